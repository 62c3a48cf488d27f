"""One linear piece of a netlist, reduced as seen from its ports."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from netlist_mor.accuracy.measures import ErrorSpec
from netlist_mor.arrays import Array
from netlist_mor.circuit.mna import shorts, stamp
from netlist_mor.circuit.partition import Piece
from netlist_mor.errors import NoModel
from netlist_mor.netlist.cards import Kind
from netlist_mor.netlist.flat import Circuit
from netlist_mor.netlist.listing import Listing
from netlist_mor.netlist.network import SHORT_OHMS
from netlist_mor.numerics.graph import closest_pair
from netlist_mor.pipelines.reduce.engine import NOT_IN_BAND, Engine, Projected
from netlist_mor.pipelines.reduce.noise import NoiseNeed, project_with_noise
from netlist_mor.settings import LOADS, Z0
from netlist_mor.systems.blocks.scattering import PortBlock
from netlist_mor.systems.descriptor import Descriptor

WORTHWHILE = 0.8
"""A model replaces the original only if it has at most this share of its elements: it gives up readable
cards, which a smaller gain would not pay for.
"""


# A network is also checked under loads scaled by 1e-3 if a pin conducts over `_LOW_SIEMENS` to the others,
# and by 1e3 if none conducts `_HIGH_SIEMENS`. More loads cost states, so ordinary wiring gets none.
_LOW_SIEMENS, _HIGH_SIEMENS, _OPEN_SIEMENS = 2, 1e-4, 1e-10
_LINE_OHMS = 10  # above this √(L/C), a network of low loss is a signal line and not a supply

# A device may be all but a short or an open, may amplify a weak entry, and may magnify an error.
_DEVICE_LOADS, _DEVICE_FLOOR, _DEVICE_SHARE = (1e-2, 1e6), 1e-6, 0.1


def may_pay(size: int, ports: int) -> bool:
    """Whether even the smallest model of so many ports could be worthwhile.

    It has a source for each entry of D, nine elements for each port and its waves, and a state or two.
    """
    return ports * ports + 9 * ports + 10 < WORTHWHILE * size


@dataclass(frozen=True)
class Ports:
    """The distinct `nodes` at which a piece is seen, from the node `reference`, and the ports tied
    to them.
    """

    circuit: Circuit
    nodes: Array
    reference: int
    ties: list[tuple[int, int]]
    system: Descriptor
    is_strict: bool
    """Whether the model must hold beside devices."""

    @classmethod
    def of(cls, piece: Piece, listing: Listing, *, is_strict: bool = False) -> "Ports":
        circuit = piece.circuit
        is_floating = not circuit.used_nodes[0] and not circuit.has_controls and len(piece.ports) > 1
        degrees = np.bincount(circuit.nodes.ravel(), minlength=len(circuit.node_names))[piece.ports]
        reference = int(piece.ports[degrees.argmax()]) if is_floating else 0
        equations = stamp(circuit, listing, ports=piece.ports, reference=reference)
        first_at = {-1: reference}  # ports that are shorted together have one unknown
        ties = [(port, first_at.setdefault(equations.voltage[port], port)) for port in piece.ports.tolist()]
        nodes = np.array(list(first_at.values())[1:], int)
        ties = [tie for tie in ties if tie[0] != tie[1]]
        return cls(circuit, nodes, reference, ties, equations.at_ports(nodes), is_strict)

    def spec(self, engine: Engine) -> ErrorSpec:
        spec = pin_spec(self.circuit, self.system, engine, floating=self.reference > 0)
        if not self.is_strict:
            return spec
        loads = tuple(sorted({*spec.loads, *_DEVICE_LOADS}))
        return replace(spec, tol=_DEVICE_SHARE * spec.tol, loads=loads, floor=_DEVICE_FLOOR)

    def wiring(self) -> dict[str, Any]:
        """How a block is connected."""
        circuit, names = self.circuit, self.circuit.node_names
        return {
            "ports": [(names[port], names[self.reference]) for port in self.nodes.tolist()],
            "ties": [(names[port], names[other]) for port, other in self.ties],
            "tie_ohms": SHORT_OHMS if (circuit.kind[shorts(circuit)] == Kind.R).any() else None,
        }


def reduce_piece(ports: Ports, engine: Engine, to_beat: int, noise: NoiseNeed) -> tuple[PortBlock, Projected]:
    """The block that replaces a piece with well under `to_beat` elements. Raises `NoModel` if it stays."""
    budget, count, spec = WORTHWHILE * to_beat, len(ports.nodes), ports.spec(engine)
    # A state takes a source from and to each port, and four elements of its own.
    projected = project_with_noise(engine, ports.system, spec, noise, int(budget / (2 * count + 4)) + 1)
    if projected.quality.shortfall:
        raise NoModel(projected.quality.shortfall)
    z0 = spec.z0 or Z0
    block = PortBlock(
        projected.outcome.model.as_scattering(z0), [z0] * count, **ports.wiring(), noise=projected.noise
    )
    if len(block) > budget:
        raise NoModel(NOT_IN_BAND)
    return block, projected


def pin_spec(circuit: Circuit, system: Descriptor, engine: Engine, *, floating: bool = False) -> ErrorSpec:
    """A network of milliohms, or of megohms, is checked under loads scaled to suit it as well."""
    scale, settings = _load_scale(circuit, system, engine), engine.settings
    loads = tuple(sorted({*LOADS, *(load * scale for load in LOADS)}))
    z0 = 1.0 if scale < 1 else Z0  # in the middle of the loads, so that none magnifies rounding too much
    return ErrorSpec(settings.tol, settings.fmin, settings.fmax, True, z0, loads, floating)


def _load_scale(circuit: Circuit, system: Descriptor, engine: Engine) -> float:
    """By the least DC resistance from a pin to the others.

    A signal line of low loss is no milliohm network.
    """
    resistors, inductors, capacitors = (
        circuit.value[circuit.kind == kind] for kind in (Kind.R, Kind.L, Kind.C)
    )
    if not resistors.any():
        return 1.0
    # The values of the resistors rule most networks out, which saves a solve.
    may_be_low = (
        np.quantile(resistors, 0.25) < 1 / _LOW_SIEMENS
        and not inductors.sum() > _LINE_OHMS**2 * capacitors.sum() > 0
    )
    may_be_high = np.median(resistors) > Z0 and not _has_short_path(circuit, system)
    if not may_be_low and not may_be_high:
        return 1.0
    impedance = engine.impedance(system, Z0, 0.0)
    siemens = np.linalg.pinv(impedance + 1e-9 * np.eye(len(impedance))).diagonal().max() - 1 / Z0
    if may_be_low and siemens > _LOW_SIEMENS:
        return 1e-3
    return 1e3 if may_be_high and _OPEN_SIEMENS < siemens < _HIGH_SIEMENS else 1.0


def _has_short_path(circuit: Circuit, system: Descriptor) -> bool:
    """Whether one chain of resistors shows that two pins conduct `_HIGH_SIEMENS`."""
    if circuit.has_controls or (circuit.value[circuit.kind == Kind.R] < 0).any():
        return False
    links = sparse.triu(system.G + system.G.T, 1, format="coo")
    edges, siemens = np.column_stack([links.row, links.col])[links.data < 0], -links.data[links.data < 0] / 2
    return closest_pair(edges, 1 / siemens, np.unique(system.B.indices)) < 1 / _HIGH_SIEMENS
