"""Adaptive multipoint PRIMA, the default method.

Each round factorises G + sC at a few points at once, and adds their Krylov blocks to the basis. The
change that the last blocks make estimates the error, and its peaks are the next points. The accurate
model is then compressed, and measured against true solves at points that did not build it.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from netlist_mor.accuracy.measures import Baseline, ErrorSpec
from netlist_mor.accuracy.worst_loads import hardened
from netlist_mor.arrays import Array
from netlist_mor.numerics.pencil import Pencil
from netlist_mor.parallel.pool import Pool
from netlist_mor.reduction.projected import ProjectedSystem
from netlist_mor.reduction.projection.compression import compress, truncate
from netlist_mor.reduction.projection.moments import expand_at
from netlist_mor.reduction.projection.stability import unstable_pole
from netlist_mor.reduction.projection.subspace import MAX_BASIS, Subspace, most_vectors
from netlist_mor.reduction.projection.validation import (
    FullResponse,
    PrimaModel,
    check_count,
    errors_at,
    judge,
    true_responses,
)
from netlist_mor.reduction.sweep import gaps, peaks, resolve, with_own_loads
from netlist_mor.reporting.progress import Progress, log, silent

_MAX_WIDTH = 8
_HOPELESS_ORDER = 300
_COMPRESSION_SHARE = 0.7  # of the tolerance; the rest is for the basis and for what lies between the points
_BASIS_SHARE = 0.2
_SAFE_SHARE = 0.9  # a longer search for the worst loads may find a little more


def reduce_adaptively(
    pencil: Pencil, spec: ErrorSpec, pool: Pool, *, max_order: int | None = None, progress: Progress = silent
) -> PrimaModel | None:
    """The smallest model found that keeps `spec`; failing that, the best one, with its true error.

    None if it is clear early that `max_order` states are not enough.
    """
    limit = min(MAX_BASIS, 5 * (max_order or MAX_BASIS) + 100, most_vectors(pencil))
    # A deck has many probes and few sources, and needs only the stability that congruence gives it.
    is_congruence = pencil.is_passive or (pencil.is_dissipative and bool(spec.units))
    found = _reduce(_Growth(pencil, spec, pool, limit, progress, is_congruence), max_order)
    if is_congruence or spec.by_pin is None or (found and found.unstable_pole):
        return found
    if found and found.keeps(spec) and 2 * found.model.order <= (max_order or MAX_BASIS):
        return found
    # Two bases can give false unstable poles. A circuit that is mostly passive has few of them under one.
    other = _reduce(_Growth(pencil, spec, pool, limit, progress, is_congruence=True), max_order)
    kept = [each for each in (found, other) if each and each.keeps(spec)]
    return min(kept, key=lambda each: each.model.element_count, default=found)


def _reduce(growth: "_Growth", max_order: int | None) -> PrimaModel | None:
    pencil, spec, pool, progress = growth.pencil, growth.spec, growth.pool, growth.progress
    points = growth.first_points()
    best: PrimaModel | None = None
    target = _COMPRESSION_SHARE * spec.tol
    for attempt in range(5):
        system, sweep, estimate = growth.converge(points, _BASIS_SHARE * spec.tol / 3**attempt)
        is_hopeless = np.quantile(estimate, 0.9) > spec.tol
        if is_hopeless and max_order is not None:
            break
        progress("compressing", 0.0)
        dc, by_congruence = growth.dc_states(system), growth.is_congruence
        if is_hopeless:
            found = truncate(system, sweep, dc, _HOPELESS_ORDER, by_congruence=by_congruence)
        else:
            found = compress(system, sweep, dc, target, by_congruence=by_congruence)
        progress("measuring", 0.0)
        f = growth.fresh_points(found.points, found.errors.max(axis=0), sweep.f, estimate)
        truth = FullResponse(np.array(f), true_responses(pencil, f, pool), growth.dc_response)
        outcome = judge(pencil, found.reference or sweep, found.system, found.model, truth, growth.points)
        if (pole := unstable_pole(pencil, system.poles, pool)) is not None:
            return replace(outcome, unstable_pole=pole)
        basis_errors = errors_at(sweep, truth.f, truth.H, system.response(truth.f))
        log.info(
            "%d vectors compressed to %d states: error %.3g", system.order, outcome.model.order, outcome.error
        )
        is_basis_good = basis_errors.max() <= 0.3 * spec.tol
        if outcome.keeps(spec) and (
            growth.is_spent or (is_basis_good and outcome.error <= _SAFE_SHARE * spec.tol)
        ):
            return outcome
        if best is None or (outcome.keeps(spec), -outcome.error) > (best.keeps(spec), -best.error):
            best = outcome
        if growth.is_spent or (is_basis_good and attempt > 0):
            break
        target /= 2 if is_basis_good else 1
        points = [growth.point(f[index]) for index in np.argsort(-basis_errors)[: growth.width]]
    return best


@dataclass
class _Growth:
    """The greedy basis."""

    pencil: Pencil
    spec: ErrorSpec
    pool: Pool
    limit: int
    progress: Progress
    is_congruence: bool
    points: list[complex] = field(default_factory=list)
    is_spent: bool = False
    _dc: Array | None = None

    def __post_init__(self) -> None:
        self.width = min(max(2, self.pool.workers), _MAX_WIDTH)
        self._subspace = Subspace(
            self.pencil, self.pool, split=self.is_congruence, two_sided=not self.is_congruence
        )
        self._moments = max(2, round(-math.log10(self.spec.tol) * 0.7)) + self.pencil.has_real_poles

    def point(self, f: float) -> complex:
        """Real points are as good as imaginary ones where all poles are real, and much cheaper."""
        return complex(2 * math.pi * f * (1 if self.pencil.has_real_poles else 1j))

    def first_points(self) -> list[complex]:
        spec = self.spec
        lower = [spec.fmax * 0.8 / 4**step for step in range(self.width - 1)]
        return [
            self.point(f) for f in (0 if spec.exact_dc else spec.fmin, *lower) if f == 0 or f >= spec.fmin
        ]

    def converge(self, points: list[complex], target: float) -> tuple[ProjectedSystem, Baseline, Array]:
        """Add rounds until the estimate is under `target`: the model, its sweep and that estimate."""
        while True:
            before = self._subspace.shape
            lesser = self._add_round(points)
            system = self._subspace.system()
            models = [system, self._subspace.system(lesser)]
            self.pool.map(lambda model: model.spectrum, models)
            spec = with_own_loads(self.spec, system)
            if not system.has_real_poles:
                models += [system.loaded(change) for change in spec.load_changes]
            poles = self.pool.map(lambda model: model.poles, [system, *models[2:]])
            sweep = resolve(spec, system.response, np.concatenate(poles))
            lesser_response = models[1].response(sweep.f)
            estimate = hardened(sweep, lesser_response, effort=0.25).errors(lesser_response).max(axis=0)
            shape = self._subspace.shape
            is_whole = min(shape) in (min(before), self.pencil.order)
            self.is_spent = is_whole or max(shape) >= self.limit
            worst = float(estimate.max())
            log.debug("%d points, %d vectors: estimated error %.3g", len(self.points), max(shape), worst)
            self.progress("expanding", min(1.0, max(0.0, math.log(worst + 1e-300) / math.log(target))))
            if worst <= target or self.is_spent:
                return system, sweep, estimate * (not is_whole)
            f = peaks(sweep.f, np.where(estimate > target, estimate, 0), self.width)
            unsettled = sweep.f[estimate > target]
            f = [point for point in f if point in unsettled]
            f += gaps(unsettled, f, self.width - len(f))
            points = [self.point(point) for point in f]

    def _add_round(self, points: list[complex]) -> tuple[int, int]:
        """Returns the shape of the bases before the last moment of each point."""
        subspace = self._subspace
        # Each round grows the basis by a share of its size, so the dense work stays near that of the last.
        moments = max(self._moments, int(0.3 * subspace.size / (len(points) * self._vectors_per_moment)))
        expansions = expand_at(self.pencil, points, moments, self.pool, adjoint=not self.is_congruence)
        self.points += points
        for expansion in expansions:
            if expansion.point == 0 and self.spec.exact_dc:
                self._dc = expansion.solution
                subspace.add([expansion.solution])
        for part in (slice(moments - 1), slice(moments - 1, None)):
            lesser = subspace.shape
            blocks = [block for expansion in expansions for block in expansion.blocks[part]]
            subspace.add(
                blocks, [block for expansion in expansions for block in expansion.adjoint_blocks[part]]
            )
        return lesser

    @property
    def _vectors_per_moment(self) -> int:
        return int(self.pencil.B.shape[1] * (1 if self.pencil.has_real_poles else 4))

    def dc_states(self, system: ProjectedSystem) -> Array:
        """The DC solutions in the coordinates of `system`, followed by their voltage and current parts."""
        if self._dc is None:
            return np.empty((system.order, 0))
        if not self.is_congruence:
            return np.linalg.lstsq(system.G, system.B)[0]
        parts = [] if self.pencil.is_symmetric else [self._subspace.coordinates_of_parts(self._dc)]
        return np.hstack([self._subspace.coordinates(self._dc), *parts])

    @property
    def dc_response(self) -> Array | None:
        return None if self._dc is None else self.pencil.outputs(self._dc)

    def fresh_points(self, fine: Array, errors: Array, f: Array, estimate: Array) -> list[float]:
        """Where to measure: at the worst predicted errors, the least certain parts, and far from all else."""
        count = check_count(self.pencil)
        built = [abs(point) / (2 * math.pi) for point in self.points]
        chosen = peaks(fine, errors, count // 2 - 1)
        chosen += [self.spec.fmax * (1 - 1e-9)] + (
            [self.spec.fmin * (1 + 1e-3)] if self.spec.fmin > 0 else []
        )
        chosen += [point * (1 - 1e-3) for point in peaks(f[1:], estimate[1:], max(1, count // 8))]
        return chosen + gaps(fine, built + chosen, count - len(chosen))
