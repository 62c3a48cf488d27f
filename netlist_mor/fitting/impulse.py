"""Sampled responses in the time domain."""

import numpy as np
import scipy.fft

from netlist_mor.arrays import Array
from netlist_mor.numerics.batches import slices

_FINE = 16  # bins to a step, where the steps are uneven
_BINS = 2**20  # transformed at once


def longest_time(f: Array) -> float:
    """Beyond it, the widest steps between the samples fold a response back."""
    return float(1 / np.quantile(np.diff(f), 0.98))


def impulse_responses(f: Array, H: Array, taper: float = 0.5, onset: float = 0.0) -> tuple[Array, Array]:
    """Times, and Re Σ H exp(jωt) Δf/B along the first axis.

    The top share `taper` of the band fades out, and its first `onset` hertz fade in. The precision is
    that of `H`.
    """
    longest = longest_time(f)
    is_even = np.abs(f * longest - np.round(f * longest)).max() < 1e-3
    step = 1 / longest / (1 if is_even else _FINE)
    bins = np.round(f / step).astype(int)
    fade = np.sin(np.pi / 2 * np.clip((1 - f / f[-1]) / taper, 0, 1)) ** 2
    if onset:
        fade *= np.sin(np.pi / 2 * np.clip((f - f[0]) / onset, 0, 1)) ** 2
    weights = np.gradient(f) / f[-1] * fade
    size = scipy.fft.next_fast_len(6 * bins[-1], real=True)
    times = np.arange(size) / (size * step)
    times = times[times < longest]
    firsts = np.flatnonzero(np.diff(bins, prepend=-1))
    sums = np.add.reduceat(H.reshape(len(f), -1) * weights[:, None], firsts).T
    h = np.empty((len(sums), len(times)), H.real.dtype)
    for some in slices(len(h), min(len(h), 1 + len(h) * size // _BINS)):
        spectrum = np.zeros((len(h[some]), size // 2 + 1), np.promote_types(H.dtype, np.complex64))
        spectrum[:, bins[firsts]] = sums[some]
        h[some] = scipy.fft.irfft(spectrum, size)[:, : len(times)] * (size / 2)
    return times, h.T.reshape(len(times), *H.shape[1:])


def energies(f: Array, H: Array, taper: float = 0.5) -> tuple[Array, Array]:
    """Times, and what each adds to the mean of |H|² over the band.

    The lowest samples are left out, as they would spread over all times.
    """
    times, h = impulse_responses(f, H, taper, max(3 * f[0], 8 / longest_time(f)))
    return times, h**2 * float(2 * f[-1] * times[1])


def step_responses(f: Array, H: Array) -> tuple[Array, Array]:
    """Times, and the responses to an edge as fast as the band allows. `f` has even steps from 0 Hz."""
    size, lead = 4 * (len(f) - 1), 16
    pulses = scipy.fft.irfft((H.T * np.cos(np.pi / 2 * f / f[-1]) ** 2).T, size, axis=0)
    return (np.arange(size) - lead + 0.5) / (size * f[1]), np.cumsum(np.roll(pulses, lead, axis=0), axis=0)
