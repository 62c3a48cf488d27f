"""Which fit is taken: its weights, its values at DC, with delays or without."""

from dataclasses import dataclass, replace

import numpy as np

from netlist_mor.accuracy.measures import rms
from netlist_mor.arrays import Array
from netlist_mor.fitting.blocks import built, by_block
from netlist_mor.fitting.extrapolation import Trend, trend_to_dc
from netlist_mor.fitting.figures import Figures
from netlist_mor.fitting.order import enough_poles
from netlist_mor.fitting.passive import FitLoop, PassiveFit
from netlist_mor.fitting.problem import Problem
from netlist_mor.fitting.refinement import (
    FitCandidate,
    is_long,
    refined,
    refined_with_delays,
    weighted,
    with_delays,
)
from netlist_mor.fitting.residues import solve
from netlist_mor.fitting.weights import is_supply, weights
from netlist_mor.parallel.pool import Pool
from netlist_mor.passivity.sigma import clip_singular_values
from netlist_mor.pipelines.fit.data import FitData
from netlist_mor.pipelines.fit.options import FitOptions
from netlist_mor.reporting.progress import Progress, log
from netlist_mor.systems.rational import Poles
from netlist_mor.systems.samples import transposed

MAX_POLES = 2000
_SLOW = 0.02  # of the first frequency
_AGREED = 0.1  # of the way from the first sample to DC: so near, a fit confirms the extrapolation
_NEAR = 1.25  # times the goal: so near, another start may reach it
_COSTLY_DC = 0.9  # values at DC that were not stated give way if they leave less of a missed error


@dataclass(frozen=True)
class ChosenFit:
    """`dc` says where the model's values at DC are from: "data", "stated", "extrapolated", or why they are
    not held: "free", "unphysical", "costly" or "unknown".
    """

    found: FitCandidate
    loop: FitLoop
    figures: Figures
    dc: str


def chosen_fit(data: FitData, options: FitOptions, pool: Pool, progress: Progress) -> ChosenFit:
    samples, weighting = data.samples, options.weight
    if weighting == "auto":
        weighting = "impedance" if is_supply(samples) and not data.diagnosis.is_active else "uniform"
    free, goal = _problem(data, options, weighting, pool)
    log.info("weights: %s; the fit aims at %.3g, and may reach %.3g", weighting, free.target, goal)
    most = min(options.max_order or MAX_POLES, len(samples.f))
    loop = FitLoop(
        goal, most, options.norm if options.passivity else None, weighting == "impedance", pool, progress
    )
    figures = Figures.of(samples, options.aim, pool)
    is_refined = options.weight == "auto"

    def rational(problem: Problem, start: Poles | None = None, order: int = most) -> FitCandidate:
        fit = replace(loop, goal=goal * problem.target / free.target, max_order=order).run(problem, start)
        return FitCandidate(fit.model, fit, problem)

    def error(found: FitCandidate) -> float:
        is_guided = loop.is_guide and isinstance(found.origin, PassiveFit)
        return found.origin.error if is_guided else free.error(found.model)

    held, origin = _with_dc(free, data, options, goal)
    own = replace(loop, goal=goal * held.target / free.target)
    if options.delay and (found := with_delays(own, weighted(held, figures) if is_refined else held)):
        return ChosenFit(
            refined_with_delays(own, found, figures) if is_refined else found, loop, figures, origin
        )
    if origin == "extrapolated" and len(held.f) == len(free.f):  # the first sample is all but one at DC
        found = rational(free)
        if np.abs(found.model.response(np.zeros(1))[0] - held.dc).max() > goal:
            found = rational(held, found.poles)
    elif origin == "extrapolated" and is_long(samples, options.aim, pool):
        rough = enough_poles(free, most, pool, None, progress)[0]
        start = _with_gap_poles(rough.poles, free, most)
        found = rational(held, start, most if rough.error <= free.target else start.order)
    else:
        found = rational(held)
        if origin == "extrapolated" and _is_strained(found, figures, loop):
            other = rational(free)
            gaps = [
                np.abs(each - held.dc).max() for each in (other.model.response(np.zeros(1)), free.data[0])
            ]
            if other.poles.order < found.poles.order and error(other) <= goal and gaps[0] < _AGREED * gaps[1]:
                found = other
    is_optional = held.dc is not None and options.dc == "auto" and options.dc_values is None
    if is_optional and error(found) > goal and (origin == "data" or _may_gain(found, free, goal, pool)):
        other = rational(free)
        if origin == "extrapolated" and error(other) < error(found) and other.poles.order < most:
            # A pole far below the first sample can move the values at DC, and little else.
            slow = Poles(np.append(other.poles.values, -_SLOW * 2 * np.pi * samples.f[0]))
            fit = loop.continued(pinned := replace(free, dc=held.dc), slow)
            found = min(found, FitCandidate(fit.model, fit, pinned), key=error)
        if error(found) > goal and error(other) <= max(goal, _COSTLY_DC * error(found)):
            found, origin = other, "costly"
    return ChosenFit(refined(loop, found, figures) if is_refined else found, loop, figures, origin)


