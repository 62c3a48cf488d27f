"""The sparse pencil G + sC: its structure, its scaling and its factors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from netlist_mor.arrays import Array, Sparse
from netlist_mor.errors import SingularError
from netlist_mor.numerics.graph import components
from netlist_mor.numerics.solvers import Factorization, Solver, factorize, superlu
from netlist_mor.numerics.solvers.interface import LARGE
from netlist_mor.parallel.checkpoint import digest
from netlist_mor.parallel.rows import ALL_ROWS
from netlist_mor.systems.descriptor import Descriptor

_ROUNDING = 1e-11


def is_symmetric(matrix: Sparse) -> bool:
    return _is_rounding(matrix - matrix.T, matrix)


def _is_rounding(difference: Sparse, matrix: Sparse) -> bool:
    return not difference.nnz or bool(abs(difference).max() <= 1e-14 * abs(matrix).max())


def is_semidefinite(matrix: Sparse, weights: Array | None = None) -> bool:
    """Whether a symmetric matrix has no eigenvalue below zero, beyond rounding.

    It takes a factorisation, unless the matrix is diagonally dominant once scaled by `weights`.
    """
    weights = np.ones(matrix.shape[0]) if weights is None else weights
    diagonal, row_sums = matrix.diagonal(), abs(matrix) @ weights
    if (2 * diagonal * weights >= row_sums * (1 - _ROUNDING)).all():
        return True
    used = np.flatnonzero(row_sums)
    if (diagonal[used] <= 0).any():
        return False
    scale = sparse.diags_array(diagonal[used] ** -0.5)
    shifted = scale @ matrix[used][:, used] @ scale + _ROUNDING * sparse.eye_array(len(used))
    try:
        lu = superlu.factorize(shifted.tocsc(), definite=True)  # the signs of its pivots are the inertia
    except SingularError:
        return False
    return np.array_equal(lu.perm_r, lu.perm_c) and bool((lu.U.diagonal().real > 0).all())


@dataclass(frozen=True)
class DcLimit:
    """Gives the limit s → 0 where G is singular: pin one unknown for each null vector in `N`, solve, and
    move along N until `stored` x = 0. `capacity` is `stored` N.
    """

    pins: Array
    N: Sparse
    stored: Sparse
    capacity: Sparse

    def of_rows(self, rows: Array) -> "DcLimit":
        return DcLimit(self.pins[rows], self.N[rows], self.stored[:, rows], self.capacity)


class Pencil:
    """A system in variables scaled so that G + ωC has a diagonal near 1. H is unchanged.

    The scaling is a congruence, and puts volts and amperes on the one footing of power. A system that is
    not dissipative has no such footing; if it stays badly scaled, its rows and columns are equilibrated.
    """

    def __init__(self, system: Descriptor, omega: float) -> None:
        self.omega = omega
        self.order = system.order
        self._system = system
        self._solver, self.rows = Solver(), ALL_ROWS
        scale = _weights(system, omega) ** -0.5
        self._rescale(scale, scale)
        self.is_symmetric = is_symmetric(self.G) and is_symmetric(self.C)
        loss = self.G if self.is_symmetric else ((self.G + self.G.T) / 2).tocsc()
        if not self.is_symmetric:
            loss.data[np.abs(loss.data) < 1e-15 * abs(self.G).max()] = 0
        has_storage = (self.is_symmetric or is_symmetric(self.C)) and is_semidefinite(self.C, 1 / scale)
        self.is_dissipative = has_storage and is_semidefinite(loss, 1 / scale)
        self.has_real_poles = self.is_symmetric and self.is_dissipative
        """RC-like: real poles only."""
        if not self.is_dissipative and not self.is_symmetric and abs(self.G).max() > 1e4:
            self._rescale(*_equilibration((abs(system.G) + omega * abs(system.C)).tocsc()))

    def _rescale(self, rows: Array, columns: Array) -> None:
        system = self._system
        self.row_scale, self.column_scale = rows, columns
        self.G, self.C = _scaled(system.G, rows, columns), _scaled(system.C, rows, columns)
        self.B = _scaled(system.B, rows, np.ones(system.B.shape[1]))
        self.L = _scaled(system.L, np.ones(system.L.shape[0]), columns)

    @cached_property
    def is_collocated(self) -> bool:
        """L = Bᵀ: each output is the partner of an input, as at a port."""
        return self.L.T.shape == self.B.shape and _is_rounding((self.L.T - self.B).tocsc(), self.B)

    @property
    def is_passive(self) -> bool:
        """Passive in the form that every congruence keeps: C = Cᵀ ⪰ 0, G + Gᵀ ⪰ 0 and L = Bᵀ."""
        return self.is_dissipative and self.is_collocated

    @cached_property
    def currents(self) -> Array | None:
        """A mask of unknowns whose change of sign transposes the pencil, if there is one (RLC has)."""
        if self.is_symmetric:
            return np.zeros(self.order, bool)
        edges = []
        for matrix in (self.G, self.C):
            entries = sparse.triu(matrix.multiply(matrix.T), 1, format="coo")
            flips = self.order * (entries.data < 0)
            edges += [
                (entries.row, entries.col + flips),
                (entries.row + self.order, entries.col + self.order - flips),
            ]
        labels = components(2 * self.order, np.vstack([np.column_stack(pair) for pair in edges]))
        mask: Array = labels[: self.order] > labels[self.order :]
        signs = sparse.diags_array(1.0 - 2 * mask)
        return mask if all(is_symmetric((signs @ matrix).tocsc()) for matrix in (self.G, self.C)) else None

    @cached_property
    def digest(self) -> str:
        matrices = self.G, self.C, self.B, self.L
        return digest(*(part for each in matrices for part in (each.data, each.indices, each.indptr)))

    @property
    def entries(self) -> int:
        return int(self.rows.total(np.array(self.G.nnz + self.C.nnz)))

    def outputs(self, states: Array) -> Array:
        return self.rows.total(np.asarray(self.L @ states))

    def factor(self, s: complex) -> Factorization:
        """Factors of G + sC. At s = 0 they give the limit s → 0 where charge or flux is conserved."""
        if s == 0 and (conservation := self.conservation()):
            return self.factor_conserving(self.G, conservation)
        matrix = self.G + (s.real if s.imag == 0 else s) * self.C
        return self.factorize(matrix.tocsc())

    def factorize(self, matrix: Sparse) -> Factorization:
        """Of a matrix with the structure and the scaling of G + sC."""
        is_rlc = self.is_dissipative and not self.has_real_poles and self.order >= LARGE
        return self._solver.factorize(
            matrix, definite=self.has_real_poles, currents=self.currents if is_rlc else None
        )

    def conservation(self, C: Sparse | None = None) -> DcLimit | None:
        """With `C`, in our scaling, in the place of our own."""
        if not (conserved := self._system.conserved):
            return None
        ones, pins = np.ones(len(conserved.pivots)), np.zeros(self.order)
        N, left = (
            _scaled(conserved.vectors, 1 / scale, ones) for scale in (self.column_scale, self.row_scale)
        )
        pins[conserved.pivots] = 1
        stored = (left.T @ (self.C if C is None else C)).tocsc()
        capacity = stored @ N
        # A loop of perfectly coupled inductors, or a node with no capacitance, stores nothing.
        diagonal = capacity.diagonal()
        return DcLimit(
            pins, N, stored, (capacity + sparse.diags_array(1e-14 * diagonal + (diagonal == 0))).tocsc()
        )

    def factor_conserving(self, G: Sparse, kept: DcLimit) -> Factorization:
        inner, total = factorize(kept.capacity), self.rows.total
        pinned = self.factorize((G + self.rows.diagonal(kept.pins)).tocsc())
        pinned.finish = lambda x: x - kept.N @ inner.solve(total(kept.stored @ x))
        return pinned


def _scaled(matrix: Sparse, rows: Array, columns: Array) -> Sparse:
    data = matrix.data * (rows[matrix.indices] * np.repeat(columns, np.diff(matrix.indptr)))
    return sparse.csc_array((data, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)


def _equilibration(sizes: Sparse) -> tuple[Array, Array]:
    """Factors that bring the largest entry of each row, and then of each column, to 1."""
    ones = np.ones(sizes.shape[0])
    largest = sizes.max(axis=1).toarray()
    rows = 1 / np.where(largest > 0, largest, 1.0)
    largest = _scaled(sizes, rows, ones).max(axis=0).toarray()
    return rows, 1 / np.where(largest > 0, largest, 1.0)


def _weights(system: Descriptor, omega: float) -> Array:
    weights: Array = np.abs(system.G.diagonal()) + omega * np.abs(system.C.diagonal())
    for _ in range(2):  # a voltage source has no diagonal: weigh it by what it drives
        if (missing := weights == 0).any():
            inverse = np.divide(1, weights, out=np.zeros(len(weights)), where=~missing)
            weights = np.where(missing, system.G.multiply(system.G).T @ inverse, weights)
    return np.where(weights > 0, weights, 1.0)
