"""Nodes that a bench reaches or probes, though the block does not say so."""

import re

import pytest
from support.circuits import cards, ladder
from support.places import CASES

import netlist_mor

FOLDER = CASES / "surroundings"


def nodes_of(text):
    return {node for card in cards(text, "RCGM") for node in card[1:5]}


def figures(write, tmp_path, text, bench, name, **options):
    """Those of the reduced block in its bench."""
    original, output = write(text, f"{name}.sp"), tmp_path / "small.sp"
    result = netlist_mor.reduce(original, output, **options)
    assert result.parts[0].elements_after < result.parts[0].elements_before
    (found,) = netlist_mor.verify(original, output, bench=write(bench, "tb.cir")).benches
    return {each.name: each.reduced for each in found.figures}


@pytest.mark.parametrize("profile", ["analog", "digital"])
@pytest.mark.parametrize("name", ["VSUBS", "bulk", "w_n20_n7#"])
def test_a_substrate_that_the_bench_grounds(write, tmp_path, ngspice, name, profile):
    text, bench = ((FOLDER / x).read_text().replace("VSUBS", name) for x in ("vsubs.sp", "vsubs_tb.cir"))
    assert figures(write, tmp_path, text, bench, "vsubs", profile=profile)["delay"] == pytest.approx(
        319.6e-12, rel=0.01
    )


def test_the_substrate_of_a_flat_netlist_stays(write):
    flat = re.sub(r"(?m)^\.(subckt|ends).*\n", "", (FOLDER / "vsubs.sp").read_text())
    assert "VSUBS" in nodes_of(netlist_mor.reduce(write(flat)).netlist)


@pytest.mark.parametrize("is_lower", [False, True])
def test_the_substrate_of_a_projected_network_is_a_port(write, is_lower):
    text = f"*\n.subckt s a b\n{ladder('a', 'b', ground='sub!')}.ends\n"
    result = netlist_mor.reduce(write(text + ".subckt top a b\nX1 a m s\nX2 m b s\n.ends\n" * is_lower))
    assert result.order
    assert "sub!" in nodes_of(result.netlist)
    assert 'subcircuit "s" keeps sub!' in str(result)


@pytest.mark.parametrize("device", ["", "D1 0 b d\n"])
def test_floating_metal_that_goes_is_named(write, device):
    metal = "Cf n9 m1_2_3# 1f\nCg m1_2_3# 0 1f\n"
    text = f"*\n.subckt s a b\n{ladder('a', 'b', farads=1e-17)}{metal}{device}.ends\n"
    result = netlist_mor.reduce(write(text))
    assert "m1_2_3#" not in nodes_of(result.netlist)
    assert 'floating metal in subcircuit "s" is removed: m1_2_3#' in str(result)
    assert "m1_2_3#" in nodes_of(netlist_mor.reduce(write(text), keep=["m1_2_3#"]).netlist)


def test_one_model_says_that_it_leaves_the_substrate_floating(write, tmp_path):
    text = f"*\n.subckt s a b\n{ladder('a', 'b', 20, ground='VSUBS')}.ends\n"
    assert "leaves VSUBS floating" in str(netlist_mor.reduce(write(text), tmp_path / "m.npz"))


@pytest.mark.parametrize("profile", ["analog", "digital"])
def test_a_ring_starts_from_the_ic_on_its_label(write, tmp_path, ngspice, profile):
    text, bench = ((FOLDER / x).read_text() for x in ("ring.sp", "ring_tb.cir"))
    found = figures(write, tmp_path, text, bench, "ring", profile=profile)
    assert (found["period"], found["swing"]) == pytest.approx((2.128e-9, 1.784), rel=0.01)


@pytest.mark.parametrize("profile", ["analog", "digital"])
@pytest.mark.parametrize("stem", ["tap:", "tap#", "tap_", "tap.n", "q"])
def test_a_label_survives_however_its_net_is_numbered(write, stem, profile):
    wire = re.sub(r"\bn(\d+)", rf"{stem}\g<1>", ladder("n0", "n40", 40, farads=1e-18).replace("n17", "tap"))
    first, last = (f"{stem}{k}" for k in (0, 40))
    text = f"*\n.subckt s a y\nM1 {first} a 0 0 n w=1u l=1u\n{wire}M2 y {last} 0 0 n w=1u l=1u\n.ends\n"
    small = netlist_mor.reduce(write(text), profile=profile).netlist
    assert "tap" in nodes_of(small)
    assert len(cards(small, "RC")) <= 5


@pytest.mark.parametrize("name", ["s0a.n1", "xa.s0a.n1", "s0a", "xa.s0a"])
def test_keep_takes_a_node_or_a_net_of_a_lower_subcircuit(name):
    plain, kept = (
        nodes_of(netlist_mor.reduce(FOLDER / "hier.sp", keep=keep, profile="digital").netlist)
        for keep in ([], ["s0", name])
    )
    assert "s0a.n1" not in plain
    assert {"s0", "s0a.n1"} <= kept


def test_keep_takes_a_net_that_has_no_label():
    small = netlist_mor.reduce(FOLDER / "vsubs.sp", keep=["mid"]).netlist
    assert {f"mid.n{k}" for k in range(7)} <= nodes_of(small)
    assert "out.n3" not in nodes_of(small)


@pytest.mark.parametrize(
    "deck", ["", "V1 a 0 1 ac 1\nXt a b top\nR1 b 0 50\n.ac dec 3 1meg 1g\n.save v(b)\n"]
)
def test_keep_takes_a_node_of_a_linear_subcircuit_that_would_be_expanded(write, deck):
    text = f"*\n.subckt s a b\n{ladder('a', 'b')}.ends\n.subckt top a b\nX1 a b s\n.ends\n{deck}"
    result = netlist_mor.reduce(write(text), keep=["n123"])
    assert result.order
    assert ("xt.x1.n123" if deck else "n123") in {node.lower() for node in nodes_of(result.netlist)}


def test_keep_suggests_a_name():
    with pytest.raises(netlist_mor.InputError, match=r'no node "mid\.tt0"; did you mean "mid\.t0"'):
        netlist_mor.reduce(FOLDER / "vsubs.sp", keep=["mid.tt0"])
