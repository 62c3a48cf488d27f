"""From the plain fit to one that is right in its figures too: with delays where they pay, and weights."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from netlist_mor.accuracy.measures import rms
from netlist_mor.accuracy.quality import ABOVE, Readout
from netlist_mor.arrays import Array
from netlist_mor.fitting.blocks import built, swept
from netlist_mor.fitting.delay_passivity import made_passive
from netlist_mor.fitting.delay_terms import DelayFit
from netlist_mor.fitting.delays import (
    busy_share,
    delay_of_arrival,
    fit_with_delays,
    rational_order,
    with_helper_poles,
)
from netlist_mor.fitting.figures import Figures, tightened
from netlist_mor.fitting.helpers import with_helpers
from netlist_mor.fitting.impulse import longest_time
from netlist_mor.fitting.order import enough_poles, grown, relocated_once
from netlist_mor.fitting.passive import FitLoop, PassiveFit
from netlist_mor.fitting.problem import Problem
from netlist_mor.fitting.residues import solve
from netlist_mor.parallel.pool import Pool
from netlist_mor.passivity.sigma import pole_grid
from netlist_mor.reporting.progress import log
from netlist_mor.systems.delayed import DelayedSystem
from netlist_mor.systems.rational import Poles, RationalFit
from netlist_mor.systems.samples import Samples, transposed

_LONG = 25  # periods of the top frequency: a shorter delay takes under fifty poles, and no line
_CHEAPER, _BUSY = 0.7, 0.25
_LINE_COST = 20  # in elements; a simulator keeps a history for each line, and shortens its steps for it
_MOST_RATIONAL_WORK = 2e9  # samples × poles²: beyond it, a fit without delay takes minutes
_MOST_WEIGHTED_WORK = 4e9  # the same, times the entries that have weights of their own
_MOST_WEIGHTED_PORTS = 8
_CREST = 3  # the largest error of a fit, over its RMS
_UNSEEN = 10  # times the target: a weak entry with such an error has a delay that the plain fit ignored
_STEPS, _SETBACKS = 12, 2
_GROWTH = 1.5  # times the root of the order
_SAFE = 0.9  # of a limit; the rest is for passivity
_PROGRESS = 0.8  # of the worst figure's error, which a larger model must get under
_COSTLY = 2  # passivity that multiplies the error by more calls for a closer fit
_WORTHWHILE = 0.5  # of the worst figure's error: a fit that still misses must get under it
_ANCHORS, _ANCHOR_WEIGHT = 16, 0.1
_LEFT_OUT = 5  # one sample in so many


@dataclass(frozen=True)
class FitCandidate:
    """`origin` is the fit that `model` was made from, for `problem`."""

    model: RationalFit | DelayedSystem
    origin: PassiveFit | DelayFit
    problem: Problem

    @property
    def poles(self) -> Poles:
        return self.origin.poles if isinstance(self.origin, DelayFit) else self.origin.model.poles


def with_delays(loop: FitLoop, problem: Problem, *, always: bool = False) -> FitCandidate | None:
    """None unless delays make the model cheaper, or are the only way to one; or `always`."""
    if not _has_long_delay(problem):
        return None
    order, ports = rational_order(problem), problem.ports
    is_needed = always or len(problem.f) * min(order, len(problem.f)) ** 2 > _MOST_RATIONAL_WORK
    if not is_needed and ports > _MOST_WEIGHTED_PORTS and busy_share(problem) > _BUSY:
        return None
    closer = replace(problem, target=0.9 * problem.target)  # room for making it passive
    fit = fit_with_delays(closer, loop.max_order, loop.pool, loop.progress, with_windows=is_needed)
    cost = fit.system.core.element_count + _LINE_COST * fit.system.lines
    log.info("with delays: cost %d, error %.3g; without, about %d poles", cost, fit.error, order)
    if not is_needed and (fit.error > problem.target or cost > _CHEAPER * order * ports * (ports + 4)):
        return None
    loop.progress("making it passive", 0.0)
    model = made_passive(fit, loop.pool) if loop.norm else fit.system
    for count in (1, 2, 3) if fit.error <= loop.goal and loop.norm else ():
        if (error := problem.error(model)) <= loop.goal or fit.poles.order + 2 * count + 1 > loop.max_order:
            break
        fit = with_helper_poles(fit, count, loop.pool)
        log.info("passivity took the error to %.3g; %d poles give %.3g", error, fit.poles.order, fit.error)
        model = min(model, made_passive(fit, loop.pool), key=problem.error)
    return FitCandidate(model, fit, problem) if is_needed or problem.error(model) <= loop.goal else None


def figures_of(
    model: RationalFit | DelayedSystem, figures: Figures, pool: Pool, S: Array | None = None
) -> tuple[Readout, ...]:
    """`S` is the model's at the samples, if that is at hand."""
    S = swept(model.response, figures.samples.f, figures.samples.ports, pool) if S is None else S
    return figures.measure(S, _above(model, figures, pool), pool)


