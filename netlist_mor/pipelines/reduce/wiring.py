"""The wiring between the devices of one body, reduced by node elimination."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.circuit.devices import Device, devices_in, terminals_of
from netlist_mor.circuit.flatten import FlatBody
from netlist_mor.circuit.hierarchy import Hierarchy
from netlist_mor.circuit.named import NamedItems
from netlist_mor.circuit.partition import port_mask
from netlist_mor.circuit.ranges import RangeSymbols
from netlist_mor.circuit.scope import NOMINAL
from netlist_mor.errors import NoModel
from netlist_mor.netlist.cards import Body, Kind
from netlist_mor.netlist.flat import Circuit
from netlist_mor.netlist.network import Branches, Terminals, Wiring
from netlist_mor.numerics.graph import components
from netlist_mor.pipelines.reduce.engine import Engine
from netlist_mor.pipelines.reduce.parametric import MAX_PARAMETERS, check_values
from netlist_mor.pipelines.reduce.profiles import SmallWiring, shrink_for_analog, shrink_for_digital
from netlist_mor.pipelines.reduce.varied_wiring import FORMULA_SHARE, Eliminator, VariedWiring
from netlist_mor.reduction.elimination.floating import floating_nodes, without_floating_nodes

_WIDER = 1.3  # times the elements for the narrowest range


@dataclass(frozen=True)
class EliminatedWiring:
    """`nets` labels the nodes by net, and `was_floating` marks the floating metal that is gone."""

    original: Wiring
    shrunk: SmallWiring
    devices: list[Device]
    nets: Array
    was_floating: Array

    def renamed(self, names: list[str], is_taken: Array) -> dict[int, list[str | None]]:
        """By line: the new name of each node of a device, or None. Only nodes that `is_taken` marks move."""
        home = self.shrunk.home
        moves = (home != np.arange(len(home))) & is_taken
        return {
            device.line: [names[home[node]] if moves[node] else None for node in device.nodes]
            for device in self.devices
            if any(moves[node] for node in device.nodes)
        }

    def net_sizes(self) -> Array:
        """The elements that are left on each net; one between two nets counts half for each."""
        small = self.shrunk.wiring
        ends = (small.resistors + small.capacitors).ends
        ends = np.where(ends > 0, ends, ends[:, ::-1])
        return np.bincount(self.nets[ends.ravel()], minlength=self.nets.max() + 1) / 2


def is_wiring(circuit: Circuit) -> Array:
    """A mask of the rows that elimination can take: R that is not negative, C, L and shorts."""
    mask: Array = np.isin(circuit.kind, (Kind.C, Kind.L)) | (
        np.isin(circuit.kind, (Kind.R, Kind.V)) & (circuit.value >= 0)
    )
    return mask


@dataclass(frozen=True)
class WiringReducer:
    """`is_port` marks the nodes that anything but the wiring touches or names."""

    hierarchy: Hierarchy
    named: NamedItems
    body: Body
    flat: FlatBody
    is_port: Array
    engine: Engine
    symbols: RangeSymbols | None

    def run(self, rows: Array, rough_nets: Collection[int]) -> EliminatedWiring:
        """Reduce the elements of the mask `rows`, which must all be wiring.

        After the analog profile, the digital one is applied to `rough_nets`.
        """
        circuit, is_digital = self.flat.circuit.select(rows), self.engine.settings.profile == "digital"
        original, count = wiring_of(circuit), len(circuit.node_names)
        edges = original.resistors.ends
        nets = components(count, edges[edges.min(axis=1) > 0])
        devices = list(devices_in(self.hierarchy, self.body, self.flat)) if is_digital or rough_nets else None
        shares = None if is_digital else 1.0 * np.isin(nets, list(rough_nets))
        terminals = None if devices is None else self._terminals(devices, nets)
        was_floating = floating_nodes(original, self.is_port)
        eliminate = partial(self._eliminated, terminals, shares, was_floating)
        if self.symbols is not None and circuit.varies:
            shrunk = self._over_ranges(circuit, self.symbols, eliminate)
        else:
            shrunk = eliminate(original, (), np.zeros(count, bool))
        return EliminatedWiring(
            original, shrunk, devices or [], nets, was_floating & ~shrunk.wiring.touches(count)
        )

    def _over_ranges(self, circuit: Circuit, symbols: RangeSymbols, eliminate: Eliminator) -> SmallWiring:
        """A range that is only assumed is the wide one if that costs little."""
        ways, tol = check_values(circuit, symbols), self.engine.settings.tol
        if not ways or len(ways[0]) > MAX_PARAMETERS:
            raise NoModel(
                "it has too many parameters" if ways else "an element turns negative near its default"
            )
        found = [VariedWiring(circuit, symbols, ranges, wiring_of).shrink(eliminate, tol) for ranges in ways]
        for each in found:
            if each.quality.met and len(each.wiring) <= _WIDER * len(found[-1].wiring):
                return each
        raise NoModel("no formulas of its values hold over the ranges")

    def _eliminated(
        self,
        terminals: Terminals | None,
        shares: Array | None,
        was_floating: Array,
        wiring: Wiring,
        corners: Sequence[Wiring],
        held: Array,
    ) -> SmallWiring:
        """With `terminals` by the digital profile; with `shares` too, after the analog one.

        Nodes that turn out to float are marked in `was_floating`.
        """
        engine, elements = self.engine, self.body.elements
        grounded = partial(without_floating_nodes, is_terminal=self.is_port)
        steps: list[Callable[[Wiring], Wiring]] = [grounded]
        wiring, corners = grounded(wiring), [grounded(each) for each in corners]
        if shares is not None:
            on_coils = elements.nodes[elements.kind == Kind.L].ravel()
            shrunk = shrink_for_analog(wiring, self.is_port | held, engine, self._name_of, on_coils, corners)
            steps.append(shrunk.at)
        if terminals is not None:
            if shares is not None:
                wiring, corners = shrunk.wiring, [shrunk.at(each) for each in corners]
            terminals = replace(
                terminals, is_terminal=terminals.is_terminal | held, is_fixed=terminals.is_fixed | held
            )
            tol = engine.settings.tol * (1 - 2 * FORMULA_SHARE * bool(corners))
            shrunk = shrink_for_digital(
                wiring, terminals, engine, self._name_of, shares=shares, corners=corners, tol=tol
            )
            steps.append(shrunk.at)
        # A floating wire has become one node by now, and so can go as well.
        was_floating |= floating_nodes(shrunk.wiring, self.is_port)

        def at(other: Wiring) -> Wiring:
            return grounded(reduce(lambda each, step: step(each), steps, other))

        return replace(shrunk, wiring=grounded(shrunk.wiring), at=at)

    def _name_of(self, node: int) -> str:
        return str(self.flat.circuit.node_names[node])

    def _terminals(self, devices: list[Device], nets: Array) -> Terminals:
        body, flat = self.body, self.flat
        lines = {device.line for device in devices}
        unknown = (card for card in body.cards if card.is_device and card.line not in lines)
        others = FlatBody(flat.circuit, {line: why for line, why in flat.kept.items() if line not in lines})
        on_cards = {body.node_index[n] for card in unknown for n in card.nodes if n in body.node_index}
        is_pin = port_mask(self.hierarchy.netlist, body, others, on_cards | self.named.loaded[body])
        is_fixed = np.zeros(len(nets), bool)
        is_fixed[list(self.named.probed[body] | self.named.labels[body])] = True
        return terminals_of(devices, self.hierarchy.scope(body, NOMINAL), is_pin, is_fixed, nets)


def wiring_of(circuit: Circuit) -> Wiring:
    def branches(*kinds: Kind) -> Branches:
        return Branches(circuit.nodes, circuit.value).where(np.isin(circuit.kind, kinds))

    places = np.cumsum(circuit.kind == Kind.L) - 1
    couplings = Branches(places[circuit.couplings[:, :2]], circuit.k)
    return Wiring(branches(Kind.R, Kind.V), branches(Kind.C), branches(Kind.L), couplings)
