"""The command under a real MPI launcher, and its checkpoint."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time

import generate
import numpy as np
import pytest
from support.circuits import pin_errors

import netlist_mor

COMMAND = [sys.executable, "-m", "netlist_mor"]


@pytest.mark.parametrize(("ranks", "method"), [(2, "adaptive"), (4, "adaptive"), (2, "paper")])
def test_ranks_give_one_right_model(write, mpiexec, ngspice, ranks, method):
    original = write(generate.rc_pair(400))
    done = mpiexec(
        "-n",
        ranks,
        *COMMAND,
        "reduce",
        original,
        "-o",
        "out.sp",
        "--json",
        "out.json",
        "--method",
        method,
        "--candidates",
        200,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("wrote out.sp") == 1
    assert sorted(path.name for path in original.parent.iterdir()) == ["in.sp", "out.json", "out.sp"]
    order = json.loads(original.with_name("out.json").read_text())["order"]
    assert order > 0
    assert method == "paper" or order <= 1.1 * netlist_mor.reduce(original, jobs=1, candidates=200).order
    assert (
        pin_errors(original, original.with_name("out.sp"), "rc_pair", call="w=0.8 t=0.8 celsius=125")[0]
        < 1e-2
    )


@pytest.mark.parametrize(
    ("verb", "name", "text"),
    [
        ("reduce", "in.sp", generate.bus(2, 300)),
        ("reduce", "in.sp", generate.extracted(8)),
        ("fit", "in.s2p", generate.channel()),
    ],
    ids=["projection", "elimination", "fitting"],
)
def test_the_other_engines_write_the_same_on_two_ranks(write, mpiexec, verb, name, text):
    path = write(text, name)
    done = mpiexec("-n", 2, *COMMAND, verb, path, "-o", "out.sp", "--jobs", 1)
    assert done.returncode == 0
    assert path.with_name("out.sp").read_text() == getattr(netlist_mor, verb)(path, jobs=2).netlist


def test_bad_input_gives_one_message(write, mpiexec):
    done = mpiexec("-n", 2, *COMMAND, "reduce", write("*\nR1 a b\n"), "-o", "out.sp")
    assert done.returncode == 2
    assert done.stderr.count("netlist-mor:") == 1


FAILING = """
import os, sys
from netlist_mor.cli.main import main
from netlist_mor.reduction.parametric import original

def fail(*_, **__):
    {failure}

if os.environ["PMI_RANK"] == "1":
    original.FullSystem.factor = fail
sys.exit(main())
"""


@pytest.mark.parametrize(
    ("failure", "message"),
    [("raise MemoryError", "out of memory"), ("1 / 0", "rank 1 failed"), ("os._exit(9)", None)],
)
def test_a_failure_on_one_rank_ends_the_job(write, mpiexec, failure, message):
    script, path = write(FAILING.format(failure=failure), "failing.py"), write(generate.rc_pair(200))
    done = mpiexec("-n", 2, sys.executable, script, "reduce", path, "-o", "out.sp")
    assert done.returncode
    assert not path.with_name("out.sp").exists()
    if message:
        assert len(done.stderr.splitlines()) == 1
        assert message in done.stderr


def test_ranks_with_different_commands_work_apart(write, mpiexec):
    first, second = write(generate.mesh(20), "a.sp"), write(generate.mesh(22), "b.sp")
    done = mpiexec(
        "-n",
        1,
        *COMMAND,
        "reduce",
        first,
        "-o",
        "a2.sp",
        ":",
        "-n",
        1,
        *COMMAND,
        "reduce",
        second,
        "-o",
        "b2.sp",
    )
    assert done.returncode == 0
    assert "22 by 22" in first.with_name("b2.sp").read_text()
    assert "20 by 20" in first.with_name("a2.sp").read_text()


def test_a_second_command_in_one_launch_runs_on_rank_0(write, mpiexec):
    path = write(generate.mesh(20))
    script = " && ".join(shlex.join([*COMMAND, "reduce", "in.sp", "-o", name]) for name in ("a.sp", "b.sp"))
    done = mpiexec("-n", 2, "sh", "-c", script)
    assert done.returncode == 0
    assert done.stdout.count("wrote a.sp") == done.stdout.count("wrote b.sp") == 1
    (note,) = done.stderr.splitlines()
    assert "rank 0 works alone" in note
    assert path.with_name("b.sp").exists()


LAUNCHERS = {
    "Open MPI": "OMPI_COMM_WORLD_SIZE=2 OMPI_COMM_WORLD_RANK={0} PMIX_RANK={0}",
    "Slurm without PMI": "SLURM_STEP_NUM_TASKS=2 SLURM_PROCID={0}",
    "Slurm with PMIx": "SLURM_STEP_NUM_TASKS=2 SLURM_PROCID={0} PMIX_RANK={0}",
    "PMIx of unknown size": "PMIX_RANK={0}",
    "a closed socket": "PMI_SIZE=2 PMI_RANK={0} PMI_FD=4",
}


def run_with(variables, path):
    return subprocess.run(
        [*COMMAND, "reduce", path, "-o", path.with_name("out.sp")],
        env=os.environ | dict(word.split("=") for word in variables.split()),
        capture_output=True,
        text=True,
        timeout=100,
    )


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_rank_0_works_alone_where_mpi_cannot_start(write, launcher):
    path = write(generate.mesh(20))
    other = run_with(LAUNCHERS[launcher].format(1), path)
    assert (other.returncode, other.stdout, other.stderr) == (0, "", "")
    assert not path.with_name("out.sp").exists()
    first = run_with(LAUNCHERS[launcher].format(0), path)
    assert first.returncode == 0
    (note,) = first.stderr.splitlines()
    assert "rank 0 works alone" in note
    assert path.with_name("out.sp").exists()


@pytest.mark.parametrize(
    "variables",
    ["SLURM_PROCID=0 SLURM_NTASKS=4", "SLURM_PROCID=1 SLURM_STEP_NUM_TASKS=2 NETLIST_MOR_MPI=0"],
    ids=["a batch script", "tasks apart"],
)
def test_a_process_that_is_no_rank_just_runs(write, variables):
    done = run_with(variables, write(generate.mesh(20)))
    assert (done.returncode, done.stderr) == (0, "")
    assert "wrote" in done.stdout


def test_mpi_is_started_once_under_pmix(write, tmp_path):
    path = write(generate.mesh(20))
    write("", "fake/mpi4py/__init__.py")
    write(
        f"open({str(tmp_path / 'starts')!r}, 'a', 1).write('start\\n'); raise ImportError",
        "fake/mpi4py/MPI.py",
    )
    search = os.pathsep.join([str(tmp_path / "fake"), os.environ.get("PYTHONPATH", "")])
    for job in (1, 1, 2):
        variables = f"PMIX_RANK=0 PMIX_NAMESPACE={job} PMIX_SERVER_TMPDIR={tmp_path} PYTHONPATH={search}"
        assert run_with(variables, path).returncode == 0
    assert (tmp_path / "starts").read_text().count("start") == 2


IMPATIENT = """
import sys
from netlist_mor.cli import launch
from netlist_mor.cli.main import main

