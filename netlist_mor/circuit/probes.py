"""What a linear deck looks at: node voltages, differences of them, and the currents of named elements."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from netlist_mor.arrays import Array, Sparse
from netlist_mor.circuit.mna import Equations
from netlist_mor.circuit.named import NamedItems, flat_name
from netlist_mor.errors import NoModel
from netlist_mor.netlist.cards import Kind, Netlist
from netlist_mor.netlist.flat import Circuit

VOLTS, AMPERES, DIFFERENCE = range(3)


@dataclass(frozen=True)
class DeckOutputs:
    """Nodes and element rows of a flat circuit, by the names under which the deck knows them.

    `differences` holds pairs of nodes whose difference must be right as well.
    """

    nodes: dict[str, int]
    elements: dict[str, int]
    differences: Array

    def metered(self, circuit: Circuit) -> dict[str, int]:
        """The elements whose current is an output. That of a current source is its own value."""
        return {name: row for name, row in self.elements.items() if circuit.kind[row] != Kind.I}

    def watched(self, circuit: Circuit) -> Array:
        """Return the nodes that are probed, and those of the elements that are."""
        ends = circuit.nodes[list(self.elements.values())]
        return np.append(np.array(list(self.nodes.values()), int), ends)

    def outputs(self, circuit: Circuit, equations: Equations) -> tuple[Sparse, Array]:
        """L, with rows for the nodes, the metered elements and the differences; and the unit of each row."""
        rows = np.array(list(self.metered(circuit).values()), int)
        is_resistor = equations.current[rows] < 0
        first, second = equations.voltage[circuit.nodes[rows]].T
        currents = equations.incidence(
            np.where(is_resistor, first, equations.current[rows]), np.where(is_resistor, second, -1)
        ) @ sparse.diags_array(1 / np.where(is_resistor, circuit.value[rows], 1.0))
        voltages = equations.incidence(equations.voltage[np.array(list(self.nodes.values()), int)])
        columns = [voltages, currents, equations.incidence(*equations.voltage[self.differences].T)]
        units = np.repeat([VOLTS, AMPERES, DIFFERENCE], [column.shape[1] for column in columns])
        return sparse.hstack(columns).T.tocsc(), units


def find_probes(netlist: Netlist, named: NamedItems, circuit: Circuit) -> DeckOutputs:
    """Raises `NoModel` if a model of the whole deck could not serve them."""
    if named.is_wired_by_path:
        raise NoModel("an element is wired to a node inside a subcircuit")
    if named.probes_terminals:
        raise NoModel("it probes the voltage of an element")
    nodes = places_by_name(list(named.top_nodes), circuit.node_names)
    elements = places_by_name(list(named.top_elements), circuit.name)
    for name in (named.top_nodes.keys() - nodes.keys()) | (named.top_elements.keys() - elements.keys()):
        raise NoModel(f"{name} must stay as it is")
    for name, row in elements.items():
        kind, is_inner = circuit.kind[row], circuit.line[row] != circuit.owner[row]
        is_plain = kind in (Kind.V, Kind.I, Kind.L) or (kind == Kind.R and circuit.value[row] != 0)
        if not is_plain or ord(name[0]) != kind or (is_inner and row in circuit.sources):
            raise NoModel(f"{name} must stay as it is")
    if not nodes and not elements:
        raise NoModel("it probes nothing; name the nodes that matter with --keep")
    pairs = {pair for card in netlist.top.cards for pair in card.differences if nodes.keys() >= set(pair)}
    differences = np.array([[nodes[name] for name in pair] for pair in sorted(pairs)], int).reshape(-1, 2)
    return DeckOutputs(_spelled(nodes, circuit.node_names), _spelled(elements, circuit.name), differences)


def places_by_name(wanted: list[str], names: Array) -> dict[str, int]:
    if not wanted:
        return {}
    index = dict(zip(map(str.lower, names.tolist()), range(len(names)), strict=True))
    places = {name: index.get(name, index.get(flat_name(name))) for name in wanted}
    return {name: place for name, place in places.items() if place is not None}


def _spelled(places: dict[str, int], names: Array) -> dict[str, int]:
    """In the netlist's own letter case."""
    return {names[place] if names[place].lower() == name else name: place for name, place in places.items()}
