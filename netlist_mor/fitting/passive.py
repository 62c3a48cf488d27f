"""Fitting and passivity enforcement in turn, until the passive model is within the tolerance."""

from dataclasses import dataclass, replace

import numpy as np

from netlist_mor.accuracy.measures import rms
from netlist_mor.arrays import Array
from netlist_mor.fitting.helpers import with_helpers
from netlist_mor.fitting.low_rank import may_thin, with_low_ranks
from netlist_mor.fitting.order import fit_to_target
from netlist_mor.fitting.problem import Problem
from netlist_mor.fitting.residues import Solution, solve
from netlist_mor.fitting.weights import relaxed
from netlist_mor.parallel.pool import Pool
from netlist_mor.passivity.enforcement import enforce_passivity, gramian_whitening
from netlist_mor.passivity.perturbation import MAX_STEPS
from netlist_mor.passivity.sigma import clip_singular_values
from netlist_mor.reporting.progress import Progress, log
from netlist_mor.systems.rational import Poles, RationalFit

_ATTEMPTS = 8  # each costs an enforcement
_SLACK = 0.15  # of the target, for the margins under 1: wider ones take fewer rounds, and cost accuracy
_TIGHTER_SLACK, _TIGHTER_TARGET = 0.6, 0.85  # by attempt; smaller steps give fewer poles, and take longer
_PROGRESS = 0.97  # an attempt that leaves more than this share of the best error is a setback
_COSTLY = 1.04  # if enforcement raises the error by more, poles where it binds help more than a closer fit
_UNFOLLOWED = 1.5  # times the target: beyond it, weights that are only a guide give way
_HASTE = 40  # steps of an enforcement that we can do without
_HELPED = 3  # enforcements of a weighted fit, each with more helper poles
_WORTHWHILE = 0.75  # low ranks use up the room under the tolerance, so they must save a quarter
_CLOSER = 0.4  # of the target: a fit with more poles and this error may still end with fewer sources
_ROOM_SHARES = (0.9, 0.3)  # of that room, for the ranks; the rest is for making the model passive again


@dataclass(frozen=True)
class PassiveFit:
    """`error` is that of `model`, weighted; `unconstrained` is the fit that it was made from."""

    model: RationalFit
    error: float
    unconstrained: Solution