launch._PATIENCE = 1
sys.exit(main(["--version"]))
"""


def test_a_rank_does_not_wait_for_ever(mpiexec):
    done = mpiexec("-n", 1, sys.executable, "-c", IMPATIENT, ":", "-n", 1, "true")
    assert done.returncode
    assert "NETLIST_MOR_MPI=0" in done.stderr


@pytest.mark.parametrize("text", [generate.varied_mesh(60), generate.mesh(150)], ids=["sampling", "PRIMA"])
def test_a_killed_run_resumes(write, text):
    path = write(text)
    folder, output = path.with_name("store"), path.with_name("out.npz")
    with subprocess.Popen(
        [*COMMAND, "reduce", path, "-o", output, "--checkpoint", folder, "--jobs", "1"]
    ) as process:
        while process.poll() is None and not [file for file in folder.glob("*") if "draft" not in file.name]:
            time.sleep(0.002)
        process.send_signal(signal.SIGKILL)
    assert not output.exists()
    other = netlist_mor.reduce(
        write(
            text.replace("R0", "Rx 0 n3_3 9\nR0", 1).replace(
                "n3_3 9", "n3_3_0 9" if "vary" in text else "n3_3 9", 1
            ),
            "other.sp",
        ),
        checkpoint=shutil.copytree(folder, path.with_name("copy")),
    )
    assert "checkpoint" not in str(other)
    resumed = netlist_mor.reduce(path, output, checkpoint=folder, jobs=1)
    assert "from the checkpoint" in str(resumed)
    assert not folder.exists()
    np.testing.assert_array_equal(resumed(1e9), netlist_mor.reduce(path, output, jobs=1)(1e9))


UNEVEN = """
import sys, time
from pathlib import Path
import numpy as np
from mpi4py import MPI
from netlist_mor.parallel.pool import open_pool
from netlist_mor.parallel.ranks import Ranks

def task(k):
    if k == int(sys.argv[1]):  # lasts until the other ranks have done all the rest
        while len(list(Path().glob("done*"))) < 11:
            time.sleep(0.01)
    Path(f"done{k}").touch(exist_ok=False)
    return np.full((300, 50), k, order="F")

with open_pool(1, Ranks(MPI.COMM_WORLD)) as pool:
    assert [set(each.ravel()) for each in pool.hand_out(task, range(12))] == [{k} for k in range(12)]
"""


@pytest.mark.parametrize(("ranks", "slow"), [(2, 0), (3, 1)])
def test_tasks_go_to_the_ranks_that_are_free(write, mpiexec, ranks, slow):
    done = mpiexec("-n", ranks, sys.executable, write(UNEVEN, "uneven.py"), slow)
    assert (done.returncode, done.stderr) == (0, "")
