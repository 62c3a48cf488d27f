"""What is wrong, or worth knowing, in a circuit that can be read."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from netlist_mor.circuit.mna import shorts, stamp
from netlist_mor.errors import InputError
from netlist_mor.models.arrays import Array
from netlist_mor.models.circuit import Circuit
from netlist_mor.models.listing import Listing
from netlist_mor.models.netlist import Body, Kind
from netlist_mor.models.wording import counted, some
from netlist_mor.numerics.pencil import is_semidefinite


def name_faults(body: Body, listing: Listing) -> Iterator[str]:
    names = list(map(str.lower, body.elements.name.tolist())) + [
        instance.name.lower() for instance in body.instances
    ]
    if len(set(names)) < len(names):
        twice = [name for name, count in Counter(names).items() if count > 1]
        lines = body.elements.line.tolist() + [instance.line for instance in body.instances]
        last = max(line for name, line in zip(names, lines, strict=True) if name == twice[0])
        yield listing.remark(last, f"{counted(len(twice), 'name')} used twice in {body.title}: {some(twice)}")
    if cut := [name for name in body.nodes if name[0] == "$" or "//" in name]:
        yield listing.remark(body.lines.start, f"ngspice takes these node names for comments: {some(cut)}")


def circuit_faults(circuit: Circuit, is_port: Array, listing: Listing) -> Iterator[str]:
    """`is_port` marks the nodes at which something else is connected."""
    kind, value = circuit.kind, circuit.value
    is_passive = np.isin(kind, (Kind.R, Kind.C, Kind.L))
    is_resistor = kind == Kind.R

    def report(mask: Array, what: str) -> Iterator[str]:
        if len(rows := np.flatnonzero(mask)):
            names = some(circuit.name[rows].tolist())
            yield listing.remark(circuit.line[rows[0]], f"{counted(len(rows), 'element')} {what}: {names}")

    yield from report(is_passive & (value < 0), "with a negative value")
    yield from report(shorts(circuit) & is_resistor, "of 0 ohm, read as shorts (ngspice makes them 1 mohm)")
    yield from report(is_passive & (circuit.nodes[:, 0] == circuit.nodes[:, 1]), "with both ends on one node")
    degree = np.bincount(np.append(circuit.nodes, circuit.voltage_controls[:, 1:]), minlength=len(is_port))
    is_loose = (degree == 1) & ~is_port
    is_loose[0] = False
    yield from report(is_loose[circuit.nodes].any(axis=1), "with an end that nothing else touches")
    try:
        equations = stamp(circuit, listing, ports=np.flatnonzero(is_port))
    except InputError as error:
        yield str(error)
        return
    if equations.conserved is not None:
        is_pivot = np.append(np.isin(np.arange(equations.G.shape[0]), equations.conserved.pivots), False)
        floating = np.flatnonzero(is_pivot[equations.voltage])
        if len(floating):
            line = circuit.line[np.isin(circuit.nodes, floating).any(axis=1)][0]
            names = some(circuit.node_names[floating].tolist())
            yield listing.remark(
                line, f"{counted(len(floating), 'net')} with no DC path to ground or a pin: {names}"
            )
        yield from report(is_pivot[equations.current], "closing a loop of inductors or sources")
    currents = equations.current[kind == Kind.L]
    currents = currents[currents >= 0]
    if len(circuit.k) and not is_semidefinite(equations.C[currents][:, currents]):
        line = circuit.couplings[np.abs(circuit.k).argmax(), 2]
        yield listing.remark(
            line, "the couplings make the inductance matrix indefinite: the circuit is not passive"
        )
