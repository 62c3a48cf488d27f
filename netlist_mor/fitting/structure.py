"""What kind of network the samples are of: lines that pass, pairs, a lumped part; and their noise."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from netlist_mor.arrays import Array
from netlist_mor.fitting.blocks import built
from netlist_mor.fitting.impulse import impulse_responses, longest_time
from netlist_mor.parallel.pool import SERIAL, Pool
from netlist_mor.systems.samples import Samples

Pair = tuple[int, int]

_WINDOW = 48  # samples, in which a response takes up only a part of the axis of delays
_WEAKEST = 24
_LOPSIDED = 4  # a part's series branch outweighs its shunt branch, or the reverse; a line's are alike


def above_dc(samples: Samples) -> Samples:
    """Without the sample at 0 Hz."""
    return samples.where(slice(int(samples.f[0] == 0), None))


def through_paths(samples: Samples) -> list[Pair]:
    """The pairs of ports between which most of the power passes at the lowest frequencies."""
    sizes = np.median(np.abs(above_dc(samples).s[:3]), axis=0) * (1 - np.eye(samples.ports))
    best = sizes.argmax(axis=0)
    return [(i, int(j)) for i, j in enumerate(best) if i < j and best[j] == i and _stands_out(sizes[:, i], j)]


def _stands_out(sizes: Array, place: int) -> bool:
    return bool(sizes[place] > max(0.3, 2 * np.delete(sizes, place).max()))


def differential_pairs(samples: Samples) -> list[Pair]:
    """Neighbours at one end, each the other's strongest early coupling; none unless all ports pair up.

    Both ends of a pair of lines have the same order of plus and minus.
    """
    ports, paths = samples.ports, through_paths(samples)
    if ports < 4 or ports % 2:
        return []
    early = _early_couplings(samples, paths) * (1 - np.eye(ports))
    early, far_end = early + early.T, dict(paths) | {j: i for i, j in paths}
    early[list(far_end), list(far_end.values())] = 0
    best = early.argmax(axis=0)
    if (best[best] != np.arange(ports)).any():
        return []
    pairs: list[Pair] = []
    for i, j in enumerate(best.tolist()):
        if not any(i in pair for pair in pairs):
            pairs.append((i, j))
            if {i, j} <= far_end.keys() and best[far_end[i]] == far_end[j]:
                pairs.append((far_end[i], far_end[j]))
    return pairs


def _early_couplings(samples: Samples, paths: list[Pair]) -> Array:
    """By (port, port): the size of what arrives well before anything has passed through a line."""
    f, S = samples.f, samples.s
    if paths and longest_time(f) * f[-1] > 8:
        times, through = impulse_responses(f, S[:, paths[0][1], paths[0][0]])
        passage = times[np.abs(through[: len(times) * 9 // 10]).argmax()]
        if 2 < passage * f[-1] < 40:
            turns = np.exp(2j * np.pi * np.linspace(0, passage / 3, 24)[:, None] * f)
            taper = np.cos(np.pi / 2 * f / f[-1]) ** 2 * np.gradient(f)
            return np.asarray(np.linalg.norm(np.tensordot(turns * taper, S, 1).real, axis=0))
    # What arrives early turns slowly with frequency, and so survives an average over neighbouring samples.
    return np.asarray(np.abs(np.add.reduceat(S, np.arange(0, len(S), max(1, len(f) // 8)))).mean(axis=0))


def mixed_mode(S: Array, pairs: list[Pair], sign: int = -1, input_sign: int = -1) -> Array:
    """Sdd by (frequency, pair, pair). A sign of 1 takes the common mode of the output, or of the input."""
    plus, minus = np.array(pairs).T
    rows = S[:, plus] + sign * S[:, minus]
    return np.asarray((rows[:, :, plus] + input_sign * rows[:, :, minus]) / 2)


def entry_noise(S: Array, pool: Pool = SERIAL) -> Array:
    """By (port, port): the RMS of white noise, which alone fills the whole spectrum of a run of samples.

    A strong signal brings noise of its own. So it is that of the quietest runs; or, as a filter's deepest
    stop band may be shorter than a run, that in the fourth differences of the weakest samples.
    """
    if len(S) < 2 * _WINDOW:
        return np.zeros(S.shape[1:])
    taper = np.kaiser(_WINDOW, 16)
    runs = sliding_window_view(S, _WINDOW, axis=0)[:: max(_WINDOW // 2, len(S) // 24)]

    def quietest(rows: slice) -> Array:
        floors = np.quantile(np.abs(np.fft.fft(runs[:, rows] * taper)) ** 2, 0.2, axis=-1)
        return np.asarray(np.quantile(floors, 0.1, axis=0))

    spread = np.sqrt(2 * built(quietest, S.shape[1], runs[:, 0].size, pool) / -np.log(0.8) / (taper @ taper))
    if S.shape[1] > 2:
        return np.asarray(spread)
    weakest = np.argsort(np.abs(S[2:-2]), axis=0)[:_WEAKEST]
    ripple = np.median(np.take_along_axis(np.abs(np.diff(S, 4, axis=0)), weakest, axis=0), axis=0)
    return np.asarray(np.minimum(spread, 1.5 * ripple / np.sqrt(70 * np.log(2))))


@dataclass(frozen=True)
class LumpedPart:
    """An inductor or a capacitor, between the ports if it `is_series`, and else from them to ground."""

    is_series: bool
    is_inductor: bool
    z0: Array

    def impedance(self, S: Array) -> Array:
        """At port 1 with port 2 grounded; or the transfer impedance, as a shunt measurement gives it."""
        z0, a = self.z0, S[:, 0, 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            if len(z0) == 1:
                return np.asarray(z0[0] * (1 + a) / (1 - a))
            b, loop = S[:, 1, 1], S[:, 0, 1] * S[:, 1, 0]
            if self.is_series:
                return np.asarray(z0[0] * ((1 + a) * (1 + b) - loop) / ((1 - a) * (1 + b) + loop))
            return np.asarray(2 * np.sqrt(z0.prod()) * S[:, 1, 0] / ((1 - a) * (1 - b) - loop))

    def sensitivity(self, S: Array) -> Array:
        """The ohms by which an error of 1 in every entry moves the impedance, if the errors are unrelated."""
        steps = 1e-9 * np.eye(S[0].size).reshape(-1, *S.shape[1:])
        changes = [np.abs(self.impedance(S + step) - self.impedance(S)) for step in steps]
        return np.asarray(np.linalg.norm(changes, axis=0) / 1e-9)


def lumped_part(samples: Samples) -> LumpedPart | None:
    """It has one reactance that goes with f or 1/f at the low end, and few resonances."""
    data, is_series = above_dc(samples), False
    if data.ports > 2 or len(data.f) < 4:
        return None
    if data.ports == 2:
        (a, back), (through, b) = np.moveaxis(data.s, 0, -1)
        if not np.allclose(through, back, rtol=0.05, atol=0.01) or not through.all():
            return None
        series, shunt = (
            np.abs(((1 + k * a) * (1 + k * b) - through * back) / (2 * through)) for k in (1, -1)
        )
        ratio = np.median((series + 1e-30) / (shunt + 1e-30))
        if 1 / _LOPSIDED < ratio < _LOPSIDED or np.median(series * shunt) > 0.5:
            return None
        is_series = bool(ratio > 1)
    Z = LumpedPart(is_series, False, data.z0).impedance(data.s)
    if not np.isfinite(Z).all() or not Z.imag.all():
        return None
    is_reactive = np.abs(Z.imag) > 1.5 * np.abs(Z.real)
    if is_reactive.mean() < 0.25 or np.count_nonzero(np.diff(np.sign(Z.imag[is_reactive]))) > 3:
        return None
    first = int(is_reactive.argmax())
    last = min(len(Z) - 1, max(first + 1, int(np.searchsorted(data.f, 1.5 * data.f[first]))))
    slope = np.log(abs(Z[last].imag / Z[first].imag)) / (np.log(data.f[last] / data.f[first]) or np.inf)
    is_inductor = bool(Z[first].imag > 0)
    return LumpedPart(is_series, is_inductor, data.z0) if 0.6 < slope * (2 * is_inductor - 1) < 1.6 else None
