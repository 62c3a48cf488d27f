"""One model for a whole system: matrices, or a subcircuit that is linear throughout."""

import numpy as np

from netlist_mor.circuit.flatten import Flattener
from netlist_mor.circuit.hierarchy import Hierarchy
from netlist_mor.circuit.mna import stamp
from netlist_mor.flows.ports import pin_promise
from netlist_mor.models.circuit import Circuit
from netlist_mor.models.descriptor import Descriptor
from netlist_mor.models.macromodel import Macromodel
from netlist_mor.models.netlist import Body
from netlist_mor.models.promise import Promise
from netlist_mor.numerics.pencil import Pencil
from netlist_mor.reduction.krylov import factor_near
from netlist_mor.reduction.methods import Engine


def linear_subcircuit(hierarchy: Hierarchy, body: Body) -> tuple[Circuit, Descriptor]:
    """The circuit of `body` at the defaults of its parameters, and the impedance at its pins."""
    netlist = hierarchy.netlist
    listing = netlist.listing
    flat = Flattener(hierarchy).flatten(body, hierarchy.scope(body))
    kept = {card.line: "it is a device" for card in body.cards if card.is_device} | dict(flat.kept)
    for line, reason in kept.items():
        name = listing.lines[line].split()[0]
        raise listing.error(line, f"{body.title} cannot be one linear model: {name} must stay, as {reason}")
    used = (
        {name.lower() for name in flat.circuit.node_names[flat.circuit.used_nodes].tolist()}
        if netlist.global_nodes
        else set()
    )
    for name in used & netlist.global_nodes - {body.nodes[pin].lower() for pin in (0, *body.pins)}:
        raise listing.error(body.lines.start, f"{body.title} uses the global node {name}, which is not a pin")
    if not body.pins:
        raise listing.error(body.lines.start, f"{body.title} has no pins")
    pins = np.array(body.pins)
    return flat.circuit, stamp(flat.circuit, listing, ports=pins).at_ports(pins)


def model_of_subcircuit(hierarchy: Hierarchy, body: Body, engine: Engine) -> tuple[Macromodel, int]:
    """The model, and the number of elements of the original."""
    circuit, system = linear_subcircuit(hierarchy, body)
    projected = engine.project(system, pin_promise(circuit, system, engine.settings))
    assert projected is not None
    return projected.macromodel(body.name, tuple(body.nodes[pin] for pin in body.pins), "S"), len(circuit)


def model_of_matrices(system: Descriptor, name: str, engine: Engine) -> Macromodel:
    """A passive system is an impedance, with one pin per port. Any other has its inputs and outputs apart."""
    settings = engine.settings
    pencil = Pencil(system, 2 * np.pi * settings.fmax)
    z0 = None
    pins = [f"in{k + 1}" for k in range(system.B.shape[1])] + [
        f"out{k + 1}" for k in range(system.L.shape[0])
    ]
    if pencil.is_passive:  # terminated at its own level, it is regular at DC and proper
        middle = np.sqrt(max(settings.fmin, settings.fmax * 1e-4) * settings.fmax)
        impedance = pencil.L @ factor_near(pencil, 2 * np.pi * middle).solve(pencil.B.toarray())
        z0 = float(f"{np.median(np.abs(impedance.diagonal())) or 1.0:.1e}")
        pins = [f"p{k + 1}" for k in range(system.B.shape[1])]
    promise = Promise(
        settings.tol, settings.fmin, settings.fmax, settings.fmin == 0, z0, (np.inf,) if z0 else ()
    )
    projected = engine.project(system, promise)
    assert projected is not None
    return projected.macromodel(name, tuple(pins), "H")
