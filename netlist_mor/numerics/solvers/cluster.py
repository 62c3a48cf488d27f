"""MKL's cluster solver, from the extra [cluster]: the matrix, its factors and its solutions go by rows.

Another distributed solver, such as MUMPS, needs only a `routes` like the one here.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any, Literal

import numpy as np

from netlist_mor.arrays import Array, Sparse
from netlist_mor.errors import SingularError
from netlist_mor.numerics.solvers import mkl
from netlist_mor.numerics.solvers.interface import LU
from netlist_mor.parallel.rows import SplitRows
from netlist_mor.reporting.progress import log

_SCALING, _MATCHING, _BY_ROWS, _FIRST_ROW, _LAST_ROW = 10, 12, 39, 40, 41  # places in `iparm`
_METIS, _ON_ALL_RANKS = 2, 10
_COLUMNS = 4  # every rank takes a workspace of all the rows for each


@cache
def library() -> Any:
    """None without MKL's wheel, or with an MPI that lacks the binary interface of MPICH."""
    from mpi4py import MPI

    if MPI.get_vendor()[0] not in ("MPICH", "Intel MPI", "MVAPICH", "MVAPICH2") or not mkl.library():
        return None
    is_linked = mkl.load_globally(MPI.__file__) and mkl.load("libmkl_blacs_intelmpi_lp64")
    return mkl.library() if is_linked else None


class _ClusterFactors:
    def __init__(self, handle: mkl.Handle, rows: SplitRows) -> None:
        self._handle, self._rows = handle, rows

    @property
    def nnz(self) -> int:
        return self._handle.entries

    def run(self, phase: int, right: Array | None = None) -> Array:
        """The ranks meet first, as one that has failed would leave the others waiting in MKL."""
        self._rows.ranks.exchange(None, phase)
        return self._handle.run(phase, right)

    def solve(self, right: Array, trans: Literal["N", "T"], /) -> Array:
        assert trans == "N"
        block = right.reshape(len(right), -1)
        solution = np.empty(block.shape, self._handle.dtype)
        for k in range(0, block.shape[1], _COLUMNS):
            solution[:, k : k + _COLUMNS] = self.run(mkl.SOLVE, block[:, k : k + _COLUMNS])
        return solution.reshape(right.shape)


_live: list[_ClusterFactors] = []
"""All ranks free these at once, before the next are made. A collector would not keep them in step."""


def routes(matrix: Sparse, rows: SplitRows, *, definite: bool) -> Iterator[LU]:
    """Ever safer factors of this rank's rows.

    An RLC network is taken as unsymmetric, since MKL's symmetric indefinite method fails or crashes on it.
    """
    is_complex = np.iscomplexobj(matrix.data)
    for is_symmetric, digits in [(True, 13)] * definite + [(False, 8), (False, 20)]:
        release()
        if is_symmetric:
            kind = mkl.COMPLEX_SYMMETRIC if is_complex else mkl.DEFINITE
            own = mkl.upper_rows(rows.in_all_columns(matrix), rows.first)
        else:
            kind, own = mkl.COMPLEX if is_complex else mkl.REAL, rows.in_all_columns(matrix)
        handle = mkl.Handle(library().cluster_sparse_solver, kind, rows.order, own, rows.ranks.handle)
        handle.iparm[[_BY_ROWS, _FIRST_ROW, _LAST_ROW]] = 2, rows.first, rows.stop - 1
        handle.iparm[[_SCALING, _MATCHING]] = not is_symmetric
        handle.iparm[mkl.PERTURBATION] = digits  # a pivot is raised to 10^−digits
        handle.iparm[mkl.ORDERING] = _ON_ALL_RANKS if is_symmetric else _METIS  # a matching needs one rank
        _live.append(factors := _ClusterFactors(handle, rows))
        with suppress(SingularError):
            factors.run(mkl.ANALYSE)
            factors.run(mkl.FACTORIZE)
            log.info("MKL's cluster solver factorises %d unknowns on %d ranks", rows.order, rows.shares)
            yield factors


def release() -> None:
    while _live:
        _live.pop().run(mkl.RELEASE)
