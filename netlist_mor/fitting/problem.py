"""The weighted least-squares problem of a fit."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.fitting.blocks import Result, built, by_block
from netlist_mor.numerics.batches import slices
from netlist_mor.parallel.pool import SERIAL, Pool
from netlist_mor.systems.delayed import DelayedSystem
from netlist_mor.systems.rational import Poles, RationalFit, stacked
from netlist_mor.systems.samples import transposed

_SKETCH = 40
_ABOVE, _BELOW = 1 + np.geomspace(0.02, 100, 24), 1 - np.geomspace(0.02, 1, 12)  # of the ends of the band
_RESTRAINT = 0.1
"""A σ_max of 1 outside the band costs as much as this share of the target error."""


@dataclass(frozen=True)
class Problem:
    """Minimise the RMS of `weights` × (H − `data`), aiming at `target`, with H(0) = `dc` if that is given.

    `weights` goes by (group, frequency). There is one group, or one for each entry of the matrix.
    """

    f: Array
    data: Array
    weights: Array
    target: float
    dc: Array | None = None
    sigma_max: float = 1.0
    """What the response may reach outside the band."""
    restraints: Array | None = None
    """By group: how many times more than usual a response outside the band costs."""
    pool: Pool = SERIAL
    """For passes over all the data, which a task of that pool must therefore not start."""

    @property
    def ports(self) -> int:
        return int(self.data.shape[1])

    @cached_property
    def is_reciprocal(self) -> bool:
        return all(
            self._by_samples(lambda rows: np.array_equal(self.data[rows], transposed(self.data[rows])))
        )

    def _by_samples(self, task: Callable[[slice], Result]) -> list[Result]:
        return by_block(task, len(self.f), self.ports**2, self.pool)

    @cached_property
    def entries(self) -> Array:
        """The row and the column of each entry that is not another's mirror image."""
        return np.argwhere(np.tri(self.ports) if self.is_reciprocal else np.ones((self.ports,) * 2))

    @cached_property
    def copies(self) -> Array:
        """How often each of `entries` stands in the matrix."""
        return np.asarray(1.0 + (self.is_reciprocal & (self.entries[:, 0] != self.entries[:, 1])))

    def entry_weights(self, i: int, j: int) -> Array:
        return np.asarray(self.weights[(i * self.ports + j) % len(self.weights)])

    def entry_restraint(self, i: int, j: int) -> float:
        return float(self._restraints[(i * self.ports + j) % len(self.weights)])

    @cached_property
    def weighted_entries(self) -> Array:
        """By (frequency, one of `entries`)."""
        return self.weighted_columns(slice(None))

    def weighted_columns(self, some: slice) -> Array:
        i, j = self.entries[some].T
        return np.asarray(self.weights[(i * self.ports + j) % len(self.weights)].T * self.data[:, i, j])

    @property
    def _restraints(self) -> Array:
        return np.ones(len(self.weights)) if self.restraints is None else self.restraints

    @cached_property
    def kinds(self) -> tuple[Array, Array]:
        """One group of each kind, and the kind of each group. Those of one kind have one `matrix`."""
        table = np.column_stack([self.weights, self._restraints])
        keys: dict[bytes, int] = {}
        firsts = [keys.setdefault(row.tobytes(), group) for group, row in enumerate(table)]
        groups, kinds = np.unique(firsts, return_inverse=True)
        return groups, kinds

    def grouped(self, matrices: Array) -> Array:
        """From (row, port, port) to (group, row, entry of the group)."""
        return matrices.reshape(len(matrices), len(self.weights), -1).swapaxes(0, 1)

    def matrices(self, grouped: Array) -> Array:
        return grouped.swapaxes(0, 1).reshape(-1, self.ports, self.ports)

    @property
    def _is_folded(self) -> bool:
        return self.is_reciprocal and len(self.weights) == 1

    @cached_property
    def _folding(self) -> tuple[Array, Array, Array]:
        """The flat places of the upper entries and of their mirror images; and, by entry, which it is."""
        i, j = np.triu_indices(self.ports)
        which = np.empty((self.ports, self.ports), int)
        which[i, j] = which[j, i] = np.arange(len(i))
        return i * self.ports + j, j * self.ports + i, which

    def distinct(self, matrices: Array) -> Array:
        """As `grouped`, with each pair of mirrored entries of reciprocal data as one of the same energy."""
        if not self._is_folded:
            return self.grouped(matrices)
        upper, lower, _ = self._folding
        flat = matrices.reshape(len(matrices), -1)
        sums = flat.take(upper, axis=1) + flat.take(lower, axis=1)
        return np.asarray(sums * np.where(upper == lower, 0.5, 0.5**0.5))[None]

    def from_distinct(self, entries: Array) -> Array:
        """Exactly reciprocal if the data is."""
        if not self._is_folded:
            matrices = self.matrices(entries)
            return (matrices + transposed(matrices)) / 2 if self.is_reciprocal else matrices
        upper, lower, which = self._folding
        scales = np.where(upper == lower, 1, 0.5**0.5)
        return built(
            lambda rows: (entries[0, rows] * scales).take(which, axis=1),
            entries.shape[1],
            which.size,
            self.pool,
        )

    def outside(self, poles: Poles) -> tuple[Array, float]:
        """Frequencies with no data, and the slight weight that holds the response near zero there.

        They lie outside the band, and on resonances that are narrower than the steps between the samples.
        A fit that is free to grow huge there cannot be made passive.
        """
        low, high = self.f[0], self.f[-1]
        at_poles = np.concatenate([np.abs(poles.values), poles.values.imag]) / (2 * np.pi)
        above, below = high * _ABOVE, low * _BELOW if low else np.empty(0)
        f = np.concatenate([below, above, at_poles[(at_poles > high) | (at_poles < low)], [np.inf]])
        weight = _RESTRAINT * self.target / self.sigma_max * float(np.sqrt(len(self.f) * self.ports / len(f)))
        inner = poles.values[
            (poles.values.imag > 2 * np.pi * low) & (poles.values.imag < 2 * np.pi * high)
        ] / (2 * np.pi)
        steps = np.diff(self.f)[np.searchsorted(self.f[1:-1], inner.imag)]
        return np.append(f, inner.imag[-inner.real < steps]), weight

    def matrix(self, poles: Poles, pool: Pool) -> Array:
        """By (kind, row, function): the real and the imaginary parts at the samples, then the same outside.

        The last rows keep the problem regular when basis functions nearly coincide.
        """
        (f, weight), count, size = self.outside(poles), len(self.f), poles.order + 1
        weights, restraints = self.weights[self.kinds[0]], self._restraints[self.kinds[0], None, None]
        matrix = np.empty((len(weights), 2 * (count + len(f)) + size, size))

        def fill(rows: slice) -> None:
            part = poles.basis(self.f[rows])
            np.multiply(weights[:, rows, None], part.real, out=matrix[:, rows])
            np.multiply(weights[:, rows, None], part.imag, out=matrix[:, count:][:, rows])

        pool.map(fill, slices(count, 2 * (count * size // 60_000) or 1))
        matrix[:, 2 * count : -size] = weight * restraints * stacked(poles.basis(f))
        matrix[:, -size:] = 1e-4 * self.target * np.sqrt(count * self.ports / size) * np.eye(size)
        return matrix

    def wanted_outside(self, poles: Poles) -> tuple[Array, Array]:
        """With a DC point taken off, a response of zero above the band is its negative.

        The rows of `matrix` that are concerned, and what they should give by (group, distinct entry).
        """
        assert self.dc is not None
        f, weight = self.outside(poles)
        values = -weight * self._restraints[:, None] * self.distinct(self.dc[None])[:, 0]
        return 2 * len(self.f) + np.flatnonzero(f > self.f[-1]), values

    @cached_property
    def wanted(self) -> Array:
        """What the first rows of `matrix` should give, by (group, row, distinct entry).

        A given DC point is taken off.
        """
        shape = self.distinct(self.data[:1]).shape
        parts = np.empty((shape[0], 2, len(self.f), shape[2]))

        def fill(rows: slice) -> None:
            values = self.distinct(self.data[rows] if self.dc is None else self.data[rows] - self.dc)
            np.multiply(values.real, self.weights[:, rows, None], out=parts[:, 0, rows])
            np.multiply(values.imag, self.weights[:, rows, None], out=parts[:, 1, rows])

        self._by_samples(fill)
        return parts.reshape(shape[0], -1, shape[2])

    @cached_property
    def wanted_by_kind(self) -> list[tuple[Array, Array]]:
        """The groups of each kind, and their `wanted` side by side."""
        if len(self.weights) == 1:
            return [(np.zeros(1, int), self.wanted[0])]
        members = [np.flatnonzero(self.kinds[1] == kind) for kind in range(len(self.kinds[0]))]
        return [(each, np.hstack(list(self.wanted[each]))) for each in members]

    def error(self, model: RationalFit | DelayedSystem) -> float:
        def squares(rows: slice) -> float:
            misfit = (
                self.grouped(model.response(self.f[rows]) - self.data[rows]) * self.weights[:, rows, None]
            )
            return float(np.vdot(misfit, misfit).real)

        return float(np.sqrt(sum(self._by_samples(squares)) / self.data.size))

    @cached_property
    def compressed(self) -> Array:
        """A few real combinations of the responses that carry all but a tenth of the target error."""
        if len(self.weights) > 1:
            return self.distinct(self.data)
        responses = self._sketched() if self.wanted.shape[2] > 4 * _SKETCH else self.distinct(self.data)
        weighted = stacked(responses[0] * self.weights[0][:, None])
        _, sizes, directions = np.linalg.svd(weighted, full_matrices=False)
        tails = np.sqrt(np.cumsum(sizes[::-1] ** 2)[::-1] / self.data.size)
        rank = int(np.clip((tails > 0.1 * self.target).sum(), 1, _SKETCH))
        return np.asarray(responses @ directions[:rank].T)

    def _sketched(self) -> Array:
        """The distinct entries, projected on a few random combinations of the weighted samples."""
        count, wanted = len(self.f), self.wanted[0]
        mix = np.random.default_rng(0).normal(size=(_SKETCH, 2 * count))
        sketch = built(lambda some: (mix @ wanted[:, some]).T, wanted.shape[1], len(wanted), self.pool)
        if self.dc is not None:  # which `wanted` lacks
            sketch += np.outer(self.distinct(self.dc[None]), mix[:, :count] @ self.weights[0])
        span = np.linalg.qr(sketch)[0]

        def projected(rows: slice) -> Array:
            real, imaginary = np.split(stacked(self.distinct(self.data[rows])[0]) @ span, 2)
            return np.asarray(real + 1j * imaginary)

        return built(projected, count, self.ports**2, self.pool)[None]
