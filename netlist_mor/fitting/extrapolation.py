"""From the lowest samples to DC, in a way that a passive network could go."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from netlist_mor.arrays import Array
from netlist_mor.fitting.structure import Pair, entry_noise, through_paths
from netlist_mor.parallel.pool import Pool
from netlist_mor.systems.samples import PortStates, Samples

_HIGHEST_START = 0.3  # of the top of the band: a narrower band shows no trend towards DC
_SETTLED = 1e-5  # a first sample so near to real is one at DC, but for the leak of a part
_LONG_LINE = np.radians(25)  # by the third sample; under it, a line is an inductor and a capacitor
_LEAST_LEAD = 0.005  # radians, at the first sample: less could be a fault of the calibration
_GAP = np.array([1 / 30, 1 / 6, 1 / 2])  # of the first frequency
_LEAST_RESISTANCE = 0.3  # of that at the first sample; the skin effect hides how far it falls
_LEAK = 0.5  # a conductance that falls below this share of that at the first sample is a dielectric's loss


@dataclass(frozen=True)
class Trend:
    """S at DC, and roughly, to within `doubt`, at the frequencies `f` below the first sample."""

    dc: Array
    f: Array
    s: Array
    doubt: Array


def trend_to_dc(samples: Samples, pool: Pool) -> Trend | None:
    """None if the samples show none. They must start above 0 Hz."""
    if samples.f[0] > _HIGHEST_START * samples.f[-1]:
        return None
    if samples.ports > 2 and np.abs(samples.s[:2] - samples.s[0].real).max() < _SETTLED:
        return Trend(samples.s[0].real, np.empty(0), samples.s[:0], np.empty(0))
    f, corners = samples.f, {path: _corner(samples, *path) for path in through_paths(samples)}
    bare = {(i, j): samples.s[:, j, i] * (1 - 1j * corner / f) for (i, j), corner in corners.items()}
    lines = {path: line for path, through in bare.items() if (line := _line(f, through))}
    if lines and max(delay for _, delay in lines.values()) * 2 * np.pi * samples.f[2] > _LONG_LINE:
        return _blocked(_of_lines(samples, lines), lines, {path: x for path in lines if (x := corners[path])})
    return _of_lumped(samples, 1.5, pool) or _of_lumped(samples, 1.1, pool)


def linear_phase(f: Array, values: Array) -> tuple[float, float, float]:
    """The delay, the phase at 0 Hz, and the largest deviation from them.

    On an even sweep, the phase may fall by up to a whole turn from one sample to the next.
    """
    steps = np.angle(values[1:] * values[:-1].conj())
    steps = np.where(steps > 0.5, steps - 2 * np.pi, steps)
    phase = np.angle(values[0]) + np.append(0, np.cumsum(steps))
    slope, start = np.polyfit(f / f[-1], phase, 1)
    return -slope / f[-1] / (2 * np.pi), start, float(np.abs(phase - start - slope * f / f[-1]).max())


def _line(f: Array, through: Array) -> tuple[float, float] | None:
    """The gain at DC and the delay, if the phase is straight and the gain does not fall towards DC.

    A loss that goes with √f gives too high a gain, as the skin effect ends; one that goes with f too low.
    """
    count = max(4, min(int(np.searchsorted(f, 6 * f[0])), len(f) // 4))
    f, sizes = f[:count], np.abs(through[:count])
    delay, start, deviation = linear_phase(f, through[:count])
    if delay <= 0 or deviation > 0.3 or abs(np.sin(start)) > 0.4 or sizes[0] < 0.85 * sizes.max():
        return None
    losses = [np.polyfit((f / f[-1]) ** power, -np.log(sizes), 1)[1] for power in (0.5, 1)]
    least = -np.log(min(sizes.max(), 1 - 1e-6))
    return float(
        np.sign(np.cos(start)) * np.exp(-np.clip(np.average(losses, weights=[3, 1]), 0.05 * least, least))
    ), delay


def _of_lines(samples: Samples, lines: dict[Pair, tuple[float, float]]) -> Trend:
    """At DC a line is a resistor between its ends, and touches no other."""
    first, z0 = samples.f[0], samples.z0
    step = samples.f[1] - first
    f = (
        np.arange(first - step, step / 2, -step)[::-1]
        if 1.5 * step < first < 40 * step
        else first * np.arange(1, 4) / 4
    )
    share = (f / first)[:, None, None]
    dc = np.diag(np.round(samples.s[0].diagonal().real))
    for (i, j), (gain, _) in lines.items():
        total = max(2 * np.sqrt(z0[i] * z0[j]) / abs(gain), z0[i] + z0[j])
        dc[i, j] = dc[j, i] = np.sign(gain) * 2 * np.sqrt(z0[i] * z0[j]) / total
        dc[i, i], dc[j, j] = 1 - 2 * z0[i] / total, 1 - 2 * z0[j] / total
    S = dc + (samples.s[0] - dc) * share
    for (i, j), (_, delay) in lines.items():
        start = samples.s[0, j, i] * np.exp(2j * np.pi * first * delay)
        turned = (dc[j, i] + (start - dc[j, i]) * share[:, 0, 0] ** 0.7) * np.exp(-2j * np.pi * f * delay)
        S[:, i, j] = S[:, j, i] = turned
    return Trend(dc, f, S, np.full(len(f), 0.03))


def _corner(samples: Samples, i: int, j: int) -> float:
    """In hertz, that of a blocking capacitor in a line; or 0 if none shows.

    It leads the phase by corner / f, where losses only lag it, and reflects as much.
    """
    if (count := max(8, int(np.searchsorted(samples.f, 8 * samples.f[0])))) > len(samples.f):
        return 0.0
    x, S = samples.f[:count] / samples.f[0], samples.s[:count]
    terms, lead = np.column_stack([1 / x, x**0.5, x, x * np.log(x)]), 0.0
    inverse = np.linalg.pinv(terms)
    for _ in range(8):  # the lead is an arc tangent, so what was found is taken out, and the rest sought
        bare = S[:, j, i] * (1 - 1j * lead / x)
        phase = np.unwrap(np.angle((bare * np.exp(2j * np.pi * x * linear_phase(x, bare)[0])) ** 2)) / 2
        if (lead := lead + float(inverse[0] @ phase)) < _LEAST_LEAD:
            return 0.0
    doubt = np.linalg.norm(inverse[0]) * np.linalg.norm(phase - terms @ inverse @ phase) / (count - 4) ** 0.5
    is_plain = lead > 6 * doubt and max(abs(S[0, i, i]), abs(S[0, j, j])) > 0.7 * lead / np.hypot(1, lead)
    return float(lead * samples.f[0] * is_plain)


def _blocked(trend: Trend, lines: dict[Pair, tuple[float, float]], corners: dict[Pair, float]) -> Trend:
    """With the lines that have a blocking capacitor open at DC."""
    if not corners:
        return trend
    below = min(corners.values()) * np.array([0.1, 0.3, 1, 3])
    f = np.union1d(below[below < 0.7 * trend.f[0]], trend.f)
    dc = trend.dc.copy()
    S = np.concatenate([np.tile(dc + 0j, (len(f) - len(trend.f), 1, 1)), trend.s])
    for (i, j), corner in corners.items():
        passed, (gain, delay) = 1 / (1 - 1j * corner / f), lines[i, j]
        S[:, i, j] = S[:, j, i] = gain * passed * np.exp(-2j * np.pi * f * delay)
        S[:, i, i] = S[:, j, j] = 1 - abs(gain) * passed
        dc[np.ix_([i, j], [i, j])] = np.eye(2)
    return Trend(dc, f, S, np.full(len(f), 0.2))


def _of_lumped(samples: Samples, ratio: float, pool: Pool) -> Trend | None:
    """Each mode is capacitive or not. In the hybrid matrix that takes the admittance of the first kind and
    the impedance of the second, imaginary parts go with f, and real ones level off. That is read from three
    samples, each `ratio` times the one before.
    """
    data = samples.referred_to(np.full(samples.ports, samples.z0.mean()))
    f = data.f
    picks = np.unique(np.minimum(np.searchsorted(f, f[0] * ratio ** np.arange(3)), len(f) - 1))
    picks = picks if len(picks) == 3 else picks[0] + np.array([0, 1, 2])
    S = (data.s[picks] + data.s[picks].swapaxes(1, 2)) / 2
    modes = np.linalg.eigh(S[0].real + 0.3 * S[0].imag)[1]
    S, identity = modes.T @ S @ modes, np.eye(data.ports)
    first, noise = S[0].diagonal(), float(entry_noise(data.s, pool).max()) + 1e-12
    is_open = np.where(np.abs(first.imag) > 5 * noise, first.imag < 0, first.real > 0)
    turned = np.where(is_open, -1, 1)[:, None] * S
    try:
        H = np.linalg.solve(identity - turned, identity + turned)
    except np.linalg.LinAlgError:
        return None
    x, reactive = f[picks] / f[0], np.abs(H.imag.diagonal(axis1=1, axis2=2))
    level = reactive[0] + 0.03 * np.abs(H[0].diagonal()) + 20 * noise
    if (
        np.abs(reactive[1] - x[1] * reactive[0]) > min(x[1] - 1, 0.5) * x[1] * level
    ).any() or level.max() > 1e6:
        return None
    real = _levelled(x, H.real, is_open, noise)

    def scattering(hybrid: Array) -> Array:
        waves = np.where(is_open, -1, 1)[:, None] * np.linalg.solve(hybrid + identity, hybrid - identity)
        return PortStates.of_waves(modes @ waves @ modes.T, data.z0).scattering(samples.z0)

    dc, (low, high) = scattering(real).real, samples.s[picks[:2]]
    # A coupling that goes with f is zero at DC, though its delay has given it a real part.
    is_turned = (np.abs(high) > x[1] ** 0.9 * np.abs(low)) & (np.abs(low.real) > 0.5 * np.abs(low))
    dc[is_turned & (np.abs(low) < 0.1) & (identity == 0)] = 0
    gap = scattering(real + ((H[0].real - real) * _GAP[:, None, None] + 1j * H[0].imag) * _GAP[:, None, None])
    if np.abs(data.s[0] - data.s[0].T).max() > 0.05:  # an isolator or an amplifier
        return None
    return Trend((dc + dc.T) / 2, _GAP * f[0], gap, 0.1 * np.abs(gap - dc).max(axis=(1, 2)) + noise)


def _levelled(x: Array, real: Array, is_open: Array, noise: float) -> Array:
    """The hybrid matrix at DC, from its real part at three frequencies: each mode's goes as a + b xᵖ."""
    own = real.diagonal(axis1=1, axis2=2)
    powers = np.array([_power(x, column) for column in own.T])
    steps = x[1] ** ((powers[:, None] + powers) / 2) - 1
    dc = real[0] - (real[1] - real[0]) / steps * (np.abs(real[1] - real[0]) > 5 * noise)
    start, end = np.maximum(own[0], 0), dc.diagonal()
    conductance = np.where((end < _LEAK * start) | (start < 5 * noise), 0, np.minimum(end, start))
    wanted = np.where(is_open, conductance, np.clip(end, _LEAST_RESISTANCE * start, start))
    np.fill_diagonal(dc, wanted)
    losses, limit = (dc + dc.T) / 2, np.sqrt(np.outer(wanted, wanted))
    sizes, directions = np.linalg.eigh(np.clip(losses, -limit, limit))
    ratios = (dc - dc.T) / 2  # of the ideal transformers between the two kinds of mode
    return np.asarray(
        directions * np.maximum(sizes, 0) @ directions.T + ratios * (np.abs(ratios) > 1e-4 * (len(dc) <= 2))
    )


def _power(x: Array, y: Array) -> float:
    """Between that of the skin effect and that of a rational function."""

    def gap(power: float) -> float:
        return float((x[2] ** power - 1) / (x[1] ** power - 1) - (y[2] - y[0]) / (y[1] - y[0] or np.inf))

    return 0.5 if gap(0.5) >= 0 else 2.0 if gap(2.0) <= 0 else float(brentq(gap, 0.5, 2.0))
