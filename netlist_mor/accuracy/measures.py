"""What `--tol` promises, and the measures of error that go with it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from netlist_mor.accuracy.loads import Loaded, LoadRange, WorstCase, loaded, own_impedances
from netlist_mor.arrays import Array

FLOOR = 0.01
"""An entry under this share of the largest in its column counts against that level."""

AC_NOISE = 1e-8
"""In the AC response of a deck, what is under this share of the peak counts against that level."""

DC_TOLERANCE = 1e-3
"""Only rounding is left at DC; but on a floating net of milliohms, the measure magnifies it 1e10
times.
"""

_ROUNDING = 1e-10
_SHORT = 1e-9
_MIXED_VIEWS = 4  # each search starts from the older ones, so few are worth their time and memory


@dataclass(frozen=True)
class ErrorSpec:
    """Each entry of the response is within `tol`, from `fmin` to `fmax` and at DC if `exact_dc`.

    With `z0`, the system's ports are terminated in that resistance, and the promise is on the pin voltages
    under other loads in its place: any that `by_pin` allows, or else `loads` on all pins alike (infinity: the
    bare impedance). If `floating`, the ports refer to one more pin, which has a load too.

    With `units`, which sorts the outputs into classes, each class has a floor of its own. Without `z0`, no
    floor is under `noise` times the peak in the band.
    """

    tol: float
    fmin: float
    fmax: float
    exact_dc: bool
    z0: float | None = None
    loads: tuple[float, ...] = ()
    by_pin: LoadRange | None = None
    floating: bool = False
    units: tuple[int, ...] | None = None
    noise: float = _ROUNDING
    floor: float = FLOOR
    """Under equal loads. Mixed ones can put a notch anywhere, so their floor is always `FLOOR`."""
    zero: float = 1e-200
    """The least that an error is ever divided by."""

    @property
    def finite_loads(self) -> tuple[float, ...]:
        return tuple(load for load in self.loads if np.isfinite(load))

    @property
    def load_changes(self) -> list[float]:
        """The conductance that each load other than `z0` adds to a port."""
        return [1 / load - 1 / self.z0 for load in self.loads if self.z0 is not None and load != self.z0]

    def widened(self, H: Array, *, has_real_poles: bool) -> "ErrorSpec":
        """Return the spec with loads that also cover the impedances of a network.

        H is its response at some rising frequencies, from one end of the band to the other. No capacitor can
        make a network with real poles resonate, so for such a one they may have any size.
        """
        if self.by_pin is None or self.z0 is None:
            return self
        span = self.by_pin.widened(own_impedances(H, self.z0, floating=self.floating))
        span = replace(span, farads=np.inf) if has_real_poles else span
        return replace(self, by_pin=span, loads=(span.low, *self.loads[1:-1], min(span.high)))

    def equal_loads(self, ports: int) -> Array:
        """Return `loads` as admittances by (load, 1, pin). A reference pin always has the lowest."""
        rows = [[load] * ports + [min(self.loads)] * self.floating for load in self.loads]
        return np.reciprocal(rows, dtype=float).reshape(len(rows), 1, ports + self.floating)

    def under(self, H: Array, loads: Iterable[Array] | None = None) -> list[Loaded]:
        """Return what the promise is on, from the response H: under each of `loads`, or the equal ones."""
        if self.z0 is None:
            return [Loaded(H, np.eye(H.shape[2]))]
        return [loaded(H, self.z0, Y) for Y in (self.equal_loads(H.shape[2]) if loads is None else loads)]

    def responses(self, H: Array, loads: Iterable[Array] | None = None) -> list[Array]:
        return [each.Z for each in self.under(H, loads)]

    def levels(self, response: Array, mixed: Array | None = None) -> Array:
        """Return what the error of each entry is divided by, under equal loads or the loads `mixed`."""
        size = np.abs(response)
        if self.z0 is not None:
            if mixed is None or self.by_pin is None:
                level = np.maximum(self._shorted, _floored(size, self.floor, axis=-2))
            else:
                is_driven = ~self.by_pin.is_grounded(mixed)[..., None, :]
                level = np.where(is_driven, self.mixed_levels(size, mixed[..., None], axis=-2), np.inf)
            level[size.max(axis=(-2, -1)) > self.z0 / _ROUNDING] = np.inf  # only rounding is left of H
            return np.asarray(level)
        units, floor = np.array(self.units or [0] * size.shape[1]), np.empty_like(size)
        for unit in set(units.tolist()):
            largest = size[:, units == unit].max(axis=1, keepdims=True)
            floor[:, units == unit] = np.maximum(self.floor * largest, self.noise * largest.max(axis=0))
        return np.asarray(np.maximum(np.maximum(size, floor), self.zero))

    def mixed_levels(self, size: Array, Y: Array, axis: int) -> Array:
        """Return the levels for pin voltages of the magnitudes `size`, under the loads Y along `axis`.

        Rounding leaks a little of the current into each pin, which a high load turns into a voltage.
        """
        return np.asarray(
            np.maximum(np.maximum(self._shorted, _ROUNDING / np.abs(Y)), _floored(size, FLOOR, axis))
        )

    @property
    def _shorted(self) -> float:
        """The least level of an impedance: a pin that an inductor grounds reads 0."""
        return _SHORT * (self.z0 or 0)


@dataclass(frozen=True)
class Baseline:
    """A response to measure against, at the frequencies `f`.

    It has one *view* for each of `loads`: the equal loads of the spec, then any that differ by pin.
    """

    spec: ErrorSpec
    f: Array
    H: Array
    loads: list[Array]
    responses: list[Array]
    levels: list[Array]

    @classmethod
    def of(cls, spec: ErrorSpec, f: Array, H: Array) -> "Baseline":
        responses = spec.responses(H)
        loads = list(spec.equal_loads(H.shape[2]))
        return cls(spec, f, H, loads, responses, [spec.levels(each) for each in responses])

    def with_view(self, Y: Array) -> "Baseline":
        """Return the baseline with a view under the loads Y, by (frequency, pin). An old one may go."""
        (Z,), equal = self.spec.responses(self.H, [Y]), len(self.spec.loads)
        views = (self.loads, Y), (self.responses, Z), (self.levels, self.spec.levels(Z, Y))
        kept = ([*old[:equal], *old[equal:][1 - _MIXED_VIEWS :], new] for old, new in views)
        return Baseline(self.spec, self.f, self.H, *kept)

    def worst_case(self, H: Array) -> WorstCase | None:
        """Say under which loads, and for which pins, the response H is worst. None without loads by pin."""
        if (span := self.spec.by_pin) is None:
            return None
        errors = np.nan_to_num(self.entry_errors(H), nan=np.inf)
        view, point, read, driven = np.unravel_index(errors.argmax(), errors.shape)
        pins, f, Y = span.pins, float(self.f[point]), self.all_loads[view, point]
        ohms = np.where(Y.real * span.ground > 1 - 1e-9, 0, 1 / Y.real)
        farads = (ohms > 0) * Y.imag / (2 * np.pi * f or 1.0)
        return WorstCase(f, pins[driven], pins[read], pins, tuple(ohms.tolist()), tuple(farads.tolist()))

    def mixed_loads_near(self, f: Array) -> list[Array]:
        """Return the loads of each view that differs by pin, from the nearest frequency to each of `f`."""
        if (span := self.spec.by_pin) is None:
            return []
        nearest = np.searchsorted((self.f[1:] + self.f[:-1]) / 2, f)
        return [span.moved(Y[nearest], self.f[nearest], f) for Y in self.loads[len(self.spec.loads) :]]

    def entry_errors(self, H: Array) -> list[Array]:
        """For each view, |H − true| / level by (frequency, output, input)."""
        triples = zip(self.spec.responses(H, self.loads), self.responses, self.levels, strict=True)
        return [np.abs(ours - true) / level for ours, true, level in triples]

    def errors(self, H: Array) -> Array:
        """The worst of those for each (view, frequency)."""
        errors = [each.max(axis=(1, 2)) for each in self.entry_errors(H)]
        return np.asarray(np.nan_to_num(errors, nan=1e30, posinf=1e30))

    @property
    def all_loads(self) -> Array:
        """The admittances by (view, frequency, pin)."""
        return np.array([Y * np.ones((len(self.f), 1), complex) for Y in self.loads])


def _floored(size: Array, floor: float, axis: int) -> Array:
    return np.asarray(np.maximum(size, floor * size.max(axis=axis, keepdims=True)))


def rms(values: Array) -> float:
    return float(np.sqrt(np.vdot(values, values).real / values.size))


def largest_of_unit(sizes: Array, units: Array) -> Array:
    """For each probe, the largest of `sizes` among those of its unit, of which an error is a share."""
    return np.array([sizes[..., units == unit].max() for unit in units])
