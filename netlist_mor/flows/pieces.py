"""The linear pieces of one body, each by the cheapest method: node elimination, projection, or none."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from netlist_mor.circuit.flatten import Flat
from netlist_mor.circuit.hierarchy import Hierarchy
from netlist_mor.circuit.named import Named
from netlist_mor.circuit.partition import Partition, port_mask
from netlist_mor.circuit.ranges import RangeSymbols
from netlist_mor.errors import SingularError
from netlist_mor.flows.parasitics import Eliminated, eliminate_wiring, is_wiring
from netlist_mor.flows.ports import NOT_CHEAPER, Ports, may_pay, reduce_piece
from netlist_mor.flows.varied import reduce_varied_piece
from netlist_mor.models.arrays import Array
from netlist_mor.models.macromodel import Macromodel
from netlist_mor.models.netlist import Body, Kind
from netlist_mor.models.rewrite import FamilyBlock, Part, PortBlock, Rewrite, WiringBlock
from netlist_mor.models.wording import counted
from netlist_mor.numerics.graph import components
from netlist_mor.reduction.methods import Engine, Projected
from netlist_mor.reduction.parametric.method import Varied

_MANY_PORTS = 32
"""A subcircuit with no device but more ports than this is taken for the wiring of devices elsewhere."""

_POOR = 0.25
"""Where elimination leaves more than this share of the elements, projection is tried as well."""


@dataclass
class PieceReducer:
    """Adds its changes to `rewrite`. `whole` is set if the body became one model between its pins.

    `symbols` are those that the factors of the circuit are in.
    """

    hierarchy: Hierarchy
    named: Named
    engine: Engine
    body: Body
    flat: Flat
    rewrite: Rewrite
    symbols: RangeSymbols | None = None
    whole: Callable[[], Macromodel] | None = None
    _gone: list[Array] = field(default_factory=lambda: [np.empty(0, int)])

    def run(self, *, quietly: bool) -> Array:
        """Returns the lines of the cards that were replaced. `quietly` leaves out the pieces that stay."""
        if not len(self.flat.circuit):
            return self._gone[0]
        body, named = self.body, self.named
        # With no probe to say otherwise, any node of a deck may be looked at.
        is_unprobed = not body.name and not named.top_nodes and not named.top_elements
        seen = range(len(body.nodes)) if is_unprobed else named.nodes[body]
        partition = Partition(self.flat.circuit, port_mask(self.hierarchy.netlist, body, self.flat, seen))
        sizes, is_wired = partition.sizes, self._for_elimination(partition) & (not is_unprobed)
        eliminated, after = None, sizes
        if is_wired.any():
            rows = is_wired[partition.row_labels]
            eliminated = eliminate_wiring(self.hierarchy, named, body, self.flat, rows, self.engine)
            left = np.bincount(
                partition.node_labels[np.concatenate(eliminated.wiring.homes)], minlength=len(sizes)
            )
            after = np.where(is_wired, left[: len(sizes)], sizes)
        is_taken = after < sizes
        stayed: dict[str, list[int]] = {}
        for index in np.flatnonzero(after > _POOR * sizes).tolist():
            reason = self._project(partition, index, int(after[index]))
            if reason is None:
                is_taken[index] = False
            elif not is_taken[index]:
                stayed.setdefault(reason, []).append(index)
        if eliminated is not None and is_taken.any():
            self._take(partition, eliminated, is_taken, int(after[is_taken].sum()))
        for reason, indices in {} if quietly else stayed.items():
            size, ports = int(sizes[indices].sum()), int(partition.port_counts[indices].sum())
            self.rewrite.parts.append(
                Part(self._name(partition, len(indices)), size, size, ports, stayed=reason)
            )
        self.rewrite.removed += self._gone
        return np.concatenate(self._gone)

    def _name(self, partition: Partition, pieces: int) -> str:
        return self.body.title + (f", {counted(pieces, 'piece')}" if partition.count > pieces else "")

    def _for_elimination(self, partition: Partition) -> Array:
        """The pieces of plain wiring between devices.

        Resistors alone lose nothing, so they may be anywhere.
        """
        circuit, labels = self.flat.circuit, partition.row_labels
        hierarchy = self.hierarchy
        has_devices = (
            any(card.keyword[0] in "mdqjzn" for card in self.body.cards)
            or any(
                not called or not hierarchy.contents[called].is_linear
                for _, called in hierarchy.calls(self.body)
            )
            or hierarchy.netlist.annotations is not None
        )
        is_other = ~is_wiring(circuit) | (circuit.factor > 0)
        is_other[circuit.couplings[circuit.k_factor > 0, 0]] = True
        is_resistive = np.bincount(labels, circuit.kind != Kind.R) == 0
        is_suited = (
            is_resistive | has_devices | ((partition.port_counts > _MANY_PORTS) & bool(self.body.name))
        )
        return np.asarray(is_suited & (np.bincount(labels, is_other) == 0) & (partition.port_counts > 0))

    def _project(self, partition: Partition, index: int, to_beat: int) -> str | None:
        """Replace a piece by a projection of fewer elements than `to_beat`, or say why not."""
        size, ports, body = int(partition.sizes[index]), int(partition.port_counts[index]), self.body
        if not ports:
            return "it touches no pin, device or probe"
        if not may_pay(to_beat, ports):
            return NOT_CHEAPER
        seen, symbols = Ports.of(partition.piece(index), self.hierarchy.netlist.listing), self.symbols
        if not len(seen.nodes):
            return "all its ports are shorted together"
        found: tuple[PortBlock, Projected] | tuple[FamilyBlock, Varied] | str
        try:
            if symbols is not None and seen.circuit.varies:
                found = reduce_varied_piece(seen, symbols, self.engine, to_beat)
            else:
                found = reduce_piece(seen, self.engine, to_beat)
        except SingularError as error:
            return str(error)
        if isinstance(found, str):
            return found
        block, projected = found
        name = body.title + (f", around node {block.ports[0][0]}" if partition.count > 1 else "")
        part = Part(name, size, len(block), ports, projected.order, projected.quality)
        self._gone.append(partition.owners(index))
        self.rewrite.parts.append(part)
        self.rewrite.inserted[int(self._gone[-1].min())] = part, block
        pins = tuple(body.nodes[pin] for pin in body.pins)
        if partition.count == 1 and not self.flat.kept and list(block.ports) == [(pin, "0") for pin in pins]:
            self.whole = partial(projected.macromodel, body.name, pins, "S")
        return None

    def _take(self, partition: Partition, eliminated: Eliminated, is_taken: Array, after: int) -> None:
        """Put in the eliminated form of the pieces `is_taken`."""
        circuit, rewrite, own = self.flat.circuit, self.rewrite, len(self.body.nodes)
        rows, nodes = is_taken[partition.row_labels], np.append(is_taken, False)[partition.node_labels]
        owners = np.append(circuit.owner[rows], circuit.couplings[rows[circuit.couplings[:, 0]], 2])
        self._gone.append(owners)
        before, ports = int(partition.sizes[is_taken].sum()), int(partition.port_counts[is_taken].sum())
        part = Part(
            self._name(partition, int(is_taken.sum())), before, after, ports, quality=eliminated.quality
        )
        rewrite.parts.append(part)
        names = circuit.node_names.tolist()
        names[own:] = [name.replace(".", "__") for name in names[own:]]  # a dot would be taken for hierarchy
        rewrite.renamed |= eliminated.renamed(names, nodes)
        places, wiring = np.full(len(names), owners.min()), eliminated.wiring
        if annotations := self.hierarchy.netlist.annotations:
            places = self._first_lines(rows, places) if not len(circuit.k) else places
            names[0] = names[0] if circuit.used_nodes[0] else annotations.ground
            # A capacitor goes with its first node, which must not be the ground net.
            ends = wiring.capacitors.ends
            is_turned = ~np.isin(ends[:, :1], wiring.resistors.ends) & (ends[:, 1:] > 0)
            wiring = replace(
                wiring, capacitors=replace(wiring.capacitors, ends=np.where(is_turned, ends[:, ::-1], ends))
            )
            is_gone = nodes.copy()
            for branches in (wiring.resistors, wiring.capacitors, wiring.inductors):
                is_gone[branches.ends] = False
            gone = {names[node].lower() for node in np.flatnonzero(is_gone).tolist()}
            lines = [
                line
                for line, name in annotations.subnodes.items()
                if name in gone and line in self.body.lines
            ]
            rewrite.removed.append(np.array(lines, int))
        for line, section in wiring.split(np.where(nodes, places, -1)).items():
            rewrite.inserted[line] = part, WiringBlock(section, names)

    def _first_lines(self, rows: Array, otherwise: Array) -> Array:
        """By node: the line of its net's first resistor, so that a DSPF net stays in its own section."""
        circuit = self.flat.circuit
        is_inner = rows & (circuit.kind == Kind.R) & (circuit.nodes.min(axis=1) > 0)
        nets = components(len(otherwise), circuit.nodes[is_inner])
        first = np.full(nets.max() + 1, np.iinfo(int).max)
        np.minimum.at(first, nets[circuit.nodes[is_inner, 0]], circuit.owner[is_inner])
        return np.where(first[nets] < np.iinfo(int).max, first[nets], otherwise)
