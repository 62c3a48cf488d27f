"""The search for the loads under which a model is worst: random corners, then a climb pin by pin.

A change δ of the load on pin k turns the pin voltages Z into Z − Z[:, k] Z[k] δ / (1 + δ Z[k, k]), so a step
needs no solve. A relative error is largest on a resonance and in a notch, and both can be solved for δ.
"""

from collections.abc import Callable, Sequence

import numpy as np

from netlist_mor.accuracy.loads import LoadRange, loaded
from netlist_mor.accuracy.measures import Baseline, ErrorSpec
from netlist_mor.arrays import Array

_WORK = 2**15  # entries of Z over all the climbers of a search
_LEAST_CLIMBERS, _BY_PIN = 4, 48
_MOST_TRIALS, _ROUNDS = 32, 8
_STARTS = 2  # for each climber
_SHARES = (1, 0.5, 0.5, 0.25, 0.25, 0.25, 0)  # of the climbers that go on after each pass over the pins


def hardened(reference: Baseline, H: Array, known: Sequence[Array] = (), *, effort: float = 1.0) -> Baseline:
    """Return `reference` with one more view, under the loads that are worst for the response H.

    Without loads by pin there is nothing to search, and it stays as it is.
    """
    if reference.spec.by_pin is None or not len(reference.f):
        return reference
    starts = np.array([*reference.all_loads, *known])
    return reference.with_view(
        worst_loads(reference.spec, reference.f, reference.H, H, starts, effort=effort)
    )


