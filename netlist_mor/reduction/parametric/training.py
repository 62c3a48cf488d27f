"""The fewest states of an accurate model that meet the spec at a set of training points."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.parallel.pool import Pool
from netlist_mor.reduction.parametric.affine import AffineSystem, at_points
from netlist_mor.reduction.parametric.energy import EnergyOrdering
from netlist_mor.reduction.parametric.space import Points, Space
from netlist_mor.reduction.truncation import least_within, reweighted

_PATIENCE = 3
_MAX_TRIALS = 12
_APART = 0.7  # voltages and currents are ranked apart only where that leaves this share of the states


@dataclass(frozen=True)
class TrainingSet:
    """The response of the accurate model at `points`, and its states by (point, state, excitation)."""

    points: Points
    H: Array
    snapshots: Array

    @classmethod
    def of(
        cls, model: AffineSystem, space: Space, points: Points, pool: Pool, *, adjoint: bool
    ) -> "TrainingSet":
        sides = [model, model.transposed()] if adjoint else [model]
        states = [side.in_batches(side.states, points, pool) for side in sides]
        responses = [at_points(side.L, points) @ each for side, each in zip(sides, states, strict=True)]
        snapshots = [each @ _excitations(space, points, H) for each, H in zip(states, responses, strict=True)]
        return cls(points, responses[0], np.concatenate(snapshots, axis=2))

    def __add__(self, other: "TrainingSet") -> "TrainingSet":
        return TrainingSet(
            self.points + other.points,
            *(np.concatenate(pair) for pair in ((self.H, other.H), (self.snapshots, other.snapshots))),
        )


def _excitations(space: Space, points: Points, H: Array) -> Array:
    """Square matrices whose columns stand for unit power into each pin, under all the loads at once."""
    spec, drives = space.spec, []
    for Z, drive in spec.under(H) + (spec.under(H, [points.loads]) if spec.by_pin else []):
        size = np.abs(Z).max(axis=1, keepdims=True)
        drives.append(drive / np.sqrt(np.maximum(size, 1e-10 * size.max(axis=0)) + 1e-200))
    return np.asarray(np.linalg.qr(np.concatenate(drives, axis=2).swapaxes(1, 2), mode="r")).swapaxes(1, 2)


class Compressor:
    """For a `model` in the norm of energy at the factors `theta`. A trial must pass `is_stable` too."""

    def __init__(
        self,
        model: AffineSystem,
        theta: Array,
        space: Space,
        pool: Pool,
        is_stable: Callable[[AffineSystem], bool],
    ) -> None:
        self._space, self._pool, self._is_stable = space, pool, is_stable
        points = space.draw(16, seed=1)
        dc = np.hstack(list(model.states(replace(points, s=0 * points.s)).real)) * space.spec.exact_dc
        ways = (True, False) if model.is_current.any() else (False,)
        self._rankers = [EnergyOrdering(model, theta, dc, in_pairs=in_pairs) for in_pairs in ways]

    def hardened(self, training: TrainingSet, target: float) -> Points:
        """Return the training points with the loads that are worst for a first truncation."""
        points = training.points
        first = self._smallest(*self._rankers[0](training.snapshots), training, np.zeros(len(points)), target)
        return self._space.hardened(points, training.H, first.responses(points, self._pool))

    def compress(self, training: TrainingSet, target: float) -> AffineSystem:
        """Failing `target`, the accurate model itself."""
        rank, scores = self._rankers[0], np.zeros(len(training.points))
        best = self._smallest(*rank(training.snapshots), training, scores, target)
        for other in self._rankers[1:]:
            ranked, orders = other(training.snapshots)
            orders = orders[: bisect_right(orders, _APART * best.order)]
            if orders and self._is_within(ranked.first(orders[-1]), training, scores, target):
                rank, best = other, self._smallest(ranked, orders, training, scores, target)
        weights, scores, failures = np.ones(len(scores)), self._scores(best, training), 0
        for _ in range(_MAX_TRIALS):
            weights = reweighted(weights, scores, power=0.35, floor=1e-2)
            ranked, orders = rank(training.snapshots * weights[:, None, None])
            orders = orders[: bisect_right(orders, best.order - max(1, best.order // 16))]
            if failures == _PATIENCE or not orders:
                break
            trial = ranked.first(orders[-1])
            scores = self._scores(trial, training)
            best, failures = (
                (trial, 0) if scores.max() <= target and self._is_stable(trial) else (best, failures + 1)
            )
        return best

    def _smallest(
        self, ranked: AffineSystem, orders: list[int], training: TrainingSet, scores: Array, target: float
    ) -> AffineSystem:
        def is_within(place: int) -> bool:
            return self._is_within(ranked.first(orders[place]), training, scores, target)

        high = least_within(is_within, -1, len(orders) - 1, slack=30, from_below=True)
        for trial in map(ranked.first, orders[high : high + _MAX_TRIALS]):
            if self._is_stable(trial) and self._is_within(trial, training, scores, target):
                return trial
        return ranked.first(orders[high])

    def _scores(
        self, trial: AffineSystem, training: TrainingSet, which: Array | slice = slice(None)
    ) -> Array:
        points = training.points[which]
        return self._space.scores(points, training.H[which], trial.responses(points, self._pool))

    def _is_within(self, trial: AffineSystem, training: TrainingSet, scores: Array, target: float) -> bool:
        """The points that were worst so far come first. Updates `scores`."""
        order = np.argsort(-scores, kind="stable")
        for part in filter(len, np.split(order, [32, 160])):
            scores[part] = self._scores(trial, training, part)
            if scores[part].max() > target:
                return False
        return True
