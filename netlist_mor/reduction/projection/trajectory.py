"""Reduction of a linear deck along its own transient.

The states of the transient span the basis, and its probed waveforms are what the model is measured against.
They come from stepping the original through time, or for a large grid from a Krylov space with a bound.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from netlist_mor.accuracy.measures import largest_of_unit
from netlist_mor.arrays import Array
from netlist_mor.netlist.waveform import Run, Waveform
from netlist_mor.numerics.basis import column_lengths
from netlist_mor.numerics.pencil import Pencil
from netlist_mor.numerics.transient import even_inputs, finest_step, integrate, replay
from netlist_mor.parallel.pool import Pool
from netlist_mor.reduction.projected import ProjectedSystem
from netlist_mor.reduction.projection.compression import Candidate, search
from netlist_mor.reduction.projection.grid import krylov_transient
from netlist_mor.reduction.projection.snapshots import Truncation
from netlist_mor.reduction.projection.subspace import MAX_BASIS, Subspace
from netlist_mor.reduction.realization import realize
from netlist_mor.reduction.truncation import principal_directions
from netlist_mor.reporting.charts import Chart, pole_chart, waveform_charts
from netlist_mor.reporting.progress import Progress, log, silent
from netlist_mor.systems.descriptor import Descriptor

MAX_STEPS = 300_000
_BLOCK = 64
_SHARE = 0.3  # of the tolerance; the rest is left for the time steps of the user's simulator
_DEFLATION, _SLACK = 1e-4, 0.05  # of the tolerance
_LARGE_GRID, _MOST_EVEN_STEPS, _MOST_KRYLOV_VECTORS = 20_000, 20_000, 1000


@dataclass(frozen=True)
class Trajectory:
    """The transient of the full system, one row per step. `states` are coordinates in the basis.

    With `slack`, the `outputs` are only known to lie within that of the full system's.
    """

    times: Array
    sizes: Array
    inputs: Array
    outputs: Array
    states: Array
    slack: Array | None = None


def reduce_along_trajectory(
    system: Descriptor,
    waveforms: Sequence[Waveform],
    run: Run,
    units: Array,
    tol: float,
    pool: Pool,
    progress: Progress = silent,
) -> tuple[Candidate, Trajectory] | None:
    """The smallest model whose outputs are within `tol` of the largest swing among those of their unit.

    The waveforms start from zero. None if the run is too long or too rich to follow.
    """
    pencil = Pencil(system, 0.1 / finest_step(waveforms, run))
    subspace = Subspace(pencil, pool)
    record = _by_krylov(pencil, subspace, waveforms, run, units, tol, pool, progress)
    record = record or _follow(pencil, subspace, waveforms, run, _DEFLATION * tol, progress)
    if record is None:
        return None
    slack = np.zeros(1) if record.slack is None else record.slack
    levels = _levels(record.outputs, units)
    levels *= 1 - 2 * (slack / levels).max()  # the original's swings may be smaller by so much

    def trial(reduced: ProjectedSystem) -> Candidate:
        model = realize(reduced, stabilize=not pencil.is_dissipative)
        with np.errstate(over="ignore", invalid="ignore"):
            gaps = np.abs(replay(model, record.sizes, record.inputs) - record.outputs) + slack
            errors = (gaps / levels).max(axis=1)
        return Candidate(reduced, model, record.times, np.nan_to_num(errors, nan=1e30, posinf=1e30)[None])

    progress("compressing", 0.0)
    weights = np.ones((1, len(record.times)))
    accurate = subspace.system()
    best = search(_ranker(accurate, record.states), trial, weights, accurate.order, _SHARE * tol)
    if best.error > _SHARE * tol and pencil.currents is not None and pencil.currents.any():
        # With voltages and currents apart, the constraints of sources and inductors hold more firmly.
        split = Subspace(pencil, pool, split=True)
        split.add([subspace.vectors])
        mirrored = subspace.vectors * (1.0 - 2 * pencil.currents[:, None])
        both = (record.states @ split.coordinates(each).T for each in (subspace.vectors, mirrored))
        rank = _ranker(split.system(), *both)
        other = search(rank, trial, weights, split.size, _SHARE * tol)
        best = min(best, other, key=lambda candidate: candidate.error)
    return best, record


def trajectory_charts(found: Candidate, record: Trajectory, names: Sequence[str], tol: float) -> list[Chart]:
    """`names` are those of the first outputs."""
    ours = replay(found.model, record.sizes, record.inputs)[:, : len(names)]
    true = record.outputs[:, : len(names)]
    return [
        *waveform_charts(record.times, true, ours, found.errors[0], names, tol),
        *pole_chart(found.model.poles),
    ]


def _ranker(system: ProjectedSystem, *trajectories: Array) -> Callable[[Array], Truncation]:
    def rank(weights: Array) -> Truncation:
        rows = np.vstack([states * weights.T for states in trajectories])
        V = principal_directions(rows.T @ rows)[1]
        return lambda count: system.project(V[:, :count])

    return rank


def _levels(outputs: Array, units: Array) -> Array:
    swings = np.ptp(np.vstack([outputs, np.zeros(len(units))]), axis=0)
    return np.asarray(np.maximum(largest_of_unit(swings, units), 1e-9 * swings.max()) + 1e-300)


def _by_krylov(
    pencil: Pencil,
    subspace: Subspace,
    waveforms: Sequence[Waveform],
    run: Run,
    units: Array,
    tol: float,
    pool: Pool,
    progress: Progress,
) -> Trajectory | None:
    """At the finest step throughout. None where stepping is cheaper."""
    size = finest_step(waveforms, run)
    count = int(np.ceil(run.stop / size - 1e-6))
    if pencil.order < _LARGE_GRID or count > _MOST_EVEN_STEPS:
        return None
    inputs, most = even_inputs(waveforms, run, size, count), min(count, _MOST_KRYLOV_VECTORS)
    found = krylov_transient(
        pencil, inputs, size, lambda outputs: _SLACK * tol * _levels(outputs, units), most, pool, progress
    )
    if found is None:
        log.info("no Krylov space bounds the transient, so the original is stepped through it")
        return None
    courses, sizes, mixtures = np.linalg.svd(found.signals, full_matrices=False)
    is_kept = sizes > 1e-3 * _DEFLATION * tol * sizes[0]
    parts = np.vsplit(
        mixtures[is_kept].T * sizes[is_kept], np.cumsum([x.shape[1] for x in found.blocks[:-1]])
    )
    shapes = np.zeros((pencil.order, is_kept.sum()))
    for block, part in zip(found.blocks, parts, strict=True):
        shapes += block @ part
    subspace.add_above(shapes, _DEFLATION * tol * column_lengths(shapes).max())
    states = courses[:, is_kept] @ subspace.coordinates(shapes).T
    times = size * np.arange(1, count + 1)
    return Trajectory(times, np.full(count, size), inputs.swapaxes(1, 2), found.outputs, states, found.slack)


def _follow(
    pencil: Pencil,
    subspace: Subspace,
    waveforms: Sequence[Waveform],
    run: Run,
    deflation: float,
    progress: Progress,
) -> Trajectory | None:
    steps = integrate(pencil, waveforms, run)
    rows: list[tuple[float, float, Array]] = []
    outputs, states = [], []
    largest = 1e-300
    while block := list(islice(steps, _BLOCK)):
        rows += [(step.time, step.size, step.inputs) for step in block]
        is_hopeless = len(rows) > 5000 and len(rows) * run.stop > 10 * MAX_STEPS * block[-1].time
        if len(rows) > MAX_STEPS or is_hopeless or subspace.size > MAX_BASIS:
            return None
        progress("following the transient", block[-1].time / run.stop)
        snapshots = np.array([step.state for step in block]).T
        outputs.append((pencil.L @ snapshots).T)
        largest = max(largest, float(np.linalg.norm(snapshots, axis=0).max()))
        subspace.add_above(snapshots, deflation * largest)
        states.append(subspace.coordinates(snapshots).T)
    times, sizes, inputs = (np.array(column) for column in zip(*rows, strict=True))
    padded = [np.pad(part, ((0, 0), (0, subspace.size - part.shape[1]))) for part in states]
    return Trajectory(times, sizes, inputs, np.vstack(outputs), np.vstack(padded))
