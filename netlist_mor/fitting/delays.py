"""Finding the delays and the poles of a sum of delayed rational terms.

A cable has a few arrivals, each with a smooth tail: they are taken from the impulse response one by one, and
the poles are relocated. A board echoes all along its length: its time axis is tiled with equal windows, whose
fixed poles span the band. Either way, the terms that add little are then taken out.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from netlist_mor.arrays import Array
from netlist_mor.fitting.blocks import blocks
from netlist_mor.fitting.delay_terms import DelayFit, DelayTerms
from netlist_mor.fitting.impulse import energies, longest_time
from netlist_mor.fitting.problem import Problem
from netlist_mor.fitting.relocation import stable_poles
from netlist_mor.parallel.pool import Pool
from netlist_mor.reporting.progress import Progress, log
from netlist_mor.systems.rational import Poles

# Times are in periods of the highest frequency.
_LEAD = 0.25  # a term starts so much before its arrival, as a band-limited pulse does
_NEAREST = 3.0  # an arrival so soon after another is left to that one's poles; no line is shorter
_ONSET = 0.02  # of an arrival's peak power
_MOST_ROUNDS, _MOST_POLES, _MOST_TERMS = 14, 40, 400  # of the search for arrivals; terms go by port
_HOPELESS = 50  # times the target, after the first round; it is no cable then
_ENOUGH_GAIN = 0.8  # a round must leave at most this share of the error, or two in a row end the search
_PAIRS, _OVERLAP, _DAMPING = 16, 0.95, 1.2  # of a window: more pairs mean fewer lines, and more states
_USABLE = 0.93  # of the longest time that the samples show; the rest holds what comes just before t = 0
_FOLDED = 4  # times the mean of |H|²: an impulse response has less energy, even with what folds back
_TILED = 0.7  # of that time: what comes later is more likely folded back than real
_ROUGH = 5  # times the target: an error so large is above the noise, which lasts for ever
_MOST_WORK = 3e11  # samples × terms², summed over the entries: some ten seconds
_SPARE_ERROR = 1.05  # what pruning may add to an error that misses the target anyway


def rational_order(problem: Problem) -> float:
    """About how many poles a fit without delay needs: two per period in the time that the response lasts."""
    times, power = energies(problem.f, problem.weighted_entries)
    later = np.cumsum((power @ problem.copies)[times < _USABLE * times[-1]][::-1])[::-1] / problem.ports**2
    return float(
        2 * problem.f[-1] * times[min((later > (_ROUGH * problem.target) ** 2).sum(), len(times) - 1)]
    )


def busy_share(problem: Problem) -> float:
    """Of the time that the response lasts, the share in which its entries are not next to zero."""
    times, power = energies(problem.f, problem.weighted_entries)
    least = _cheapest(power, problem.copies, (_ROUGH * problem.ports * problem.target) ** 2)
    busy = (power >= least).sum(axis=0).mean() * times[1]
    return float(2 * problem.f[-1] * busy / max(rational_order(problem), 1))


def delay_of_arrival(problem: Problem) -> float:
    """In periods: the latest time at which an entry that matters has its peak."""
    f, least = problem.f, (10 * problem.target) ** 2
    shares = np.gradient(f) / f[-1]

    def latest(some: slice) -> float:
        H = problem.weighted_columns(some)
        H = H[:, _FOLDED * shares @ np.abs(H) ** 2 > least]
        if not H.size:
            return 0.0
        times, power = energies(f, H.astype(np.complex64))
        power = power[: np.searchsorted(times, _USABLE * times[-1])]
        return float(times[power.argmax(axis=0)[power.sum(axis=0) > least]].max(initial=0))

    return float(max(problem.pool.share(latest, blocks(len(problem.entries), 6 * len(f)))) * f[-1])


def fit_with_delays(
    problem: Problem, max_order: int, pool: Pool, progress: Progress, *, with_windows: bool
) -> DelayFit:
    progress("finding delays", 0.0)
    best = _by_arrivals(problem, min(max_order, _MOST_POLES), pool)
    log.info("arrivals: %d poles, error %.3g", best.poles.order, best.error)
    if with_windows and best.error > 1.5 * problem.target and max_order >= 2 * _PAIRS + 6:
        progress("finding delays", 0.5)
        tiled = _by_windows(problem, pool)
        best = tiled if tiled is not None and tiled.error < _ENOUGH_GAIN * best.error else best
    if best.error > problem.target and not with_windows:
        return best
    return best.pruned(max(problem.target, _SPARE_ERROR * best.error * (best.error > problem.target)), pool)


def _by_arrivals(problem: Problem, max_order: int, pool: Pool) -> DelayFit:
    """Each round adds the strongest arrivals of what is left, or more poles, whichever gains more."""
    f, none = problem.f, [np.empty(0)] * len(problem.entries)
    start = 2 * np.pi * f[-1] * np.array([-0.002, -0.03, -0.3, -0.5 + 0.6j])[-max(1, max_order - 1) :]
    delays = _with_arrivals(problem, problem.weighted_entries, none)
    best, setbacks = _settled(problem, stable_poles(start, f), delays, pool), 0
    for count in range(_MOST_ROUNDS):
        if (
            best.error <= problem.target
            or setbacks > 1
            or problem.copies @ [len(x.terms) for x in best.entries] > _MOST_TERMS * problem.ports
        ):
            break
        misfit, tries = np.column_stack([each.misfit for each in best.entries]), []
        delays = _with_arrivals(problem, misfit, best.delays)
        if sum(map(len, delays)) > sum(map(len, best.delays)):
            tries.append(_settled(problem, best.poles, delays, pool))
        if best.poles.order + 3 <= max_order and not (tries and tries[0].error < 0.5 * best.error):
            tries.append(_settled(problem, _with_more_poles(best, misfit), best.delays, pool))
        found = min(tries, key=lambda each: each.error, default=best)
        log.debug(
            "%d poles, %d delays: error %.3g", found.poles.order, sum(map(len, found.delays)), found.error
        )
        setbacks = setbacks + 1 if found.error > _ENOUGH_GAIN * best.error else 0
        best = found if found.error < best.error else best
        if best.error > max(_HOPELESS / 1.7**count, 3) * problem.target:
            break
    return _unfolded(best, pool)


def _unfolded(fit: DelayFit, pool: Pool) -> DelayFit:
    """An echo that comes later than the samples can show is folded back. If it fits a whole number of passes
    through the line, it is put there, which changes nothing at the samples.
    """
    problem = fit.problem
    times, power = energies(problem.f, problem.weighted_entries)
    is_transfer = problem.entries[:, 0] != problem.entries[:, 1]
    longest, period = longest_time(problem.f), 1 / problem.f[-1]
    passage = times[(power @ is_transfer).argmax()]
    echoes = passage * np.arange(2, 7)
    echoes = echoes[echoes > _USABLE * longest]

    def unfolded(delay: float) -> float:
        moved = delay + longest * np.round((echoes - delay) / longest)
        is_near = (np.abs(moved - echoes) < 0.04 * passage + 2 * period) & (moved > delay)
        return (
            float(moved[is_near][0])
            if is_near.any() and delay and abs(delay - passage) > 0.1 * passage
            else delay
        )

    delays = [np.unique([unfolded(delay) for delay in each]) for each in fit.delays]
    if all(map(np.array_equal, delays, fit.delays)):
        return fit
    found = DelayFit.of(problem, fit.poles, [DelayTerms.at(each, fit.poles) for each in delays], pool)
    return found if found.error <= 1.02 * max(fit.error, problem.target) else fit


def _settled(problem: Problem, poles: Poles, delays: list[Array], pool: Pool) -> DelayFit:
    latest = best = DelayFit.of(
        problem, poles, [DelayTerms.at(each, poles) for each in delays], pool, may_relocate=True
    )
    for step in range(4):
        if best.error <= problem.target:
            break
        poles = latest.relocated(pool)
        latest = DelayFit.of(
            problem, poles, [DelayTerms.at(each, poles) for each in delays], pool, may_relocate=True
        )
        is_gain = latest.error < 0.9 * best.error
        best = latest if latest.error < best.error else best
        if not is_gain and (step or latest.error > 20 * problem.target):
            break
    return best


def _with_arrivals(problem: Problem, responses: Array, known: list[Array]) -> list[Array]:
    """`known`, and for each entry the starts of up to three pulses in `responses` that matter."""
    period = 1 / problem.f[-1]
    times, power = energies(problem.f, responses)
    width = max(1, round(period / times[1]))
    power = uniform_filter1d(power, width, axis=0, mode="wrap")[times < _USABLE * times[-1]] * width
    least = max(0.01 * problem.target**2, 0.01 * power.max())
    found: list[Array] = []
    for column, delays in zip(power.T.copy(), known, strict=True):
        for _ in range(3):
            peak = int(column.argmax())
            if column[peak] < least and len(delays):
                break
            is_low = column < _ONSET * column[peak]
            start = np.flatnonzero(is_low[:peak]).max(initial=0)
            stop = peak + np.flatnonzero(is_low[peak:]).min(initial=len(column))
            delay = times[start] + (0.75 - _LEAD) * period if times[start] > _NEAREST * period else 0.0
            shared = np.concatenate([[], *found, *known])
            delay = max(
                shared[(shared <= delay + 0.1 * period) & (shared > delay - 0.4 * period)], default=delay
            )
            if not ((delays < delay + 0.2 * period) & (delays > delay - _NEAREST * period)).any():
                delays = np.union1d(delays, [delay])
            column[start : stop + width] = 0
        found.append(delays)
    return found


def _with_more_poles(fit: DelayFit, misfit: Array) -> Poles:
    """A real pole where the error is, on a logarithmic axis, and a pair where it is on a linear one."""
    f, squares = fit.problem.f, (np.abs(misfit) ** 2).sum(axis=1)
    middle, worst = (
        2 * np.pi * max(f[1], np.interp(0.5, np.cumsum(each) / each.sum(), f))
        for each in (squares / np.maximum(f, f[1]), squares)
    )
    return stable_poles(np.append(fit.poles.values, [-middle, worst * (1j - 0.3)]), f)


def _by_windows(problem: Problem, pool: Pool) -> DelayFit | None:
    """Damped sinusoids at even steps of time and frequency are a frame, if the steps are fine enough."""
    f, ports = problem.f, problem.ports
    spacing = 1.05 * f[-1] / _PAIRS
    pairs = spacing * (2j * np.pi * np.arange(_PAIRS + 2) - _DAMPING)
    poles = stable_poles(np.append(pairs, -spacing * np.array([0.3, 0.05])), f)
    window = _OVERLAP / spacing
    starts = np.arange(0, _TILED * longest_time(f) - window, window)
    chosen = np.zeros((len(starts), len(problem.entries)), bool)
    responses, best = problem.weighted_entries, None
    for _ in range(3 if len(starts) > 3 else 0):
        times, power = energies(f, responses, 0.1)
        left = np.add.reduceat(power[times < starts[-1] + window], np.searchsorted(times, starts))
        noise = np.quantile(left, 0.1, axis=0)
        beyond = power[times > starts[-1] + window].sum(axis=0) @ problem.copies  # which no model follows
        spare = max(0.3 * (ports * problem.target) ** 2, 0.15 * beyond)
        is_spare = (left < 3 * noise) | (left < _cheapest(left, problem.copies, spare))
        wanted = ~is_spare
        wanted[:-1] |= wanted[1:] & (left[1:] > 100 * problem.target**2)  # a strong pulse starts early
        if not (wanted & ~chosen).any():
            break
        chosen |= wanted
        if len(f) * ((chosen.sum(axis=0) * poles.order) ** 2).sum() > _MOST_WORK:
            break
        best = DelayFit.of(problem, poles, [DelayTerms.at(starts[each], poles) for each in chosen.T], pool)
        log.info("windows: %d, error %.3g", chosen.sum(), best.error)
        if best.error <= 0.8 * problem.target:
            break
        responses = np.column_stack([each.misfit for each in best.entries])
    return best


def _cheapest(energy: Array, copies: Array, total: float) -> float:
    """The level under which all `energy` together is within `total`."""
    order = np.argsort(energy, axis=None)
    count = np.searchsorted(np.cumsum((energy * copies).ravel()[order]), total)
    return float(energy.ravel()[order[count]]) if count < len(order) else np.inf


def with_helper_poles(fit: DelayFit, count: int, pool: Pool) -> DelayFit:
    """With a real pole and `count` pairs more, which let the response fall off quickly above the band."""
    f = fit.problem.f
    pairs = 2 * np.pi * f[-1] * (1 + 0.5 * np.arange(1, count + 1) / count) * (1j - 0.3 / count)
    poles = stable_poles(np.concatenate([fit.poles.values, pairs, [-f[-1] / 10**count]]), f)
    return DelayFit.of(fit.problem, poles, [DelayTerms.at(each, poles) for each in fit.delays], pool)
