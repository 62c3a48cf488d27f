"""A pencil whose rows are split over MPI ranks. Every rank runs the same method on its own rows."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from netlist_mor.arrays import Array, Sparse
from netlist_mor.numerics.pencil import DcLimit, Pencil
from netlist_mor.numerics.solvers import Factorization, cluster
from netlist_mor.parallel.ranks import Ranks
from netlist_mor.parallel.rows import SplitRows


@dataclass(frozen=True)
class PencilRows:
    """One rank's rows of a passive, reciprocal pencil. The columns of G and C are the unknowns `used`."""

    omega: float
    is_symmetric: bool
    starts: Array
    used: Array
    G: Sparse
    C: Sparse
    B: Sparse
    currents: Array
    conservation: DcLimit | None


def shares_of(pencil: Pencil, count: int) -> list[PencilRows]:
    """Neighbours go to one rank as far as they can, so that little must be sent for a product."""
    assert pencil.currents is not None
    order = reverse_cuthill_mckee((abs(pencil.G) + abs(pencil.C)).tocsc(), symmetric_mode=True)
    starts, place = np.linspace(0, pencil.order, count + 1).astype(int), np.argsort(order)
    whole, conservation, shares = _connected(pencil.G, order), pencil.conservation(), []
    for own in np.split(order, starts[1:-1]):
        rows = [matrix[own] for matrix in (whole, pencil.C)]
        is_used = np.diff(rows[0].indptr) + np.diff(rows[1].indptr) > 0
        is_used[own] = True
        used = order[is_used[order]]
        G, C, B = rows[0][:, used], rows[1][:, used], pencil.B[own]
        kept = conservation and conservation.of_rows(own)
        shares.append(
            PencilRows(
                pencil.omega, pencil.is_symmetric, starts, place[used], G, C, B, pencil.currents[own], kept
            )
        )
    return shares


def _connected(G: Sparse, order: Array) -> Sparse:
    """With entries far below rounding between its nets: MKL's solver crashes on a graph in several parts."""
    labels = connected_components(G, directed=False)[1]
    firsts = order[np.sort(np.unique(labels[order], return_index=True)[1])]
    links = sparse.csc_array((np.full(len(firsts) - 1, 1e-40), (firsts[:-1], firsts[1:])), G.shape)
    return (G + links + links.T).tocsc() if links.nnz else G


class SplitPencil(Pencil):
    """It has the factors of one point at a time."""

    rows: SplitRows

    def __init__(self, share: PencilRows, ranks: Ranks) -> None:
        self.rows, self._conservation = SplitRows(ranks, share.starts, share.used), share.conservation
        self.omega, self.order, self.currents = share.omega, self.rows.order, share.currents
        self.G, self.C, self.B, self.L = share.G, share.C, share.B, share.B.T.tocsc()
        self.is_symmetric = self.has_real_poles = share.is_symmetric
        self.is_dissipative = self.is_collocated = True

    def conservation(self, C: Sparse | None = None) -> DcLimit | None:
        return self._conservation

    def factorize(self, matrix: Sparse) -> Factorization:
        routes = cluster.routes(matrix, self.rows, definite=self.has_real_poles)
        return Factorization(routes, matrix, self.rows)