def refined(loop: FitLoop, plain: FitCandidate, figures: Figures) -> FitCandidate:
    """`plain`, unless a weighted fit is better in its figures, and as close to the data as it or the goal.

    The weights come first, then poles, a few at a time, until the figures are right.
    """
    samples = figures.samples
    if not is_affordable(plain.problem, plain):
        return plain
    if (miss := _worst(figures_of(plain.model, figures, loop.pool))) <= 1:
        return plain
    problem = _anchored(weighted(plain.problem, figures), plain.model, samples.f[0])
    farthest = max(loop.goal, rms(plain.model.response(samples.f) - samples.s))
    most = min(loop.max_order, plain.poles.order * 3 // 2 + 24)
    best, solution, setbacks, least = plain, solve(problem, plain.poles, loop.pool), 0, np.inf
    if solution.error > _UNSEEN * problem.target and _has_long_delay(problem):
        most = min(loop.max_order, max(most, int(1.3 * rational_order(problem))))
        solution = enough_poles(problem, most, loop.pool, plain.poles, loop.progress)[0]
    leanest = problem, solution
    for step in range(_STEPS):
        found = _worst(readings := figures_of(solution.model, figures, loop.pool))
        log.info(
            "weighted, %d poles: error %.3g, figures at %.3g", solution.poles.order, solution.error, found
        )
        setbacks += 1
        if found < _PROGRESS * least:
            setbacks, least, leanest = 0, found, (problem, solution)
        is_last, model = step == _STEPS - 1 or setbacks > _SETBACKS, solution.model
        if is_last and found > _SAFE:  # the data is the limit; the poles since then went into its noise
            found, (problem, solution) = least, leanest
        if found <= _SAFE or (is_last and found < max(1, _WORTHWHILE * miss)):
            fit = loop.enforced(problem, solution)
            found, model = _worst(readings := figures_of(fit.model, figures, loop.pool)), fit.model
            if rms(model.response(samples.f) - samples.s) <= farthest and found < max(1, _PROGRESS * miss):
                best, miss = FitCandidate(model, fit, problem), found
            log.info("once passive: error %.3g, figures at %.3g", fit.error, found)
            setbacks += 1
            if fit.error > _COSTLY * solution.error:
                # What is closer to passive data is more nearly passive, also outside the band.
                problem, readings = replace(problem, target=min(problem.target, solution.error) / 3), ()
        if miss <= 1 or is_last or setbacks > _SETBACKS:
            break
        peaks = [each.worst_at for each in readings if each.scope == ABOVE and not each.is_met]
        is_right_within = bool(readings) and all(each.is_met or each.scope == ABOVE for each in readings)
        if is_right_within or (readings and solution.error <= problem.target):
            problem, poles = _tightened(problem, figures, model, readings), solution.poles
            if peaks and poles.order + 6 <= most:  # they bring it down without a change in the band
                poles = with_helpers(poles, peaks[0] * np.array([1, 1.1, 1.5]), problem.f, 3)
            solution = solve(problem, poles, loop.pool)
        enough = max(problem.target, loop.goal * is_right_within)
        if solution.error > enough and solution.poles.order + 2 <= most:
            count = min(most - solution.poles.order, max(2, int(_GROWTH * solution.poles.order**0.5)))
            solution = grown(problem, solution, count, loop.pool)
    return best


def refined_with_delays(loop: FitLoop, first: FitCandidate, figures: Figures) -> FitCandidate:
    """`first` is weighted already. Where it misses a figure narrowly, the weights there are raised."""
    best = first
    for _ in range(_SETBACKS):
        miss = _worst(readings := figures_of(best.model, figures, loop.pool))
        if miss <= 1 or best.problem.error(best.model) > loop.goal:
            break
        found = with_delays(loop, _tightened(best.problem, figures, best.model, readings))
        if found is None or found.problem.error(found.model) > loop.goal:
            break
        if _worst(figures_of(found.model, figures, loop.pool)) > max(1, _PROGRESS * miss):
            break
        best = found
    return best


def weighted(problem: Problem, figures: Figures) -> Problem:
    """With weights for the figures. Its first samples may be guides, which the data lacks."""
    count, pool = len(figures.samples.f), problem.pool
    guides = len(problem.f) - count

    def asked(rows: slice) -> Array:
        return np.maximum(_CREST * problem.target / _by_group(figures.allowed(rows), figures, np.min), 1).T

    wanted = built(asked, count, problem.ports**2, pool).T
    groups = max(len(wanted), len(problem.weights))

    def raised(some: slice) -> Array:
        own = np.broadcast_to(problem.weights, (groups, len(problem.f)))[some].copy()
        own[:, guides:] = np.maximum(own[:, guides:], np.broadcast_to(wanted, (groups, count))[some])
        return own

    own = built(raised, groups, len(problem.f), pool)
    ceilings = _by_group(figures.ceilings(pool)[None], figures, np.min)[:, 0]
    return replace(problem, weights=own, restraints=np.broadcast_to(np.maximum(1, 0.5 / ceilings), len(own)))


def is_affordable(problem: Problem, plain: FitCandidate) -> bool:
    work = len(problem.entries) * len(problem.f) * plain.poles.order**2
    return problem.ports <= _MOST_WEIGHTED_PORTS and work <= _MOST_WEIGHTED_WORK


def held_out_error(loop: FitLoop, found: FitCandidate, count: int) -> float | None:
    """Of a second fit of the same form, on those of the last `count` samples that it was not given.

    It gets the change that made the first one passive.
    """
    problem = found.problem
    is_out = np.zeros(len(problem.f), bool)
    is_out[len(is_out) - count + 2 : -2 : _LEFT_OUT] = True
    if is_out.sum() < 3:
        return None
    kept, width = np.flatnonzero(~is_out), problem.ports**2
    data = built(lambda rows: problem.data[kept[rows]], len(kept), width, loop.pool)
    rest = replace(problem, f=problem.f[kept], data=data, weights=problem.weights[:, kept])
    twin: RationalFit | DelayedSystem
    if isinstance(found.origin, DelayFit):
        twin = DelayFit.of(rest, found.poles, [each.terms for each in found.origin.entries], loop.pool).system
    else:
        twin = relocated_once(rest, found.poles, loop.pool).model
    fitted = found.origin.system if isinstance(found.origin, DelayFit) else found.origin.unconstrained.model
    out = np.flatnonzero(is_out)

    def misfit(rows: slice) -> Array:
        f, true = problem.f[out[rows]], problem.data[out[rows]]
        return np.asarray(twin.response(f) + found.model.response(f) - fitted.response(f) - true)

    return rms(built(misfit, len(out), width, loop.pool))


def _anchored(problem: Problem, model: RationalFit | DelayedSystem, first: float) -> Problem:
    """With light samples of a passive `model` below the `first` one of the data.

    A new fit is otherwise free to rise far over 1 there, which passivity then undoes at a cost.
    """
    f = np.setdiff1d(np.linspace(0, first, _ANCHORS + 2)[1:-1], problem.f)
    data = model.response(f)
    data = (data + transposed(data)) / 2 if problem.is_reciprocal else data
    order = np.argsort(np.append(f, problem.f))
    return replace(
        problem,
        f=np.append(f, problem.f)[order],
        data=np.concatenate([data, problem.data])[order],
        weights=np.hstack([np.full((len(problem.weights), len(f)), _ANCHOR_WEIGHT), problem.weights])[
            :, order
        ],
    )


def _tightened(
    problem: Problem, figures: Figures, model: RationalFit | DelayedSystem, readings: tuple[Readout, ...]
) -> Problem:
    samples, weights, restraints = figures.samples, problem.weights.copy(), problem.restraints
    if restraints is not None and any(not each.is_met and each.scope == ABOVE for each in readings):
        return replace(problem, restraints=restraints * np.where(restraints > 1, 5, 1))
    ratios = _by_group(np.abs(model.response(samples.f) - samples.s) / figures.allowed(), figures, np.max)
    ratios *= max(1.0, _worst(readings) / ratios.max())  # errors that add up in a figure
    weights[:, -len(samples.f) :] = tightened(weights[:, -len(samples.f) :], ratios)
    return replace(problem, weights=weights)


def _by_group(values: Array, figures: Figures, join: Callable[..., Array]) -> Array:
    """From (frequency, port, port) to (group, frequency). Mirrored entries are treated alike."""
    values = join([values, values.swapaxes(1, 2)], axis=0).reshape(len(values), -1).T
    return values if figures.has_gains else join(values, axis=0, keepdims=True)


def _above(model: RationalFit | DelayedSystem, figures: Figures, pool: Pool) -> tuple[Array, Array] | None:
    if not figures.has_gains:
        return None
    top = figures.samples.f[-1]
    poles = model.poles.values if isinstance(model, RationalFit) else model.core.poles
    f = np.union1d(
        pole_grid(poles[np.abs(poles) > 2 * np.pi * 0.9 * top]), top * (1 + np.geomspace(1e-3, 2, 400))
    )
    return f[f > top], swept(model.response, f[f > top], figures.samples.ports, pool)


def _worst(figures: tuple[Readout, ...]) -> float:
    """In units of its limit."""
    return max(
        (1 + x.error if x.scope == ABOVE and not x.is_met else x.error / x.limit for x in figures),
        default=0.0,
    )


def is_long(samples: Samples, tol: float, pool: Pool) -> bool:
    """Whether delays would be tried."""
    return _has_long_delay(Problem(samples.f, samples.s, np.ones((1, len(samples.f))), tol, pool=pool))


def _has_long_delay(problem: Problem) -> bool:
    return longest_time(problem.f) * problem.f[-1] >= _LONG and delay_of_arrival(problem) >= _LONG
