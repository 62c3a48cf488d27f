"""Where the files and the tools of the tests are."""

import os
import platform
import sys
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
CASES, DATA = ROOT / "tests/cases", ROOT / "tests/data"
CORPUS = ROOT.parent / "shared/corpus"


def require(is_present, what):
    """A missing tool skips a test on a developer's machine, and fails it in CI."""
    if not is_present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


def require_mkl():
    """It comes with MPI in the environment of `make test`, on the one platform that it is built for."""
    if not find_spec("mpi4py") or (sys.platform, platform.machine()) != ("linux", "x86_64"):
        pytest.skip("the extra [cluster] is not installed")
    require(any(metadata.distributions(name="mkl")), "MKL")
