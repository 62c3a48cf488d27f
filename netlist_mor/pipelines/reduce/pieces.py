"""The linear pieces of one body, each by the cheapest method: node elimination, projection, or none."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.circuit.flatten import FlatBody
from netlist_mor.circuit.hierarchy import Hierarchy
from netlist_mor.circuit.labels import floating_nets
from netlist_mor.circuit.named import NamedItems
from netlist_mor.circuit.partition import Partition, port_mask
from netlist_mor.circuit.ranges import RangeSymbols
from netlist_mor.errors import NoModel, SingularError
from netlist_mor.netlist.cards import Body, Kind
from netlist_mor.netlist.network import Branches, Wiring
from netlist_mor.numerics.graph import components
from netlist_mor.pipelines.reduce.engine import NOT_CHEAPER, Engine, Projected
from netlist_mor.pipelines.reduce.noise import NoiseNeed
from netlist_mor.pipelines.reduce.parametric import reduce_varied_piece
from netlist_mor.pipelines.reduce.ports import WORTHWHILE, Ports, may_pay, reduce_piece
from netlist_mor.pipelines.reduce.profiles import stand_ins
from netlist_mor.pipelines.reduce.sampling import ParametricResult
from netlist_mor.pipelines.reduce.wiring import EliminatedWiring, WiringReducer, is_wiring, wiring_of
from netlist_mor.reporting.progress import log
from netlist_mor.reporting.wording import counted, some
from netlist_mor.systems.blocks.impedance import ParametricBlock
from netlist_mor.systems.blocks.scattering import PortBlock
from netlist_mor.systems.macromodel import Macromodel
from netlist_mor.systems.rewrite import Net, Part, Rewrite, WiringBlock

_MANY_PORTS = 32
"""A subcircuit with no device but more ports than this is taken for the wiring of devices elsewhere."""

_POOR = 0.25
"""Where elimination leaves more than this share of the elements, projection is tried as well."""

# Under the analog profile, cards are rewritten only for a gain that a simulation would show. Elimination must
# save this many elements and this share of a body's cards. Projection, which gives up readable
# cards, must save more. Lower figures rewrite models that were made by hand.
_LEAST_ELIMINATED, _LEAST_SHARE, _LEAST_PROJECTED = 6, 0.1, 100

_TOO_LITTLE = "there is too little to gain"
_TOO_SLOW = f"{_TOO_LITTLE}, as its nodes matter in the band; see --fmax, --profile digital and --bench"
_ONLY_CAPACITORS = "it holds only capacitors between terminals, so there is no node to remove"


@dataclass
class PieceReducer:
    """Adds its changes to `rewrite`. `whole` is set if the body became one model between its pins.

    `symbols` are those that the factors of the circuit are in. `rough_nets` get the digital profile.
    """

    hierarchy: Hierarchy
    named: NamedItems
    engine: Engine
    body: Body
    flat: FlatBody
    rewrite: Rewrite
    symbols: RangeSymbols | None = None
    rough_nets: Collection[Net] = ()
    whole: Callable[[], Macromodel] | None = None
    _gone: list[Array] = field(default_factory=lambda: [np.empty(0, int)])
    _floating: list[str] = field(default_factory=list)
    _is_port: Array = field(init=False)

    def run(self, *, quietly: bool) -> Array:
        """Returns the lines of the cards that were replaced. `quietly` leaves out the pieces that stay."""
        if not len(self.flat.circuit):
            return self._gone[0]
        body, named = self.body, self.named
        # With no probe to say otherwise, any node of a deck may be looked at.
        is_unprobed = not body.name and not named.top_nodes and not named.top_elements
        seen = range(len(body.nodes)) if is_unprobed else named.nodes[body]
        self._is_port = port_mask(self.hierarchy.netlist, body, self.flat, seen)
        partition = Partition(self.flat.circuit, self._is_port)
        sizes = partition.sizes
        is_wired, is_first = (mask & (not is_unprobed) for mask in self._for_elimination(partition))
        reasons = self._project_all(partition, ~is_first, sizes)
        is_wired[[index for index, reason in reasons.items() if reason is None]] = False
        if is_wired.any():
            reasons |= self._eliminate(partition, is_wired, is_first)
        stayed: dict[str, list[int]] = {}
        for index, reason in reasons.items():
            if reason is not None and not quietly:
                stayed.setdefault(reason, []).append(index)
        for reason, indices in stayed.items():
            size, ports = int(sizes[indices].sum()), int(partition.port_counts[indices].sum())
            self.rewrite.parts.append(
                Part(self._name(partition, len(indices)), size, size, ports, stayed=reason)
            )
        if self._floating:
            names = some(self._floating, 8)
            self.rewrite.notes.append(
                f"floating metal in {body.title} is removed: {names}; --keep keeps a node"
            )
        self.rewrite.removed += self._gone
        return np.concatenate(self._gone)

    @property
    def _is_analog(self) -> bool:
        return self.engine.settings.profile == "analog"

    @cached_property
    def _has_devices(self) -> bool:
        """In this body, and other than lines and elements of a form that is not read."""
        hierarchy, calls = self.hierarchy, self.hierarchy.calls(self.body)
        return (
            any(card.is_device and card.keyword[0] not in "rclkvitouy" for card in self.body.cards)
            or any(not called or not hierarchy.contents[called].is_linear for _, called in calls)
            or hierarchy.netlist.annotations is not None
        )

    def _eliminate(self, partition: Partition, is_wired: Array, is_first: Array) -> dict[int, str | None]:
        """Why pieces stay, or None for those that do not. Those of `is_first` may still be projected."""
        body, sizes, labels = self.body, partition.sizes, partition.node_labels
        reducer = WiringReducer(
            self.hierarchy, self.named, body, self.flat, self._is_port, self.engine, self.symbols
        )
        rough = [net for line, net in self.rough_nets if line == self._key]
        try:
            eliminated = reducer.run(is_wired[partition.row_labels], rough)
        except SingularError:
            return dict.fromkeys(np.flatnonzero(is_wired).tolist(), "its resistances lie too far apart")
        except NoModel as reason:
            return dict.fromkeys(np.flatnonzero(is_wired).tolist(), str(reason))
        left = np.bincount(labels[np.concatenate(eliminated.shrunk.wiring.homes)], minlength=len(sizes))
        after = np.where(is_wired, left[: len(sizes)], sizes)
        log.info(
            "%s: elimination takes %d elements to %d",
            body.title,
            sizes[is_wired].sum(),
            after[is_wired].sum(),
        )
        is_taken = after < sizes
        cards = len(self.flat.circuit) + len(self.flat.kept) + sum(card.is_device for card in body.cards)
        if self._is_analog and (sizes - after)[is_taken].sum() < max(_LEAST_ELIMINATED, _LEAST_SHARE * cards):
            is_taken[:] = False
        is_taken[labels[eliminated.was_floating]] = True  # or the simulator's matrix is singular
        is_capacitive = np.bincount(partition.row_labels, self.flat.circuit.kind != Kind.C) == 0
        reasons = self._project_all(partition, is_first & ~is_capacitive & (after > _POOR * sizes), after)
        is_projected = np.isin(np.arange(len(sizes)), [k for k, reason in reasons.items() if reason is None])
        if (is_taken := is_taken & ~is_projected).any():
            self._take(partition, eliminated, is_taken, int(after[is_taken].sum()))
        inner = np.bincount(labels[~self._is_port], minlength=len(sizes))[: len(sizes)]
        for index in np.flatnonzero(is_first & ~is_projected).tolist():
            reasons[index] = _TOO_LITTLE
            if is_capacitive[index] and sizes[index] > 2:
                reasons[index] = _ONLY_CAPACITORS
            elif self._is_analog and inner[index] > 2 and after[index] > WORTHWHILE * sizes[index]:
                reasons[index] = _TOO_SLOW
        return reasons | dict.fromkeys(np.flatnonzero(is_taken).tolist())

    @property
    def _key(self) -> int:
        return self.body.lines.start if self.body.name else -1

    def _name(self, partition: Partition, pieces: int) -> str:
        return self.body.title + (f", {counted(pieces, 'piece')}" if partition.count > pieces else "")

    def _for_elimination(self, partition: Partition) -> tuple[Array, Array]:
        """The pieces that elimination can take, and those for which it comes before projection.

        It comes first between devices, and for resistors alone, which lose nothing.
        """
        circuit, labels, hierarchy = self.flat.circuit, partition.row_labels, self.hierarchy
        is_other = ~is_wiring(circuit) | np.isin(circuit.line, hierarchy.own_noise)
        is_other[circuit.couplings[circuit.k_factor > 0, 0]] = True

        def only(*kinds: Kind) -> Array:
            return np.asarray(np.bincount(labels, ~np.isin(circuit.kind, kinds)) == 0)

        is_plain = (np.bincount(labels, is_other) == 0) & ((partition.port_counts > 0) | only(Kind.C))
        is_first = (
            only(Kind.R) | self._has_devices | ((partition.port_counts > _MANY_PORTS) & bool(self.body.name))
        )
        return is_plain & (is_first | only(Kind.R, Kind.C)), is_plain & is_first

    def _project_all(self, partition: Partition, mask: Array, to_beat: Array) -> dict[int, str | None]:
        """Why each piece of `mask` stays, or None for one that is projected."""
        reasons: dict[int, str | None] = dict.fromkeys(np.flatnonzero(mask).tolist())
        for index in reasons:
            try:
                self._project(partition, index, int(to_beat[index]))
            except (NoModel, SingularError) as reason:
                reasons[index] = str(reason)
        return reasons

    def _project(self, partition: Partition, index: int, to_beat: int) -> None:
        """Replace a piece by a projection of fewer elements than `to_beat`."""
        size, ports, body = int(partition.sizes[index]), int(partition.port_counts[index]), self.body
        if not ports:
            raise NoModel("it touches no pin, device or probe")
        if not may_pay(to_beat, ports):
            raise NoModel(NOT_CHEAPER)
        piece, symbols = partition.piece(index), self.symbols
        is_strict = self._is_analog and self.hierarchy.has_devices
        noise = NoiseNeed.of(piece.circuit, self.hierarchy, self.engine.settings.noise)
        if noise.fault:
            raise NoModel(noise.fault)
        if is_strict and self._has_devices and not self.named.analyses and self.engine.settings.noise is None:
            raise NoModel("a model would be noiseless, and the noise may be needed; see --noise and --bench")
        if self._is_analog:
            to_beat = min(to_beat, int((size - _LEAST_PROJECTED) / WORTHWHILE))
            if not may_pay(to_beat, ports):
                raise NoModel(_TOO_LITTLE)
        seen = Ports.of(
            piece,
            self.hierarchy.netlist.listing,
            self.engine.settings,
            is_strict=is_strict and not piece.circuit.varies,
        )
        if not len(seen.nodes):
            raise NoModel("all its ports are shorted together")
        log.info("%s: projecting a piece of %d elements and %d ports", body.title, size, ports)
        block: PortBlock | ParametricBlock
        projected: Projected | ParametricResult
        if symbols is not None and seen.circuit.varies:
            block, projected = reduce_varied_piece(seen, symbols, self.engine, to_beat, noise)
        else:
            block, projected = reduce_piece(seen, self.engine, to_beat, noise)
        name = body.title + (f", around node {block.ports[0][0]}" if partition.count > 1 else "")
        quality = replace(projected.quality, tol=self.engine.settings.tol)  # a strict promise aims lower
        part = Part(name, size, len(block), ports, projected.order, quality)
        self._gone.append(partition.owners(index))
        self._floating += floating_nets(piece.circuit, piece.ports) if seen.system.conserved else []
        self.rewrite.parts.append(part)
        self.rewrite.inserted[int(self._gone[-1].min())] = part, block
        if self.hierarchy.has_devices and is_wiring(piece.circuit).all():
            old, count = wiring_of(piece.circuit), len(piece.circuit.node_names)
            none, is_port = Wiring(*[Branches()] * 4), np.isin(np.arange(count), piece.ports)
            find = partial(stand_ins, old, none, np.arange(count), is_port, piece.circuit.node_names.tolist())
            self.rewrite.stand_ins.append((body.name, find))
        pins = tuple(body.nodes[pin] for pin in body.pins)
        if partition.count == 1 and not self.flat.kept and list(block.ports) == [(pin, "0") for pin in pins]:
            self.whole = partial(projected.macromodel, body.name, pins, "S")

    def _take(self, partition: Partition, eliminated: EliminatedWiring, is_taken: Array, after: int) -> None:
        """Put in the eliminated form of the pieces `is_taken`."""
        circuit, rewrite, own = self.flat.circuit, self.rewrite, len(self.body.nodes)
        rows, nodes = is_taken[partition.row_labels], np.append(is_taken, False)[partition.node_labels]
        owners = np.append(circuit.owner[rows], circuit.couplings[rows[circuit.couplings[:, 0]], 2])
        self._gone.append(owners)
        before, ports = int(partition.sizes[is_taken].sum()), int(partition.port_counts[is_taken].sum())
        shrunk = eliminated.shrunk
        part = Part(self._name(partition, int(is_taken.sum())), before, after, ports, quality=shrunk.quality)
        rewrite.parts.append(part)
        if not shrunk.quality.passive and shrunk.quality.proof != "samples":
            negative = some(circuit.name[rows & (circuit.value < 0)].tolist())
            rewrite.notes.append(
                f"{self.body.title} is not passive as it was extracted: see the negative {negative}"
            )
        self._floating += circuit.node_names[eliminated.was_floating & nodes].tolist()
        names = circuit.node_names.tolist()
        names[own:] = [name.replace(".", "__") for name in names[own:]]  # a dot would be taken for hierarchy
        rewrite.renamed |= eliminated.renamed(names, nodes)
        net_sizes = eliminated.net_sizes()
        rewrite.net_sizes |= {(self._key, k): net_sizes[k] for k in np.flatnonzero(net_sizes).tolist()}
        home = np.where(nodes, shrunk.home, np.arange(len(names)))
        find = partial(stand_ins, eliminated.original, shrunk.wiring, home, self._is_port | ~nodes, names)
        rewrite.stand_ins.append((self.body.name, find))
        places, wiring = np.full(len(names), owners.min()), shrunk.wiring
        if annotations := self.hierarchy.netlist.annotations:
            places = self._first_lines(rows, places) if not len(circuit.k) else places
            names[0] = names[0] if circuit.used_nodes[0] else annotations.ground
            # A capacitor goes with its first node, which must not be the ground net.
            ends = wiring.capacitors.ends
            is_turned = ~np.isin(ends[:, :1], wiring.resistors.ends) & (ends[:, 1:] > 0)
            wiring = replace(
                wiring, capacitors=replace(wiring.capacitors, ends=np.where(is_turned, ends[:, ::-1], ends))
            )
            is_gone = nodes & ~wiring.touches(len(names))
            gone = {names[node].lower() for node in np.flatnonzero(is_gone).tolist()}
            lines = [
                line
                for line, name in annotations.subnodes.items()
                if name in gone and line in self.body.lines
            ]
            rewrite.removed.append(np.array(lines, int))
        for line, section in wiring.split(np.where(nodes, places, -1)).items():
            rewrite.inserted[line] = part, WiringBlock(section, names, shrunk.tables)

    def _first_lines(self, rows: Array, otherwise: Array) -> Array:
        """By node: the line of its net's first resistor, so that a DSPF net stays in its own section."""
        circuit = self.flat.circuit
        is_inner = rows & (circuit.kind == Kind.R) & (circuit.nodes.min(axis=1) > 0)
        nets = components(len(otherwise), circuit.nodes[is_inner])
        first = np.full(nets.max() + 1, np.iinfo(int).max)
        np.minimum.at(first, nets[circuit.nodes[is_inner, 0]], circuit.owner[is_inner])
        return np.where(first[nets] < np.iinfo(int).max, first[nets], otherwise)
