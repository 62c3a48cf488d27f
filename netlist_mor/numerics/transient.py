"""Transients from rest, by the two-stage Radau IIA method: third order and L-stable.

The two stages are one complex solve with G + (λ/h)C, so a few step sizes share a few factorisations.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.netlist.waveform import Run, Waveform
from netlist_mor.numerics.pencil import Pencil
from netlist_mor.systems.statespace import StateSpace

_NODES = np.array([1 / 3, 1])
_LAMBDA = 2 + 1j * np.sqrt(2)  # an eigenvalue of the inverse Butcher matrix, with the vector _STAGES
_STAGES = np.array([(1 - 2j * np.sqrt(2)) / 9, 1])
_WEIGHTS = np.linalg.inv(np.column_stack([_STAGES, _STAGES.conj()]))[0]
_SLOPES = np.array([[1.5, 0.5], [-4.5, 2.5]])  # the inverse Butcher matrix
STAGE_GAINS = np.array([0.75, 0.31])
"""For x' = −A x + f with A + Aᵀ ⪰ 0, the most that f at each stage adds to ‖x‖ in a step of length 1.

They are the peaks of 3/4 and of 1/4 + z/6, over 1 + 2z/3 + z²/6, in the right half plane.
"""

_GROWTH = 4
_BEND = 2e-3
_LOOK_AHEAD = 128


@dataclass(frozen=True)
class Step:
    """The step of `size` that ends at `time`: the inputs at its two stages, and the state at its end."""

    time: float
    size: float
    inputs: Array
    state: Array


def finest_step(waveforms: Sequence[Waveform], run: Run) -> float:
    """The run's step, halved until ten fit into the sharpest edge."""
    needed = min(min(waveform.edge(run) for waveform in waveforms) / 10, run.stop / 200, run.limit)
    return float(run.step / 2 ** np.clip(np.ceil(np.log2(run.step / needed) - 1e-6), 0, 30))


def integrate(pencil: Pencil, waveforms: Sequence[Waveform], run: Run) -> Iterator[Step]:
    """Steps grow fourfold where neither the states nor the outputs bend, and stop at the inputs' corners."""
    unit = finest_step(waveforms, run)
    total = int(np.ceil(run.stop / unit - 1e-6))
    corners = sorted(
        set(np.round(np.concatenate([each.corners(run) for each in waveforms]) / unit, 3).tolist())
    )
    sines = [each.edge(run) / unit / 4 for each in waveforms if each.shape == "sin"]
    longest = min([total / 100, *sines])
    factor = cache(lambda length: pencil.factor(_LAMBDA / (length * unit)))
    inputs_at = _sampler(waveforms, run, unit)
    C, B, L = pencil.C.tocsr(), pencil.B.tocsr(), pencil.L.tocsr()
    state = np.zeros(pencil.order)
    peak, output_peak = 0.0, np.zeros(L.shape[0])
    position, length = 0, 1
    while position < total:
        following = bisect_right(corners, position)
        limit = min(total, corners[following] if following < len(corners) else total)
        while length > 1 and position + length > limit:
            length //= _GROWTH
        inputs = inputs_at(length, position // length)
        memory = (C @ state) * (_WEIGHTS.sum() * _LAMBDA / (length * unit))
        solution = factor(length).solve(memory + B @ (inputs @ _WEIGHTS))
        new = 2 * solution.real
        off_chord = 2 * (_STAGES[0] * solution).real - (2 * state + new) / 3
        peak, output_peak = max(peak, np.abs(new).max()), np.maximum(output_peak, np.abs(L @ new))
        levels = np.maximum(output_peak, 0.1 * output_peak.max()) + 1e-9 * peak + 1e-300
        bend = max(np.abs(off_chord).max() / (peak + 1e-300), (np.abs(L @ off_chord) / levels).max())
        if bend > _BEND and length > 1:
            length //= _GROWTH
            continue
        state, position = new, position + length
        yield Step(position * unit, length * unit, inputs, state)
        longer = length * _GROWTH
        if bend < _BEND / (2 * _GROWTH**2) and position % longer == 0 and longer <= longest:
            length = longer


def _sampler(waveforms: Sequence[Waveform], run: Run, unit: float) -> Callable[[int, int], Array]:
    """The inputs at the stages of the n-th step of a length, computed many steps at a time."""

    @lru_cache(maxsize=32)
    def batch(length: int, number: int) -> Array:
        times = (np.arange(_LOOK_AHEAD)[:, None] + number * _LOOK_AHEAD + _NODES) * (length * unit)
        return np.stack([waveform.values(times, run) for waveform in waveforms], axis=1)

    return lambda length, step: batch(length, step // _LOOK_AHEAD)[step % _LOOK_AHEAD]


def even_inputs(waveforms: Sequence[Waveform], run: Run, size: float, count: int) -> Array:
    """By (step, stage, input), for `count` steps of one `size`."""
    times = (np.arange(count)[:, None] + _NODES) * size
    return np.stack([waveform.values(times, run) for waveform in waveforms], axis=2)


def even_steps(G: Array, C: Array, drive: Array, size: float) -> Array:
    """The states of the dense C x' + G x = `drive`. Both go by (step, stage, state)."""
    inverse = np.linalg.inv(G + _LAMBDA / size * C)
    memory, driven = inverse @ C * (_WEIGHTS.sum() * _LAMBDA / size), (_WEIGHTS @ drive) @ inverse.T
    carry, ends = 2 * memory.real, np.vstack([np.zeros(len(G)), 2 * driven.real])
    for previous, end in pairwise(ends):
        end += carry @ previous
    return np.stack([2 * (_STAGES[0] * (driven + ends[:-1] @ memory.T)).real, ends[1:]], axis=1)


def derivative(signals: Array, size: float) -> Array:
    """What the method takes for that of `signals`, which go by (step, stage, signal) and start from 0."""
    changes = signals.copy()
    changes[1:] -= signals[:-1, 1:]
    return np.asarray(_SLOPES / size @ changes)


def replay(model: StateSpace, sizes: Array, inputs: Array) -> Array:
    """The outputs of `model` under the same method, steps and inputs, with the shape (steps, outputs)."""
    identity, A = np.eye(model.order), model.A.toarray()
    states = np.empty((len(sizes), model.order))
    distinct, which = np.unique(sizes, return_inverse=True)
    carries = []
    for index, size in enumerate(distinct):
        inverse = np.linalg.inv(_LAMBDA / size * identity - A)
        carries.append(2 * (inverse * (_WEIGHTS.sum() * _LAMBDA / size)).real)
        states[which == index] = 2 * ((inputs[which == index] @ _WEIGHTS) @ (inverse @ model.B).T).real
    previous = np.zeros(model.order)
    for state, index in zip(states, which.tolist(), strict=True):
        state += carries[index] @ previous
        previous = state
    return np.asarray(states @ model.C.T + inputs[:, :, 1] @ model.D.T)
