"""Sparse direct solvers behind one interface, with a check of every solve.

A matrix is offered to each back end in turn, and last to SuperLU with pivoting. Factors that cannot bring a
residual down to rounding give way to the next ones, so a faster solver can cost time but not accuracy.
"""

import logging
import os
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from importlib import import_module
from itertools import chain
from typing import cast

import numpy as np

from netlist_mor.arrays import Array, Sparse
from netlist_mor.errors import InputError, SingularError
from netlist_mor.numerics.solvers import superlu
from netlist_mor.numerics.solvers.interface import LARGE, LU, Analysis, BackEnd
from netlist_mor.numerics.solvers.memory import memory_errors, release_freed_memory
from netlist_mor.numerics.solvers.nodal import nodal_form
from netlist_mor.numerics.solvers.refinement import ACCURATE, backward_error, refined
from netlist_mor.parallel.rows import ALL_ROWS, HeldRows
from netlist_mor.reporting.progress import log

__all__ = ["BACK_ENDS", "LU", "Factorization", "Solver", "factorize"]

BACK_ENDS = ("pardiso", "rslab", "superlu")
"""Modules of this package that are a `BackEnd`. The variable NETLIST_MOR_SOLVER picks one."""

_COLUMNS = 20  # SuperLU is fastest on about this many right-hand sides
_PATTERNS = 4


class Factorization:
    """Solves with `matrix` or its transpose. Let it go in the thread that made it, or SuperLU leaks.

    `routes` gives ever safer factors. With no `matrix`, the first are taken on trust, as a preconditioner is.
    """

    def __init__(self, routes: Iterator[LU], matrix: Sparse | None = None, rows: HeldRows = ALL_ROWS) -> None:
        if (lu := next(routes, None)) is None:
            raise SingularError("the circuit equations are singular")
        self.lu, self._rows = lu, rows
        self.finish: Callable[[Array], Array] | None = None
        """Is applied to each solution."""
        self._routes, self._matrix, self._lock = routes, matrix, threading.Lock()

    def solve(self, right: Array, *, transposed: bool = False) -> Array:
        if right.ndim == 2 and right.shape[1] > _COLUMNS:
            starts = range(0, right.shape[1], _COLUMNS)
            return np.hstack([self.solve(right[:, k : k + _COLUMNS], transposed=transposed) for k in starts])
        with memory_errors():
            solution = self._checked(right, transposed)
        return self.finish(solution) if self.finish else solution

    def _checked(self, right: Array, transposed: bool) -> Array:
        while True:
            lu = self.lu
            solution, error = self._by(lu, right, transposed)
            if error <= ACCURATE:
                return solution
            with self._lock:
                if self.lu is lu:
                    log.info("a solve left a residual of %.1e, so safer factors are sought", error)
                    self.lu = next(self._routes, lu)
            if self.lu is lu:
                raise SingularError("the circuit equations are singular")

    def _by(self, lu: LU, right: Array, transposed: bool) -> tuple[Array, float]:
        def solve(columns: Array) -> Array:
            return lu.solve(columns, "T" if transposed else "N")

        if self._matrix is None:
            solution = solve(right)
            return solution, 0.0 if np.isfinite(solution).all() else np.inf
        times = partial(self._rows.times, self._matrix.T if transposed else self._matrix)
        return refined(solve, times, right, partial(backward_error, self._rows, self._sizes[transposed]))

    @cached_property
    def _sizes(self) -> tuple[Array, Array]:
        """Of the rows and of the columns."""
        assert self._matrix is not None
        sizes = abs(self._matrix)
        return sizes @ np.ones(sizes.shape[1]), sizes.T @ np.ones(sizes.shape[0])


class Solver:
    """Factorises the matrices of one system, and analyses each pattern of entries once."""

    def __init__(self, level: int = logging.INFO) -> None:
        self._analyses: dict[tuple[int, ...], Analysis] = {}
        self._named: set[str] = set()
        self._level = level

    def factorize(
        self, matrix: Sparse, *, definite: bool = False, currents: Array | None = None
    ) -> Factorization:
        """`currents` marks the branch currents of a passive, reciprocal network, which has a nodal form."""
        matrix.sum_duplicates()
        if matrix.shape[0] >= 10 * LARGE and not self._named:
            release_freed_memory()
        routes = self._routes(matrix, definite)
        if currents is not None and not definite and (form := nodal_form(matrix, currents)):
            routes = chain(map(form.around, self._unpivoted(form.matrix, "the nodal form")), routes)
        return Factorization(routes, matrix)

    def _routes(self, matrix: Sparse, definite: bool) -> Iterator[LU]:
        if definite:
            yield from self._unpivoted(matrix, "a symmetric matrix")
        else:
            yield from self._offered(matrix, False, [x for x in _chosen() if x != "superlu"], "a matrix")
        yield self._told(
            superlu.factorize(matrix, definite=False), "superlu", matrix, "a matrix with pivoting"
        )

    def _unpivoted(self, matrix: Sparse, what: str) -> Iterator[LU]:
        return self._offered(matrix, True, dict.fromkeys([*_chosen(), "superlu"]), what)

    def _offered(self, matrix: Sparse, definite: bool, names: Iterable[str], what: str) -> Iterator[LU]:
        for name in names:
            back_end = cast(BackEnd, import_module(f"{__name__}.{name}"))
            lu = None
            with suppress(SingularError):
                lu = back_end.factorize(matrix, definite=definite, analysis=self._analysis(matrix))
            if lu is not None:
                yield self._told(lu, name, matrix, what)

    def _analysis(self, matrix: Sparse) -> Analysis:
        """Two patterns with one checksum would only be slow, or fail the check of the residual."""
        if matrix.shape[0] < LARGE:
            return {}
        key = matrix.shape[0], matrix.nnz, zlib.crc32(matrix.indices.data), zlib.crc32(matrix.indptr.data)
        if len(self._analyses) < _PATTERNS:
            return self._analyses.setdefault(key, {})
        return self._analyses.get(key, {})

    def _told(self, lu: LU, name: str, matrix: Sparse, what: str) -> LU:
        level = logging.DEBUG if name + what in self._named else self._level
        self._named.add(name + what)
        log.log(level, "%s factorises %s: %d unknowns, %d entries", name, what, matrix.shape[0], lu.nnz)
        return lu


def factorize(matrix: Sparse, *, definite: bool = False) -> Factorization:
    """Of a matrix that stands alone."""
    level = logging.DEBUG if matrix.shape[0] < LARGE else logging.INFO
    return Solver(level).factorize(matrix, definite=definite)


def _chosen() -> tuple[str, ...]:
    name = os.environ.get("NETLIST_MOR_SOLVER", "").lower()
    if name and name not in BACK_ENDS:
        raise InputError(f'NETLIST_MOR_SOLVER is "{name}", which is not one of {", ".join(BACK_ENDS)}')
    return (name,) if name else BACK_ENDS
