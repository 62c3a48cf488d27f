"""The error of a model as written, against true solves: at fresh points, and where a search finds
it worst.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netlist_mor.accuracy.loads import WorstCase
from netlist_mor.arrays import Array
from netlist_mor.parallel.pool import Pool
from netlist_mor.reduction.parametric.affine import AffineSystem
from netlist_mor.reduction.parametric.original import FullSystem
from netlist_mor.reduction.parametric.space import Points, Space
from netlist_mor.reduction.projected import ProjectedSystem
from netlist_mor.reduction.sweep import resonances
from netlist_mor.systems.parametric import ParametricModel

_SECONDS = 3.0  # of estimated work, for each of the search and the true solves
_CLIMBERS, _TRIES, _STEPS = 24, 3, 12
_EFFORT = 0.1  # of the search for loads in each step, which the next one carries on


@dataclass(frozen=True)
class Measurement:
    """The `true` response at `points`, and the model's `errors` and `scores` there.

    `hard` are the points that the next model should be trained on.
    """

    points: Points
    true: Array
    errors: Array
    scores: Array
    hard: Points
    worst_case: WorstCase | None

    @property
    def score(self) -> float:
        return float(self.scores.max())


def measure(
    family: ParametricModel,
    original: FullSystem,
    space: Space,
    guide: Callable[[Points], Array] | None,
    guide_seconds: float,
    pool: Pool,
    seed: int,
) -> Measurement:
    """The search runs on the original if that is cheap enough; otherwise on `guide`, an accurate model."""
    model = AffineSystem.of(family, space.spec.z0)
    solved: list[tuple[Points, Array, Array]] = []

    def scored(points: Points, true: Array, ours: Array) -> tuple[Points, Array]:
        points = space.hardened(points, true, ours, _EFFORT)
        return points, space.scores(points, true, ours)

    def truly(points: Points) -> tuple[Points, Array]:
        responses = original.responses(points, pool), model.responses(points, pool)
        points, scores = scored(points, *responses)
        solved.append((points, *responses))
        return points, scores

    def guided(points: Points) -> tuple[Points, Array]:
        assert guide is not None
        return scored(points, guide(points), model.responses(points, pool))

    affordable = int(_SECONDS / original.seconds)
    is_cheap = affordable > 1000 or (original.seconds < guide_seconds < np.inf)
    if is_cheap or guide is not None:
        seconds = model.seconds + (original.seconds if is_cheap else guide_seconds)
        count = int(np.clip(_SECONDS / seconds / 3, 256, 1024))
        starts = space.draw(count, seed)
        starts += _on_resonances(family, space, starts, count, pool)
        hard = _climb(truly if is_cheap else guided, space, starts, np.random.default_rng(seed))
    if not is_cheap:
        count = 2 * int(np.clip(affordable // 4, 2, 64))
        fresh = space.draw(2 * count, seed + 100)
        fresh = space.at(fresh.s * (np.arange(len(fresh)) >= space.spec.exact_dc), fresh.unit)
        hard = fresh[count:] if guide is None else hard
        truly((hard[:count] + fresh)[: 2 * count])
    points = sum((each for each, _, _ in solved[1:]), solved[0][0])
    true, ours = (np.concatenate([each[side] for each in solved]) for side in (1, 2))
    points = space.hardened(points, true, ours)
    scores = space.scores(points, true, ours)
    hard += points[np.argsort(-scores, kind="stable")[: min(len(points) // 2, 8)]]
    errors = space.errors(points, true, ours)
    worst = [int(errors.argmax())]
    case = space.baseline(points[worst], true[worst]).worst_case(ours[worst])
    return Measurement(points, true, errors, scores, hard, case)


def _climb(
    score: Callable[[Points], tuple[Points, Array]], space: Space, starts: Points, rng: np.random.Generator
) -> Points:
    """From the worst of `starts`, each by random steps to the worst point near it. The worst come first."""
    starts, scores = score(starts)
    best = np.argsort(-scores, kind="stable")[: 3 * _CLIMBERS]
    others, points, scores = starts[best[_CLIMBERS:]], starts[best[:_CLIMBERS]], scores[best[:_CLIMBERS]]
    places = np.arange(len(points))
    for _ in range(_STEPS):
        tried, new = score(space.near(points[np.tile(places, _TRIES)], rng))
        table = np.append(scores, new).reshape(-1, len(places))
        points, scores = (points + tried)[table.argmax(axis=0) * len(places) + places], table.max(axis=0)
    points = points[np.argsort(-scores, kind="stable")] + others
    rough = np.column_stack([np.round(300 * np.log(points.f + 1e-300)), np.round(5 * points.unit)])
    return points[np.sort(np.unique(rough, axis=0, return_index=True)[1])]  # many end on one corner


def _on_resonances(family: ParametricModel, space: Space, starts: Points, most: int, pool: Pool) -> Points:
    """Points on the sharp poles that the model has under each load, for some of the parameters of
    `starts`.
    """
    spec = space.spec
    if space.has_real_poles:
        return starts[:0]

    def frequencies(values: Array) -> Array:
        bare = ProjectedSystem(*family.matrices(values), 2 * np.pi * spec.fmax)
        loaded = [bare.loaded(1 / load) for load in spec.loads] or [bare]
        f = resonances(np.concatenate([each.poles for each in loaded]), (0.3,))
        return np.asarray(f[(f >= space.lowest) & (f <= spec.fmax)])

    found = pool.share(frequencies, starts.values[: int(np.clip(1000 // family.order, 4, 24))])
    f, which = np.concatenate(found), np.repeat(np.arange(len(found)), [len(each) for each in found])
    chosen = np.random.default_rng(0).permutation(len(f))[:most]
    return space.at(2j * np.pi * f[chosen], starts.unit[which[chosen]])
