"""One linear piece of a netlist, reduced as seen from its ports."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netlist_mor.accuracy.loads import LoadRange, own_impedances
from netlist_mor.accuracy.measures import ErrorSpec
from netlist_mor.arrays import Array
from netlist_mor.circuit.mna import shorts, stamp
from netlist_mor.circuit.near_shorts import without_near_shorts
from netlist_mor.circuit.partition import Piece
from netlist_mor.errors import NoModel
from netlist_mor.netlist.cards import Kind
from netlist_mor.netlist.flat import Circuit
from netlist_mor.netlist.listing import Listing
from netlist_mor.netlist.network import SHORT_OHMS
from netlist_mor.pipelines.reduce.engine import NOT_IN_BAND, Engine, Projected
from netlist_mor.pipelines.reduce.noise import NoiseNeed, project_with_noise
from netlist_mor.settings import LOADS, Z0, Settings
from netlist_mor.systems.blocks.scattering import PortBlock
from netlist_mor.systems.descriptor import Descriptor

WORTHWHILE = 0.8
"""A model replaces the original only if it has at most this share of its elements: it gives up readable
cards, which a smaller gain would not pay for.
"""


_SUPPLY_OHMS = (0.5, 10.0)  # a supply has a pin under the first at DC, and one under the second at fmax

# A device may be all but a short or an open, may amplify a weak entry, and may magnify an error.
_DEVICE_LOADS, _DEVICE_FLOOR, _DEVICE_SHARE = (1e-2, *LOADS, 1e6), 1e-6, 0.1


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
    def of(cls, piece: Piece, listing: Listing, settings: Settings, *, is_strict: bool = False) -> "Ports":
        circuit = without_near_shorts(piece.circuit, settings, piece.ports)
        is_floating = not circuit.used_nodes[0] and len(piece.ports) > 1
        degrees = np.bincount(circuit.nodes.ravel(), minlength=len(circuit.node_names))[piece.ports]
        reference = int(piece.ports[degrees.argmax()]) if is_floating else 0
        equations = stamp(circuit, listing, ports=piece.ports, reference=reference)
        first_at = {-1: reference}  # ports that are shorted together have one unknown
        ties = [(port, first_at.setdefault(equations.voltage[port], port)) for port in piece.ports.tolist()]
        nodes = np.array(list(first_at.values())[1:], int)
        ties = [tie for tie in ties if tie[0] != tie[1]]
        return cls(circuit, nodes, reference, ties, equations.at_ports(nodes), is_strict)

    def spec(self, engine: Engine) -> ErrorSpec:
        floating, names = self.reference > 0, self.circuit.node_names
        pins = tuple(names[[*self.nodes, *[self.reference] * floating]].tolist())
        z0 = termination(self.circuit, self.system, engine)
        if not self.is_strict:
            return pin_spec(pins, engine.settings, z0, floating=floating)
        spec = pin_spec(pins, engine.settings, z0, _DEVICE_LOADS, floating=floating)
        return replace(spec, tol=_DEVICE_SHARE * spec.tol, floor=_DEVICE_FLOOR)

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
    z0 = projected.spec.z0 or Z0
    block = PortBlock(
        projected.outcome.model.as_scattering(z0), [z0] * count, **ports.wiring(), noise=projected.noise
    )
    if len(block) > budget:
        raise NoModel(NOT_IN_BAND)
    return block, projected


def pin_spec(
    pins: tuple[str, ...],
    settings: Settings,
    z0: float = Z0,
    loads: tuple[float, ...] = LOADS,
    *,
    floating: bool = False,
) -> ErrorSpec:
    """Return the promise of a subcircuit. The engine widens its loads by the network's own impedances."""
    by_pin = LoadRange.of(pins, loads, settings.fmax)
    return ErrorSpec(settings.tol, settings.fmin, settings.fmax, True, z0, loads, by_pin, floating)


def termination(circuit: Circuit, system: Descriptor, engine: Engine) -> float:
    """Choose the resistance that the waves of a model refer to: 1 Ω for a supply, and else 50 Ω.

    It has no bearing on the promise. But the states of a supply ring under 50 Ω, which costs time steps.
    """

    def least_ohms(f: float) -> float:
        return float(own_impedances(engine.impedance(system, Z0, f)[None], Z0, floating=False).min())

    resistors, (at_dc, at_fmax) = circuit.value[circuit.kind == Kind.R], _SUPPLY_OHMS
    # The values of the resistors rule most networks out, which saves a solve.
    is_low = resistors.any() and np.quantile(resistors, 0.25) < at_dc and least_ohms(0.0) < at_dc
    has_coils = (circuit.kind == Kind.L).any()
    return 1.0 if is_low and (not has_coils or least_ohms(engine.settings.fmax) < at_fmax) else Z0
