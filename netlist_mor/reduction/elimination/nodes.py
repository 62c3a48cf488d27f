"""Elimination of quick nodes, as in TICER.

A node whose time constant C/G is short follows its neighbours: v = Σ (g_k/G) v_k. Its resistors become a mesh
g_j g_k/G, and its capacitors go to the neighbours in the shares g_k/G. All values stay positive, and DC
resistances, total capacitances and Elmore delays stay exact.
"""

import numpy as np
from scipy import sparse

from netlist_mor.arrays import Array, Sparse
from netlist_mor.netlist.network import Network, symmetric, upper_entries
from netlist_mor.numerics.graph import scrambled

_MAX_DEGREE = 8
_NODE_WORTH = 2  # the elements that may be added to be rid of a node, which costs the simulator an equation


def eliminate_stars(
    network: Network, quick: Array, *, count_couplings: bool = False, may_loop: bool = True
) -> Network:
    """Remove the nodes that are quicker than `quick` seconds (by node id), where that adds no elements.

    A coupling is split among the neighbours of its node; only `count_couplings` takes that for a cost.
    Unless `may_loop`, no net gains a loop of resistors, so the branch points of a tree stay.
    """
    while len(chosen := _independent(network, quick[network.ids], count_couplings, may_loop)):
        network = network.after(_without_stars, chosen=chosen)
    return network


def _without_stars(network: Network, chosen: Array) -> Network:
    return replaced(network, chosen, star_shares(network.conductances, chosen))


def _independent(network: Network, quick: Array, count_couplings: bool, may_loop: bool) -> Array:
    A, stored = network.conductances, network.stored_farads
    degrees = np.diff(A.indptr)
    is_ready = network.is_inner & (degrees > 0) & (degrees <= _MAX_DEGREE) & (stored < quick * A.sum(axis=0))
    fill = _fill(A, degrees, is_ready, least=4 if may_loop else 3)
    added = fill - degrees - (stored > 0)
    is_ready &= (added <= 0) & (may_loop | (fill < degrees))
    if count_couplings:
        is_ready &= added + _added_couplings(network, is_ready) <= _NODE_WORTH
    return apart(A, is_ready, network.ids)


def apart(links: Sparse, is_ready: Array, ids: Array) -> Array:
    """Ready nodes of which no two are neighbours; of two that are, the one of lower degree."""
    rank = np.where(is_ready, np.maximum(np.diff(links.indptr), 2) + scrambled(ids) / 2**32, np.inf)
    rows, columns, _ = upper_entries(links)
    is_chosen = is_ready.copy()
    is_chosen[np.where(rank[rows] < rank[columns], columns, rows)] = False
    return np.flatnonzero(is_chosen)


def _fill(A: Sparse, degrees: Array, wanted: Array, least: int) -> Array:
    """How many new resistors the removal of each `wanted` node of degree `least` or more would make."""
    fill = np.zeros(len(degrees), int)
    for degree in np.unique(degrees[wanted & (degrees >= least)]):
        nodes = np.flatnonzero(wanted & (degrees == degree))
        neighbours = A.indices[A.indptr[nodes, None] + np.arange(degree)]
        first, second = np.triu_indices(degree, 1)
        fill[nodes] = _is_absent(A, neighbours[:, first], neighbours[:, second]).sum(axis=1)
    return fill


def _added_couplings(network: Network, wanted: Array) -> Array:
    """How many more couplings there would be without each `wanted` node."""
    nodes = np.flatnonzero(wanted)
    couplings = network.couplings[:, nodes].tocoo()
    owners = nodes[couplings.col]
    moved = network.conductances[:, owners].tocoo()
    is_new = _is_absent(network.couplings, moved.row, couplings.row[moved.col])
    count = len(network)
    return np.asarray(np.bincount(owners[moved.col], is_new, count) - np.bincount(owners, minlength=count))


def _is_absent(matrix: Sparse, first: Array, second: Array) -> Array:
    """Whether a symmetric matrix has no entry at each of these places."""
    matrix.sort_indices()
    count = matrix.shape[0]
    keys = np.append(np.repeat(np.arange(count), np.diff(matrix.indptr)) * count + matrix.indices, count**2)
    wanted = first.astype(np.int64) * count + second
    return np.asarray(keys[np.searchsorted(keys, wanted)] != wanted)


def star_shares(links: Sparse, chosen: Array) -> Sparse:
    """Column k gives the voltage of node `chosen[k]` in terms of its neighbours'."""
    columns = links[:, chosen]
    return sparse.csc_array(columns @ sparse.diags_array(1 / columns.sum(axis=0)))


def replaced(network: Network, gone: Array, shares: Sparse) -> Network:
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
