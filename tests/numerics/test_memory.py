"""A lack of memory is never taken for a singular circuit."""

import subprocess
import sys
from types import SimpleNamespace

import generate
import numpy as np
import pytest
from scipy import sparse

from netlist_mor.cli.main import main
from netlist_mor.errors import SingularError
from netlist_mor.numerics.solvers import Factorization, factorize, superlu
from netlist_mor.stochastic import galerkin

FAILURES = [
    RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc() at line 173 in file memory.c"),
    RuntimeError("Malloc fails for local work[]. at line 140 in file dgstrs.c"),
    SystemError("gstrf was called with invalid arguments"),
]


@pytest.fixture(params=FAILURES, ids=["factors", "workspace", "overflow"])
def fail(request):
    def function(*_, **__):
        raise request.param

    return function


def test_the_command_says_out_of_memory(write, tmp_path, monkeypatch, capsys, fail):
    monkeypatch.setattr(superlu, "splu", fail)
    assert main(["reduce", str(write(generate.bus(2, 200))), "-o", str(tmp_path / "out.sp")]) == 2
    assert "out of memory" in capsys.readouterr().err


def test_a_solve_and_incomplete_factors(monkeypatch, fail):
    with pytest.raises(MemoryError):
        Factorization(iter([SimpleNamespace(solve=fail)])).solve(np.ones(2))
    monkeypatch.setattr(galerkin, "spilu", fail)
    with pytest.raises(MemoryError):
        galerkin._incomplete(sparse.eye_array(2, format="csc"))


@pytest.mark.parametrize("definite", [False, True])
def test_a_singular_matrix_is_still_called_so(definite):
    with pytest.raises(SingularError):
        factorize(sparse.csc_array(np.ones((2, 2))), definite=definite)


LIMITED = """
import resource, sys
from scipy import sparse
from netlist_mor.numerics.solvers import superlu

line = sparse.diags_array([-1, 2.1, -1.0], offsets=[-1, 0, 1], shape=(500, 500))
mesh = sparse.csc_array(sparse.kronsum(line, line))
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + int(sys.argv[1]) * 2**20,) * 2)
try:
    superlu.factorize(mesh, definite=False)
except MemoryError:
    raise SystemExit(42)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")
@pytest.mark.parametrize("megabytes", [4, 150], ids=["in the ordering", "before the first call of BLAS"])
def test_a_real_limit_on_memory(megabytes):
    assert subprocess.run([sys.executable, "-c", LIMITED, str(megabytes)], timeout=60).returncode == 42
