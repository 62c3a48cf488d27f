"""One model for a whole system: matrices, or a subcircuit that is linear throughout."""

from dataclasses import replace

import numpy as np

from netlist_mor.accuracy.measures import ErrorSpec
from netlist_mor.circuit.additions import option_notes, with_options
from netlist_mor.circuit.flatten import Flattener
from netlist_mor.circuit.hierarchy import Hierarchy
from netlist_mor.circuit.labels import floating_nets
from netlist_mor.circuit.mna import stamp
from netlist_mor.circuit.near_shorts import without_near_shorts
from netlist_mor.circuit.ranges import Coverage
from netlist_mor.circuit.scope import NOMINAL, Scope
from netlist_mor.errors import InputError, NoModel
from netlist_mor.netlist.cards import Body
from netlist_mor.netlist.flat import Circuit
from netlist_mor.netlist.variation import Range
from netlist_mor.numerics.pencil import Pencil
from netlist_mor.parsers.spice.commands import may_change_circuit
from netlist_mor.pipelines.reduce.engine import Engine, Projected
from netlist_mor.pipelines.reduce.noise import NoiseNeed, project_with_noise, with_own_noise
from netlist_mor.pipelines.reduce.parametric import reduce_varied_whole
from netlist_mor.pipelines.reduce.ports import pin_spec, termination
from netlist_mor.pipelines.reduce.sampling import ParametricResult, reduce_over
from netlist_mor.reporting.wording import some
from netlist_mor.settings import MAX_PORTS
from netlist_mor.systems.descriptor import Descriptor
from netlist_mor.systems.macromodel import Macromodel, port_pins, signal_pins
from netlist_mor.systems.parametric import ParametricSystem


def linear_subcircuit(hierarchy: Hierarchy, body: Body) -> tuple[Circuit, Descriptor]:
    """Return the circuit of `body` at tnom and its default parameters, and the impedance at its pins."""
    circuit = _linear_circuit(hierarchy, body, None)
    return circuit, _at_pins(circuit, hierarchy, body)


def _at_pins(circuit: Circuit, hierarchy: Hierarchy, body: Body) -> Descriptor:
    pins = np.array(body.pins)
    return stamp(circuit, hierarchy.netlist.listing, ports=pins).at_ports(pins)


def _linear_circuit(hierarchy: Hierarchy, body: Body, scope: Scope | None) -> Circuit:
    netlist = hierarchy.netlist
    listing = netlist.listing
    at_tnom = scope is None and not netlist.temperatures.are_set
    flat = Flattener(hierarchy, at_tnom=at_tnom, as_simulated=True).flatten(
        body, scope or hierarchy.scope(body, NOMINAL)
    )
    kept = {
        card.line: "it is a device" if card.is_device else "it may change the circuit"
        for card in body.cards
        if card.line not in flat.absent and may_change_circuit(card, body)
    } | dict(flat.kept)
    for line, reason in kept.items():
        name = (listing.native(line) or listing.lines[line]).split()[0]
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
    if len(body.pins) > MAX_PORTS:
        raise listing.error(
            body.lines.start, f"{body.title} has more than the {MAX_PORTS:,} pins that one model may have"
        )
    return with_options(flat.circuit, netlist, np.array(body.pins))


def model_of_subcircuit(coverage: Coverage, body: Body, engine: Engine) -> tuple[Macromodel, int]:
    """The model, which keeps the parameters that have a range, and the number of elements of the original."""
    coverage = Coverage(coverage.hierarchy, coverage.sigmas, coverage.fixed, True, coverage.temperatures)
    circuit = _linear_circuit(coverage.hierarchy, body, coverage.scope(body))
    circuit = without_near_shorts(circuit, engine.settings, np.array(body.pins))
    pins = tuple(body.nodes[pin] for pin in body.pins)
    system, symbols = _at_pins(circuit, coverage.hierarchy, body), coverage.symbols(body)
    spec = pin_spec(pins, engine.settings, termination(circuit, system, engine))
    noise = NoiseNeed.of(circuit, coverage.hierarchy, engine.settings.noise)
    if circuit.varies:
        found: Projected | ParametricResult = reduce_varied_whole(
            circuit, np.array(body.pins), symbols, spec, engine, noise
        )
    else:
        found = project_with_noise(engine, system, spec, noise)
    model = found.macromodel(body.name, pins, "S")
    kept = {each.name for each in found.quality.ranges}
    frozen = [name for name in body.defaults if name not in kept]
    notes = (
        [f"the parameters of {body.title} are fixed at their defaults: {some(frozen, 8)}"] if frozen else []
    )
    notes += option_notes(coverage.hierarchy.netlist)
    if floating := floating_nets(circuit, np.array(body.pins)):
        notes.append(f"the model leaves {some(floating, 8)} floating: no .global card can reach into it")
    if circuit.initial:
        notes.append(f"the model starts from rest: it lacks the initial conditions of {body.title}")
    if model.family is not None and model.family.cost > len(circuit):
        notes.append(
            "with its parameters, this model is slower to simulate than the original; "
            "`convert --at` writes a fast one for one point from a .npz"
        )
    return replace(model, notes=tuple(notes)), len(circuit)


def model_of_matrices(system: Descriptor, name: str, engine: Engine) -> Macromodel:
    spec, pins = matrix_spec(system, engine)
    return project_with_noise(engine, system, spec, NoiseNeed(bool(engine.settings.noise))).macromodel(
        name, pins, "H"
    )


def model_of_terms(system: ParametricSystem, ranges: tuple[Range, ...], engine: Engine) -> Macromodel:
    """Matrices with parameters."""
    settings, theta = engine.settings, system.factors(np.array([[each.default for each in ranges]]))[0]
    if system.K is not None and not settings.fmin:
        raise InputError("a second-order system has no value at DC: give fmin")
    nominal = system.at(theta)
    if system.K is not None:  # at the middle of the band, K/s is an admittance of this size
        nominal = replace(
            nominal, G=(nominal.G + system.K.at(theta) / (np.pi * (settings.fmin + settings.fmax))).tocsc()
        )
    spec, pins = matrix_spec(nominal, engine, has_ports=not (system.B.varies or system.L.varies))
    try:
        found = with_own_noise(reduce_over(system, ranges, spec, engine), NoiseNeed(bool(settings.noise)))
        return found.macromodel("model", pins, "H")
    except NoModel as reason:
        raise InputError(f"there is no model: {reason}") from None


def matrix_spec(
    system: Descriptor, engine: Engine, *, has_ports: bool = True
) -> tuple[ErrorSpec, tuple[str, ...]]:
    """A passive system is an impedance, with one pin per port. Any other has its inputs and outputs apart."""
    settings, z0 = engine.settings, None
    pins = signal_pins(system.B.shape[1], system.L.shape[0])
    if has_ports and Pencil(system, 2 * np.pi * settings.fmax).is_passive:
        # Terminated at its own level, it is regular at DC and proper.
        middle = np.sqrt(max(settings.fmin, settings.fmax * 1e-4) * settings.fmax)
        impedance = engine.impedance(system, None, middle)
        z0 = float(f"{np.median(np.abs(impedance.diagonal())) or 1.0:.1e}")
        pins = port_pins(system.B.shape[1], "ground")
    loads = (np.inf,) if z0 else ()
    return ErrorSpec(settings.tol, settings.fmin, settings.fmax, settings.fmin == 0, z0, loads), pins
