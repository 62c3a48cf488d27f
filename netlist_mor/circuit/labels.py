"""What the names and the wiring of an extracted block tell of its nodes.

A designer draws a *label* on a net, and the extractor numbers its other nodes after it: `out`, `out.n3`.
Benches probe the labels, and reach the substrate by `.global`, though the block itself names neither.
"""

import re

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.netlist.cards import Body, Kind
from netlist_mor.netlist.flat import Circuit
from netlist_mor.numerics.graph import components

_NUMBERED = re.compile(r"(?m)^(.+)(?:[.:#_][nt]?\d+)$")
_GENERATED = re.compile(r"[\d#]|^(?:fill|float|dummy)")
_SUBSTRATE = re.compile(r"(?m)^(?:[^\n./:]*!|[adv]?[np]?_?sub(?:s|strate)?_?\d?)$")
_LEAST_HUB, _HUB_SHARE = 8, 0.25  # a floating node with so many of the capacitors is the substrate


def labels_of(body: Body) -> set[int]:
    """Find the nodes that others are numbered after; on a net with none, one whose name has no number."""
    index = body.node_index
    labels = {index[stem] for stem in set(_NUMBERED.findall("\n".join(index))) if stem in index} - {0}
    nets = _nets(body, np.isin(body.elements.kind, (Kind.R, Kind.L)) & (body.elements.nodes.min(axis=1) > 0))
    is_wired = np.bincount(nets)[nets] > 1
    is_wired[np.isin(nets, nets[[*labels, *body.pins]])] = False
    drawn = [
        node for node in np.flatnonzero(is_wired).tolist() if not _GENERATED.search(body.nodes[node].lower())
    ]
    return labels | set({nets[node]: node for node in reversed(drawn)}.values())


def nodes_of_net(body: Body, net: str) -> list[str]:
    """Return the lower-case names of the nodes that are numbered after `net`."""
    return [match[0] for match in _NUMBERED.finditer("\n".join(body.node_index)) if match[1] == net]


def substrate_nodes(body: Body) -> set[int]:
    """Find the inner nodes that are named like a substrate, or like a global net by a final `!`."""
    names = _SUBSTRATE.findall("\n".join(body.nodes).lower())
    return {body.node_index[name] for name in names} - set(body.pins)


def floating_labels(body: Body) -> set[int]:
    """Find the labels of nets that only capacitors hold, and any such node that much of `body` couples to."""
    elements = body.elements
    is_capacitor = elements.kind == Kind.C
    held = [0, *body.pins, *(node for instance in body.instances for node in instance.nodes)]
    held += [body.node_index.get(name, 0) for card in body.cards if card.is_device for name in card.nodes]
    nets = _nets(body, ~is_capacitor)
    floating = np.flatnonzero(~np.isin(nets, nets[held])).tolist()
    counts = np.bincount(elements.nodes[is_capacitor].ravel(), minlength=len(nets))
    least = max(_LEAST_HUB, _HUB_SHARE * is_capacitor.sum())
    return {
        node for node in floating if counts[node] >= least or not _GENERATED.search(body.nodes[node].lower())
    }


def floating_nets(circuit: Circuit, ports: Array) -> list[str]:
    """Name a node of each net that has no DC path to ground or to one of `ports`."""
    names, ends = circuit.node_names, circuit.nodes
    nets = components(len(names), ends[circuit.kind != Kind.C])
    nodes = np.unique(ends[~np.isin(nets[ends], nets[np.append(ports, 0)])])
    return [names[node] for node in nodes[np.unique(nets[nodes], return_index=True)[1]].tolist()]


def _nets(body: Body, joins: Array) -> Array:
    return components(len(body.nodes), body.elements.nodes[joins])
