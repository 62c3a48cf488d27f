"""Connected components of edge lists."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from netlist_mor.models.arrays import Array


def components(count: int, edges: Array) -> Array:
    """A label for each of `count` vertices. Labels rise with the first vertex, so vertex 0 has label 0."""
    if not len(edges):
        return np.arange(count)
    graph = sparse.coo_array((np.ones(len(edges), bool), (edges[:, 0], edges[:, 1])), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def closing_edges(edges: Array) -> Array:
    """A mask of the edges that close a loop with those before them."""
    parent: dict[int, int] = {}

    def root(vertex: int) -> int:
        while (above := parent.get(vertex, vertex)) != vertex:
            parent[vertex] = vertex = parent.get(above, above)
        return vertex

    closes = np.zeros(len(edges), bool)
    vertices, compact = np.unique(edges, return_inverse=True)
    if not len(edges) or components(len(vertices), compact).max() + 1 + len(edges) == len(vertices):
        return closes
    for index, (first, second) in enumerate(edges.tolist()):
        first, second = root(first), root(second)
        closes[index] = first == second
        parent[first] = second
    return closes
