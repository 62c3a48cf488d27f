"""A bound on the error of a projected RC network: for every entry and all of the band, under given loads.

With the residual R = B − (G + sC) V y, the error is Rᵀ (G + sC)⁻¹ R. On the imaginary axis, then,

    |E_ij| ≤ ‖r_i‖ ‖r_j‖, in the norm of G⁻¹.

A load of R and C changes G + sC only along the DC solutions, which are in V. So it leaves that norm as
it is, and only mixes the columns of R. To this come the distance from the projection to the compressed
model, and rounding.

All of these have only real poles, so as functions of ln ω they are analytic in a strip of width π. Between
two frequencies each is thus close to the polynomial through its twelve nearest values, by Cauchy's bound, and
that polynomial lies in the hull of its Bézier points.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from netlist_mor.accuracy.loads import WorstCase, loaded
from netlist_mor.accuracy.measures import ErrorSpec
from netlist_mor.arrays import Array
from netlist_mor.reduction.projected import ProjectedSystem
from netlist_mor.systems.statespace import StateSpace

_STEP, _NODES, _RADIUS = 0.06, 12, 1.4  # in ln ω
_GROWTH = 1 / math.cos(_RADIUS)  # of 1 / (1 + sτ), within that radius
_REMAINDER = (
    math.prod((k + 0.5) * _STEP for k in range(_NODES // 2)) ** 2
    / (_RADIUS - _NODES / 2 * _STEP) ** (_NODES + 1)
    * _RADIUS
)
_FLAT = 1e-3  # of the tolerance: what a response may change by between DC and the lowest frequency
_DRAWS = 8
_ENTRIES = 2**17  # of a response, at once


@dataclass(frozen=True)
class Residual:
    """G⁻¹C V = V T + (`onward` for the last block) + (a length `lost` for each vector).

    The DC solutions are in V but for the lengths `start_lost`. `rounding` is the relative error of Vᵀ G V.
    """

    system: ProjectedSystem
    onward: Array
    start_lost: Array
    lost: Array
    rounding: float

    def estimate(self, spec: ErrorSpec) -> float:
        """The first part of the bound, at a few frequencies, under the equal loads and some random ones."""
        f = np.geomspace(spec.fmin or spec.fmax / 1e3, spec.fmax, 4)
        (H, last), worst = self._responses(f), 0.0
        drawn = list(spec.by_pin.draw(_DRAWS, f, np.random.default_rng(0))) if spec.by_pin else []
        for Y, mixed in self._views(spec, drawn):
            ((Z, drive),) = spec.under(H, [Y])
            sizes = np.linalg.norm(last @ drive, axis=1)
            worst = max(worst, float((sizes[:, :, None] * sizes[:, None] / spec.levels(Z, mixed)).max()))
        return worst

    def bound(
        self, spec: ErrorSpec, models: Sequence[StateSpace | ProjectedSystem], worst: WorstCase | None
    ) -> tuple[Array, Array]:
        """The top of each interval of the band, and a bound on the relative error of `models` in it.

        It holds under the equal loads of `spec`, and under those of `worst`.
        """
        at_dc = self.system.response(np.zeros(1)).real
        lowest, below = self._low_end(spec, at_dc, worst)
        count = max(1, math.ceil(math.log(spec.fmax / lowest) / _STEP))
        f = spec.fmax * np.exp(_STEP * np.arange(1 - _NODES // 2 - count, _NODES // 2))
        size = max(3 * _NODES, _ENTRIES // at_dc.size)
        parts = [
            self._within(spec, f[k : k + size + _NODES - 1], at_dc, models, worst)
            for k in range(0, count, size)
        ]
        errors = np.nan_to_num(np.concatenate(parts), nan=np.inf)
        errors[0] += below
        return f[_NODES // 2 :][:count], errors

    def _views(self, spec: ErrorSpec, mixed: list[Array]) -> list[tuple[Array, Array | None]]:
        """Return the equal loads and the loads `mixed`, each with what `ErrorSpec.levels` takes for them."""
        return [*((Y, None) for Y in spec.equal_loads(len(self.system.L))), *((Y, Y) for Y in mixed)]

    def _responses(self, f: Array) -> tuple[Array, Array]:
        """H, and the residual but for what is lost, in orthonormal coordinates."""
        system, width = self.system, self.onward.shape[1]
        seen = np.vstack([system.L, np.pad(self.onward, ((0, 0), (system.order - width, 0)))])
        both = system.seen_through(seen).response(f)
        return both[:, : len(system.L)], both[:, len(system.L) :] * (2j * np.pi * f)[:, None, None]

    def _low_end(self, spec: ErrorSpec, at_dc: Array, case: WorstCase | None) -> tuple[float, float]:
        """The lowest frequency to look at, and what the error may grow by from there down to DC.

        |Z_ij(ω) − Z_ij(0)| ≤ ω √(m_i m_j), with the first moments m. Every model here shares them.
        """
        if spec.fmin:
            return spec.fmin, 0.0
        states = np.linalg.solve(self.system.G, self.system.B)
        stored, worst = states.T @ self.system.C @ states, 1e-300
        for Y, mixed in self._views(
            spec, _at(spec, case, np.array([1 / (2 * np.pi)]))
        ):  # Y.imag is then in farads
            ((Z, drive),) = spec.under(at_dc, [Y.real])
            moments = np.abs(np.einsum("ji,jk,ki->i", drive[0], stored, drive[0])) + Y.imag[0] @ Z[0] ** 2
            worst = max(worst, float((np.sqrt(np.outer(moments, moments)) / spec.levels(Z, mixed)[0]).max()))
        return min(_FLAT * spec.tol / (2 * np.pi * worst), spec.fmax / 2), 5 * _FLAT * spec.tol

    def _within(
        self,
        spec: ErrorSpec,
        f: Array,
        at_dc: Array,
        models: Sequence[StateSpace | ProjectedSystem],
        case: WorstCase | None,
    ) -> Array:
        """For each interval that has enough of `f` on both sides."""
        assert spec.z0 is not None
        (H, last), omega = self._responses(f), 2 * np.pi * f[_NODES // 2 : 1 - _NODES // 2, None]
        others = [each.response(f) for each in models]
        slowest, worst = np.linalg.norm(self.system.C, 2), np.zeros(len(omega))
        lost = np.linalg.norm(self.lost) + self.rounding * slowest
        for Y, mixed in self._views(spec, _at(spec, case, f)):
            Z, drive = loaded(H, spec.z0, Y)
            static, ours = (
                loaded(at_dc, spec.z0, Y[:1].real).Z,
                [loaded(each, spec.z0, Y).Z for each in others],
            )
            # On the axis, the energy of the states in G is at most Re Z_ii ≤ Z_ii(0), for the loaded G.
            roots = np.sqrt(np.abs(static[0].diagonal()))
            energy = max(1.0, 1 / max(spec.z0 * Y.real.min(), 1e-12)) * (
                2 * Y.shape[1] if spec.floating else 1
            )
            crude = _REMAINDER * _GROWTH * np.outer(roots, roots)
            hull = _hull(Z)
            middle = hull[:, _NODES // 2]
            least = (hull * np.exp(-1j * np.angle(middle))[:, None]).real.min(axis=1) - crude
            states = np.sqrt(energy * (np.abs(hull).max(axis=1) + crude).diagonal(axis1=1, axis2=2))
            sizes = np.linalg.norm(_hull(last @ drive), axis=2).max(axis=1)
            sizes += (
                _REMAINDER
                * _GROWTH
                * math.exp(_RADIUS)
                * omega
                * np.linalg.norm(self.onward)
                * roots
                * energy**0.5
            )
            sizes += omega * lost * states + self.start_lost @ np.abs(_hull(drive)).max(axis=1)
            own = sizes[:, :, None] * sizes[:, None] + self.rounding * states[:, :, None] * states[:, None]
            gap = np.max([np.abs(_hull(each - Z)).max(axis=1) for each in ours], axis=0) + 2 * crude
            level = spec.levels(np.maximum(least, 0), None if mixed is None else mixed[:1])
            share = (own / level).max(axis=(1, 2))  # by which the original's own levels may be lower
            errors = ((own + gap) / level).max(axis=(1, 2)) / np.maximum(1 - share, 1e-30)
            worst = np.maximum(worst, errors)
        return worst


def _at(spec: ErrorSpec, case: WorstCase | None, f: Array) -> list[Array]:
    """Return the admittances of `case` at `f`, if there is one."""
    return [case.admittances(f, spec.by_pin)] if case and spec.by_pin else []


def _hull(values: Array) -> Array:
    """From (frequency, …) to the Bézier points by (interval, point, …)."""
    flat = np.ascontiguousarray(values, complex).reshape(len(values), -1).view(float)
    windows = sliding_window_view(flat, _NODES, axis=0).swapaxes(1, 2)
    return np.asarray((_to_bezier() @ windows).view(complex).reshape(len(windows), _NODES, *values.shape[1:]))


@cache
def _to_bezier() -> Array:
    """From values at even steps to the Bézier points of their polynomial between the middle two."""
    t, k = (1 - np.cos(np.linspace(0, np.pi, _NODES)))[:, None] / 2, np.arange(_NODES)
    bernstein = np.array([math.comb(_NODES - 1, each) for each in k]) * t**k * (1 - t) ** k[::-1]
    nodes = k + 1 - _NODES // 2
    lagrange = np.column_stack([np.prod((t - nodes[k != j]) / (j - k[k != j]), axis=1) for j in k])
    return np.linalg.solve(bernstein, lagrange)
