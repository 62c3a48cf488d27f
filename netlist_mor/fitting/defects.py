"""Faults of sampled data that no model should follow."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from netlist_mor.arrays import Array
from netlist_mor.fitting.blocks import built
from netlist_mor.fitting.extrapolation import linear_phase
from netlist_mor.fitting.structure import through_paths
from netlist_mor.parallel.pool import Pool
from netlist_mor.passivity.sigma import sigma_max_of
from netlist_mor.systems.samples import Samples, transposed

_SIDE = 6  # samples on each side of a suspect
_PLAIN = 30  # a wrong sample is off by so many times its neighbours' scatter,
_LEAST_JUMP = 0.02  # and by so much
_MOST_WRONG = 5
_WRONG_PHASE = np.radians(20)


def is_half_measured(samples: Samples) -> bool:
    """As an analyser with two receivers saves a two-port."""
    return samples.ports == 2 and not samples.s[:, :, 1].any() and bool(samples.s[:, 1, 0].any())


def completed(samples: Samples) -> Samples:
    """For a part that is reciprocal, and the same from both sides."""
    return replace(samples, s=np.stack([samples.s[:, :, 0], samples.s[:, ::-1, 0]], axis=2))


def wrong_samples(samples: Samples, pool: Pool) -> dict[int, tuple[int, int, complex]]:
    """By the place of each lone sample that is plainly wrong: the entry, and what its neighbours give."""
    if len(samples.f) < 4 * _SIDE:
        return {}
    found = _wrong_ends(samples)
    flat = samples.s.reshape(len(samples.f), -1)
    entries, largest, bends = built(
        lambda rows: _largest_jumps(flat[rows.start : rows.stop + 2]), len(flat) - 2, flat.shape[1], pool
    ).T
    for place in 1 + np.argsort(-bends * (largest > _LEAST_JUMP / 2))[:30]:
        entry = int(entries[place - 1])
        if (
            largest[place - 1] > _LEAST_JUMP / 2
            and (value := _expected(samples.f, flat[:, entry], place)) is not None
        ):
            found[int(place)] = (*divmod(entry, samples.ports), value)
    return found if len(found) <= _MOST_WRONG else {}


def _largest_jumps(flat: Array) -> Array:
    """For each sample but the first and the last: the entry that jumps most, its jump, and its bend."""
    bends = np.abs(flat[2:] + flat[:-2] - 2 * flat[1:-1]) / 2
    steps, sizes = flat[1:] * flat[:-1].conj(), np.abs(flat)
    # With a delay, the product of the neighbours is the square of the sample between them.
    jumps = np.minimum(bends, np.abs(steps[1:] - steps[:-1]) / (sizes[2:] + sizes[:-2] + 1e-30))
    places = np.arange(len(jumps)), jumps.argmax(axis=1)
    return np.column_stack([places[1], jumps[places], bends[places]])


def _expected(f: Array, values: Array, place: int) -> complex | None:
    """What the neighbours give, if the sample is far off, and they show no tails of a resonance at it."""
    if not 3 <= place < len(f) - 3:
        return None
    near = np.delete(np.arange(len(f)), place)[max(0, place - _SIDE) : place + _SIDE]
    turns = np.angle(values[near[1:]] * values[near[:-1]].conj()) / np.diff(f[near])
    offsets = f[near] - f[place]
    x, smooth = offsets / np.abs(offsets).max(), values[near] * np.exp(-1j * np.median(turns) * offsets)
    plain = np.vander(x, 5, increasing=True)
    fits = [
        np.linalg.lstsq(basis, smooth, rcond=None)[0] for basis in (plain, np.column_stack([plain, 1 / x]))
    ]
    scatter = np.abs(plain @ fits[0] - smooth).max()
    with_tails = np.abs(plain @ fits[1][:-1] + fits[1][-1] / x - smooth).max()
    jump = abs(values[place] - fits[0][0])
    has_tails = with_tails < scatter / 4 and scatter > 1e-5 * jump
    return complex(fits[0][0]) if jump > max(_LEAST_JUMP, _PLAIN * scatter) and not has_tails else None


def _wrong_ends(samples: Samples) -> dict[int, tuple[int, int, complex]]:
    """Much may happen between DC and the second sample. But a line whose gain is in keeping has the phase of
    its delay.
    """
    found, first = {}, int(samples.f[0] == 0)
    for i, j in through_paths(samples):
        for place, near in ((first, slice(first + 1, first + 7)), (len(samples.f) - 1, slice(-7, -1))):
            value, others = samples.s[place, j, i], samples.s[near, j, i]
            delay, start, deviation = linear_phase(samples.f[near], others)
            size = abs(others[0 if place == first else -1])
            expected = size * np.exp(1j * (start - 2 * np.pi * delay * samples.f[place]))
            is_in_keeping = size > 0.05 and abs(abs(value) / size - 1) < 0.1
            if is_in_keeping and abs(np.angle(value / expected)) > max(_WRONG_PHASE, 10 * deviation):
                found[place] = j, i, complex(expected)
    return found


def quiet_band(samples: Samples) -> slice | None:
    """Of data that seems active: the samples that are left without a noisy edge, if that explains it.

    Noise makes σ_max ragged and leaves a network reciprocal; an amplifier's gain is smooth, and goes one way.
    """
    sigmas, sizes = sigma_max_of(samples.s), np.abs(samples.s)
    smooth = median_filter(sigmas, max(5, len(sigmas) // 40), mode="nearest")
    edges = np.flatnonzero(np.diff(np.concatenate([[0], smooth < 1.02, [0]])))
    start, stop = max(edges.reshape(-1, 2).tolist(), key=lambda run: run[1] - run[0], default=(0, 0))
    is_edge = (np.arange(len(sigmas)) < start) | (np.arange(len(sigmas)) >= stop)
    if stop - start < 0.4 * len(sigmas) or not is_edge.any():
        return None
    raggedness = np.abs(sigmas - smooth)[is_edge].mean() / np.abs(sigmas - 1)[is_edge].mean()
    is_reciprocal = np.abs(sizes - transposed(sizes))[~is_edge].mean() < 0.1 * sizes[~is_edge].mean()
    return slice(start, stop) if raggedness > 0.2 and is_reciprocal else None
