"""The nodes and elements of a SPEF file while it is read, and the wiring that they make."""

from array import array
from dataclasses import dataclass, field

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.netlist.network import Branches, Wiring
from netlist_mor.netlist.spef import SpefNet

SECTIONS = ("*RES", "*CAP", "*INDUC")


def by_section() -> "dict[str, array[float]]":
    return {section: array("d") for section in SECTIONS}


@dataclass(slots=True)
class SpefTables:
    """`numbers` has each node by its name, and may have it by a spelling too. `owners` has its net, or −1.

    `rows` holds (node, node, value, net) for each element, and `extremes` (row, min, max) for each triplet.
    """

    nets: list[SpefNet] = field(default_factory=list)
    numbers: dict[str, int] = field(default_factory=lambda: {"": 0})
    spellings: list[str] = field(default_factory=lambda: ["0"])
    names: list[str] = field(default_factory=lambda: ["0"])
    owners: "array[int]" = field(default_factory=lambda: array("q", [-1]))
    pins: list[int] = field(default_factory=list)
    drivers: list[int] = field(default_factory=list)
    rows: "dict[str, array[float]]" = field(default_factory=by_section)
    extremes: "dict[str, array[float]]" = field(default_factory=by_section)

    def elements(self, corner: int = 0) -> list[Array]:
        """The `rows` of each section. Corners 1 and 2 have the first and the last value of each triplet."""
        tables = [np.array(self.rows[section]).reshape(-1, 4) for section in SECTIONS]
        for table, section in zip(tables, SECTIONS, strict=True):
            extremes = np.array(self.extremes[section] if corner else ()).reshape(-1, 3)
            table[extremes[:, 0].astype(int), 2] = extremes[:, corner]
        return tables


class CouplingPairs:
    """A coupling that both of its nets list is one capacitor: the mean of what they say.

    Which rows belong together is found once, and serves every corner and the sensitivities.
    """

    def __init__(self, capacitors: Array) -> None:
        first, second, net = capacitors[:, [0, 1, 3]].astype(int).T
        self._is_coupled = is_coupled = second > 0
        low, high = np.minimum(first, second)[is_coupled], np.maximum(first, second)[is_coupled]
        nodes, nets = high.max(initial=0) + 1, net.max(initial=0) + 1
        pairs, self._which = np.unique(low * nodes + high, return_inverse=True)
        self._listings = np.bincount(np.unique(self._which * nets + net[is_coupled]) // nets)
        self._ends = np.vstack(
            [np.column_stack([first, second])[~is_coupled], np.column_stack(np.divmod(pairs, nodes))]
        )

    def wiring(self, tables: list[Array], units: tuple[float, float, float]) -> Wiring:
        values = tables[1][:, 2]
        merged = np.append(values[~self._is_coupled], self._totals(values) / self._listings)
        R, L = (Branches(tables[k][:, :2].astype(int), tables[k][:, 2] * units[k]) for k in (0, 2))
        return Wiring(R, Branches(self._ends.copy(), merged * units[1]), L, Branches())

    def slopes(self, values: Array, slopes: Array) -> Array:
        """The mean of those of the rows, weighted by their `values`."""
        totals, weighted = self._totals(values), np.zeros((len(self._listings), slopes.shape[1]))
        np.add.at(weighted, self._which, (slopes * values[:, None])[self._is_coupled])
        return np.vstack([slopes[~self._is_coupled], weighted / np.where(totals == 0, 1, totals)[:, None]])

    def _totals(self, values: Array) -> Array:
        return np.bincount(self._which, values[self._is_coupled])
