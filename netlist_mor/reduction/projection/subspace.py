"""The projection of a pencil on a growing basis."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from netlist_mor.arrays import Array, Sparse
from netlist_mor.numerics.basis import Basis, by_type, column_lengths
from netlist_mor.numerics.pencil import Pencil
from netlist_mor.parallel.pool import SERIAL, Pool
from netlist_mor.reduction.projected import ProjectedSystem

MAX_BASIS = 1500
_BLOCK = 16
_MAX_BYTES = 2**32  # of a basis, in one process


def most_vectors(pencil: Pencil) -> int:
    return _MAX_BYTES * pencil.rows.shares // (8 * pencil.order + 1)


@dataclass
class _RowBasis:
    """The vectors of a side that are zero outside `rows`, and their `places` among all its vectors."""

    rows: Array | slice
    basis: Basis
    sign: float = 1.0
    places: Array = field(default_factory=lambda: np.empty(0, int))


class Subspace:
    """Real bases V and W, and WᵀGV, WᵀCV, WᵀB and LV kept up to date with them.

    W is V, a congruence, unless `two_sided`. With `split`, the voltages and the currents of each vector go
    into bases of their own. That matches twice the moments, and keeps a model reciprocal (Freund's SPRIM).
    """

    def __init__(
        self, pencil: Pencil, pool: Pool = SERIAL, *, split: bool = False, two_sided: bool = False
    ) -> None:
        self._pencil, self._pool, self._length = pencil, pool, pencil.G.shape[0]
        self._is_split = split and not pencil.is_symmetric and pencil.currents is not None
        self._right = self._empty_side()
        self._left = self._empty_side() if two_sided else self._right
        self._G = self._C = np.empty((0, 0))

    def _empty_side(self) -> list[_RowBasis]:
        currents, rows = self._pencil.currents if self._is_split else None, self._pencil.rows
        if currents is None:
            return [_RowBasis(slice(None), Basis(self._length, self._pool, rows))]
        halves = {1.0: np.flatnonzero(~currents), -1.0: np.flatnonzero(currents)}
        return [_RowBasis(half, Basis(len(half), self._pool, rows), sign) for sign, half in halves.items()]

    @property
    def shape(self) -> tuple[int, int]:
        return _size(self._left), _size(self._right)

    @property
    def size(self) -> int:
        return _size(self._right)

    @property
    def vectors(self) -> Array:
        """V, if it is not split."""
        (whole,) = self._right
        return whole.basis.vectors

    def add(self, blocks: Sequence[Array], adjoint_blocks: Sequence[Array] = ()) -> None:
        for side, new in ((self._right, blocks), (self._left, adjoint_blocks)):
            for block in by_type(new):
                for part in side:
                    part.basis.extend(self._own(part, block))
                    _place(part, side)

    def add_above(self, block: Array, length: float) -> None:
        """Add to V the directions of `block` that are longer than `length`."""
        for part in self._right:
            part.basis.extend(block[part.rows], deflation=length, normalize=False)
            _place(part, self._right)

    def coordinates(self, block: Array) -> Array:
        """Vᵀ `block`."""
        found = np.zeros((self.size, block.shape[1]))
        for part in self._right:
            found[part.places] = part.basis.inner(part.basis.vectors, block[part.rows])
        return found

    def coordinates_of_parts(self, block: Array) -> Array:
        """Those of the columns that `add` puts into the basis for `block`."""
        found = []
        for part in self._right:
            own = self._own(part, block)
            found.append(np.zeros((self.size, own.shape[1])))
            found[-1][part.places] = part.basis.inner(part.basis.vectors, own)
        return np.hstack(found)

    def _own(self, part: _RowBasis, block: Array) -> Array:
        """The rows of `part`, without the columns that are only rounding there."""
        if not self._is_split:
            return block
        own, rows = block[part.rows], self._pencil.rows
        is_kept = column_lengths(own, rows) > 1e-13 * column_lengths(block, rows)
        return own if is_kept.all() else own[:, is_kept]

    def system(self, shape: tuple[int, int] | None = None) -> ProjectedSystem:
        """The projection on the bases as they are, or as they were when they had `shape`."""
        self._update()
        pencil = self._pencil
        rows, columns = shape or self.shape
        B, L = (
            self._seen(pencil.B, self._left)[:rows],
            self._seen(pencil.L.T.tocsc(), self._right)[:columns].T,
        )
        G, C = self._G[:rows, :columns], self._C[:rows, :columns]
        if self._left is self._right:
            return ProjectedSystem(G, C, B, L, pencil.omega, pencil.has_real_poles)
        return ProjectedSystem(G, C, B, L, pencil.omega).regular()

    def _seen(self, columns: Sparse, side: list[_RowBasis]) -> Array:
        found = np.zeros((_size(side), columns.shape[1]))
        for part in side:
            own = columns[part.rows]
            used = np.unique(own.indices)
            found[part.places] = (own[used].T @ part.basis.vectors[used]).T
        return self._pencil.rows.total(found)

    def _update(self) -> None:
        pencil, (rows, columns) = self._pencil, self._G.shape
        grow = (0, self.shape[0] - rows), (0, self.shape[1] - columns)
        self._G, self._C = np.pad(self._G, grow), np.pad(self._C, grow)
        is_mirrored = self._left is self._right and (pencil.is_symmetric or self._is_split)
        for places, found in self._products([pencil.G, pencil.C], self._right, columns, self._left):
            self._G[:, places], self._C[:, places] = found
        if is_mirrored:  # negating the currents transposes the pencil
            signs = np.empty(self.size)
            for part in self._right:
                signs[part.places] = part.sign
            for small in (self._G, self._C):
                small[rows:, :columns] = small[:columns, rows:].T * np.outer(signs[rows:], signs[:columns])
        elif columns:
            for places, found in self._products([pencil.G.T, pencil.C.T], self._left, rows, self._right):
                self._G[places], self._C[places] = found.swapaxes(1, 2)

    def _products(
        self, matrices: list[Any], side: list[_RowBasis], old: int, other: list[_RowBasis]
    ) -> list[tuple[Array, Array]]:
        """For the vectors of `side` from the place `old` on: `other`ᵀ times each matrix times them."""
        rows = self._pencil.rows

        def multiply(task: tuple[int, int]) -> Array:
            part, new = side[task[0]], slice(task[1], task[1] + _BLOCK)
            block = np.zeros((self._length, len(part.places[new])))
            block[part.rows] = part.basis.vectors[:, new]
            found = np.zeros((len(matrices), _size(other), block.shape[1]))
            for small, large in zip(found, matrices, strict=True):
                product = rows.times(large, block)
                for each in other:
                    if (own := product[each.rows]).any():
                        small[each.places] = each.basis.vectors.T @ own
            return rows.total(found)

        tasks = [
            (k, start)
            for k, part in enumerate(side)
            for start in range(int(np.searchsorted(part.places, old)), part.basis.size, _BLOCK)
        ]
        places = [side[k].places[start : start + _BLOCK] for k, start in tasks]
        return list(zip(places, self._pool.share(multiply, tasks), strict=True))


def _size(side: list[_RowBasis]) -> int:
    return sum(len(part.places) for part in side)


def _place(part: _RowBasis, side: list[_RowBasis]) -> None:
    part.places = np.append(part.places, _size(side) + np.arange(part.basis.size - len(part.places)))
