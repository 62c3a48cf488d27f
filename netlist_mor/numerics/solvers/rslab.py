"""The supernodal LDLᵀ of `rslab`, for large matrices that need no pivoting.

It is several times faster than SuperLU on a 3-D mesh. But it is young, and has failed on MNA matrices as they
are, so it gets only their nodal form.
"""

import os
import threading
from concurrent.futures import Future
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any, Literal

import numpy as np
from scipy import sparse

from netlist_mor.arrays import Array, Sparse
from netlist_mor.numerics.solvers.interface import LU, THIN, Analysis, is_heavy

_SETTINGS = {"threads": 1, "solve_par_min_work": 2**62, "race_candidates": ["amf"], "race_assumed_workers": 1}
"""The threads are the pool's to spend. On meshes, minimum fill beats the other cheap orderings."""

_DISSECTION = 400_000  # operations for each unknown, above which nested dissection repays its own time
_ANALYSIS_BYTES = 100  # for each entry


@dataclass(frozen=True)
class _Ldlt:
    factors: Any
    dtype: np.dtype[Any]
    nnz: int

    def solve(self, right: Array, trans: Literal["N", "T"], /) -> Array:
        right = np.ascontiguousarray(right.astype(self.dtype, casting="safe", copy=False))
        return np.asarray(self.factors.solve(right) if right.ndim == 1 else self.factors.solve_many(right))


def factorize(matrix: Sparse, *, definite: bool, analysis: Analysis) -> LU | None:
    size = matrix.shape[0]
    if not definite or not is_heavy(matrix, analysis):
        return None
    rslab, process = _library()
    if rslab is None or process != os.getpid():  # after a fork, it would wait for threads that are gone
        return None
    lower = sparse.tril(matrix, format="csc")
    try:
        if "rslab" not in analysis:
            _reserve(_ANALYSIS_BYTES * lower.nnz)
            analysis["rslab"] = rslab.analyze(
                lower, path="ldlt", race_nd_min_work=_DISSECTION * size, **_SETTINGS
            )
        symbolic = analysis["rslab"]
        if 2 * symbolic.factor_nnz < THIN * size:
            analysis["thin"] = True
            return None
        _reserve(symbolic.estimate_memory()["transient_peak_bytes"] * matrix.dtype.itemsize // 8)
        return _Ldlt(symbolic.factor(lower), matrix.dtype, 2 * symbolic.factor_nnz)
    except BaseException as error:
        if isinstance(error, RuntimeError | ValueError) or type(error).__name__ == "PanicException":
            return None
        raise


@cache
def _library() -> tuple[Any, int]:
    """The module, or None, and the process that loaded it.

    It is loaded in a thread that never ends. Its allocator takes that thread for the main one, and would
    crash in a later thread that got the same identity.
    """
    loaded: Future[Any] = Future()

    def load_and_stay() -> None:
        try:
            loaded.set_result(import_module("rslab"))
        except BaseException as error:
            loaded.set_exception(error)
        threading.Event().wait()

    threading.Thread(target=load_and_stay, name="rslab", daemon=True).start()
    try:
        return loaded.result(), os.getpid()
    except ImportError:
        return None, 0


def _reserve(count: int) -> None:
    """Raises `MemoryError` where rslab would end the process."""
    np.empty(count, np.uint8)
