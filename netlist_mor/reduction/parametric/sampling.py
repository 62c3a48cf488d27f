"""The whole method: grow a basis, compress it, look for the worst points, and measure there."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from netlist_mor.accuracy.measures import ErrorSpec
from netlist_mor.arrays import Array
from netlist_mor.netlist.variation import Range
from netlist_mor.parallel.pool import Pool
from netlist_mor.reduction.parametric.affine import AffineSystem
from netlist_mor.reduction.parametric.energy import in_energy_norm
from netlist_mor.reduction.parametric.factor_basis import FactorBasis
from netlist_mor.reduction.parametric.form import written
from netlist_mor.reduction.parametric.greedy import Greedy
from netlist_mor.reduction.parametric.original import FullSystem
from netlist_mor.reduction.parametric.proof import is_stable_at
from netlist_mor.reduction.parametric.sketch import SketchedBasis
from netlist_mor.reduction.parametric.space import Points, Space, values_at
from netlist_mor.reduction.parametric.training import Compressor, TrainingSet
from netlist_mor.reduction.parametric.villena import PaperGreedy
from netlist_mor.reduction.parametric.worst_case import Measurement, measure
from netlist_mor.reporting.progress import Progress, log
from netlist_mor.systems.parametric import ParametricModel, ParametricSystem

MAX_BASIS = 900
_MAX_BASIS_BYTES = 2**32
_ATTEMPTS = 7
_BASIS_SHARE, _COMPRESSION_SHARE, _ACCEPTED_SHARE = 0.2, 0.55, 0.9  # of the tolerance


@dataclass(frozen=True)
class ValidatedModel:
    """A model, its measurement, and the number of solves that built it."""

    family: ParametricModel
    measurement: Measurement
    solves: int


class ParametricSampling:
    def __init__(
        self,
        system: ParametricSystem,
        ranges: tuple[Range, ...],
        expansion: FactorBasis,
        spec: ErrorSpec,
        pool: Pool,
        progress: Progress,
    ) -> None:
        generic = values_at(ranges, np.random.default_rng(0).uniform(-0.3, 0.3, (1, len(ranges))))
        self.original = original = FullSystem(system, spec, generic[0], pool)
        spec = spec.widened(original.first_responses, has_real_poles=original.has_real_poles)
        z0 = spec.z0 or 1.0
        mismatch = min(1e6, max([1.0, *(max(load / z0, z0 / load) for load in spec.loads)]))
        lowest = spec.fmin or max(original.slowest / mismatch / 100, 1e-14 * spec.fmax)
        self.space = Space(spec, ranges, expansion.factors, lowest, original.has_real_poles, pool)
        self._theta = expansion.factors(generic)[0]
        self._mixing, self._pool, self._progress = expansion.mixing, pool, progress

    def _start(
        self, candidates: int | None, max_order: int | None, *, split: bool
    ) -> tuple[SketchedBasis, Points, int]:
        original, space = self.original, self.space
        limit = min(MAX_BASIS, 5 * (max_order or MAX_BASIS) + 100, _MAX_BASIS_BYTES // (8 * original.order))
        rest = 2e-6 * min(space.lowest, original.slowest / 100)
        count = candidates or int(np.clip(200 * len(space.ranges), 800, 4800))
        return (
            SketchedBasis(original, self._mixing, self._pool, rest, split=split),
            space.draw(count, seed=0),
            limit,
        )

    def adaptively(self, candidates: int | None, max_order: int | None) -> ValidatedModel | None:
        """The smallest model found that keeps the promise, or the best one.

        None if `max_order` is too low.
        """
        original, space, pool, tol = self.original, self.space, self._pool, self.space.spec.tol
        subspace, points, limit = self._start(candidates, max_order, split=True)
        greedy = Greedy(original, space, subspace, points, pool, limit)
        picks: Points | None = None
        hard, best = points[:0], None
        for attempt in range(_ATTEMPTS):
            if picks is None or len(picks):
                accurate = greedy.converge(picks, _BASIS_SHARE * tol, self._progress)
                self._progress("compressing", 0.0)
                accurate = in_energy_norm(accurate, self._theta, original.omega)
                compressor = Compressor(accurate, self._theta, space, pool, self._is_stable)
                train = partial(
                    TrainingSet.of, accurate, space, pool=pool, adjoint=not original.is_reciprocal
                )
                most = 2**23 // (accurate.order * sum(accurate.B.shape[2:]))
                training = train(points[: int(np.clip(min(2 / accurate.seconds, most), 300, 1200))] + hard)
                if space.spec.by_pin is not None:
                    training = train(compressor.hardened(training, _COMPRESSION_SHARE * tol))
            small = compressor.compress(training, _COMPRESSION_SHARE * tol * 0.85**attempt)
            if max_order is not None and small.order > max_order:
                return None
            found = self._measured(
                small, partial(accurate.responses, pool=pool), accurate.seconds, attempt, greedy.solves
            )
            measured = found.measurement
            log.info(
                "%d vectors compressed to %d states: error %.3g", accurate.order, small.order, measured.score
            )
            best = found if best is None or measured.score < best.measurement.score else best
            if measured.score <= _ACCEPTED_SHARE * tol or (greedy.is_spent and attempt):
                break
            hard += measured.hard
            worst = np.argsort(-measured.scores, kind="stable")[:64]
            own = space.scores(
                measured.points[worst], measured.true[worst], accurate.responses(measured.points[worst], pool)
            )
            order = np.argsort(-own, kind="stable")[: max(2, pool.workers, greedy.solves // 5)]
            picks = measured.points[worst[order[(own[order] > _BASIS_SHARE * tol) & (not greedy.is_spent)]]]
            training = training if len(picks) else training + train(measured.hard)
        return best

    def as_in_paper(self, candidates: int | None, max_order: int | None) -> ValidatedModel | None:
        """The thresholds are lowered until the model, which is not compressed, passes the same
        measurement.
        """
        subspace, points, limit = self._start(candidates, max_order, split=False)
        greedy, tol = PaperGreedy(self.original, subspace, points, self._pool, limit), self.space.spec.tol
        for attempt in range(60):
            model = greedy.converge(min(0.5, 2 * tol**0.5) / 1.4**attempt, self._progress)
            if max_order is not None and model.order > max_order:
                return None
            found = self._measured(model, None, np.inf, attempt, greedy.solves)
            if found.measurement.score <= tol or greedy.is_spent:
                break
        return found

    def _is_stable(self, model: AffineSystem) -> bool:
        """A congruence keeps a dissipative system stable.

        Any other may get unstable poles far above the band.
        """
        original, space = self.original, self.space
        values = space.draw(32, seed=3).values
        return original.pencil.is_dissipative or is_stable_at(
            written(model, space), values, space.spec.z0, original.omega
        )

    def _measured(
        self,
        model: AffineSystem,
        guide: Callable[[Points], Array] | None,
        seconds: float,
        attempt: int,
        solves: int,
    ) -> ValidatedModel:
        self._progress("measuring", 0.0)
        family = self._pool.ranks.agree(written(model, self.space))
        found = measure(family, self.original, self.space, guide, seconds, self._pool, seed=10 + attempt)
        return ValidatedModel(family, found, solves)
