import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from support.places import CORPUS, require

# The solver of a plain install, although MKL is there for its own tests. Child processes inherit this.
os.environ.setdefault("NETLIST_MOR_SOLVER", "rslab")
if (
    "PYTEST_XDIST_WORKER" in os.environ
):  # each core has a worker, and idle BLAS threads would spin beside them
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def ngspice():
    require(shutil.which("ngspice"), "ngspice")


@pytest.fixture(scope="session")
def gnucap():
    require(shutil.which("gnucap"), "Gnucap")


@pytest.fixture(scope="session")
def sta():
    require(shutil.which("sta"), "OpenSTA")


@pytest.fixture(scope="session")
def corpus():
    if not CORPUS.is_dir():
        pytest.skip("the corpus of real files is absent")
    return CORPUS


@pytest.fixture
def write(tmp_path):
    def write(text, name="in.sp"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


@pytest.fixture
def mpiexec(tmp_path):
    launcher = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    require(launcher and find_spec("mpi4py"), "MPI")

    def run(*words):
        return subprocess.run(
            [launcher, *map(str, words)], cwd=tmp_path, capture_output=True, text=True, timeout=200
        )

    return run
