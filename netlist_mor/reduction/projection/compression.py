"""The last step for a fixed system: the fewest states that meet the spec, over the band and the loads."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from netlist_mor.accuracy.measures import Baseline
from netlist_mor.accuracy.worst_loads import hardened
from netlist_mor.arrays import Array
from netlist_mor.reduction.projected import ProjectedSystem
from netlist_mor.reduction.projection.snapshots import Ranker, Truncation, rankers
from netlist_mor.reduction.realization import realize
from netlist_mor.reduction.sweep import finer, notches
from netlist_mor.reduction.truncation import least_within, reweighted
from netlist_mor.systems.statespace import StateSpace

_PATIENCE = 4  # failed trials in a row
_MAX_TRIALS = 40
# Mixed loads bring out false resonances, which move from trial to trial. So an error draws weight only up to
# `_PEAK` times the target, and there are more trials: `_TRIAL_STATES` over the order of the accurate model.
_PEAK, _TRIAL_STATES = 1.5, 2000
_SLACK = 1.15  # what the error may rise by between the points of the sweep
_SAFE = 0.1  # of the target: other loads do not lift an error from there to the target


@dataclass(frozen=True)
class Candidate:
    """A model, and its error for each (view, point) of `points`, which are frequencies or times.

    `reference` holds the loads under which the errors were found.
    """

    system: ProjectedSystem
    model: StateSpace
    points: Array
    errors: Array
    reference: Baseline | None = None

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


def final_effort(system: ProjectedSystem) -> float:
    """Return the effort of a last search for the worst loads. On resonances they lie on narrow ridges."""
    return 0.5 if system.has_real_poles else 4.0


def _even_weights(reference: Baseline) -> Array:
    return np.ones((len(reference.responses), len(reference.f)))


def _refine(
    ranker: Ranker,
    system: ProjectedSystem,
    reference: Baseline,
    dc: Array,
    target: float,
    by_congruence: bool,
) -> Candidate:
    """Search, look between the points of the sweep, and search again with those that were missed."""
    spec, stabilize = reference.spec, not by_congruence
    patience, peak = _PATIENCE, np.inf
    if spec.by_pin is not None:  # the loads that are worst for one model are bad for the next
        patience, peak = int(np.clip(_TRIAL_STATES // max(1, system.order), 2, 10)), _PEAK
        ranking = ranker(system, reference, dc)(_even_weights(reference))
        first = _smallest(lambda count: _trial(ranking(count), reference, stabilize), system.order, target)[1]
        reference = hardened(reference, first.model.response(reference.f))
    for attempt in range(4):
        # A model tuned to the points is more often wrong between them: aim lower each time.
        aim = target / 1.5**attempt
        trial = _Trials(reference, stabilize, aim)
        rank, weights = ranker(system, reference, dc), _even_weights(reference)
        best = search(rank, trial, weights, system.order, aim, patience=patience, peak=peak)
        fine, errors = _scrutinize(best.model, system, trial.reference)
        worst = errors.max(axis=0)
        if worst.max() <= _SLACK * target or best.error > target:
            break
        f = np.union1d(reference.f, fine.f[np.argsort(-worst)[: min(40, int((worst > target).sum()))]])
        known = fine.mixed_loads_near(f) + trial.reference.mixed_loads_near(f)
        reference = hardened(Baseline.of(spec, f, system.response(f)), best.model.response(f), known)
    return Candidate(best.system, best.model, fine.f, errors, fine)


@dataclass
class _Trials:
    """Measures truncations. For one that is within `target`, it searches for worse loads and keeps them.

    The errors under all mixed loads come as one view.
    """

    reference: Baseline
    stabilize: bool
    target: float

    def __call__(self, system: ProjectedSystem) -> Candidate:
        found, equal = _trial(system, self.reference, self.stabilize), len(self.reference.spec.loads)
        if self.reference.spec.by_pin is None:
            return found
        errors = found.errors
        if _SAFE * self.target < found.error <= self.target:
            H = found.model.response(found.points)
            self.reference = hardened(self.reference, H, effort=0.25)
            errors = self.reference.errors(H)
        return replace(found, errors=np.vstack([errors[:equal], errors[equal:].max(axis=0)]))


def _scrutinize(model: StateSpace, system: ProjectedSystem, reference: Baseline) -> tuple[Baseline, Array]:
    """Measure `model` off the points that built it: between them, on its resonances and in notches."""
    spec = reference.spec
    f = finer(spec, reference.f, model)
    true, ours = system.response(f), model.response(f)
    dips = notches(Baseline.of(spec, f, true), ours)
    f, order = np.unique(np.append(f, dips), return_index=True)
    true, ours = np.concatenate([true, system.response(dips)]), np.concatenate([ours, model.response(dips)])
    known = reference.mixed_loads_near(f)[-2:]
    fine = hardened(Baseline.of(spec, f, true[order]), ours[order], known, effort=final_effort(system))
    return fine, fine.errors(ours[order])


def _trial(system: ProjectedSystem, reference: Baseline, stabilize: bool) -> Candidate:
    model = realize(system, stabilize=stabilize)
    return Candidate(system, model, reference.f, reference.errors(model.response(reference.f)), reference)


def search(
    rank: Callable[[Array], Truncation],
    trial: Callable[[ProjectedSystem], Candidate],
    weights: Array,
    most: int,
    target: float,
    *,
    patience: int = _PATIENCE,
    peak: float = np.inf,
) -> Candidate:
    """The smallest trial within `target`: by bisection first, then by moving `weights` to the error."""
    ranking = rank(weights)
    tried = cache(lambda count: trial(ranking(count)))
    count, best = _smallest(tried, most, target)
    latest, failures = best, 0
    if count < most and tried(count + 1).error <= best.error <= target:
        best = _better(best, tried(count + 1))  # a direction that makes no state costs nothing
    step = max(1, count // 12)
    for _ in range(_MAX_TRIALS):
        if count == 0 or failures == patience or best.error > target:
            break
        errors = latest.errors.reshape(-1, *weights.shape).max(axis=0)
        weights = reweighted(weights, np.minimum(errors, peak * target), power=0.5, floor=1e-5)
        latest = trial(rank(weights)(max(0, count - step)))
        if latest.error <= target:
            best = _better(best, latest)
            count, failures = max(0, count - step), 0
        else:
            failures += 1
            if failures == patience and step > 1:
                step, failures = step // 2, 1
    return best


def _better(best: Candidate, other: Candidate) -> Candidate:
    """Return the one with fewer elements; of two alike, the one with the lower error."""
    return min(best, other, key=lambda each: (each.model.element_count, each.error))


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
