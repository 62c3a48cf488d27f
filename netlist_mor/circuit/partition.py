"""A flat circuit as the pieces that share nothing but ground."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import compress, count

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.circuit.flatten import FlatBody
from netlist_mor.netlist.cards import Body, Netlist
from netlist_mor.netlist.flat import Circuit
from netlist_mor.numerics.graph import components


@dataclass(frozen=True)
class Piece:
    """A circuit with its own node numbers, and the nodes at which the rest of the netlist meets it."""

    circuit: Circuit
    ports: Array


def port_mask(netlist: Netlist, body: Body, flat: FlatBody, named: Iterable[int]) -> Array:
    """The nodes that anything outside the flat circuit can see: pins, globals, `named`, and kept cards."""
    is_port = np.zeros(len(flat.circuit.node_names), bool)
    is_port[[*body.pins, *named]] = True
    kept = np.isin(body.elements.line, list(flat.kept))
    is_port[body.elements.nodes[kept]] = True
    is_port[[node for row, nodes in body.elements.sensed_nodes.items() if kept[row] for node in nodes]] = True
    is_port[
        [node for instance in body.instances if instance.line in flat.kept for node in instance.nodes]
    ] = True
    shared = netlist.global_nodes | {"gnd!", "ground", "gnd"}  # ground in some simulators
    added = flat.circuit.node_names[len(body.nodes) : len(body.nodes) + len(netlist.global_nodes)].tolist()
    is_port[[len(body.nodes) + k for k, name in enumerate(added) if name.lower() in shared]] = True
    is_port[list(compress(count(), map(shared.__contains__, map(str.lower, body.nodes))))] = True
    is_port[0] = False
    return is_port


class Partition:
    """The elements that came from one card are in one piece, so that the card goes or stays as a whole."""

    def __init__(self, circuit: Circuit, is_port: Array) -> None:
        self._circuit = circuit
        self._is_port = is_port
        node_count = len(circuit.node_names)
        home = circuit.nodes.max(axis=1)
        grounded = np.flatnonzero(home == 0)
        home[grounded] = node_count + np.arange(len(grounded))
        by_owner = np.argsort(circuit.owner, kind="stable")
        siblings = np.column_stack([by_owner[:-1], by_owner[1:]])[np.diff(circuit.owner[by_owner]) == 0]
        controls = circuit.voltage_controls
        edges = np.vstack(
            [
                circuit.nodes,
                *(home[rows] for rows in (siblings, circuit.couplings[:, :2], circuit.current_controls)),
                *(np.column_stack([home[controls[:, 0]], controls[:, side]]) for side in (1, 2)),
            ]
        )
        labels = components(node_count + len(grounded), edges[edges.min(axis=1) > 0])
        present, row_labels = np.unique(labels[home], return_inverse=True)
        self.count = len(present)
        renumber = np.full(labels.max() + 1, self.count)
        renumber[present] = np.arange(self.count)
        node_labels = renumber[labels[:node_count]]
        self.node_labels, self.row_labels = node_labels, row_labels
        """The piece of each node (`count` for none) and of each element."""
        self._rows, self._nodes = _Groups(row_labels, self.count), _Groups(node_labels, self.count)
        tables = (controls, circuit.current_controls, circuit.couplings)
        self._links = [_Groups(row_labels[table[:, 0]], self.count) for table in tables]
        self.sizes = self._rows.sizes + self._links[2].sizes
        self.port_counts = np.bincount(node_labels[is_port], minlength=self.count + 1)[: self.count]

    def owners(self, index: int) -> Array:
        """The lines of the cards that the piece came from."""
        couplings = self._circuit.couplings[self._links[2].members(index), 2]
        return np.concatenate([self._circuit.owner[self._rows.members(index)], couplings])

    def piece(self, index: int) -> Piece:
        """Without the waveforms of sources: a piece is seen only through its ports."""
        circuit, rows = self._circuit, self._rows.members(index)
        nodes = np.append(0, self._nodes.members(index))
        if self.count == 1:
            return Piece(circuit, nodes[self._is_port[nodes] & (nodes > 0)])

        def local(old: Array) -> Array:
            return np.where(old > 0, self._nodes.places[old] + 1, 0)

        controls, sensed, couplings = (links.members(index) for links in self._links)
        place = self._rows.places
        piece = Circuit(
            node_names=circuit.node_names[nodes],
            kind=circuit.kind[rows],
            name=circuit.name[rows],
            nodes=local(circuit.nodes[rows]),
            value=circuit.value[rows],
            factor=circuit.factor[rows],
            line=circuit.line[rows],
            owner=circuit.owner[rows],
            voltage_controls=np.column_stack(
                [place[circuit.voltage_controls[controls, 0]], local(circuit.voltage_controls[controls, 1:])]
            ),
            current_controls=place[circuit.current_controls[sensed]],
            couplings=np.column_stack(
                [place[circuit.couplings[couplings, :2]], circuit.couplings[couplings, 2]]
            ),
            k=circuit.k[couplings],
            k_factor=circuit.k_factor[couplings],
            sources={},
        )
        return Piece(piece, 1 + np.flatnonzero(self._is_port[nodes[1:]]))


class _Groups:
    """Items sorted by label. `places` is the position of each item within its group."""

    def __init__(self, labels: Array, count: int) -> None:
        self._order = np.argsort(labels, kind="stable")
        sizes = np.bincount(labels, minlength=count + 1)
        self._starts = np.append(0, np.cumsum(sizes))
        self.sizes = sizes[:count]
        self.places = np.empty(len(labels), int)
        self.places[self._order] = np.arange(len(labels)) - self._starts[labels[self._order]]

    def members(self, label: int) -> Array:
        return self._order[self._starts[label] : self._starts[label + 1]]
