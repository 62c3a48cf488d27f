"""Helpers for graphs, given as edge lists or as matrices of weights."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from netlist_mor.arrays import Array


def _narrow(graph: Any) -> Any:
    """With 32-bit indices: before SciPy 1.17.1, shortest paths or spanning trees take no others."""
    rows = sparse.csr_array(graph)
    if max(rows.nnz, rows.shape[0]) > np.iinfo(np.int32).max:
        raise MemoryError("the graph is too large for 32-bit indices")
    indices, starts = (part.astype(np.int32, copy=False) for part in (rows.indices, rows.indptr))
    return sparse.csr_array((rows.data, indices, starts), rows.shape)


def nearest_sources(graph: Any, sources: Array) -> Array:
    """For each vertex, the source with the shortest path to it; negative if there is none."""
    found = csgraph.dijkstra(
        _narrow(graph), directed=False, indices=sources, min_only=True, return_predecessors=True
    )
    return np.asarray(found[2])


def spanning_tree(graph: Any) -> Any:
    """The edges of a forest of the least weight, as a matrix."""
    return sparse.csr_array(csgraph.minimum_spanning_tree(_narrow(graph)))  # SciPy 1.14 gives a csr_matrix


def components(count: int, edges: Array) -> Array:
    """A label for each of `count` vertices. Labels rise with the first vertex, so vertex 0 has label 0."""
    if not len(edges):
        return np.arange(count)
    graph = sparse.coo_array((np.ones(len(edges), bool), (edges[:, 0], edges[:, 1])), shape=(count, count))
    return csgraph.connected_components(graph, directed=False)[1].astype(np.int64)


def closing_edges(edges: Array) -> Array:
    """A mask of the edges that close a loop with those before them."""
    closes = np.ones(len(edges), bool)
    if len(edges):
        pairs, first = np.unique(np.sort(edges, axis=1), axis=0, return_index=True)
        graph = sparse.csr_array((first + 1, tuple(pairs.T)), (edges.max() + 1,) * 2)
        closes[spanning_tree(graph).data.astype(int) - 1] = False  # Kruskal's, with the place as weight
    return closes


def scrambled(keys: Array) -> Array:
    """Random bits that depend on each key alone, so that a change in one place leaves all others as they
    were.
    """
    bits = keys.astype(np.uint64)
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # SplitMix64
        bits = (bits ^ (bits >> np.uint64(29))) * np.uint64(factor)
    return np.asarray(bits >> np.uint64(32)).astype(np.int64)