def worst_loads(
    spec: ErrorSpec, f: Array, true: Array, ours: Array, known: Array, *, effort: float = 1.0
) -> Array:
    """Search at each of `f` for the loads under which the response `ours` is furthest from `true`.

    It starts from the loads `known` and from random ones. Those that do best are copied to other frequencies
    and to other driven pins. With many pins, it climbs only at the worst frequencies.
    """
    assert spec.by_pin is not None
    span, rng = spec.by_pin, np.random.default_rng(0)
    pins = len(span.pins)
    climbers = int(max(_LEAST_CLIMBERS, effort * min(_WORK / pins**2, pins * min(_BY_PIN, 4 * len(f)))))
    starts = np.concatenate([known, span.draw(-(-_STARTS * climbers // len(f)), f, rng)])
    batches = np.array_split(starts, min(len(starts), 1 + starts.size * pins // _WORK))
    errors = np.concatenate([_by_column(spec, true, ours, each)[2].max(axis=-1) for each in batches])
    best, worst = starts[errors.argmax(axis=0), np.arange(len(f))], errors.max(axis=0)
    # Each frequency gets one climber before any gets two.
    places = np.argsort(np.argsort(-errors, axis=0, kind="stable"), axis=0, kind="stable")
    start, point = np.divmod(np.lexsort((-errors.ravel(), places.ravel()))[:climbers], len(f))
    Y, is_copy = starts[start, point], np.zeros(len(point), bool)
    for share in _SHARES:
        Z, Z_ours, by_column = _by_column(spec, true[point], ours[point], Y)
        driven = (by_column * rng.random(by_column.shape) ** (2 * is_copy[:, None])).argmax(axis=1)
        Y = _climbed(spec, span, f[point], np.array([Z, Z_ours]), Y, driven, rng)
        found = _by_column(spec, true[point], ours[point], Y)[2].max(axis=1)  # the steps pile up rounding
        np.maximum.at(worst, point, found)
        best[point[found == worst[point]]] = Y[found == worst[point]]
        top = np.argsort(-found, kind="stable")[: max(1, int(share * climbers / 2))]
        copied = top[(len(top) * rng.random(len(top)) ** 2).astype(int)]
        moved = _nearby(f, point[copied], rng)
        Y = np.concatenate([Y[top], span.moved(Y[copied], f[point[copied]], f[moved])])
        point, is_copy = np.append(point[top], moved), np.repeat([False, True], len(top))
    return np.asarray(best)


def worst_by_trial(measure: Callable[[Array], Array], span: LoadRange, f: Array, known: Array) -> float:
    """Search for the largest error of any kind, by drawing new loads for a few pins at a time.

    `measure` takes loads by (trial, frequency, pin), and gives errors by (trial, frequency).
    """
    rng, points = np.random.default_rng(0), np.arange(len(f))
    count = int(np.clip(_WORK / len(f) / len(span.pins) ** 2, 2, _MOST_TRIALS))
    tried = np.concatenate([known, span.draw(count, f, rng)])
    for _ in range(_ROUNDS):
        best, drawn = tried[measure(tried).argmax(axis=0), points], span.draw(count, f, rng)
        tried = np.concatenate(
            [[best], np.where(rng.random(drawn.shape) * len(span.pins) < 1.5, drawn, best)]
        )
    return float(measure(tried).max())


def _nearby(f: Array, points: Array, rng: np.random.Generator) -> Array:
    """Return for each of `points` the place in `f` of a random frequency close to its own."""
    order = np.argsort(f, kind="stable")
    steps = np.round(rng.normal(size=len(points)) * len(f) ** (rng.random(len(points)) - 0.3)).astype(int)
    return np.asarray(order[np.clip(np.argsort(order)[points] + steps, 0, len(f) - 1)])


def _by_column(spec: ErrorSpec, true: Array, ours: Array, Y: Array) -> tuple[Array, Array, Array]:
    """Return both responses under the loads Y, and the error by (…, point, driven pin)."""
    assert spec.z0 is not None
    Z, Z_ours = (loaded(H, spec.z0, Y).Z for H in (true, ours))
    errors = (np.abs(Z_ours - Z) / spec.levels(Z, Y)).max(axis=-2)
    return Z, Z_ours, np.nan_to_num(errors, nan=1e30, posinf=1e30)


@np.errstate(all="ignore")
def _climbed(
    spec: ErrorSpec, span: LoadRange, f: Array, both: Array, Y: Array, driven: Array, rng: np.random.Generator
) -> Array:
    """Give each pin in turn the load that is worst for the column `driven`, and return those loads.

    `both` holds the true pin voltages and ours, by (side, climber, pin, pin).
    """
    Z, Y, each = np.ascontiguousarray(np.moveaxis(both, 1, -1)), Y.copy(), np.arange(len(Y))
    for pin in rng.permutation(Y.shape[1]).tolist():
        column, through = Z[:, :, driven, each], Z[:, :, pin].copy()
        tried = span.clipped(_candidates(spec, Y.T, column, through[0], pin, rng), pin, f, driven == pin)
        change = tried - Y[:, pin]
        gains = change / (1 + change * through[:, None, pin])
        true, ours = column[:, :, None] - through[:, :, None] * (gains * column[:, None, pin])[:, None]
        errors = (np.abs(ours - true) / spec.mixed_levels(np.abs(true), Y.T[:, None], axis=0)).max(axis=0)
        choice = np.nan_to_num(errors, nan=0, posinf=0).argmax(axis=0)
        Y[:, pin] = tried[choice, each]
        Z -= through[:, :, None] * (gains[:, choice, each][:, None] * Z[:, pin])[:, None]
    return Y


def _candidates(
    spec: ErrorSpec, Y: Array, column: Array, through: Array, pin: int, rng: np.random.Generator
) -> Array:
    """Return the admittances to try on `pin`, by (candidate, climber). The first is its present one, of Y."""
    (true, ours), y = column, Y[pin]
    each, total = np.arange(len(y)), 1 / through[pin]
    network = total - y  # as the load sees it
    resonant, width = -1j * network.imag, np.abs(network.real)
    worst = (np.abs(ours - true) / spec.mixed_levels(np.abs(true), Y, axis=0)).argmax(axis=0)
    rows = np.array([worst, np.abs(ours - true).argmax(axis=0), rng.integers(len(true), size=len(y))])
    notches = y + 1 / (through[rows, each] * true[pin] / true[rows, each] - through[pin])
    matched = np.abs(network) * 10 ** rng.uniform(-1, 1, (2, len(y))) * np.array([[1], [1j]])
    steps = 10 ** rng.uniform(-2.5, 0, (2, len(y))) * np.exp(2j * np.pi * rng.random((2, len(y))))
    ends = np.broadcast_to([[0], [1e30], [1e30j]], (3, len(y)))
    tuned = [resonant, resonant + 1j * width * rng.normal(size=len(y))]
    return np.asarray(np.nan_to_num(np.vstack([y, ends, *tuned, notches, matched, y + total * steps])))
