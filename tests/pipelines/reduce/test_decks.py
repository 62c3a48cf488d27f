"""Whole decks: the written file against the original, both run in ngspice as they stand."""

import re

import generate
import pytest
from support.circuits import element_count, ladder, run_deck, waveform_error

import netlist_mor
from netlist_mor.reduction.projection import trajectory

pytestmark = pytest.mark.usefixtures("ngspice")
PULSE = "pulse(0.2 1 0.1n 0.2n 0.2n 1n 3n)"


def compare(write, text, *groups, whole=True, **options):
    """Each group holds vectors of one unit."""
    original = write(text)
    output = original.with_name("out.sp")
    result = netlist_mor.reduce(original, output, **options)
    assert 4 * element_count(output) <= text.count("\n")
    assert ("own stimuli" in output.read_text()) == whole
    true, ours = run_deck(original), run_deck(output)
    assert true.keys() == ours.keys()
    for analysis in true:
        for names in groups:
            limit = 1e-7 if analysis in ("Operating", "DC") and whole else 0.01
            assert waveform_error(true[analysis], ours[analysis], names) <= limit, analysis
    return output.read_text(), result


def test_sources_of_one_shape_become_one_input(write):
    deck = generate.grid_deck(20, loads=150, shapes=4)
    text, _ = compare(write, deck, deck.splitlines()[-2].split()[2:])
    assert text.count("pulse(") == 4
    assert text.startswith(deck.splitlines()[0])
    assert text.endswith("\n".join(deck.splitlines()[-3:]) + "\n")


@pytest.mark.parametrize("left_out", ["", "CD L"], ids=["RLC", "nothing stored"])
def test_a_large_grid_is_bounded_rather_than_stepped(write, monkeypatch, left_out):
    monkeypatch.setattr(trajectory, "_LARGE_GRID", 0)
    deck = generate.chip_deck(16, shapes=3).replace(".tran 10p 10n", ".tran 10p 3n 0 2p")
    for start in left_out.split():
        deck = re.sub(rf"(?m)^{start}(.*) \S+$", rf"R{start}\1 5", deck)
    _, result = compare(write, deck, deck.splitlines()[-2].split()[2:])
    assert "by a bound" in result.parts[0].quality.measure


@pytest.mark.parametrize(
    "source",
    [
        PULSE,
        "sin(1 1 1g 0.2n 1e8 40)",
        "exp(1 0 0.1n 0.2n 2n 0.3n)",
        "pwl(0 1 1n 1 1.001n 3 2n -1)",
        "pulse(0 1)",
    ],
)
def test_waveforms(write, source):
    compare(
        write,
        f"t\nV1 a 0 {source}\n{ladder('a', 'b')}.tran 2p 4n\n.save v(b) v(n100)\n.end\n",
        ["v(b)", "v(n100)"],
    )


def test_every_analysis_in_one_deck_with_currents(write):
    deck = f"""t
V1 a 0 dc 0.7 ac 1 30 {PULSE}
I2 0 n200 dc 1m ac 2m pwl(0 0 1n 2m)
{ladder("a", "b")}L1 b c 2n
Rl c 0 100
.op
.dc V1 -1 1 0.25
.ac dec 10 1k 5g
.tran 2p 4n
.save v(b) v(n100) i(v1) i(l1)
.end
"""
    compare(write, deck, ["v(b)", "v(n100)"], ["i(v1)", "i(l1)"])


def test_a_swept_current_source_and_an_ammeter(write):
    deck = f"t\nI1 0 a 1m\n{ladder('a', 'b')}Vm b c 0\nRl c 0 50\n.dc I1 0 2m 1m\n.save v(a) i(vm)\n.end\n"
    compare(write, deck, ["v(a)"], ["i(vm)"])


def test_a_small_difference_of_two_probes_is_accurate(write):
    deck = f"t\nV1 a 0 {PULSE}\n{ladder('a', 'b')}.tran 2p 4n\n.print tran v(n150,n151)\n.end\n"
    original = write(deck)
    netlist_mor.reduce(original, original.with_name("out.sp"))
    plots = [run_deck(path)["Transient"] for path in (original, original.with_name("out.sp"))]
    for plot in plots:
        plot.vectors["d"] = plot.vectors["v(n150)"] - plot.vectors["v(n151)"]
    assert waveform_error(*plots, ["d"]) <= 0.01


