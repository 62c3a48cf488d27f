"""MKL's PARDISO, from the extra [fast], for large matrices that need no pivoting.

Only the ordering is kept from one matrix to the next. A scaling or matching that suits one frequency can cost
most digits at another.
"""

import threading
import weakref
from typing import Literal

import numpy as np

from netlist_mor.arrays import Array, Sparse
from netlist_mor.numerics.solvers import mkl
from netlist_mor.numerics.solvers.interface import LU, THIN, Analysis, is_heavy

_GIVEN, _RETURNED = 1, 2


class _PardisoFactors:
    def __init__(self, handle: mkl.Handle) -> None:
        self._handle, self._lock = handle, threading.Lock()
        weakref.finalize(self, handle.run, mkl.RELEASE).atexit = False

    @property
    def nnz(self) -> int:
        return self._handle.entries

    def solve(self, right: Array, trans: Literal["N", "T"], /) -> Array:
        if not right.size:
            return right.astype(self._handle.dtype)
        with self._lock:  # a handle has one workspace
            return self._handle.run(mkl.SOLVE, right.reshape(len(right), -1)).reshape(right.shape)


def factorize(matrix: Sparse, *, definite: bool, analysis: Analysis) -> LU | None:
    size = matrix.shape[0]
    is_suited = definite and is_heavy(matrix, analysis) and matrix.nnz < 2**31 and matrix.diagonal().all()
    if not is_suited or (library := mkl.library()) is None:
        return None
    kind = mkl.DEFINITE if (matrix.diagonal().real > 0).all() else mkl.SYMMETRIC
    kind = mkl.COMPLEX_SYMMETRIC if np.iscomplexobj(matrix.data) else kind
    handle = mkl.Handle(library.pardiso, kind, size, mkl.upper_rows(matrix.T))
    factors, known = _PardisoFactors(handle), analysis.get("pardiso")
    handle.iparm[mkl.PERMUTATION] = _RETURNED if known is None else _GIVEN
    handle.permutation = np.zeros(size, np.int32) if known is None else known.copy()
    handle.run(mkl.ANALYSE)
    if handle.entries < THIN * size:
        analysis["thin"] = True
        return None
    analysis.setdefault("pardiso", handle.permutation.copy())
    handle.run(mkl.FACTORIZE)
    return None if handle.iparm[mkl.PERTURBED] else factors
