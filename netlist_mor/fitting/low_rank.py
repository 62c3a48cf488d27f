"""Residues of low rank, where that costs little error.

In a circuit, a full residue takes P² sources and one of rank r takes 2Pr. Pole by pole, the residue that
saves the most for its error is truncated and frozen, and the free ones make up for it as well as they can.
"""

from dataclasses import dataclass

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.fitting.problem import Problem
from netlist_mor.parallel.pool import Pool
from netlist_mor.systems.rational import Poles, RationalFit
from netlist_mor.systems.samples import transposed

_FEWEST_PORTS, _MOST_POLES = 8, 200
_PRICES = 5
_SWEEPS = 8


@dataclass(frozen=True)
class _Choice:
    """The `ranks` of the frozen poles, and by how much they raise the sum of squared errors."""

    ranks: dict[int, int]
    model: RationalFit
    cost: float


def may_thin(problem: Problem, poles: Poles) -> bool:
    return problem.ports >= _FEWEST_PORTS and 0 < poles.order <= _MOST_POLES and len(problem.weights) == 1


def with_low_ranks(
    problem: Problem, start: RationalFit, whitening: Array, change: float, saving: float
) -> tuple[RationalFit, Array] | None:
    """Within the RMS `change` of `start`; and what is left of `whitening`: the residues that stay full.

    None as soon as it is plain that the share `saving` of the sources cannot be saved.
    """
    budget, poles, covariance = change**2 * problem.data.size, start.poles, whitening[0] @ whitening[0].T
    tails = _all_tails(start, problem.pool)
    price, low, high = 16 * budget / (poles.order * problem.ports**2), 0.0, 0.0
    choices: list[_Choice] = []
    for _ in range(_PRICES):
        try:
            ranks, coefficients = _greedy(start, tails, covariance, price)
            is_dear = _least_cost(poles, tails, covariance, ranks) > budget
            found = None if is_dear else _polished(start, covariance, ranks, coefficients)
        except np.linalg.LinAlgError:  # poles that all but coincide
            break
        if not ranks and not high and low:
            break
        if found is not None and found.cost <= budget:
            low, choices = price, [*choices, found]
        elif _saved_share(poles, ranks, problem.ports) < saving:  # and a lower price saves less
            return None
        else:
            high = price
        price = float(np.sqrt(low * high)) or price * (4 if low else 1 / 6)
    best = min(choices, key=lambda choice: choice.model.sources, default=None)
    if best is None or not best.ranks:
        return None

    def mirrored(matrices: Array) -> Array:
        return (matrices + transposed(matrices)) / 2 if problem.is_reciprocal else matrices

    model = RationalFit(poles, mirrored(best.model.coefficients))
    for pole, rank in best.ranks.items():  # the mirror image differs by rounding, which would add to the rank
        rows = _rows(poles, pole)
        model.coefficients[rows] = mirrored(_truncated(model.coefficients[rows], rank))
    frozen = np.concatenate([_rows(poles, pole) for pole in best.ranks])
    return model, _holding(whitening, frozen)


def _holding(whitening: Array, rows: Array) -> Array:
    """What is left of `whitening` if the coefficients `rows` must not move."""
    left = whitening @ np.linalg.svd(whitening[0, rows])[2][len(rows) :].T
    left[:, rows] = 0
    return np.asarray(left)


def _rows(poles: Poles, pole: int) -> list[int]:
    return [pole, len(poles.values) + int(poles.is_pair[:pole].sum())][: 1 + int(poles.is_pair[pole])]


def _residue(rows: Array) -> Array:
    return np.asarray(rows[0] if len(rows) == 1 else rows[0] + 1j * rows[1])


def _truncated(rows: Array, rank: int) -> Array:
    U, sizes, Vh = np.linalg.svd(_residue(rows))
    residue = (U[:, :rank] * sizes[:rank]) @ Vh[:rank]
    return np.array([residue.real, residue.imag][: len(rows)])


def _tails(rows: Array) -> Array:
    """By rank: the energy that a residue loses if it is truncated to that."""
    return np.cumsum(np.linalg.svd(_residue(rows), compute_uv=False)[::-1] ** 2)[::-1]


