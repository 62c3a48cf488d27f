"""The loads that a user may put on the pins of a model, and its response under them.

Loads are arrays of admittances to ground, by (…, frequency, pin).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.settings import DEFAULT_FMAX, LOAD_FARADS

_MARGIN = 10  # a load this far from the impedance of a pin is as good as a short, or an open
# An ideal L or C has no lowest or highest impedance. So that of a pin counts only down to a share of its
# value at the top of the band, and up to a multiple of its lowest. Further out, loads would magnify rounding.
_LOWEST_SHARE, _HIGHEST_RATIO = 1e-4, 1e3
_GROUND = 1e-3  # of the lowest load: the resistance that stands for a pin on ground
_LEAST_OHMS = 1e-6  # a load under this would magnify the rounding of a model beyond its tolerance


@dataclass(frozen=True)
class LoadRange:
    """Each of `pins` has a resistor of `low` to its own `high` ohms, and beside it up to `farads`.

    A pin that is not driven may also be grounded.
    """

    pins: tuple[str, ...]
    low: float
    high: tuple[float, ...]
    farads: float

    @classmethod
    def of(cls, pins: Sequence[str], loads: Sequence[float], fmax: float) -> "LoadRange":
        """Return the range that spans the resistors `loads`, with the capacitor that suits the band."""
        farads = LOAD_FARADS * max(1.0, DEFAULT_FMAX / fmax)
        return cls(tuple(pins), min(loads), (max(loads),) * len(pins), farads)

    def widened(self, ohms: Array) -> "LoadRange":
        """Return a range that also covers the network's own impedances `ohms`, by (rising frequency, pin)."""
        least = np.maximum(ohms.min(axis=0), ohms[-1] * _LOWEST_SHARE)
        most = np.minimum(ohms.max(axis=0), least * _HIGHEST_RATIO)
        low = 10 ** np.floor(np.log10(max(least.min() / _MARGIN, _LEAST_OHMS)))
        high = np.where(most * _MARGIN > self.high, 10 ** np.ceil(np.log10(most * _MARGIN)), self.high)
        return replace(self, low=min(self.low, float(low)), high=tuple(high.tolist()))

    @property
    def ground(self) -> float:
        return _GROUND * self.low

    def is_grounded(self, Y: Array) -> Array:
        return np.asarray(Y.real > (1 + 1e-9) / self.low)

    def clipped(self, Y: Array, pin: int, f: Array, is_driven: Array) -> Array:
        """Return the admittances nearest to Y that `pin` may have at the frequencies `f`."""
        siemens = np.clip(Y.real, 1 / self.high[pin], 1 / np.where(is_driven, self.low, self.ground))
        return np.asarray(siemens + 1j * np.clip(Y.imag, 0, self._most_susceptance(f)))

    def moved(self, Y: Array, old: Array, new: Array) -> Array:
        """Return the admittances at the frequencies `new` of the loads that have Y at `old`."""
        susceptance = Y.imag * np.divide(new, old, out=np.zeros(len(old)), where=old > 0)[:, None]
        return np.asarray(Y.real + 1j * np.minimum(susceptance, self._most_susceptance(new)[:, None]))

    def draw(self, count: int, f: Array, rng: np.random.Generator) -> Array:
        """Draw `count` sets of loads for each of `f`. Most lie at an end of the range."""
        shape, least, most = (count, len(f), len(self.high)), 1 / np.array(self.high), 1 / self.low
        between = least * (most / least) ** rng.random(shape)
        is_high = rng.random(shape) < rng.uniform(0.2, 0.9, (count, len(f), 1))
        others = np.choose(rng.integers(3, size=shape), [between, most, 1 / self.ground])
        siemens = np.where(is_high, least, others)
        susceptance = np.minimum(between, self._most_susceptance(f)[:, None])
        return np.asarray(siemens + 1j * susceptance * (rng.random(shape) < 0.25))

    def _most_susceptance(self, f: Array) -> Array:
        """A capacitor that conducts more than the lowest resistor is just another short."""
        return np.asarray(np.minimum(2 * np.pi * f * min(self.farads, 1e30), 1 / self.low))


@dataclass(frozen=True)
class WorstCase:
    """Where a model was found worst: at `f` hertz, on the pin `read` for a current into the pin `driven`.

    Each of `pins` then has a resistor of `ohms` to ground, and a capacitor of `farads`. 0 ohm grounds it.
    """

    f: float
    driven: str
    read: str
    pins: tuple[str, ...]
    ohms: tuple[float, ...]
    farads: tuple[float, ...]

    def admittances(self, f: Array, span: LoadRange) -> Array:
        return np.asarray(1 / np.maximum(self.ohms, span.ground) + 2j * np.pi * np.outer(f, self.farads))


class Loaded(NamedTuple):
    """Under some loads: the pin voltages Z, and the inputs `drive` of the system, per ampere into a pin."""

    Z: Array
    drive: Array


def loaded(H: Array, z0: float, Y: Array) -> Loaded:
    """Replace the terminations `z0` of the impedances H by the loads Y.

    If Y has one pin more than H, that last one is the reference of the ports, and is loaded like the others.
    """
    ports, pins = H.shape[-1], Y.shape[-1]
    # The pin voltages, and the currents into the network, for each unknown.
    volts, amperes = H, np.eye(ports) - H / z0
    if pins > ports:  # the voltage of the reference is one more
        volts, amperes = (np.pad(each, ((0, 0), (0, 1), (0, 1))) for each in (volts, amperes))
        volts[:, :, -1], amperes[:, -1] = z0, -amperes.sum(axis=1)
    matrix = amperes + Y[..., None] * volts
    # The loads span many decades, so pivoting needs rows of one size.
    scale = 1 / (np.abs(matrix).sum(axis=-1, keepdims=True) + 1e-30)
    unknowns = inverse(matrix * scale) * scale.swapaxes(-1, -2)
    return Loaded(volts @ unknowns, unknowns[..., :ports, :])


def own_impedances(H: Array, z0: float, *, floating: bool) -> Array:
    """Return |Z| of each pin with all others grounded, by (frequency, pin), from H terminated in `z0`."""
    identity = np.eye(H.shape[-1])
    Y = inverse(H + identity * _LEAST_OHMS) - identity / z0
    siemens = Y.diagonal(axis1=1, axis2=2)
    if floating:
        siemens = np.column_stack([siemens, Y.sum(axis=(1, 2))])
    return np.asarray(1 / np.maximum(np.abs(siemens), 1e-15))


def inverse(matrices: Array) -> Array:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:  # an open floating net at DC
        return np.asarray(np.linalg.inv(matrices + 1e-15 * np.eye(matrices.shape[-1])))