def test_a_node_inside_a_subcircuit_can_be_probed(write):
    deck = f"t\n.subckt s a b\n{ladder('a', 'b')}.ends\nV1 a 0 {PULSE}\nX1 a b s\n"
    compare(write, deck + ".tran 2p 4n\n.save v(x1.n77)\n.end\n", ["v(x1.n77)"])


def test_a_static_deck_with_keep(write):
    deck = generate.grid_deck(15, loads=50).split(".tran")[0] + ".op\n.end\n"
    compare(write, deck, ["v(n3_4)", "v(n9_9)"], keep=["n3_4", "N9_9"])
    assert "--keep" in str(netlist_mor.reduce(write(deck)))


def test_a_long_run_with_sharp_edges(write):
    deck = f"t\nV1 a 0 pulse(0 1 1n 5p 5p 40n 100n)\n{ladder('a', 'b')}.tran 20p 300n\n.save v(b)\n.end\n"
    compare(write, deck, ["v(b)"])


def test_an_active_linear_deck(write):
    stages = f"{ladder('a', 'p', 200, 'i')}E1 m 0 p 0 -4\n{ladder('m', 'b', 200, 'o')}Rf b p 5k\n"
    compare(
        write, f"t\nV1 a 0 ac 1 {PULSE}\n{stages}.tran 2p 4n\n.ac dec 5 1meg 2g\n.save v(b)\n.end\n", ["v(b)"]
    )


def test_devices_and_what_they_name_pass_through(write):
    kept = [
        "M1 a in 0 0 n w=20u\n+ l=1u",
        ".model n nmos level=1 vto=0.4 kp=200u",
        "B1 copy 0 v=v(n42)*2",
        "Vsense b c 0",
        "Lk c d 1n",
        ".meas tran peak max i(vsense)",
        ".save v(d) v(copy) i(vsense) i(lk)",
    ]
    deck = f"t\nVin in 0 {PULSE}\nVdd vdd 0 1.5\nRd vdd a 2k\n{ladder('a', 'b', 600)}Cl d 0 0.1p\n"
    deck += "\n".join(kept) + "\n.tran 2p 4n\n.end\n"
    text, _ = compare(write, deck, ["v(d)", "v(copy)"], ["i(vsense)"], whole=False)
    assert all(f"\n{card}\n" in text for card in kept)


def test_a_big_subcircuit_among_devices_is_reduced_where_it_is_defined(write):
    deck = f"t\n.subckt s a b\n{ladder('a', 'b')}.ends\nV1 a 0 {PULSE}\nX1 a b s\nX2 b c s\n"
    deck += "D1 c 0 d\n.model d d\n"
    text, _ = compare(
        write, deck + ".tran 2p 4n\n.save v(c) v(x2.n9)\n.end\n", ["v(c)", "v(x2.n9)"], whole=False
    )
    assert "X1 a b s\nX2 b c s\n" in text


def test_calls_that_override_a_parameter_stay_correct(write):
    line = ladder("a", "b", ohms="{r}")
    deck = (
        f"t\n.subckt s a b r=1\n{line}.ends\nV1 a 0 {PULSE}\nX1 a b s\nX2 b c s r=0.2\nD1 c 0 d\n.model d d\n"
    )
    original = write(deck + ".tran 2p 4n\n.save v(c)\n.end\n")
    netlist_mor.reduce(original, original.with_name("out.sp"))
    plots = [run_deck(path)["Transient"] for path in (original, original.with_name("out.sp"))]
    assert waveform_error(*plots, ["v(c)"]) <= 0.01


@pytest.mark.parametrize("uic", ["", "uic"])
def test_initial_conditions(write, uic):
    cards = f"Cbig n100 0 1p\n.ic v(n100)=1\n.tran 2p 2n 5p {uic}\n.save v(b)\n.end\n"
    text, _ = compare(write, f"t\nV1 a 0 {PULSE}\n{ladder('a', 'b', 600)}{cards}", ["v(b)"], whole=False)
    assert "first instants" in text  # without uic too, the node is let go at once