def _all_tails(model: RationalFit, pool: Pool) -> list[Array]:
    poles = model.poles
    return pool.share(lambda pole: _tails(model.coefficients[_rows(poles, pole)]), range(len(poles.values)))


def _saved_share(poles: Poles, ranks: dict[int, int], ports: int) -> float:
    """Of the sources, at most. A full residue also takes four for each state."""
    saved = sum(len(_rows(poles, pole)) * (ports + 4 - 2 * rank) for pole, rank in ranks.items())
    return saved / (ports * poles.order)


def _least_cost(poles: Poles, tails: list[Array], covariance: Array, ranks: dict[int, int]) -> float:
    """No model with these ranks costs less: each residue must move by its tail at least."""
    if not ranks:
        return 0.0
    groups = [_rows(poles, pole) for pole in ranks]
    levels = np.array([covariance[rows, rows].sum() for rows in groups])
    frozen, scales = np.concatenate(groups), np.repeat(levels**-0.5, [len(rows) for rows in groups])
    spread = np.linalg.norm(covariance[np.ix_(frozen, frozen)] * scales * scales[:, None], 2)
    return float(np.sum([tails[pole][rank] for pole, rank in ranks.items()] / levels) / spread)


def _greedy(
    model: RationalFit, tails: list[Array], covariance: Array, price: float
) -> tuple[dict[int, int], Array]:
    """The ranks and the coefficients. `price` is the squared error that one source is worth."""
    coefficients, covariance, ports = model.coefficients.copy(), covariance.copy(), len(model.coefficients[0])
    free = {pole: _rows(model.poles, pole) for pole in range(len(model.poles.values))}
    candidates = np.arange(1, (ports + 1) // 2)
    ranks: dict[int, int] = {}

    def offer(pole: int) -> tuple[float, int, int]:
        rows = free[pole]
        lost = _tails(coefficients[rows]) if ranks else tails[pole]
        weight = np.linalg.inv(covariance[np.ix_(rows, rows)]).trace() / len(rows) ** 2
        gains = price * ports * (ports - 2 * candidates) - weight * lost[candidates]
        return len(rows) * gains.max(), pole, int(candidates[gains.argmax()])

    offers = sorted(each for each in map(offer, free) if each[0] > 0)
    while offers:  # an offer gets worse as others are taken, so only the best is looked at again
        gain, pole, rank = latest = offer(offers.pop()[1])
        if offers and 0 < gain < 0.98 * offers[-1][0]:
            offers = sorted([*offers, latest])
        elif gain > 0:
            rows, ranks[pole] = free[pole], rank
            pull = np.linalg.solve(covariance[np.ix_(rows, rows)], covariance[rows]).T
            coefficients += np.tensordot(pull, _truncated(coefficients[rows], rank) - coefficients[rows], 1)
            covariance -= pull @ covariance[rows]
    return ranks, coefficients


def _polished(model: RationalFit, covariance: Array, ranks: dict[int, int], coefficients: Array) -> _Choice:
    """Each frozen residue in turn moves to the best one of its rank, given the others."""
    if not ranks:
        return _Choice(ranks, model, 0.0)
    groups = [_rows(model.poles, pole) for pole in ranks]
    frozen = np.concatenate(groups)
    places = np.split(np.arange(len(frozen)), np.cumsum([len(rows) for rows in groups])[:-1])
    metric = np.linalg.inv(covariance[np.ix_(frozen, frozen)])
    own = coefficients[frozen]
    start = model.coefficients[frozen]
    for _ in range(_SWEEPS):
        for place, rank in zip(places, ranks.values(), strict=True):
            step = np.tensordot(metric[place], own - start, 1) / np.linalg.norm(
                metric[np.ix_(place, place)], 2
            )
            own[place] = _truncated(own[place] - step, rank)
    slope = np.tensordot(metric, own - start, 1)
    coefficients = model.coefficients + np.tensordot(covariance[:, frozen], slope, 1)
    coefficients[frozen] = own
    return _Choice(ranks, RationalFit(model.poles, coefficients), float(np.vdot(slope, own - start)))
