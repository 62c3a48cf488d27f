"""Whether a stable scattering model is passive, from DC to infinity. It need not be reciprocal."""

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.parallel.pool import SERIAL, Pool
from netlist_mor.passivity.bounds import beyond, survey
from netlist_mor.passivity.hamiltonian import dense_crossings, multishift_crossings
from netlist_mor.passivity.sigma import LIMIT, SigmaMax, Verdict, sigma_max_of
from netlist_mor.passivity.tracking import check_by_sampling
from netlist_mor.settings import PASSIVITY_CHECKS, check_choice
from netlist_mor.systems.statespace import StateSpace

DENSE_UP_TO = 150
"""The number of states up to which all Hamiltonian eigenvalues are computed."""


def check_passivity(
    model: StateSpace,
    method: str = PASSIVITY_CHECKS[0],
    pool: Pool = SERIAL,
    *,
    dense_up_to: int = DENSE_UP_TO,
) -> Verdict:
    """By `hamiltonian` eigenvalues, by `sampling`, or `hybrid`: eigenvalues where sampling proves nothing."""
    check_choice("passivity check", method, PASSIVITY_CHECKS)
    if not model.is_stable:
        return Verdict(np.inf, 0.0, ())
    if method == "sampling":
        return check_by_sampling(model, pool)
    sigma = SigmaMax(model.response, len(model.D), pool)
    is_small = model.order <= dense_up_to
    if not model.order or not model.modes or (is_small and method == "hamiltonian"):
        return _judge(model, sigma, dense_crossings(model, LIMIT, pool))
    if method == "hamiltonian":
        return _judge(model, sigma, multishift_crossings(model, LIMIT, [(0.0, beyond(model))], pool))
    found = survey(model, pool)
    crossings = np.empty(0)
    if found.open_bands and found.sigmas.max() <= LIMIT:  # one violation is proof enough
        crossings = (
            dense_crossings(model, LIMIT, pool)
            if is_small
            else multishift_crossings(model, LIMIT, found.open_bands, pool)
        )
    return _judge(model, sigma, crossings, (found.f, found.sigmas))


def _judge(
    model: StateSpace, sigma: SigmaMax, crossings: Array, known: tuple[Array, Array] | None = None
) -> Verdict:
    """σ_max cannot pass the limit between two crossings, so a point in each gap decides."""
    sizes = np.abs(model.poles) / (2 * np.pi)
    edges = np.unique(
        np.concatenate([[0], crossings, [4 * max(crossings.max(initial=1e-9), sizes.max(initial=0))]])
    )
    f = np.concatenate([edges, (edges[1:] + edges[:-1]) / 2, np.sqrt(edges[1:] * edges[:-1])])
    sigmas = sigma(f)
    if known is not None:
        f, sigmas = np.append(f, known[0]), np.append(sigmas, known[1])
    f, first = np.unique(f, return_index=True)
    f, sigmas = sigma.climbed(f, sigmas[first], LIMIT, rounds=6)
    return Verdict.of(np.append(f, np.inf), np.append(sigmas, sigma_max_of(model.D)))
