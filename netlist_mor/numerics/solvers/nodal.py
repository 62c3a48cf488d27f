"""The nodal form of an RLC network's equations, which is symmetric and needs no pivoting.

The current of an inductor with no coupling follows from its voltage, and goes. A voltage source, or an
inductor at DC, ties two nodes, which become one unknown. Coupled inductors stay, with their rows negated.
Far below an inductor's corner this loses digits, which the refinement of each solve wins back.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy import sparse

from netlist_mor.arrays import Array, Sparse
from netlist_mor.errors import SingularError
from netlist_mor.numerics.graph import components
from netlist_mor.numerics.solvers import superlu
from netlist_mor.numerics.solvers.interface import LARGE, LU

Solve: TypeAlias = Callable[[Array], Array]
Unfold: TypeAlias = Callable[[Solve, Array], Array]
"""Solves a system for columns, given a way to solve a smaller one."""


@dataclass(frozen=True)
class NodalForm:
    matrix: Sparse
    signs: Array
    unfold: Unfold

    def around(self, lu: LU) -> LU:
        """Factors of the whole equations, from those of `matrix`."""
        return _Whole(self.signs[:, None], self.unfold, lu)


@dataclass(frozen=True)
class _Whole:
    signs: Array
    unfold: Unfold
    lu: LU

    @property
    def nnz(self) -> int:
        return self.lu.nnz + 2 * len(self.signs)

    def solve(self, right: Array, trans: Literal["N", "T"], /) -> Array:
        block = right.reshape(len(right), -1)
        block = np.multiply(block, self.signs if trans == "N" else 1.0, order="C")
        solution = self.unfold(lambda inner: self.lu.solve(inner, "N"), block)
        return (solution if trans == "N" else solution * self.signs).reshape(right.shape)


def nodal_form(matrix: Sparse, currents: Array) -> NodalForm | None:
    """`matrix` is symmetric once the rows `currents` are negated. None if it is small, or is no network's."""
    if matrix.shape[0] < LARGE:
        return None
    signs = 1.0 - 2 * currents
    symmetric = sparse.csc_array((matrix.data * signs[matrix.indices], matrix.indices, matrix.indptr))
    diagonal = symmetric.diagonal()
    is_alone = currents & (symmetric.astype(bool) @ currents.astype(float) == (diagonal != 0))
    is_inductor = is_alone & (diagonal != 0)
    inner, with_inductors = _without_inductors(symmetric, is_inductor)
    untied = _without_ties(inner, np.flatnonzero((is_alone & (diagonal == 0))[~is_inductor]))
    if untied is None:
        return None
    nodal, with_ties = untied
    nodal.sum_duplicates()
    return NodalForm(nodal, signs, lambda solve, right: with_inductors(lambda x: with_ties(solve, x), right))


def _without_inductors(matrix: Sparse, is_inductor: Array) -> tuple[Sparse, Unfold]:
    if not is_inductor.any():
        return matrix, lambda solve, right: solve(right)
    gone, kept = np.flatnonzero(is_inductor), np.flatnonzero(~is_inductor)
    admittances, columns = 1 / matrix.diagonal()[gone], matrix[:, kept]
    across = columns[gone]
    through = sparse.csr_array(sparse.diags_array(admittances) @ across)

    def unfold(solve: Solve, right: Array) -> Array:
        own = right[gone]
        inner = solve(right[kept] - through.T @ own)
        solution = np.empty(right.shape, inner.dtype)
        solution[kept], solution[gone] = inner, admittances[:, None] * own - through @ inner
        return solution

    return sparse.csc_array(columns[kept] - across.T @ through), unfold


def _without_ties(matrix: Sparse, ties: Array) -> tuple[Sparse, Unfold] | None:
    """None unless the `ties` form a forest. Each of its trees keeps its first node, or none if grounded."""
    if not len(ties):
        return matrix, lambda solve, right: solve(right)
    size, incidence = matrix.shape[0], matrix[:, ties]
    incidence.eliminate_zeros()
    counts = np.diff(incidence.indptr)
    if not np.isin(counts, (1, 2)).all():
        return None
    first, last = incidence.indices[incidence.indptr[:-1]], incidence.indices[incidence.indptr[1:] - 1]
    trees = components(size + 1, np.column_stack([first + 1, np.where(counts == 2, last + 1, 0)]))
    roots = np.setdiff1d(np.unique(trees, return_index=True)[1][1:] - 1, ties, assume_unique=True)
    held = np.setdiff1d(np.arange(size), np.append(roots, ties), assume_unique=True)
    if len(held) != len(ties) or not len(roots):
        return None
    try:
        forest = superlu.factorize(sparse.csc_array(incidence[held]), definite=False)
    except SingularError:
        return None
    shares, column = np.zeros(size, matrix.dtype), np.full(trees.max() + 1, -1)
    shares[roots], column[trees[roots + 1]] = 1, np.arange(len(roots))
    shares[held] = -forest.solve(incidence.T @ shares, "T")
    moving = np.flatnonzero(column[trees[1:]] >= 0)
    spread = sparse.csr_array((shares[moving], (moving, column[trees[moving + 1]])), (size, len(roots)))
    at_held = matrix[:, held]

    def unfold(solve: Solve, right: Array) -> Array:
        voltages = forest.solve(right[ties], "T")
        solution = spread @ solve(spread.T @ (right - at_held @ voltages))
        solution[held] += voltages
        solution[ties] = forest.solve(right[held] - at_held.T @ solution, "N")
        return np.asarray(solution)

    return sparse.csc_array(spread.T @ matrix @ spread), unfold