@dataclass(frozen=True)
class FitLoop:
    """`goal` is the weighted error to reach. `norm` is that of the enforcement, or None for none.

    If the weights are only a guide, they give way where no model can follow them, and what is promised is
    the plain error.
    """

    goal: float
    max_order: int
    norm: str | None
    is_guide: bool
    pool: Pool
    progress: Progress

    def run(self, strict: Problem, start: Poles | None = None) -> PassiveFit:
        problem, solution = strict, self._fit(strict, start)
        for _ in range(3 * self.is_guide):
            if solution.error <= _UNFOLLOWED * problem.target or problem.weights.max() <= 1:
                break
            problem = replace(problem, weights=relaxed(problem.weights, solution.squares, problem.target))
            solution = self._fit(problem, solution.poles)
        if self.norm is None:
            plain = PassiveFit(solution.model, solution.error, solution)
        else:
            plain = self._make_passive(problem, strict, solution)
        return self._thinned(problem, strict, plain) or plain

    def continued(self, problem: Problem, poles: Poles) -> PassiveFit:
        """From `poles` that are known to do, or nearly: none is trimmed."""
        solution = solve(problem, poles, self.pool)
        if self.norm is None:
            return PassiveFit(solution.model, solution.error, solution)
        return self._make_passive(problem, problem, solution)

    def enforced(self, problem: Problem, solution: Solution) -> PassiveFit:
        """With the poles that it has; and a few more where passivity binds, while they help."""
        best = PassiveFit(solution.model, solution.error, solution)
        for attempt in range(_HELPED if self.norm else 0):
            model, binding = self._enforced(
                problem, solution.model, solution.whitening, _SLACK * problem.target
            )
            if attempt and problem.error(model) > best.error:
                break
            best = PassiveFit(model, problem.error(model), solution)
            count = min((self.max_order - solution.poles.order) // 2, max(2, solution.poles.order // 50))
            if best.error <= max(self.goal, _COSTLY * solution.error) or count < 1 or not len(binding):
                break
            solution = solve(problem, with_helpers(solution.poles, binding, problem.f, count), self.pool)
        return best

    def _fit(self, problem: Problem, start: Poles | None = None) -> Solution:
        return fit_to_target(problem, self.max_order, self.pool, start, self.progress)

    def _make_passive(self, problem: Problem, strict: Problem, solution: Solution) -> PassiveFit:
        """Where passivity costs accuracy, add poles where it binds; otherwise fit more closely."""
        best: PassiveFit | None = None
        slack, setbacks, is_relaxed = _SLACK * problem.target, 0, problem is not strict
        for _ in range(_ATTEMPTS):
            whitening = (
                self._whitening(replace(strict, target=problem.target), solution.poles)
                if is_relaxed
                else solution.whitening
            )
            model, binding = self._enforced(problem, solution.model, whitening, slack)
            latest = PassiveFit(model, self._error(problem, model), solution)
            log.info(
                "%d poles: error %.3g, and %.3g once passive",
                solution.poles.order,
                solution.error,
                latest.error,
            )
            if latest.error <= self.goal:
                return latest
            setbacks = 0 if best is None or latest.error < _PROGRESS * best.error else setbacks + 1
            best = latest if best is None or latest.error < best.error else best
            room = self.max_order - solution.poles.order
            if room < 2 or self._is_futile(latest, setbacks):
                break
            slack *= _TIGHTER_SLACK
            if latest.error > _COSTLY * solution.error and setbacks % 2 == 0 and len(binding):
                count = min(room // 2, max(2, solution.poles.order // 20))
                solution = solve(problem, with_helpers(solution.poles, binding, problem.f, count), self.pool)
            else:
                problem = replace(problem, target=_TIGHTER_TARGET * min(problem.target, solution.error))
                solution = self._fit(problem, solution.poles)
        assert best is not None
        return best

    def _is_futile(self, latest: PassiveFit, setbacks: int) -> bool:
        """The nearer the goal, the more attempts that gain nothing are allowed.

        Far from it, and with an enforcement that costs nothing, the data is the limit.
        """
        shortfall = latest.error / self.goal
        is_at_floor = shortfall > 1.2 and latest.error < 1.02 * latest.unconstrained.error
        return is_at_floor or setbacks > (3 if shortfall < 1.08 else 1 if shortfall < 1.5 else 0)

    def _thinned(self, problem: Problem, strict: Problem, plain: PassiveFit) -> PassiveFit | None:
        """With residues of low rank. None unless that reaches the goal too, with far fewer sources."""
        if self.norm == "gramian" or plain.error > self.goal or not may_thin(strict, plain.model.poles):
            return None
        starts = [(plain.model, self._whitening(strict, plain.model.poles))]
        boldest = with_low_ranks(strict, *starts[0], self.goal, 1 - _WORTHWHILE)
        if boldest is None or boldest[0].sources > (most := _WORTHWHILE * plain.model.sources):
            return None
        self.progress("lowering ranks", 0.0)
        if plain.unconstrained.error <= problem.target:  # above the noise, a closer fit leaves more room
            order = min(self.max_order, plain.model.poles.order * 3 // 2 + 2)
            poles = fit_to_target(
                replace(problem, target=_CLOSER * problem.target), order, self.pool, plain.model.poles
            ).poles
            whitening = self._whitening(strict, poles)
            starts.append(
                (self._in_haste(problem, solve(problem, poles, self.pool).model, whitening), whitening)
            )
        rooms = [
            max(problem.target**2 - problem.error(start) ** 2, (_CLOSER * self.goal) ** 2 * self.is_guide)
            for start, _ in starts
        ]
        for share in (1.0,) if self.norm is None else _ROOM_SHARES:
            found = [
                with_low_ranks(strict, *start, (share * room) ** 0.5, 1 - _WORTHWHILE) or start
                for start, room in zip(starts, rooms, strict=True)
            ]
            model, whitening = min(found, key=lambda each: each[0].sources)
            if model.sources > most:
                break
            model = self._in_haste(problem, model, whitening)
            if (error := self._error(problem, model)) <= self.goal:
                return replace(plain, model=model, error=error)
        return None

    def _in_haste(self, problem: Problem, model: RationalFit, whitening: Array) -> RationalFit:
        """Passive if that is asked for, with little effort: there is a model to fall back on."""
        return (
            self._enforced(problem, model, whitening, _SLACK * problem.target, _HASTE)[0]
            if self.norm
            else model
        )

    def _whitening(self, problem: Problem, poles: Poles) -> Array:
        return solve(problem, poles, self.pool).whitening

    def _error(self, problem: Problem, model: RationalFit) -> float:
        """Where the weights are a guide, twice the goal will do if the plain error meets it."""
        error = problem.error(model)
        is_near = (
            self.is_guide
            and error <= 2 * self.goal
            and rms(model.response(problem.f) - problem.data) <= self.goal
        )
        return min(error, self.goal) if is_near else error

    def _enforced(
        self, problem: Problem, model: RationalFit, whitening: Array, slack: float, steps: int = MAX_STEPS
    ) -> tuple[RationalFit, Array]:
        """The margins may cost an error of `slack`. Also the frequencies at which passivity binds."""
        if self.norm == "gramian" and model.poles.order:
            model, whitening = _for_the_gramian(problem, model, whitening)
        return enforce_passivity(
            model, whitening, slack * np.sqrt(problem.data.size), self.pool, self.progress, steps
        )


def _for_the_gramian(problem: Problem, model: RationalFit, whitening: Array) -> tuple[RationalFit, Array]:
    """That norm cannot move the constant term, so it is made passive first, at the least error."""
    constant = model.coefficients[-1]
    change = problem.grouped((clip_singular_values(constant, 1 - 0.1 * problem.target) - constant)[None])
    pull = whitening @ whitening[:, -1:].swapaxes(1, 2)
    coefficients = problem.matrices(problem.grouped(model.coefficients) + pull / pull[:, -1:] * change)
    whitening = gramian_whitening(model.poles, keep_dc=problem.dc is not None)
    return RationalFit(model.poles, coefficients), whitening * np.sqrt(2 * problem.f[-1] / len(problem.f))
