"""Input that arrives as another library's object."""

import sys
from importlib.util import find_spec

import numpy as np
import pytest
import skrf
from support.circuits import ladder
from support.places import require

import netlist_mor
from netlist_mor.parsers.formats import load
from netlist_mor.simulators.ngspice import simulate


def random_s(ports):
    return np.random.default_rng(ports).normal(size=(3, ports, ports, 2)) @ [0.2, 0.2j]


@pytest.mark.parametrize(
    "order", ["D1,2 C1,2", "C1,2 D1,2", "D1,3 S2 C1,3", "S1 D2,3 C2,3", "D1,2 D3,4 C1,2 C3,4"]
)
def test_a_mixed_mode_network_is_the_data_of_its_file(write, order):
    ports = len(order.split())
    text = f"[Version] 2.0\n# GHz S RI R 40\n[Number of Ports] {ports}\n"
    text += "[Two-Port Data Order] 12_21\n" * (ports == 2)
    text += f"[Number of Frequencies] 3\n[Mixed-Mode Order] {order}\n[Network Data]\n"
    for f, S in enumerate(random_s(ports)):
        text += f"{f} " + "".join(" ".join(f"{x.real} {x.imag}" for x in row) + "\n" for row in S)
    path = write(text + "[End]\n", "pair.ts")
    true, ours = load(path).data, load(skrf.Network(str(path))).data
    assert ours.s == pytest.approx(true.s)
    assert ours.z0 == pytest.approx(true.z0)
    assert "single-ended" in ours.notes[0]


@pytest.mark.parametrize(
    ("ports", "pairs", "z0_mm"), [(3, 1, None), (4, 2, None), (5, 2, [90, 80, 30, 20 + 5j])]
)
def test_what_scikit_rf_made_mixed_mode_is_turned_back(ports, pairs, z0_mm):
    true = skrf.Network(f=[0, 1, 2], f_unit="GHz", s=random_s(ports), z0=50)
    mixed = true.copy()
    mixed.se2gmm(pairs, z0_mm and np.array(z0_mm))
    assert load(mixed).data.s == pytest.approx(true.s)


def test_modes_that_form_no_pairs_stay_ports_with_a_note():
    mixed = skrf.Network(f=[0, 1, 2], f_unit="GHz", s=random_s(4), z0=50)
    mixed.se2gmm(2)
    differential = mixed.subnetwork([0, 1])
    samples = load(differential).data
    assert np.array_equal(samples.s, differential.s) and samples.z0.tolist() == [100, 100]
    assert "do not form pairs" in samples.notes[0]
    mixed.z0 = [100, 25, 100, 25]  # as after `renumber`, which leaves the labels D D C C
    assert "do not form pairs" in load(mixed).data.notes[0]


def test_inspice_circuits_go_in_and_come_out(monkeypatch, ngspice):
    require(find_spec("InSpice"), "InSpice")
    from InSpice.Spice.Netlist import Circuit, SubCircuit

    monkeypatch.setitem(sys.modules, "PySpice.Spice.Netlist", None)  # as if only the fork were installed
    line = SubCircuit("line", "a", "b")
    for name, first, second, value in map(str.split, ladder("a", "b", 30, ohms=10).splitlines()):
        getattr(line, name[0])(name[1:], first, second, float(value))
    small, circuit = netlist_mor.reduce(line, jobs=1).to_pyspice(), Circuit("divider")
    assert isinstance(small, SubCircuit)
    circuit.subcircuit(small)
    circuit.X(1, "line", "in", "out")
    circuit.V(1, "in", circuit.gnd, 1)
    circuit.R(1, "out", circuit.gnd, 100)
    assert simulate(f"{circuit}\n.op\n.end\n").plots[0].vectors["v(out)"][0] == pytest.approx(0.25)
    assert netlist_mor.check(circuit).facts["subcircuits"] == ["line (2 pins)"]