def _is_strained(found: FitCandidate, figures: Figures, loop: FitLoop) -> bool:
    """Whether a pole far below the samples serves only to hold values at DC that need not be exact.

    They must be where a port is open or a resistance is read.
    """
    problem, first = found.problem, 2 * np.pi * figures.samples.f[0]
    assert problem.dc is not None
    is_exact = figures.part is not None or loop.is_guide or np.linalg.norm(problem.dc, 2) > 1 - 1e-6
    return not is_exact and bool((np.abs(found.poles.values) < 5 * _SLOW * first).any())


def _with_gap_poles(poles: Poles, free: Problem, most: int) -> Poles:
    """With a few more below the first sample, as far as there is room."""
    more = 2 * np.pi * free.f[0] * np.array([-0.2, -0.3 + 0.5j])
    return Poles(np.append(poles.values, more)) if poles.order + 3 <= most else poles


def _may_gain(found: FitCandidate, free: Problem, goal: float, pool: Pool) -> bool:
    """Whether letting go of DC is worth a second fit."""
    if free.error(found.model) < _NEAR * goal:
        return True
    held = solve(found.problem, found.poles, pool).model
    return solve(free, found.poles, pool).error < 0.97 * free.error(held)


def _problem(data: FitData, options: FitOptions, weighting: str, pool: Pool) -> tuple[Problem, float]:
    """The problem, and the error that its solution may have.

    Making the data reciprocal uses up some of it.
    """
    samples, found, tol = data.samples, data.diagnosis, options.aim
    is_reciprocal = found.asymmetry <= 0.4 * tol and (weighting == "uniform" or found.asymmetry <= 1e-9)
    if is_reciprocal:
        S = samples.s
        samples = replace(
            samples, s=built(lambda rows: (S[rows] + transposed(S[rows])) / 2, len(S), S[0].size, pool)
        )
    goal = float(np.sqrt(tol**2 - is_reciprocal * found.asymmetry**2)) * 0.999
    # Where the data itself is far from passive, a much closer fit would be undone again.
    target = max(0.95 * goal, found.excess / 3 * options.passivity)
    return Problem(
        samples.f,
        samples.s,
        weights(samples, weighting, target),
        target,
        sigma_max=max(1.0, found.sigma_max),
        pool=pool,
    ), goal


def _with_dc(problem: Problem, data: FitData, options: FitOptions, goal: float) -> tuple[Problem, str]:
    """Also what `ChosenFit.dc` says."""

    def physical(point: Array) -> Array:
        point = clip_singular_values(point.real, 1 - 1e-9) if options.passivity else point.real
        return (point + point.T) / 2 if problem.is_reciprocal else point

    if options.dc == "free":
        return problem, "free"
    if (given := problem.data[0] if problem.f[0] == 0 else data.dc) is not None:
        is_forced = options.dc == "exact" or options.dc_values is not None
        if not is_forced and rms(physical(given) - given) > goal:
            return problem, "unphysical"
        return replace(problem, dc=physical(given)), "data" if options.dc_values is None else "stated"
    if data.diagnosis.is_active or (trend := trend_to_dc(data.samples, problem.pool)) is None:
        return problem, "unknown"
    return _guided(replace(problem, dc=physical(trend.dc)), trend), "extrapolated"


def _guided(problem: Problem, trend: Trend) -> Problem:
    """With samples of the trend below the first one, weighted by how little is known of them."""
    guides = (trend.s + transposed(trend.s)) / 2 if problem.is_reciprocal else trend.s
    light = np.minimum(problem.target / trend.doubt, problem.weights[:, :1])
    data = np.empty((len(guides) + len(problem.f), *guides.shape[1:]), complex)
    data[: len(guides)], rest = guides, data[len(guides) :]
    by_block(lambda rows: np.copyto(rest[rows], problem.data[rows]), len(rest), rest[0].size, problem.pool)
    return replace(
        problem,
        f=np.append(trend.f, problem.f),
        data=data,
        weights=np.hstack([light, problem.weights]),
        target=problem.target * np.sqrt(len(problem.f) / (len(problem.f) + len(trend.f))),
    )
