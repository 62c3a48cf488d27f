"""Elimination of quick nodes, as in TICER.

A node whose time constant C/G is short follows its neighbours: v = Σ (g_k/G) v_k. Its resistors become a mesh
g_j g_k/G, and its capacitors go to the neighbours in the shares g_k/G. All values stay positive, and DC
resistances, total capacitances and Elmore delays stay exact.
"""

import numpy as np
from scipy import sparse

from netlist_mor.models.arrays import Array, Sparse
from netlist_mor.models.network import Network, symmetric, upper_entries
from netlist_mor.numerics.graph import scrambled
from netlist_mor.numerics.pencil import factorize

_MAX_DEGREE = 8
_MAX_DENSE = 100


def eliminate(network: Network, quick: Array) -> Network:
    """Remove the nodes that are quicker than `quick` seconds (by node id), where that adds no elements."""
    while len(chosen := _independent(network, quick[network.ids])):
        network = _without(network, chosen)
    return _without_meshes(network, quick)


def _removable(network: Network) -> Array:
    return np.asarray(~network.terminals.is_terminal & (network.shunt_siemens == 0))


def _independent(network: Network, quick: Array) -> Array:
    """Quick nodes of which no two are neighbours; of two that are, the one of lower degree."""
    A = network.conductances
    degrees = np.diff(A.indptr)
    stored = np.abs(network.shunt_farads) + abs(network.couplings).sum(axis=0)
    is_ready = (
        _removable(network) & (degrees > 0) & (degrees <= _MAX_DEGREE) & (stored < quick * A.sum(axis=0))
    )
    is_ready &= _fill(A, degrees, is_ready) <= degrees + (stored > 0)
    rank = np.where(is_ready, np.maximum(degrees, 2) + scrambled(network.ids) / 2**32, np.inf)
    rows, columns, _ = network.edges
    is_ready[np.where(rank[rows] < rank[columns], columns, rows)] = False
    return np.flatnonzero(is_ready)


def _fill(A: Sparse, degrees: Array, wanted: Array) -> Array:
    """How many new resistors the removal of each `wanted` node of degree four or more would make."""
    fill = np.zeros(len(degrees), int)
    if not (wanted := wanted & (degrees > 3)).any():
        return fill
    A.sort_indices()
    keys = np.repeat(np.arange(len(degrees)), degrees) * len(degrees) + A.indices
    for degree in np.unique(degrees[wanted]):
        nodes = np.flatnonzero(wanted & (degrees == degree))
        neighbours = A.indices[A.indptr[nodes, None] + np.arange(degree)].astype(np.int64)
        first, second = np.triu_indices(degree, 1)
        pairs = neighbours[:, first] * len(degrees) + neighbours[:, second]
        fill[nodes] = (keys[np.minimum(np.searchsorted(keys, pairs), len(keys) - 1)] != pairs).sum(axis=1)
    return fill


def _without(network: Network, chosen: Array) -> Network:
    links = network.conductances[:, chosen]
    return _replaced(network, chosen, sparse.csc_array(links @ sparse.diags_array(1 / links.sum(axis=0))))


def _replaced(network: Network, gone: Array, shares: Sparse) -> Network:
    """Column k of `shares` gives the voltage of node `gone[k]` in terms of those that stay."""
    stays = np.ones(len(network), bool)
    stays[gone] = False
    kept = np.flatnonzero(stays)
    number, entries = np.where(stays, np.cumsum(stays) - 1, -1), shares.tocoo()
    places = np.append(number[kept], number[entries.row]), np.append(kept, gone[entries.col])
    P = sparse.csc_array(
        (np.append(np.ones(len(kept)), entries.data), places), shape=(len(kept), len(network))
    )
    conductances, couplings = P @ network.conductances[:, kept], P @ network.couplings @ P.T
    return Network(
        ids=network.ids[kept],
        conductances=symmetric(*upper_entries(sparse.csc_array(conductances)), len(kept)),
        couplings=symmetric(*upper_entries(sparse.csc_array(couplings)), len(kept)),
        shunt_siemens=network.shunt_siemens[kept],
        shunt_farads=P @ network.shunt_farads,
        terminals=network.terminals.merged(number, len(kept)),
    )


def _without_meshes(network: Network, quick: Array) -> Network:
    """In a mesh each single step adds resistors; but with few terminals, all the steps
    at once leave fewer.
    """
    nets, is_inner = network.nets, _removable(network)
    outer = np.bincount(nets, ~is_inner)
    edges = np.bincount(nets[network.edges[0]], minlength=len(outer))
    order = np.argsort(nets, kind="stable")
    starts = np.append(0, np.cumsum(np.bincount(nets)))
    is_worth = (
        (outer > 0)
        & (outer <= _MAX_DENSE)
        & (outer * (outer - 1) / 2 < edges)
        & (np.diff(starts) - outer > 1)
    )
    gone: list[Array] = []
    shares = []
    laplacian = network.laplacian(np.zeros(len(network))) if is_worth.any() else network.conductances
    for net in np.flatnonzero(is_worth):
        nodes = order[starts[net] : starts[net + 1]]
        inner, kept = nodes[is_inner[nodes]], nodes[~is_inner[nodes]]
        limit = quick[network.ids[inner]]
        if (np.abs(network.farads[inner]) >= limit * laplacian[inner, inner]).any():
            continue
        columns = laplacian[:, inner]
        factor = factorize(sparse.csc_array(columns[inner]), definite=True)
        if (factor.solve(np.abs(network.farads[inner])) < limit).all():
            share = sparse.coo_array(np.maximum(factor.solve(-columns[kept].T.toarray()).T, 0))
            shares.append(
                sparse.csc_array((share.data, (kept[share.row], share.col)), (len(network), len(inner)))
            )
            gone.append(inner)
    return _replaced(network, np.concatenate(gone), sparse.hstack(shares, format="csc")) if gone else network
