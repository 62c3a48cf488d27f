"""Resistors so small that nodal analysis would lose their neighbours to rounding."""

from dataclasses import replace

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.circuit.mna import shorts
from netlist_mor.netlist.cards import Kind
from netlist_mor.netlist.flat import Circuit
from netlist_mor.netlist.network import SHORT_OHMS
from netlist_mor.numerics.graph import components
from netlist_mor.settings import LOADS, Settings

_CHANGE = 1e-6
"""The most that merging changes a response by. A resistor that stays costs about 1e-10 in rounding."""

_NONE = np.empty(0, int)


def without_near_shorts(
    circuit: Circuit,
    settings: Settings,
    pins: Array = _NONE,
    watched: Array = _NONE,
    most: Array | None = None,
) -> Circuit:
    """Return the circuit with 0 Ω for each cluster of resistors that is negligible in the band.

    Small resistors and inductors form the clusters. One is negligible if the sum of its resistances, times
    the admittance of all else that touches it, is tiny. A voltage across it must not be seen: it may hold one
    of the `watched` nodes, or else several `pins` if it has under `SHORT_OHMS` in all.

    `most` gives the largest value of each factor. Without it, resistors that vary stay.
    """
    kind, count, ends = circuit.kind, len(circuit.node_names), circuit.nodes
    is_resistor = (kind == Kind.R) & (circuit.value > 0)
    ohms = np.where(circuit.factor == 0, 1.0, np.inf if most is None else most[circuit.factor])[is_resistor]
    ohms *= circuit.value[is_resistor]
    rows, is_floating = np.flatnonzero(is_resistor), ends.min(axis=1) > 0
    change = min(_CHANGE, settings.tol / 100)
    limit = change * max(LOADS[-1], circuit.value[is_resistor].max(initial=0))
    is_small = (ohms <= limit) & is_floating[rows]
    if not is_small.any():
        return circuit
    rows, ohms, siemens = rows[is_small], ohms[is_small], _admittances(circuit, 2 * np.pi * settings.fmax)
    is_wire = is_floating & (shorts(circuit) | (kind == Kind.L))
    watched = np.union1d(watched, circuit.voltage_controls[:, 1:])
    value, decades = circuit.value.copy(), np.floor(np.log10(ohms))
    for decade in np.unique(decades):
        inside, joins = decades <= decade, is_wire.copy()
        joins[rows[inside]] = True
        cluster = components(count, ends[joins])
        own = cluster[ends[rows[inside], 0]]
        total = np.bincount(own, ohms[inside], count)
        around = np.bincount(cluster[ends[~joins]].ravel(), siemens[~joins].repeat(2), count)
        seen, probed = (
            np.bincount(cluster[x], minlength=count) for x in (np.union1d(pins, watched), watched)
        )
        is_hidden = (seen <= 1) | ((probed == 0) & (total <= SHORT_OHMS))
        value[rows[inside][is_hidden[own] & (total[own] * around[own] <= change)]] = 0
    return replace(circuit, value=value)


def _admittances(circuit: Circuit, omega: float) -> Array:
    """Return the most that each element conducts up to `omega`. Inductors and voltage sources are shorts."""
    kind, size = circuit.kind, np.abs(circuit.value)
    conditions = [
        (kind == Kind.R) & (size > 0),
        kind == Kind.C,
        kind == Kind.G,
        np.isin(kind, (Kind.I, Kind.F)),
    ]
    return np.select(conditions, [1 / np.where(size > 0, size, 1), omega * size, size, 0], np.inf)
