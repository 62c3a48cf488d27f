"""Extracted netlists: the written file against the original, in ngspice and by dense algebra."""

import re

import generate
import numpy as np
import pytest
from support.circuits import MODELS, cards, ladder, run_deck

import netlist_mor
from netlist_mor.simulators.ngspice import simulate


def test_an_inverter_chain_keeps_its_delay_and_its_devices(write, ngspice):
    original = write(generate.extracted(9))
    result = netlist_mor.reduce(original, original.with_name("out.sp"), profile="digital")
    before, after = original.read_text(), result.netlist
    assert 5 * len(cards(after, "RC")) < len(cards(before, "RC"))
    assert not cards(after, "GE")
    assert [(c[0], *c[5:]) for c in cards(after, "M")] == [(c[0], *c[5:]) for c in cards(before, "M")]
    assert all(
        word in str(result)
        for word in ("pin-to-pin resistance", "net capacitance", "Elmore", "terminal response")
    )

    def delay(path):
        bench = (
            f"t\n.include {path}\n{MODELS}X1 a b d 0 chain\nVd d 0 "
            "1.5\nV1 a 0 pwl(0 0 0.1n 1.5)\n.tran 0.2p 0.4n\n"
        )
        (plot,) = simulate(bench + ".save v(b)\n.end\n").plots
        falling = np.minimum.accumulate(plot.vectors["v(b)"])
        assert falling[-1] < 0.2
        return np.interp(-0.75, -falling, plot.scale) - 50e-12

    assert delay(original.with_name("out.sp")) == pytest.approx(delay(original), rel=0.01)


def random_block(seed):
    """A few nets, as trees with loops, with couplings, and with diodes for devices."""
    rng = np.random.default_rng(seed)
    nets, size, lines, pins = 4, 60, [], []
    ohms, farads = 10 ** rng.uniform(-1, 2), 10 ** rng.uniform(-17, -15)
    for net in range(nets):
        pins += [f"n{net}_{k}" for k in rng.choice(size, 1 + net % 2, replace=False)]
        for k in range(1, size + 8):
            a, b = (k, max(0, k - rng.geometric(0.4))) if k < size else rng.integers(size, size=2)
            lines.append(
                f"R{net}_{k} n{net}_{a} n{net}_{b} {ohms * rng.lognormal(0, 1.5) * (rng.random() > 0.03)}"
            )
            other = f"n{rng.integers(nets)}_{rng.integers(size)}" if rng.random() < 0.4 else "0"
            lines += [f"C{net}_{k} n{net}_{a} {other} {farads * rng.lognormal()}"] * bool(seed % 5)
        lines += [f"D{net}_{k} n{net}_{rng.integers(size)} 0 d" for k in range(4)]
    return generate.subcircuit("random", "s", pins, lines), pins


def terminal_voltages(text, pins, f):
    """With each pin driven in turn, the other pins low, and 1 kΩ and 1 fF for each diode."""
    names = sorted({node for card in cards(text, "RCD") for node in card[1:3]} | {*pins, "0"})
    Y, index = np.zeros((len(names), len(names)), complex), {name: k for k, name in enumerate(names)}
    s = 2j * np.pi * f
    for name, a, b, value in [*cards(text, "RCD"), *(("R", pin, "0", 1e-3) for pin in pins)]:
        y = (
            1e-3 + s * 1e-15
            if name[0] == "D"
            else s * float(value)
            if name[0] == "C"
            else 1 / (float(value) or 1e-6)
        )
        np.add.at(Y, np.ix_([index[a], index[b]], [index[a], index[b]]), y * np.array([[1, -1], [-1, 1]]))
    voltages = 1e3 * np.linalg.inv(Y[1:, 1:])
    return voltages[
        np.ix_([index[card[1]] - 1 for card in cards(text, "D")], [index[pin] - 1 for pin in pins])
    ]


@pytest.mark.parametrize("seed", range(25))
def test_random_networks(write, seed):
    text, pins = random_block(seed)
    result = netlist_mor.reduce(write(text), profile="digital")
    small = result.netlist
    assert result.error <= 0.01
    assert len(cards(small, "RC")) < len(cards(text, "RC"))
    assert all(float(card[3]) > 0 for card in cards(small, "RC"))
    assert all(a.split("_")[0] == b.split("_")[0] for _, a, b, _ in cards(small, "R"))
    for f in (0, 1e9, 1e10):
        assert np.abs(terminal_voltages(small, pins, f) - terminal_voltages(text, pins, f)).max() <= 0.01
    for net in range(4):
        totals = [
            sum(
                float(value)
                for _, a, b, value in cards(each, "C")
                if a.startswith(f"n{net}_") != b.startswith(f"n{net}_")
            )
            for each in (text, small)
        ]
        assert totals[1] == pytest.approx(totals[0], rel=1e-6, abs=0)


def test_a_resistor_mesh_becomes_exact_resistors_between_its_pins(write):
    text = re.sub(r"(?m)^C.*\n", "", generate.mesh(30, 3))
    result = netlist_mor.reduce(write(text))
    assert len(cards(result.netlist, "RCG")) == 3
    np.testing.assert_allclose(netlist_mor.reduce(write(result.netlist, "b.sp"))(0), result(0), atol=1e-7)


