"""`--distribute` under a real MPI launcher."""

import json
import sys

import generate
import numpy as np
import pytest
from scipy import io, sparse
from support.circuits import pin_errors
from support.networks import response
from support.places import require_mkl

import netlist_mor

COMMAND = [sys.executable, "-m", "netlist_mor"]


@pytest.fixture
def distribute(mpiexec, tmp_path):
    require_mkl()

    def run(source, output="out.sp", ranks=2, command=COMMAND):
        done = mpiexec(
            "-n", ranks, *command, "reduce", source, "-o", output, "--json", "out.json", "--distribute"
        )
        if not done.returncode:
            done.result = json.loads((tmp_path / "out.json").read_text())
        return done

    return run


def nets_that_only_capacitors_join(count=120):
    """The last has no pin, and so no DC path."""
    cards = [f"R{w}{k} {w}{k} {w}{k + 1} {2 + k % 3}" for w in "abc" for k in range(count)]
    cards += [f"C{a}{k} {a}{k} {b}{k} 2f" for a, b in ("ab", "bc") for k in range(count + 1)]
    cards += [f"CG{k} c{k} 0 1f" for k in range(count)]
    return generate.subcircuit("three nets", "nets", ["a0", f"a{count}", "b0"], cards)


@pytest.mark.parametrize(
    ("name", "text", "ranks"),
    [
        ("mesh", generate.mesh(25), 2),
        ("nets", nets_that_only_capacitors_join(), 3),
        ("bus", generate.bus(2, 200), 2),
    ],
    ids=["RC", "floating", "RLC"],
)
def test_split_rows_give_the_model_of_one_process(write, distribute, ngspice, name, text, ranks):
    original = write(text)
    done = distribute(original, ranks=ranks)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.result["notes"][-1].endswith(f"split by rows over {ranks} ranks")
    alone = netlist_mor.reduce(original, jobs=1)
    assert (done.result["order"], done.result["passive"]) == (alone.order, True)
    assert done.result["error"] == pytest.approx(alone.error, rel=0.05)
    assert pin_errors(original, original.with_name("out.sp"), name)[0] < 1e-2


@pytest.mark.parametrize(("gain", "note"), [(0.0, "split by rows"), (0.3, "not passive and reciprocal")])
def test_matrices(tmp_path, distribute, gain, note):
    G = sparse.diags_array([-1, 2.01, gain - 1], offsets=[-1, 0, 1], shape=(300, 300), format="csc")
    C, B = 1e-12 * sparse.eye_array(300, format="csc"), np.eye(300)[:, [0, 9]]
    io.savemat(tmp_path / "in.mat", {"G": G, "C": C, "B": B})
    done = distribute("in.mat", "out.npz")
    assert note in done.result["notes"][-1]
    f = np.geomspace(1e6, 1e10, 9)
    assert netlist_mor.read(tmp_path / "out.npz")(f) == pytest.approx(response(G, C, B, B.T, f), rel=0.01)


def test_another_kind_of_input_says_so_and_is_reduced_as_without(write, distribute):
    original = write(generate.grid_deck(12, 30))
    done = distribute(original)
    assert "with a whole deck" in done.result["notes"][-1]
    assert original.with_name("out.sp").read_text() == netlist_mor.reduce(original).netlist


def test_one_process_says_so(write):
    result = netlist_mor.reduce(write(generate.mesh(15)), distribute=True)
    assert result.order
    assert "no effect on one process" in result.notes[-1]


CHANGED = """
import os, signal, sys
from netlist_mor.cli.launch import launch
from netlist_mor.cli import main as cli

place = launch(sys.argv[1:])
cli.launch = lambda _: place
from netlist_mor.numerics.solvers import cluster
from netlist_mor.pipelines.reduce import run

def fail(*_, **__):
    {failure}

if not place.is_first:
    {target} = fail
sys.exit(cli.main())
"""


@pytest.mark.parametrize(
    ("target", "failure", "message"),
    [
        ("cluster.routes", "os.kill(os.getpid(), signal.SIGKILL)", "rank 1 was killed by SIGKILL"),
        ("cluster.mkl.upper_rows", "raise MemoryError", "out of memory"),
        ("cluster.library", "return None", "the extra [cluster]"),
        ("run.load", "raise AssertionError('only rank 0 reads')", None),
    ],
    ids=["killed", "no memory", "no MKL", "no file"],
)
def test_trouble_on_another_rank(write, distribute, target, failure, message):
    script, original = write(CHANGED.format(target=target, failure=failure), "x.py"), write(generate.mesh(20))
    done = distribute(original, command=[sys.executable, script])
    assert (done.returncode == 0) == original.with_name("out.sp").exists() == (message is None)
    assert (message or "") in done.stderr
