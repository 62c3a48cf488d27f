"""The figures that engineers read from a network, and how closely S must be followed for each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d

from netlist_mor.accuracy.quality import ABOVE, Readout
from netlist_mor.arrays import Array
from netlist_mor.fitting.blocks import built
from netlist_mor.fitting.structure import (
    LumpedPart,
    Pair,
    differential_pairs,
    entry_noise,
    lumped_part,
    mixed_mode,
)
from netlist_mor.fitting.weights import is_supply
from netlist_mor.parallel.pool import SERIAL, Pool
from netlist_mor.reporting.charts import decibels
from netlist_mor.settings import DEFAULT_FIT_TOL
from netlist_mor.systems.samples import Samples

PART_LIMIT = 0.02
_NOISE_MARGIN = 4  # no figure is asked to be closer than this many times the noise
_LEAST_LOSS = 1e-6  # of the impedance: a lower resistance counts against this level


@dataclass(frozen=True)
class _Gains:
    """A gain is compared down to `floor`, and `share` of its samples must be within `limit` decibels.

    Where noise sets the floor, the weights go on down to `depth` of it: a fit averages the noise out.
    """

    floor: float
    limit: float
    share: float
    depth: float


_FILTER, _CROSSTALK = _Gains(1e-5, 1.0, 1.0, 0.1), _Gains(1e-3, 2.0, 0.95, 1.0)
"""For two ports, and for more, whose couplings have deep nulls that nobody reads."""


@dataclass(frozen=True)
class Figures:
    """What is read from `samples`: the figures of a `part`, or gains, also of `pairs`.

    `noise` goes by (port, port), and `looseness` multiplies every limit.
    """

    samples: Samples
    part: LumpedPart | None
    has_gains: bool
    pairs: list[Pair]
    noise: Array
    looseness: float

    @classmethod
    def of(cls, samples: Samples, tol: float, pool: Pool = SERIAL) -> "Figures":
        """A tolerance above the default loosens the limits with it."""
        part = lumped_part(samples)
        has_gains = samples.ports > 1 and part is None and not is_supply(samples)
        pairs = differential_pairs(samples) if has_gains else []
        noise = entry_noise(samples.s, pool) if has_gains or part else np.zeros(samples.s.shape[1:])
        return cls(samples, part, has_gains, pairs, noise, max(1.0, tol / DEFAULT_FIT_TOL))

    @property
    def _rule(self) -> _Gains:
        return _FILTER if self.samples.ports <= 2 else _CROSSTALK

    def allowed(self, rows: slice = slice(None)) -> Array:
        """By (frequency, port, port): the error in S at which a figure would reach its limit."""
        S = self.samples.s[rows]
        if self.part is not None:
            allowed = self._allowed_of_part[rows]
        elif not self.has_gains:
            allowed = np.full(S.shape, np.inf)
        else:
            share = 1 - 10 ** (-self.looseness * self._rule.limit / 20)
            floors = self._floors(self.noise * self._rule.depth)
            allowed = share * np.maximum(np.abs(S), floors) + np.diag([np.inf] * len(S[0]))
            if self.pairs:
                pair_of = np.argsort(np.ravel(self.pairs)) // 2
                levels = np.maximum(np.abs(mixed_mode(S, self.pairs)), self._floors(self._pair_noise))
                levels += np.diag([np.inf] * len(self.pairs))
                allowed = np.minimum(allowed, share * levels[:, pair_of][:, :, pair_of])
        return np.where(np.isnan(allowed), np.inf, allowed)

    @cached_property
    def _allowed_of_part(self) -> Array:
        assert self.part is not None
        S, ohms = self.samples.s, self.looseness * PART_LIMIT * self._resistance_levels
        allowed = np.full(S.shape, np.inf)
        allowed[self._is_above_dc] = (ohms / self.part.sensitivity(S[self._is_above_dc]))[:, None, None]
        return allowed

    def ceilings(self, pool: Pool) -> Array:
        """By (port, port): what each entry may reach above the band."""
        if not self.has_gains:
            return np.ones(self.samples.s.shape[1:])
        ceilings = self._ceilings(self.samples.s, pool)
        if self.pairs:
            pair_of = np.argsort(np.ravel(self.pairs)) // 2
            ceilings = np.minimum(
                ceilings, self._ceilings(mixed_mode(self.samples.s, self.pairs), pool)[pair_of][:, pair_of]
            )
        return ceilings

    def measure(
        self, S: Array, above: tuple[Array, Array] | None = None, pool: Pool = SERIAL
    ) -> tuple[Readout, ...]:
        """From a model's S at the samples, and its frequencies and S above the band."""
        if self.part is not None:
            return tuple(self._of_part(self.part, S[self._is_above_dc]))
        if not self.has_gains:
            return ()
        views: list[tuple[str, Callable[[Array], Array], Array]] = [("S", np.asarray, self.noise)]
        if self.pairs:
            views.append(("Sdd", lambda each: mixed_mode(each, self.pairs), self._pair_noise))
        found = [
            self._of_gains(name, view(self.samples.s), view(S), noise, pool) for name, view, noise in views
        ]
        if above is not None:
            peaks = [
                self._of_peaks(name, view(self.samples.s), above[0], view(above[1]), pool)
                for name, view, _ in views
            ]
            found.append(max(peaks, key=lambda each: each.error))
        return tuple(each for each in found if each is not None)

    @cached_property
    def _is_above_dc(self) -> Array:
        return np.asarray(self.samples.f > 0)

    @cached_property
    def _pair_noise(self) -> Array:
        return np.asarray(np.sqrt(mixed_mode(self.noise[None] ** 2, self.pairs, 1, 1)[0] / 2))

    @cached_property
    def _resistance_levels(self) -> Array:
        """What an error in the part's resistance counts against."""
        assert self.part is not None
        S = self.samples.s[self._is_above_dc]
        Z, noise = self.part.impedance(S), self.noise.max() * self.part.sensitivity(S)
        return np.asarray(
            np.max([np.abs(Z.real), _LEAST_LOSS * np.abs(Z), _NOISE_MARGIN * noise / PART_LIMIT], axis=0)
        )

    def _floors(self, noise: Array) -> Array:
        share = 1 - 10 ** (-self._rule.limit / 20)
        return np.asarray(np.maximum(self._rule.floor, _NOISE_MARGIN * self._rule.share**10 * noise / share))

    def _ceilings(self, S: Array, pool: Pool) -> Array:
        """The data's peak; or more, where it still rises at the top of the band. Reflections are free."""
        ceilings = np.maximum(np.maximum(_peaks(S, pool), 2 * np.abs(S[-1])), self._rule.floor)
        return np.asarray(np.minimum(ceilings + np.eye(len(ceilings)), 1.0))

    def _of_part(self, part: LumpedPart, S: Array) -> Iterator[Readout]:
        f, levels = self.samples.f[self._is_above_dc], self._resistance_levels
        true, ours = part.impedance(self.samples.s[self._is_above_dc]), part.impedance(S)
        limit, sign = self.looseness * PART_LIMIT, 1 if part.is_inductor else -1
        is_reactive = sign * true.imag > np.maximum(np.abs(true.real), 0)

        def figure(name: str, unit: str, values: list[Array], errors: Array, place: int) -> Readout:
            worst = int(errors.argmax())
            data, model = (float(each[place]) for each in values)
            return Readout(
                name, unit, float(f[place]), data, model, float(errors[worst]), limit, float(f[worst])
            )

        losses = np.abs(ours.real - true.real) / levels
        with np.errstate(divide="ignore", invalid="ignore"):
            reactances = np.nan_to_num(np.abs(ours.imag / true.imag - 1) * is_reactive)
            omega, first = 2 * np.pi * f, int(is_reactive.argmax())
            values = [
                each.imag / omega if part.is_inductor else -1 / (omega * each.imag) for each in (true, ours)
            ]
            qualities = [np.abs(each.imag) / each.real for each in (true, ours)]
        name, unit = ("inductance", "H") if part.is_inductor else ("capacitance", "F")
        yield figure(name, unit, values, reactances, first)
        is_judged = np.abs(true.real) >= levels
        place = int((is_judged & (np.arange(len(f)) >= first)).argmax()) if is_judged[first:].any() else first
        scope = "the band" if is_judged.all() else "the band, as far as the data resolves it"
        yield replace(figure("ESR", "ohm", [true.real, ours.real], losses, place), scope=scope)
        if (is_known := is_reactive & (true.real >= levels)).any():
            errors = np.where(is_known, np.abs(qualities[1] / np.where(is_known, qualities[0], 1) - 1), 0)
            yield figure("peak Q", "", qualities, errors, int(np.where(is_known, qualities[0], 0).argmax()))

    def _of_gains(self, symbol: str, true: Array, ours: Array, noise: Array, pool: Pool) -> Readout | None:
        """Of the transfer that is furthest off."""
        f, rule, floors = self.samples.f, self._rule, self._floors(noise)
        is_transfer = ~np.eye(len(floors), dtype=bool)

        def typical_of(rows: slice) -> Array:
            """The error that `rule.share` of the samples are within, or −1 if none counts."""
            counts = (np.abs(true[:, rows]) >= floors[rows]) & is_transfer[rows]
            gaps = np.abs(decibels(ours[:, rows]) - decibels(true[:, rows]))
            errors = np.sort(np.where(counts, gaps, 0), axis=0)
            ranks = len(f) - 1 - ((1 - rule.share) * counts.sum(axis=0)).astype(int)
            return np.where(counts.any(axis=0), np.take_along_axis(errors, ranks[None], axis=0)[0], -1)

        typical = built(typical_of, len(floors), true[:, 0].size, pool)
        i, j = np.unravel_index(typical.argmax(), typical.shape)
        if typical[i, j] < 0:
            return None
        sizes, gaps = np.abs(true[:, i, j]), np.abs(decibels(ours[:, i, j]) - decibels(true[:, i, j]))
        worst = int(np.where(sizes >= floors[i, j], gaps, -1).argmax())
        lowest = int(np.where(sizes >= floors[i, j], sizes, np.inf).argmin())
        scope = (
            f"{rule.share:.0%} of " * (rule.share < 1) + f"the samples above {decibels(floors[i, j]):.0f} dB"
        )
        data, model = (float(decibels(each[lowest, i, j])) for each in (true, ours))
        name, limit = f"lowest {symbol}({i + 1},{j + 1})", self.looseness * rule.limit
        return Readout(
            name, "dB", float(f[lowest]), data, model, float(typical[i, j]), limit, float(f[worst]), scope
        )

    def _of_peaks(self, symbol: str, true: Array, f: Array, above: Array, pool: Pool) -> Readout:
        """Of the transfer that rises furthest over its ceiling."""
        peaks = _peaks(above, pool)
        excess = decibels(peaks) - decibels(self._ceilings(true, pool)) - 999 * np.eye(len(true[0]))
        i, j = np.unravel_index(excess.argmax(), excess.shape)
        at = float(f[np.abs(above[:, i, j]).argmax()])
        data, model = float(decibels(true[:, i, j]).max()), float(decibels(peaks[i, j]))
        name = f"peak of {symbol}({i + 1},{j + 1})"
        return Readout(name, "dB", at, data, model, max(0.0, float(excess[i, j])), 1e-3, at, ABOVE)


def _peaks(S: Array, pool: Pool) -> Array:
    """By (port, port): the largest size at any frequency."""
    return built(lambda rows: np.abs(S[:, rows]).max(axis=0), S.shape[1], S[:, 0].size, pool)


def tightened(weights: Array, ratios: Array) -> Array:
    """Lawson's step: more weight around the samples whose error, by `ratios`, is near or over its limit."""
    return np.asarray(weights * np.clip(maximum_filter1d(ratios, 3, axis=-1) / 0.6, 1, 4))
