"""Fitting and passivity enforcement in turn, until the passive model is within the tolerance."""

from dataclasses import dataclass, replace

import numpy as np

from netlist_mor.fitting.helpers import with_helpers
from netlist_mor.fitting.low_rank import holding, may_thin, with_low_ranks
from netlist_mor.fitting.order import fit_to_target
from netlist_mor.fitting.problem import Problem, Solution, solve
from netlist_mor.fitting.weights import relaxed
from netlist_mor.models.arrays import Array
from netlist_mor.models.progress import Progress
from netlist_mor.models.rational import Rational
from netlist_mor.models.samples import rms
from netlist_mor.numerics.pool import Pool
from netlist_mor.passivity.enforcement import enforce_passivity, gramian_freedom
from netlist_mor.passivity.gain import clip_gain
from netlist_mor.passivity.perturbation import MAX_STEPS

_ATTEMPTS = 8
_SLACK = 0.15
_HASTE = 40  # steps of an enforcement that we can do without
_WORTHWHILE = 0.75


@dataclass(frozen=True)
class Attempt:
    """`error` is that of `model`, weighted; `unconstrained` is the fit that it was made from."""

    model: Rational
    error: float
    unconstrained: Solution


@dataclass(frozen=True)
class Fitter:
    """`goal` is the weighted error to reach. `norm` is that of the enforcement, or None for none."""

    goal: float
    max_order: int
    norm: str | None
    pool: Pool
    progress: Progress

    def run(self, problem: Problem, *, may_relax: bool) -> Attempt:
        """With `may_relax`, weights give way where no model can follow them."""
        strict = problem.weights
        solution = fit_to_target(problem, self.max_order, self.pool, progress=self.progress)
        for _ in range(3 * may_relax):
            if solution.error <= 1.5 * problem.target or problem.weights.max() <= 1:
                break
            problem = replace(problem, weights=relaxed(problem.weights, solution.residuals, problem.target))
            solution = fit_to_target(problem, self.max_order, self.pool, solution.poles, self.progress)
        if self.norm is None:
            plain = Attempt(solution.model, solution.error, solution)
        else:
            plain = self._make_passive(problem, solution, strict, may_relax)
        return self._thinned(problem, plain, strict, may_relax) or plain

    def _thinned(self, problem: Problem, plain: Attempt, weights: Array, is_guide: bool) -> Attempt | None:
        """With residues of low rank. None unless that is as good as `plain`, with far fewer sources."""
        if self.norm not in (None, "band") or plain.error > self.goal:
            return None
        strict, solution = replace(problem, weights=weights), plain.unconstrained
        if not may_thin(strict, solution.poles):
            return None
        most, slack = _WORTHWHILE * plain.model.sources, _SLACK * problem.target
        if with_low_ranks(strict, plain.model, self.goal).model.sources > most:
            return None
        self.progress("lowering ranks", 0.0)
        starts = [plain.model]
        if solution.error <= problem.target:  # above the noise, a closer fit leaves more room
            order = min(self.max_order, solution.poles.order * 3 // 2 + 2)
            closer = fit_to_target(
                replace(problem, target=0.4 * problem.target), order, self.pool, solution.poles
            )
            if self.norm is None:
                starts.append(closer.model)
            else:  # what is frozen must be passive already
                starts.append(
                    self._enforced(problem, solve(problem, closer.poles), weights, slack, is_guide, _HASTE)[
                        0
                    ].model
                )

        def thinned(start: Rational, share: float) -> Solution:
            room = max(
                problem.target**2 - rms(problem.residuals(start)) ** 2, (0.4 * self.goal) ** 2 * is_guide
            )
            return with_low_ranks(strict, start, float(np.sqrt(share * room)))

        for share in (1.0,) if self.norm is None else (0.9, 0.3):
            thin = min((thinned(start, share) for start in starts), key=lambda each: each.model.sources)
            if thin.model.sources > most:
                break
            if self.norm is None:
                latest = Attempt(thin.model, rms(problem.residuals(thin.model)), solution)
            else:
                latest = self._enforced(problem, thin, weights, slack, is_guide, _HASTE)[0]
            if latest.error <= self.goal:
                return replace(latest, unconstrained=solution)
        return None

    def _enforced(
        self,
        problem: Problem,
        solution: Solution,
        weights: Array,
        slack: float,
        is_guide: bool,
        steps: int = MAX_STEPS,
    ) -> tuple[Attempt, Array]:
        """The margins may cost an error of `slack`. Also the frequencies at which passivity binds."""
        slack *= np.sqrt(problem.data.size)
        model, binding = enforce_passivity(
            *self._start(problem, solution, weights), slack, self.pool, self.progress, steps
        )
        error = rms(problem.residuals(model))
        # Impedance weights only guide: what is promised is the plain error.
        is_near = (
            is_guide and error <= 2 * self.goal and rms(model.response(problem.f) - problem.data) <= self.goal
        )
        return Attempt(model, min(error, self.goal) if is_near else error, solution), binding

    def _make_passive(self, problem: Problem, solution: Solution, weights: Array, is_guide: bool) -> Attempt:
        """Where passivity costs accuracy, add poles where it binds; otherwise fit more closely."""
        best: Attempt | None = None
        slack, setbacks = _SLACK * problem.target, 0
        for _ in range(_ATTEMPTS):
            latest, binding = self._enforced(problem, solution, weights, slack, is_guide)
            if latest.error <= self.goal:
                return latest
            if best is None or latest.error < 0.97 * best.error:
                best, setbacks = latest, 0
            else:
                setbacks += 1
            room = self.max_order - solution.poles.order
            if room < 2 or self._is_futile(latest, setbacks):
                break
            slack *= 0.6
            if latest.error > 1.04 * solution.error and setbacks % 2 == 0 and len(binding):
                count = min(room // 2, max(2, solution.poles.order // 20))
                solution = solve(problem, with_helpers(solution.poles, binding, problem.f, count))
            else:
                problem = replace(problem, target=0.85 * min(problem.target, solution.error))
                solution = fit_to_target(problem, self.max_order, self.pool, solution.poles, self.progress)
        assert best is not None
        return best

    def _is_futile(self, latest: Attempt, setbacks: int) -> bool:
        """The nearer the goal, the more attempts that gain nothing are allowed."""
        shortfall = latest.error / self.goal
        is_at_floor = shortfall > 1.2 and latest.error < 1.02 * latest.unconstrained.error
        return is_at_floor or setbacks > (3 if shortfall < 1.08 else 1 if shortfall < 1.5 else 0)

    def _start(self, problem: Problem, solution: Solution, weights: Array) -> tuple[Rational, Array]:
        """The model to perturb, and the directions in which it may move, at a cost set by `weights`."""
        if weights is not problem.weights:
            freedom = solve(replace(problem, weights=weights), solution.poles).freedom
            frozen = np.flatnonzero(~solution.freedom[0, :-1].any(axis=1))
            solution = replace(solution, freedom=holding(freedom, frozen))
        if self.norm == "band" or not solution.poles.order:
            return solution.model, solution.freedom
        # The Gramian norm cannot move the constant term, so that is made passive first, at the least error.
        coefficients = problem.grouped(solution.model.coefficients)
        constant = solution.model.coefficients[-1]
        change = problem.grouped((clip_gain(constant, 1 - 0.1 * problem.target) - constant)[None])
        pull = solution.freedom @ solution.freedom[:, -1:].swapaxes(1, 2)
        model = Rational(solution.poles, problem.matrices(coefficients + pull / pull[:, -1:] * change))
        freedom = gramian_freedom(solution.poles, keep_dc=problem.dc is not None)
        return model, freedom * np.sqrt(2 * problem.f[-1] / len(problem.f))
