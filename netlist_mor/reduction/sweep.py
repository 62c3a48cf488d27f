"""Frequencies at which to compare two responses, so that no resonance slips between them."""

from collections.abc import Callable

import numpy as np

from netlist_mor.accuracy.measures import Baseline, ErrorSpec
from netlist_mor.arrays import Array
from netlist_mor.reduction.projected import ProjectedSystem
from netlist_mor.systems.statespace import StateSpace

_DECADES = 12
_MAX_Q = 1e6
_MAX_ENTRIES = 4_000_000


def with_own_loads(spec: ErrorSpec, system: ProjectedSystem) -> ErrorSpec:
    """Widen the loads of `spec` by the impedances of `system` on the real axis, away from its resonances."""
    if spec.by_pin is None:
        return spec
    f = np.geomspace(spec.fmin or spec.fmax * 10.0**-_DECADES, 0.99 * spec.fmax, _DECADES + 1)
    return spec.widened(system.response(-1j * f), has_real_poles=system.has_real_poles)


def resolve(spec: ErrorSpec, response: Callable[[Array], Array], poles: Array) -> Baseline:
    """A sweep of `response` over its `poles`, halved wherever it bends by a tenth under any load."""
    f = _coarse(spec, poles)
    H = response(f)
    if spec.fmin == 0:  # one point is enough for the flat end
        flat = Baseline.of(spec, f, H).errors(H[:1]).max(axis=0) < 0.01 * spec.tol
        start = max(0, min(int(np.argmin(np.append(flat, False))) - 1, len(f) - 40))
        f, H = f[start:], H[start:]
    open_ends = np.arange(len(f) - 1)
    for _ in range(16):
        if not len(open_ends) or H.size > _MAX_ENTRIES:
            break
        middle = (f[open_ends] + f[open_ends + 1]) / 2
        at_middle = response(middle)
        errors = _bend(spec, H[open_ends], at_middle, H[open_ends + 1])
        bent = errors > 0.1
        f = np.insert(f, open_ends[bent] + 1, middle[bent])
        H = np.insert(H, open_ends[bent] + 1, at_middle[bent], 0)
        left = open_ends[bent] + np.arange(bent.sum())
        open_ends = np.sort(np.concatenate([left, left + 1]))
    return Baseline.of(spec, f, H)


def _bend(spec: ErrorSpec, left: Array, middle: Array, right: Array) -> Array:
    """How far the middle is off the chord, as a share of the largest entry in its column."""
    triples = zip(*(spec.responses(H) for H in (left, middle, right)), strict=True)
    bends = [np.abs(b - (a + c) / 2).max(axis=1) / (np.abs(b).max(axis=1) + 1e-200) for a, b, c in triples]
    return np.asarray(np.hstack(bends).max(axis=1))


def _coarse(spec: ErrorSpec, poles: Array) -> Array:
    speeds = np.abs(poles) / (2 * np.pi)
    slowest = speeds[speeds > 1e-14 * speeds.max(initial=0)].min(initial=spec.fmax)
    lowest = spec.fmin or min(spec.fmax * 10.0**-_DECADES, max(slowest / 100, spec.fmax * 1e-18))
    count = 2 + int(5 * np.log10(spec.fmax / lowest))
    f = np.concatenate([np.geomspace(lowest, spec.fmax, count), np.linspace(lowest, spec.fmax, 33)])
    f = np.append(f, resonances(poles, (-0.5, 0.5)))
    return np.unique(f[(f >= lowest) & (f <= spec.fmax)])


def finer(spec: ErrorSpec, f: Array, model: StateSpace) -> Array:
    """Points between those of `f`, and on each resonance that `model` has under any load."""
    shares = np.array([0.2, 0.4, 0.6, 0.8])[:, None]
    on_poles = resonances(np.concatenate(_loaded_poles(spec, model)), (-1, -0.4, 0, 0.4, 1))
    joined = np.append(f[:-1] + shares * np.diff(f), on_poles)
    return np.unique(joined[(joined >= f[0]) & (joined <= f[-1])])


def notches(reference: Baseline, H: Array, count: int = 40) -> Array:
    """Where H may be worst between the points: at the dips of entries, which magnify a relative error."""
    f = reference.f
    predicted, places = np.zeros(len(f) - 1), f[:-1].copy()
    intervals = np.arange(len(f) - 1)
    for true, ours in zip(reference.responses, reference.spec.responses(H, reference.loads), strict=True):
        start, step = true[:-1], np.diff(true, axis=0)
        share = np.clip(-(start * step.conj()).real / (np.abs(step) ** 2 + 1e-300), 0, 1)
        error = ours - true
        level = reference.spec.levels(start + share * step)
        worst = (np.abs(error[:-1] + share * np.diff(error, axis=0)) / level * (share % 1 > 0)).reshape(
            len(start), -1
        )
        entry = worst.argmax(axis=1)
        is_worse = worst[intervals, entry] > predicted
        predicted[is_worse] = worst[intervals, entry][is_worse]
        places[is_worse] = (f[:-1] + share.reshape(worst.shape)[intervals, entry] * np.diff(f))[is_worse]
    return np.asarray(places[np.argsort(-predicted)[:count]])


def resonances(poles: Array, offsets: tuple[float, ...]) -> Array:
    """Frequencies so many half-widths from each sharp pole; never on one that is all but lossless."""
    sharp = poles[poles.imag > 5 * np.abs(poles.real)]
    widths = np.maximum(np.abs(sharp.real), sharp.imag / _MAX_Q)
    shifts = np.where(
        widths > np.abs(sharp.real), np.copysign(1.0, offsets)[:, None], np.array(offsets)[:, None]
    )
    return np.asarray((sharp.imag + shifts * widths) / (2 * np.pi)).ravel()


def _loaded_poles(spec: ErrorSpec, model: StateSpace) -> list[Array]:
    found = [model.poles]
    for change in spec.load_changes:
        feedback = change * np.linalg.pinv(np.eye(len(model.D)) + change * model.D) @ model.C
        found.append(np.linalg.eigvals(model.A.toarray() - model.B @ feedback))
    return found


def peaks(f: Array, errors: Array, count: int) -> list[float]:
    """Up to `count` frequencies of high error, each on a hump of its own as far as there are humps."""
    is_top = (errors >= np.append(errors[1:], 0)) & (errors >= np.append(0, errors[:-1]))
    chosen: list[float] = []
    tops = np.flatnonzero(is_top)
    for index in tops[np.argsort(-errors[tops], kind="stable")]:
        if all(abs(np.log(f[index] / other)) > 0.5 / (len(chosen) + count) for other in chosen):
            chosen.append(float(f[index]))
            if len(chosen) == count:
                break
    return chosen


def gaps(f: Array, taken: list[float], count: int) -> list[float]:
    """`count` points of the sweep `f`, each as many places as possible from `taken` and the others."""
    places = np.arange(len(f))
    distance = np.full(len(f), len(f))
    chosen: list[float] = []
    for place in np.searchsorted(f, taken):
        distance = np.minimum(distance, np.abs(places - place))
    while len(chosen) < count and distance.max() > 0:
        place = distance.argmax()
        chosen.append(float(f[place]))
        distance = np.minimum(distance, np.abs(places - place))
    return chosen
