"""The last step for a fixed system: the fewest states that meet the spec, over the band and the loads."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

import numpy as np

from netlist_mor.accuracy.measures import Baseline
from netlist_mor.arrays import Array
from netlist_mor.reduction.projected import ProjectedSystem
from netlist_mor.reduction.projection.snapshots import Ranker, Truncation, rankers
from netlist_mor.reduction.realization import realize
from netlist_mor.reduction.sweep import finer, notches
from netlist_mor.reduction.truncation import least_within, reweighted
from netlist_mor.systems.statespace import StateSpace

_PATIENCE = 4
_MAX_TRIALS = 40
_SLACK = 1.15  # what the error may rise by between the points of the sweep


@dataclass(frozen=True)
class Candidate:
    """A model, and its error for each (load, point) of `points`, which are frequencies or times."""

    system: ProjectedSystem
    model: StateSpace
    points: Array
    errors: Array

    @property
    def error(self) -> float:
        return float(self.errors.max()) if self.model.is_stable else np.inf

    def shortfall(self, target: float) -> float:
        """0 within `target`. Otherwise a mean, which tells a model that is mostly right from an empty one."""
        if self.error <= target:
            return 0.0
        return float(np.log(np.clip(self.errors / target, 1, 1e9)).mean()) + 100 * (not self.model.is_stable)


def compress(
    system: ProjectedSystem, reference: Baseline, dc: Array, target: float, *, by_congruence: bool
) -> Candidate:
    """The smallest stable model found within `target` of `system`; failing that, the nearest one.

    The span of `dc` stays in every basis.
    """
    best: Candidate | None = None
    for ranker in rankers(system, by_congruence=by_congruence):
        found = _refine(ranker, system, reference, dc, target, by_congruence)
        if found.error <= _SLACK * target:
            return found
        best = found if best is None or found.shortfall(target) < best.shortfall(target) else best
    assert best is not None
    return best


def truncate(
    system: ProjectedSystem, reference: Baseline, dc: Array, count: int, *, by_congruence: bool
) -> Candidate:
    """The `count` most important directions, whatever their error."""
    rank = rankers(system, by_congruence=by_congruence)[0](system, reference, dc)
    return _trial(rank(_even_weights(reference))(count), reference, stabilize=not by_congruence)


def _even_weights(reference: Baseline) -> Array:
    return np.ones((max(1, len(reference.spec.loads)), len(reference.f)))


def _refine(
    ranker: Ranker,
    system: ProjectedSystem,
    reference: Baseline,
    dc: Array,
    target: float,
    by_congruence: bool,
) -> Candidate:
    """Search, look between the points of the sweep, and search again with those that were missed."""
    spec = reference.spec
    for attempt in range(4):
        trial = partial(_trial, reference=reference, stabilize=not by_congruence)
        rank = ranker(system, reference, dc)
        # A model tuned to the points is more often wrong between them: aim lower each time.
        best = search(rank, trial, _even_weights(reference), system.order, target / 1.5**attempt)
        between, errors = _scrutinize(best.model, system, reference)
        worst = errors.max(axis=0)
        if worst.max() <= _SLACK * target or best.error > target:
            break
        f = np.union1d(reference.f, between[np.argsort(-worst)[: min(40, int((worst > target).sum()))]])
        reference = Baseline.of(spec, f, system.response(f))
    return Candidate(best.system, best.model, between, errors)


def _scrutinize(model: StateSpace, system: ProjectedSystem, reference: Baseline) -> tuple[Array, Array]:
    """The error of `model` off the points that built it: between them, on its resonances and in notches."""
    spec = reference.spec
    f = finer(spec, reference.f, model)
    true, ours = system.response(f), model.response(f)
    dips = notches(Baseline.of(spec, f, true), ours)
    f, order = np.unique(np.append(f, dips), return_index=True)
    true, ours = np.concatenate([true, system.response(dips)]), np.concatenate([ours, model.response(dips)])
    return f, Baseline.of(spec, f, true[order]).errors(ours[order])


def _trial(system: ProjectedSystem, reference: Baseline, stabilize: bool) -> Candidate:
    model = realize(system, stabilize=stabilize)
    return Candidate(system, model, reference.f, reference.errors(model.response(reference.f)))


def search(
    rank: Callable[[Array], Truncation],
    trial: Callable[[ProjectedSystem], Candidate],
    weights: Array,
    most: int,
    target: float,
) -> Candidate:
    """The smallest trial within `target`: by bisection first, then by moving `weights` to the error."""
    ranking = rank(weights)
    count, best = _smallest(lambda count: trial(ranking(count)), most, target)
    latest, failures = best, 0
    step = max(1, count // 12)
    for _ in range(_MAX_TRIALS):
        if count == 0 or failures == _PATIENCE or best.error > target:
            break
        errors = latest.errors.reshape(-1, *weights.shape).max(axis=0)
        weights = reweighted(weights, errors, power=0.5, floor=1e-5)
        latest = trial(rank(weights)(max(0, count - step)))
        if latest.error <= target:
            count, best, failures = max(0, count - step), latest, 0
        else:
            failures += 1
            if failures == _PATIENCE and step > 1:
                step, failures = step // 2, 1
    return best


def _smallest(trial: Callable[[int], Candidate], most: int, target: float) -> tuple[int, Candidate]:
    """The least count up to `most` whose trial is within `target`, by growth and then bisection.

    Rounding makes some large models unstable, so at first only their errors are looked at.
    """
    tried, counts = cache(trial), [0]
    while counts[-1] < most:
        counts.append(min(most, counts[-1] + max(4, counts[-1] // 2)))

    def is_close(count: int) -> bool:
        return bool(tried(count).errors.max() <= target)

    def is_good(count: int) -> bool:
        return tried(count).error <= target

    for is_within in (is_close, is_good):
        for low, high in pairwise([-1, *counts]):
            if is_within(high):
                if is_good(count := least_within(is_within, low, high, slack=100)):
                    return count, tried(count)
                break
    return min(((count, tried(count)) for count in counts), key=lambda item: item[1].shortfall(target))
