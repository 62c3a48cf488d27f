"""The wiring between the devices of one body, reduced by node elimination."""

from dataclasses import dataclass

import numpy as np

from netlist_mor.circuit.devices import Device, devices_in, terminals_of
from netlist_mor.circuit.flatten import Flat
from netlist_mor.circuit.hierarchy import Hierarchy
from netlist_mor.circuit.named import Named
from netlist_mor.circuit.partition import port_mask
from netlist_mor.circuit.scope import NOMINAL
from netlist_mor.flows.nets import shrink_wiring
from netlist_mor.models.arrays import Array
from netlist_mor.models.circuit import Circuit
from netlist_mor.models.macromodel import Quality
from netlist_mor.models.netlist import Body, Kind
from netlist_mor.models.network import Branches, Wiring
from netlist_mor.numerics.graph import components
from netlist_mor.reduction.methods import Engine


@dataclass(frozen=True)
class Eliminated:
    """`home` gives the node that each terminal of `devices` has become."""

    wiring: Wiring
    home: Array
    devices: list[Device]
    quality: Quality

    def renamed(self, names: list[str], is_taken: Array) -> dict[int, list[str | None]]:
        """By line: the new name of each node of a device, or None. Only nodes that `is_taken` marks move."""
        moves = (self.home != np.arange(len(self.home))) & is_taken
        return {
            device.line: [names[self.home[node]] if moves[node] else None for node in device.nodes]
            for device in self.devices
            if any(moves[node] for node in device.nodes)
        }


def is_wiring(circuit: Circuit) -> Array:
    """A mask of the rows that elimination can take: R that is not negative, C, L and shorts."""
    mask: Array = np.isin(circuit.kind, (Kind.C, Kind.L)) | (
        np.isin(circuit.kind, (Kind.R, Kind.V)) & (circuit.value >= 0)
    )
    return mask


def eliminate_wiring(
    hierarchy: Hierarchy, named: Named, body: Body, flat: Flat, rows: Array, engine: Engine
) -> Eliminated:
    """Reduce the elements of the mask `rows`, which must all be wiring."""
    circuit = flat.circuit.select(rows)
    count, names = len(circuit.node_names), circuit.node_names

    def branches(*kinds: Kind) -> Branches:
        return Branches(circuit.nodes, circuit.value).where(np.isin(circuit.kind, kinds))

    places = np.cumsum(circuit.kind == Kind.L) - 1
    couplings = Branches(places[circuit.couplings[:, :2]], circuit.k)
    wiring = Wiring(branches(Kind.R, Kind.V), branches(Kind.C), branches(Kind.L), couplings)
    devices = list(devices_in(hierarchy, body, flat))
    lines = {device.line for device in devices}
    unknown = (card for card in body.cards if card.is_device and card.line not in lines)
    others = Flat(flat.circuit, {line: why for line, why in flat.kept.items() if line not in lines})
    on_cards = {body.node_index[name] for card in unknown for name in card.nodes if name in body.node_index}
    is_pin = port_mask(hierarchy.netlist, body, others, on_cards | named.loaded[body])
    is_fixed = np.zeros(count, bool)
    is_fixed[list(named.probed[body])] = True
    edges = wiring.resistors.ends
    nets = components(count, edges[edges.min(axis=1) > 0])
    terminals = terminals_of(devices, hierarchy.scope(body, NOMINAL), is_pin, is_fixed, nets)
    small, home, quality = shrink_wiring(wiring, terminals, engine, lambda node: str(names[node]))
    return Eliminated(small, home, devices, quality)
