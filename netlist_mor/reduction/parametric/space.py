"""Points in frequency, parameters and loads, and the error of a response at them."""

from dataclasses import dataclass, replace

import numpy as np

from netlist_mor.accuracy.measures import DC_TOLERANCE, Baseline, ErrorSpec
from netlist_mor.accuracy.worst_loads import worst_loads
from netlist_mor.arrays import Array
from netlist_mor.netlist.variation import Range
from netlist_mor.numerics.sequences import unit_points
from netlist_mor.parallel.pool import Pool
from netlist_mor.systems.factors import Factors


@dataclass(frozen=True)
class Points:
    """Complex frequencies `s`; parameters in ±1 as `unit`, and as they are in `values`; and their factors.

    `loads` holds the admittance on each pin, or has no column if the promise has no loads by pin.
    """

    s: Array
    unit: Array
    values: Array
    theta: Array
    loads: Array

    def __len__(self) -> int:
        return len(self.s)

    def __getitem__(self, which: Array | slice | list[int]) -> "Points":
        return Points(*(column[which] for column in vars(self).values()))

    def __add__(self, other: "Points") -> "Points":
        return Points(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def f(self) -> Array:
        return np.asarray(np.abs(self.s) / (2 * np.pi))


def with_corners(unit: Array) -> Array:
    """From [0, 1) to ±1, with half of the points moved to the nearest corner."""
    unit = 2 * unit - 1
    is_corner = np.random.default_rng(0).random(len(unit)) < 0.5
    return np.asarray(np.where(is_corner[:, None], np.sign(unit), unit))


def values_at(ranges: tuple[Range, ...], unit: Array) -> Array:
    return np.column_stack([each.value(column) for each, column in zip(ranges, unit.T, strict=True)])


@dataclass(frozen=True)
class Space:
    """The band times the ranges. Under `lowest` hertz, the response is that at DC."""

    spec: ErrorSpec
    ranges: tuple[Range, ...]
    factors: Factors
    lowest: float
    has_real_poles: bool
    pool: Pool

    def at(self, s: Array, unit: Array, loads: Array | None = None) -> Points:
        """Make points. Without `loads`, each gets random ones."""
        values, span = values_at(self.ranges, unit), self.spec.by_pin
        if span is None:
            loads = np.empty((len(s), 0))
        elif loads is None:
            (loads,) = span.draw(1, np.abs(s) / (2 * np.pi), np.random.default_rng(len(s)))
        return Points(s + 0j, unit, values, self.factors(values), loads)

    def draw(self, count: int, seed: int) -> Points:
        """Logarithmic in frequency, and denser towards the top; with both ends, and half of them on
        corners.
        """
        unit = unit_points(count, len(self.ranges) + 1, seed)
        low, high = self.lowest, self.spec.fmax
        split = 0.7 if self.has_real_poles else 0.4
        share = unit[:, 0]
        f = np.where(
            share < split,
            low * (high / low) ** np.clip((share - 0.07) / (split - 0.07), 0, 1),
            low + (high - low) * np.clip((share - split) / (0.9 - split), 0, 1),
        )
        f[(share < 0.06) & self.spec.exact_dc] = 0
        return self.at(2j * np.pi * f, with_corners(unit[:, 1:]))

    def near(self, points: Points, rng: np.random.Generator) -> Points:
        """A neighbour of each point, at any distance from tiny to large, in frequency or parameters
        or both.
        """
        count, dimensions = points.unit.shape
        move = rng.integers(3, size=count)
        steps = (move != 0) * 10 ** rng.uniform(-3.5, -0.3, count) * rng.normal(size=count)
        f = np.clip(points.f * np.exp(steps), self.lowest, self.spec.fmax) * (points.s != 0)
        is_moved = rng.random((count, dimensions)) * dimensions < 1 + dimensions * rng.random((count, 1)) / 4
        reach = 10 ** rng.uniform(-1.5, 1, (count, 1))
        shifts = ((move != 1) | (f == 0))[:, None] * is_moved * reach * rng.normal(size=(count, dimensions))
        loads = None if self.spec.by_pin is None else self.spec.by_pin.moved(points.loads, points.f, f)
        return self.at(2j * np.pi * f, np.clip(points.unit + shifts, -1, 1), loads)

    def baseline(self, points: Points, true: Array) -> Baseline:
        """Return the response `true` under the equal loads, and under those of the points."""
        equal = Baseline.of(self.spec, points.f, true)
        return equal if self.spec.by_pin is None else equal.with_view(points.loads)

    def hardened(self, points: Points, true: Array, H: Array, effort: float = 1.0) -> Points:
        """Return the points with the loads under which H is found furthest from `true`."""
        if self.spec.by_pin is None:
            return points
        found = worst_loads(self.spec, points.f, true, H, points.loads[None], effort=effort)
        return replace(points, loads=found)

    def errors(self, points: Points, true: Array, H: Array) -> Array:
        def worst(part: Array) -> Array:
            return np.asarray(self.baseline(points[part], true[part]).errors(H[part]).max(axis=0))

        # With no ports, the floor spans all points.
        is_split = self.spec.z0 is not None and true.size > 4096
        return np.concatenate(
            self.pool.share(
                worst,
                np.array_split(np.arange(len(true)), min(len(true), self.pool.workers) if is_split else 1),
            )
        )

    def scores(self, points: Points, true: Array, H: Array) -> Array:
        """The errors, with those at DC magnified so that the tolerance is the limit everywhere."""
        return self.errors(points, true, H) * np.where(points.s == 0, max(1, self.spec.tol / DC_TOLERANCE), 1)