def test_one_subcircuit_per_net_across_includes(write):
    write(f".subckt PM_A%NET 1 2\n{ladder('1', '2', 50, farads=1e-17)}.ends\n", "a.pex")
    write("x_PM_A%NET in N_g PM_A%NET\ncc_1 N_g out 0.1f\n", "a.pxi")
    device = "XM1 out\n* a remark\n+ N_g 0 0 nfet w=1u l=1u $X=1\n"
    text = netlist_mor.reduce(
        write(f'*\n.include "a.pex"\n.subckt a in out\n{device}.include "a.pxi"\n.ends\n')
    ).netlist
    assert ".include" not in text
    assert ".subckt PM_A" not in text
    assert "x_PM_A" not in text
    assert len(cards(text, "RC")) <= 4
    assert re.search(r"XM1 out\n\* a remark\n\+ (in|N_g) 0 0 nfet w=1u l=1u \$X=1\n", text)


def test_what_is_special_stays(write):
    special = ["Rt n20 t 5 tc1=1e-3", "Rm n30 u 5 rmod", "M1 t u n40 0 n w=1u l=1u"]
    text = f"*\n.subckt s a b\n{ladder('a', 'b', 100, farads=1e-17)}" + "\n".join(special) + "\n.ends\n"
    small = netlist_mor.reduce(write(text), keep=["n7?"]).netlist
    assert all(f"{card}\n" in small for card in special[:2])
    assert {f"n7{k}" for k in range(10)} <= {node for card in cards(small, "R") for node in card[1:3]}
    assert len(cards(small, "RC")) < 50


@pytest.mark.parametrize(("henries", "stays"), [(1e-9, True), (1e-15, False)])
def test_inductance_stays_where_it_matters(write, ngspice, henries, stays):
    wire = (
        f"{ladder('a', 'm', 60, 'p', farads=1e-16)}L1 m k "
        f"{henries}\n{ladder('k', 'b', 60, 'q', farads=1e-16)}"
    )
    original = write(f"t\nV1 a 0 ac 1\n{wire}D1 0 b d\n.model d d\n.ac lin 5 1g 10g\n.save v(b)\n.end\n")
    result = netlist_mor.reduce(original, original.with_name("out.sp"), profile="digital")
    assert bool(cards(result.netlist, "L")) == stays
    true, ours = (run_deck(path)["AC"].vectors["v(b)"] for path in (original, original.with_name("out.sp")))
    assert ours == pytest.approx(true, abs=0.01)


def test_dspf_keeps_its_pins_and_sections(write, tmp_path):
    def net(name):
        subnodes = "".join(f"*|S (n{name}{k} 0 0)\n" for k in range(1, 30))
        head = f"*|NET {name} 0.0003PF\n*|P ({name} I 0 0 0)\n*|I (M1#{name} M1 G I 0 0 0)\n"
        return head + subnodes + ladder(name, f"M1#{name}", 30, name, farads="0.00001PF", ground="vss")

    text = (
        f"*|DSPF 1.0\n.subckt s a b\n*|GROUND_NET vss\n{net('a')}{net('b')}M1 "
        "M1#a M1#b vss vss n w=1u l=1u\n.ends\n"
    )
    netlist_mor.reduce(write(text, "in.dspf"), tmp_path / "out.dspf")
    small = (tmp_path / "out.dspf").read_text()
    assert "*|S" not in small
    assert "M1 M1#a M1#b vss vss" in small
    for name, section in zip("ab", small.split("*|NET")[1:], strict=True):
        (resistor,) = cards(section, "R")
        assert (*sorted(resistor[1:3]), float(resistor[3])) == (f"M1#{name}", name, 30)
        assert sum(float(card[3]) for card in cards(section, "C")) == pytest.approx(3e-16, abs=0)


@pytest.mark.parametrize("profile", ["digital", "analog"])
@pytest.mark.parametrize(
    ("name", "digital", "analog"),
    [
        ("ihp_inverter_top_magic_pex_3.spice", 213, 1700),
        ("sky130_bgr_opamp_19.pex.spice", 5841, 7500),
        ("xrc_alu/alu.pex.netlist", 7434, 31100),
        ("xrc_top/top.pex.netlist", 3722, 6012),
    ],
)
def test_real_extractions(corpus, name, digital, analog, profile):
    result = netlist_mor.reduce(corpus / "netlists/postlayout" / name, profile=profile)
    assert len(cards(result.netlist, "RC")) <= 1.01 * (digital if profile == "digital" else analog)
    assert result.error <= 0.01


def test_an_element_wired_to_a_node_inside_a_call(write, ngspice):
    for device in ("", "D1 0 b d\n.model d d\n"):
        block = f".subckt s a b\n{ladder('a', 'b', 100, farads=1e-16)}{device}.ends\n"
        original = write(f"t\n{block}V1 a 0 1\nX1 a b s\nRz x1.n50 0 50\n.op\n.save v(b)\n.end\n")
        netlist_mor.reduce(original, original.with_name("out.sp"))
        assert run_deck(original.with_name("out.sp"))["Operating"].vectors["v(b)"][0] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("size", "merges"), [("", True), ("m=500", False), ("mult=500", False), ("mf=500", False)]
)
def test_a_strong_device_keeps_the_resistance_in_its_path(write, size, merges):
    text = (
        f"*\n.subckt s a g\n{ladder('a', 'd', 20, ohms=0.2, farads=1e-18)}X1 "
        f"d g 0 0 nfet w=1 l=1 {size}\n.ends\n"
    )
    assert ("X1 a g" in netlist_mor.reduce(write(text), profile="digital").netlist) == merges
