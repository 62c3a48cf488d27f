"""Graphs with indices of either width. `make lowest` runs these on a SciPy that takes only one."""

import numpy as np
import pytest
from scipy import sparse

from netlist_mor.numerics.graph import closing_edges, components, nearest_sources, spanning_tree


@pytest.mark.parametrize("index", [np.int32, np.int64])
def test_a_ring_and_a_vertex_apart(index):
    edges = np.array([[0, 1], [1, 2], [2, 3], [0, 3]], index)
    graph = sparse.csr_array(([1.0, 5.0, 2.0, 3.0], tuple(edges.T)), (5, 5))
    assert spanning_tree(graph)[edges[:, 0], edges[:, 1]].tolist() == [1, 0, 2, 3]
    *reached, apart = nearest_sources(graph, np.array([0, 2]))
    assert reached == [0, 0, 2, 2]
    assert apart < 0
    assert components(5, edges).tolist() == [0, 0, 0, 0, 1]
    assert closing_edges(edges).tolist() == [False, False, False, True]
