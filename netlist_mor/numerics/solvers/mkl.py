"""Intel's MKL from its wheel, and the calling convention that its two sparse solvers share."""

import ctypes
import os
import sys
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
from scipy import sparse

from netlist_mor.arrays import Array
from netlist_mor.errors import SingularError

ANALYSE, FACTORIZE, SOLVE, RELEASE = 11, 22, 33, -1
DEFINITE, SYMMETRIC, COMPLEX_SYMMETRIC, REAL, COMPLEX = 2, -2, 6, 11, 13

# Places in `iparm`, counted from 0.
OWN_VALUES, ORDERING, PERMUTATION, PERTURBATION, PERTURBED, ENTRIES, FROM_ZERO = 0, 1, 4, 9, 13, 17, 34


def load(name: str) -> Any:
    """One of the wheel's shared libraries, or None. They need each other's symbols."""
    try:
        path = next(x.locate() for x in metadata.files("mkl") or [] if x.name.startswith(f"{name}.so."))
    except (metadata.PackageNotFoundError, StopIteration):
        return None
    return load_globally(str(path))


def load_globally(path: str) -> Any:
    """Lazily too, which ctypes itself cannot. None if it fails."""
    process = ctypes.CDLL(None)
    process.dlopen.restype = ctypes.c_void_p
    handle = process.dlopen(os.fsencode(path), os.RTLD_LAZY | os.RTLD_GLOBAL)
    return handle and ctypes.CDLL(path, handle=handle)


@cache
def library() -> Any:
    """The interface with 32-bit integers, on one thread. None if the wheel is not installed."""
    if sys.platform != "linux":
        return None
    parts = [load(name) for name in ("libmkl_core", "libmkl_sequential", "libmkl_intel_lp64")]
    return parts[-1] if all(parts) else None


class Handle:
    """One matrix inside a solver. `rows` are this process's; of a symmetric kind, the upper triangle."""

    def __init__(self, function: Any, kind: int, order: int, rows: Any, *extra: int) -> None:
        rows = sparse.csr_array(rows)
        rows.sort_indices()
        self.dtype = np.dtype(complex if kind in (COMPLEX_SYMMETRIC, COMPLEX) else float)
        self.iparm = np.zeros(64, np.int32)
        self.iparm[[OWN_VALUES, ORDERING, PERTURBATION, ENTRIES, FROM_ZERO]] = 1, 2, 13, -1, 1
        self.permutation = np.zeros(1, np.int32)
        self._function, self._kind, self._order, self._extra = function, kind, order, extra
        self._matrix = (
            rows.data.astype(self.dtype, copy=False),
            rows.indptr.astype(np.int32),
            rows.indices.astype(np.int32),
        )
        self._pointers = np.zeros(64, np.int64)

    def run(self, phase: int, right: Array | None = None) -> Array:
        """`right` holds columns."""
        right = np.empty((1, 1)) if right is None else right
        right = right.astype(self.dtype, order="F", casting="safe", copy=False)
        solution, error = np.zeros(right.shape, self.dtype, order="F"), np.zeros(1, np.int32)
        arguments = (
            *(self._pointers, 1, 1, self._kind, phase, self._order, *self._matrix, self.permutation),
            *(right.shape[1], self.iparm, 0, right, solution, *self._extra, error),
        )
        arrays = [np.array([x], np.int32) if isinstance(x, int) else x for x in arguments]
        self._function(*(ctypes.c_void_p(array.ctypes.data) for array in arrays))
        if error[0] in (-2, -8, -9):
            raise MemoryError(f"MKL's sparse solver ended with the error {error[0]}")
        if error[0]:
            raise SingularError("the circuit equations are singular")
        return solution

    @property
    def entries(self) -> int:
        """Of both factors. MKL's count may overflow."""
        return 2 * (int(self.iparm[ENTRIES]) % 2**32)


def upper_rows(rows: Any, first: int = 0) -> Any:
    """The upper triangle of the rows from `first` on, with every diagonal entry stored, as MKL needs."""
    upper, count = sparse.triu(rows, first, format="coo"), np.arange(rows.shape[0])
    places = np.append(upper.row, count), np.append(upper.col, count + first)
    return sparse.csr_array((np.append(upper.data, np.zeros(len(count))), places), rows.shape)