def test_a_control_block_is_kept_and_its_probes_survive(write):
    control = ".control\ntran 2p 4n\nlet half = v(b)/2\nwrdata out.txt half n33\n.endc\n"
    result = netlist_mor.reduce(write(f"t\nV1 a 0 {PULSE}\n{ladder('a', 'b')}{control}.end\n"))
    assert control in result.netlist
    assert " n33 " in result.netlist
    assert " n34 " not in result.netlist


def test_an_altered_element_stays(write):
    control = ".control\nalter R7 = 500\ntran 2p 4n\nplot v(b)\n.endc\n"
    result = netlist_mor.reduce(write(f"t\nV1 a 0 {PULSE}\n{ladder('a', 'b')}{control}.end\n"))
    assert "\nR7 n7 n8 1.0\n" in result.netlist
    assert result.order > 0


def test_includes_are_expanded_only_where_they_change(write, tmp_path):
    write(".model d d\n", "lib/models.inc")
    write(f".include models.inc\n{ladder('a', 'b')}.end\n", "lib/wire.inc")
    original = write(f"t\n.include lib/wire.inc\nV1 a 0 {PULSE}\nD1 b 0 d\n.tran 2p 4n\n.save v(b)\n.end\n")
    (tmp_path / "elsewhere").mkdir()
    output = tmp_path / "elsewhere" / "out.sp"
    netlist_mor.reduce(original, output)
    assert '.include "../lib/models.inc"' in output.read_text()
    assert "wire.inc" not in output.read_text()
    assert waveform_error(run_deck(original)["Transient"], run_deck(output)["Transient"], ["v(b)"]) <= 0.01


def test_the_band_allows_for_hidden_edges_and_the_step_limit(write):
    source = f".subckt drv a\nV1 a 0 {PULSE}\n.ends\nX1 a drv\nD1 b 0 d\n.model d d\n"
    for card, band in ((".tran 1n 10n", "10 GHz"), (".tran 1n 10n 0 2p", "50 GHz")):
        result = netlist_mor.reduce(write(f"t\n{source}{ladder('a', 'b')}{card}\n.save v(b)\n"))
        assert f"fmax is {band}" in str(result)


def test_the_impedance_of_a_supply_is_right_in_its_valleys(write):
    cards = generate.supply(12, 1).splitlines()
    pin = cards[1].split()[-1]
    original = write(
        "\n".join(["t", *cards[2:-1], f"I1 0 {pin} ac 1", ".ac dec 30 1k 1g", f".save v({pin})\n.end\n"])
    )
    assert netlist_mor.reduce(original, original.with_name("out.sp")).order
    true, ours = (
        run_deck(path)["AC"].vectors[f"v({pin})"] for path in (original, original.with_name("out.sp"))
    )
    assert ours == pytest.approx(true, rel=0.01)


@pytest.mark.parametrize(
    ("cards", "survivor"),
    [
        (".control\nrun\nforeach k 10 20\nprint v(n$k)\nend\n.endc", " n20 "),
        (".control\nrun\nprint v(b) tran1.n70\n.endc", " n70 "),
        (".control\nrun\nlet y = v(b) + n71[20]\n.endc", " n71 "),
        (".probe v(b) V([n5])", " n5 "),
        (".probe v(b) V(R30:1)", "R30 n30 n31 "),
        (".option rshunt=1meg\n.save v(b)", "R200 n200 n201 "),
    ],
)
def test_what_a_command_needs_survives(write, cards, survivor):
    assert (
        survivor
        in netlist_mor.reduce(write(f"t\nV1 a 0 {PULSE}\n{ladder('a', 'b')}.tran 2p 4n\n{cards}\n")).netlist
    )


def test_a_mistyped_probe_and_cards_after_the_end_are_reported(write):
    text = str(
        netlist_mor.reduce(
            write(f"t\nV1 a 0 1\n{ladder('a', 'b')}.op\n.save v(b) v(nosuch)\n.end\nR1 b 0 1\n")
        )
    )
    assert "in.sp:604: there is no node nosuch" in text
    assert "in.sp:605: what follows .end" in text
