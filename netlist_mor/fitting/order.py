"""Choosing the order: add poles where the error is until the target is met, then take out what is spare."""

import numpy as np

from netlist_mor.fitting.problem import Problem
from netlist_mor.fitting.relocation import relocate, tamed
from netlist_mor.fitting.residues import Factored, Solution, solve
from netlist_mor.models.arrays import Array
from netlist_mor.models.progress import Progress, silent
from netlist_mor.models.rational import Poles
from netlist_mor.models.samples import rms
from netlist_mor.numerics.pool import Pool


def fit_to_target(
    problem: Problem, max_order: int, pool: Pool, start: Poles | None = None, progress: Progress = silent
) -> Solution:
    """The fewest poles found that meet the target; failing that, that reach the noise
    floor or `max_order`.
    """
    current = solve(problem, start or Poles(np.empty(0, complex)), pool)
    failed, first_error, history = 0, current.error, [current]
    while current.error > problem.target and (room := max_order - current.poles.order) > 0:
        progress("fitting", float(np.log(first_error / current.error) / np.log(first_error / problem.target)))
        order = current.poles.order
        share = 0.6 if current.error > 5 * problem.target else 0.25
        grown = _settle(
            problem, _with_more_poles(problem, current, min(room, max(2, int(share * order)))), pool
        )
        if _is_only_noise(problem, current, grown):
            break
        failed, current = order, grown
        history.append(current)
        if _has_stalled(problem, history):
            break
    progress("trimming", 0.0)
    return _trim(problem, current, failed if current.error <= problem.target else 0, pool)


def _settle(problem: Problem, poles: Poles, pool: Pool, goal: float | None = None) -> Solution:
    """Relocate while that pays, and return the best step."""
    goal = goal or problem.target
    factored = Factored.of(problem, poles, pool)
    best = factored.solve()
    for step in range(8 if poles.order else 0):
        if best.error <= goal:
            break
        factored = Factored.of(problem, relocate(factored), pool)
        latest = factored.solve()
        gain = best.error / max(latest.error, 1e-300)
        best = latest if gain > 1 else best
        # Go on only while a few more such steps could reach the goal.
        if (
            step >= (latest.poles.order < 100) + (gain < 1)
            and max(gain, 1) ** 4 < min(best.error / goal, 4) * 1.01
        ):
            break
    return best


def _with_more_poles(problem: Problem, current: Solution, count: int) -> Poles:
    """New poles at even shares of the error, each about as wide as its share."""
    f = problem.f
    density = np.sqrt(current.squares)
    density = density ** (4 if count <= 4 else 1)
    cumulative = (np.cumsum(density) - density / 2) / density.sum()
    pairs = count // 2
    marks = 2 * np.pi * np.interp(np.arange(1, 4 * pairs, 1) / (4 * pairs or 1), cumulative, f)
    centres, widths = marks[1::4], marks[2::4] - marks[::4]
    new = -np.maximum(widths, 1e-4 * centres) / 2 + 1j * np.maximum(centres, 1e-3 * f[1])
    real = [-2 * np.pi * max(np.interp(0.5, cumulative, f), f[1])] * (count % 2)
    return tamed(np.concatenate([current.poles.values, new, real]), f)


def _is_only_noise(problem: Problem, before: Solution, after: Solution) -> bool:
    """Whether more poles gained no more than they would on white noise, and the residual looks white."""
    if after.error <= problem.target or not before.poles.order:
        return False
    spare = [max(1, 2 * len(problem.f) - 2 * each.poles.order) for each in (before, after)]
    return after.error > 0.93 * before.error * np.sqrt(spare[1] / spare[0]) and after.smoothness < 0.5


def _has_stalled(problem: Problem, history: list[Solution]) -> bool:
    """Whether twice the order gained little. A long delay also starts like that, but with a large error."""
    latest = history[-1]
    earlier = [
        each
        for each in history
        if 0 < each.poles.order <= min(latest.poles.order / 1.9, latest.poles.order - 8)
    ]
    if not earlier or latest.error <= 1.15 * problem.target or latest.error < 0.8 * earlier[-1].error:
        return False
    return rms(latest.model.response(problem.f) - problem.data) < 0.05 * rms(
        problem.data - problem.data.mean(axis=0)
    )


def _trim(problem: Problem, best: Solution, failed: int, pool: Pool) -> Solution:
    """Bisect on the order, down to the last one that `failed` and on below it if that works now."""
    goal = max(problem.target, 1.03 * best.error) if best.error > problem.target else problem.target
    step = max(1, (best.poles.order - failed) // 2 if failed else best.poles.order // 8)
    while step >= max(1, 0.025 * best.poles.order) and best.poles.order:
        trial = _settle(problem, _with_fewer_poles(problem, best, step), pool, goal)
        if trial.error <= goal:
            is_free = trial.error <= 1.01 * best.error
            best, step = (
                trial,
                max(min(step, 2), min(step * 3 // 2, trial.poles.order // 3) if is_free else step * 2 // 3),
            )
        else:
            step //= 2
    return best


def _with_fewer_poles(problem: Problem, solution: Solution, count: int) -> Poles:
    """Backward elimination: one by one, drop the pole whose loss the other residues make up for best."""
    poles = solution.poles
    values, is_pair = poles.values.copy(), poles.is_pair
    partner = np.where(is_pair, len(values) + np.cumsum(is_pair) - 1, np.arange(len(values)))
    covariance = solution.freedom @ solution.freedom.swapaxes(1, 2)
    coefficients = problem.grouped(solution.model.coefficients).copy()
    is_kept = np.ones(len(values), bool)
    while count > 0 and is_kept.any():
        costs = np.where(is_kept, _removal_costs(covariance, coefficients, partner), np.inf)
        index = int(costs.argmin())
        if is_pair[index] and count == 1:  # half a pair: the least useful one becomes real
            values[index] = -abs(values[index])
            break
        is_kept[index] = False
        for row in {index, int(partner[index])}:
            gain = covariance[:, :, row : row + 1] / (covariance[:, row : row + 1, row : row + 1] + 1e-300)
            coefficients -= gain * coefficients[:, row : row + 1]
            covariance -= gain * covariance[:, row : row + 1]
            count -= 1
    return Poles(values[is_kept])


def _removal_costs(covariance: Array, coefficients: Array, partner: Array) -> Array:
    """cᵀ Σ⁻¹ c on the one or two rows of each pole, per row."""
    own = np.arange(len(partner))
    first, cross, second = (covariance[:, a, b] for a, b in ((own, own), (own, partner), (partner, partner)))
    slope = cross / (np.abs(first) + 1e-300)
    rest = ((coefficients[:, partner] - slope[:, :, None] * coefficients[:, own]) ** 2).sum(axis=2)
    with np.errstate(over="ignore"):
        costs = (coefficients[:, own] ** 2).sum(axis=2) / (np.abs(first) + 1e-300)
        paired = (costs + rest / (np.abs(second - slope * cross) + 1e-300)) / 2
    return np.asarray(np.where(partner == own, costs, paired).sum(axis=0))
