"""Nanohms among ohms. At DC the right answer is a sum of resistors, which ngspice misses on the original."""

import pytest
from support.circuits import ladder, pin_voltages, run_deck

import netlist_mor

pytestmark = pytest.mark.usefixtures("ngspice")


def chain(short, ohms, step, farads, factor=""):
    """The cards of a ladder from a to b with no DC path to ground, and its resistance."""
    nodes = ["a", *(f"n{k}" for k in range(299)), "b"]
    values = [short if k % step == 1 else ohms for k in range(300)]
    text = "".join(
        f"R{k} {nodes[k]} {nodes[k + 1]} {{{value}{factor}}}\nC{k} {nodes[k]} 0 {farads}\n"
        for k, value in enumerate(values)
    )
    return text, sum(values)


def transfer(path, loads, call=""):
    (volts,) = pin_voltages(path, "s", loads, 0, [".op"], call).values()
    return volts[0]


@pytest.mark.parametrize(
    "values",
    [(1e-9, 1.3, 3, 7.69e-18), (1e-6, 330, 3, 3.03e-20), (1e-7, 330, 10, 3.03e-18), (1e-12, 1, 2, 1e-15)],
)
def test_dc_is_the_sum_of_the_resistors(write, tmp_path, values):
    cards, total = chain(*values)
    result = netlist_mor.reduce(write(f"*\n.subckt s a b\n{cards}.ends\n"), tmp_path / "out.sp")
    load = max(result.parts[0].quality.loads)
    assert transfer(tmp_path / "out.sp", [load] * 2)[1] == pytest.approx(
        load**2 / (2 * load + total), rel=1e-6
    )


def test_with_a_parameter_on_every_resistor(write, tmp_path):
    cards, total = chain(1e-9, 1.3, 3, 1e-15, "*w")
    text = f"*\n.subckt s a b w=1\n*@vary w uniform 0.5 2\n{cards}.ends\n"
    assert netlist_mor.reduce(write(text), tmp_path / "out.sp").order
    assert transfer(tmp_path / "out.sp", [2e3] * 2, "w=2")[1] == pytest.approx(
        4e6 / (4e3 + 2 * total), rel=1e-3
    )


def test_in_a_deck(write, tmp_path):
    cards, _ = chain(1e-9, 1.3, 3, 1e-15)
    netlist_mor.reduce(
        write(f"t\nI1 0 a 1u\n{cards}Rb b 0 1meg\n.op\n.save v(b)\n.end\n"), tmp_path / "out.cir"
    )
    assert run_deck(tmp_path / "out.cir")["Operating"].vectors["v(b)"][0] == pytest.approx(1, rel=1e-6)


def test_two_pins_that_a_near_short_joins(write, tmp_path):
    text = f"*\n.subckt s a b c\n{ladder('a', 'b')}Rs b c 1e-13\n.ends\n"
    assert netlist_mor.reduce(write(text), tmp_path / "out.sp").order
    assert transfer(tmp_path / "out.sp", [2e3] * 3)[1:] == pytest.approx([2e6 / 3300] * 2, rel=1e-5)


def test_a_shunt_that_is_sensed_stays(write, tmp_path):
    wire = f"{ladder('a', 'p', 150, 'i', 100)}Rs p q 1e-5\n{ladder('q', 'b', 150, 'o', 100)}"
    text = f"*\n.subckt s a b c\n{wire}E1 m 0 p q 1e5\nRm m c 1\n.ends\n"
    netlist_mor.reduce(write(text), tmp_path / "out.sp")
    assert transfer(tmp_path / "out.sp", [50, 50, 1])[2] == pytest.approx(0.5 * 50 / 30100, rel=1e-3)
