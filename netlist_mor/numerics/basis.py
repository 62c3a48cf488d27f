"""Orthonormal bases of tall matrices, built from matrix products alone."""

from collections.abc import Callable, Sequence

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.parallel.pool import SERIAL, Pool
from netlist_mor.parallel.rows import ALL_ROWS, HeldRows

DEFLATION = 1e-10
"""A direction is dropped when less than this share of it is new."""

_GRAM_RANGE = 1e-10  # one Gram matrix resolves eigenvalues down to this share of its largest
_ROWS = 8192


class Basis:
    """A growing set of real orthonormal columns. Work is split by rows, alike for any number of workers.

    While a block is worked on, each rank of the pool has only its own rows of it right. `length` counts the
    `rows` that are held here.
    """

    def __init__(self, length: int, pool: Pool = SERIAL, rows: HeldRows = ALL_ROWS) -> None:
        self.size, self._rows, self._most = 0, rows, int(rows.total(np.array(length)))
        self._store = np.empty((length, 0), order="F")
        self._pool = pool
        self._slabs = [slice(start, start + _ROWS) for start in range(0, length, _ROWS)]

    @property
    def vectors(self) -> Array:
        return self._store[:, : self.size]

    def extend(self, block: Array, *, deflation: float = DEFLATION, normalize: bool = True) -> Array:
        """Add the new directions of `block` (real and imaginary parts, if complex), and return them.

        Without `normalize`, `deflation` is an absolute length.
        """
        start = self.size
        if normalize:
            lengths = column_lengths(block, self._rows)
            block = block / np.where(lengths > 0, lengths, 1.0)
        block = (
            np.hstack([block.real, block.imag])
            if np.iscomplexobj(block)
            else block.astype(float, copy=not normalize)
        )
        while block.shape[1] and self.size < self._most:
            squares, directions = np.linalg.eigh(self._orthogonalize(block))
            resolved = _GRAM_RANGE * squares[-1]
            strong = squares > max(resolved, deflation**2)
            if not strong.any():
                break
            self._append(self._times(block, directions[:, strong] / np.sqrt(squares[strong])))
            if resolved <= deflation**2:
                break
            block = self._times(block, directions[:, ~strong])
        new = self._store[:, start : self.size]
        if self._pool.ranks.size > 1:
            parts = self._pool.share(lambda rows: np.asfortranarray(new[rows]), self._slabs)
            for rows, part in zip(self._slabs, parts, strict=True):
                new[rows] = part
        return new

    def inner(self, left: Array, right: Array) -> Array:
        """leftᵀ right."""
        return self._sum(lambda rows: left[rows].T @ right[rows], (left.shape[1], right.shape[1]))

    def _append(self, block: Array) -> None:
        """Clean up nearly orthonormal columns by a second pass, and store them."""
        squares, directions = np.linalg.eigh(self._orthogonalize(block))
        strong = squares > 0.25
        size = self.size + int(strong.sum())
        if size > self._store.shape[1]:  # untouched columns cost no memory
            store = np.empty((len(block), min(max(3 * size, 16), max(self._most, size))), order="F")
            self._pool.map(lambda rows: np.copyto(store[rows, : self.size], self.vectors[rows]), self._slabs)
            self._store = store
        self._times(block, directions[:, strong] / np.sqrt(squares[strong]), self._store[:, self.size : size])
        self.size = size

    def _orthogonalize(self, block: Array) -> Array:
        """Take the span of the basis out of `block` in place, and return the Gram matrix of the rest."""
        vectors = self.vectors
        overlap = self.inner(vectors, block)

        def update(rows: slice) -> Array:
            part = block[rows]
            if self.size:
                part -= (overlap.T @ vectors[rows].T).T
            return np.asarray(part.T @ part)

        return self._sum(update, (block.shape[1],) * 2)

    def _times(self, block: Array, small: Array, out: Array | None = None) -> Array:
        product = np.empty((len(block), small.shape[1]), order="F") if out is None else out

        def multiply(rows: slice) -> None:
            np.matmul(block[rows], small, out=product[rows])

        self._pool.share(multiply, self._slabs)
        return product

    def _sum(self, term: Callable[[slice], Array], shape: tuple[int, ...]) -> Array:
        return self._rows.total(sum(self._pool.share(term, self._slabs), np.zeros(shape)))


def column_lengths(block: Array, rows: HeldRows = ALL_ROWS) -> Array:
    """As `np.linalg.norm(block, axis=0)`, without its copy of the block."""
    if np.iscomplexobj(block) and block.flags.c_contiguous:
        return np.asarray(np.hypot(*column_lengths(block.view(float), rows).reshape(-1, 2).T))
    parts = (block.real, block.imag) if np.iscomplexobj(block) else (block,)
    return np.asarray(np.sqrt(rows.total(np.sum([np.einsum("ij,ij->j", x, x) for x in parts], axis=0))))


def orthonormal(block: Array, *, deflation: float = DEFLATION) -> Array:
    """A real orthonormal basis for the columns of `block`."""
    return Basis(len(block)).extend(block, deflation=deflation)


def by_type(blocks: Sequence[Array]) -> list[Array]:
    """The real blocks as one, and the complex ones as another: a real one costs half as much."""
    groups = ([block for block in blocks if np.iscomplexobj(block) == flag] for flag in (False, True))
    return [np.hstack(group) for group in groups if group]


def voltages_and_currents(block: Array, is_current: Array | None) -> list[Array]:
    """The two parts of each column, less those that are only rounding. With no mask, the block itself.

    A basis that holds them apart matches twice the moments, and keeps a model reciprocal (Freund's SPRIM).
    """
    if is_current is None:
        return [block]
    parts = (block * mask[:, None] for mask in (~is_current, is_current))
    return [part[:, column_lengths(part) > 1e-13 * column_lengths(block)] for part in parts]
