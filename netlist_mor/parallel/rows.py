"""The rows of tall arrays that one process holds: all of them, or a rank's share."""

from typing import Any

import numpy as np
from scipy import sparse

from netlist_mor.arrays import Array, Sparse
from netlist_mor.parallel.ranks import Ranks


class HeldRows:
    """All the rows."""

    shares = 1

    def total(self, part: Array) -> Array:
        """Of a sum over the rows, given its `part` from those that are here."""
        return part

    def largest(self, part: Array) -> Array:
        return part

    def times(self, matrix: "Sparse | sparse.csr_array[Any]", block: Array) -> Array:
        """These rows of a product, from these rows of both."""
        return np.asarray(matrix @ block)

    def diagonal(self, entries: Array) -> Sparse:
        """These rows of a diagonal matrix."""
        return sparse.diags_array(entries, format="csc")


ALL_ROWS = HeldRows()


class SplitRows(HeldRows):
    """Rank k holds the rows from `starts[k]` up to `starts[k + 1]`. All ranks must make the same calls.

    The columns of a matrix are the unknowns `used`, which rise and include this rank's own.
    """

    def __init__(self, ranks: Ranks, starts: Array, used: Array) -> None:
        self.ranks, self.used, self.shares = ranks, used, ranks.size
        self.order, self.first, self.stop = (int(starts[k]) for k in (-1, ranks.rank, ranks.rank + 1))
        wanted = np.split(used, np.searchsorted(used, starts[1:-1]))
        wanted[ranks.rank] = used[:0]
        self._asked = [each - self.first for each in ranks.swap(wanted)]

    def total(self, part: Array) -> Array:
        """Summed in the order of the ranks, so that all find the same bits."""
        return np.asarray(np.sum(self.ranks.exchange(part, ("total", part.shape)), axis=0))

    def largest(self, part: Array) -> Array:
        return np.asarray(np.max(self.ranks.exchange(part, ("largest", part.shape)), axis=0))

    def times(self, matrix: "Sparse | sparse.csr_array[Any]", block: Array) -> Array:
        parts = self.ranks.swap([block[each] for each in self._asked])
        parts[self.ranks.rank] = block
        return np.asarray(matrix @ np.concatenate(parts))

    def diagonal(self, entries: Array) -> Sparse:
        places = np.arange(len(entries))
        columns = places + np.searchsorted(self.used, self.first)
        return sparse.csc_array((entries, (places, columns)), (len(entries), len(self.used)))

    def in_all_columns(self, matrix: Sparse) -> Any:
        """By rows, with the columns of the whole matrix."""
        rows = matrix.tocsr()
        return sparse.csr_array(
            (rows.data, self.used[rows.indices], rows.indptr), (rows.shape[0], self.order)
        )
