"""Formulas are written in the dialect that is asked for, or else in the input's own style."""

import re
from importlib.util import find_spec

import numpy as np
import pytest
from support.circuits import ladder
from support.places import DATA, require
from support.samples import SPEF

import netlist_mor
from netlist_mor.emitters.cards import braced
from netlist_mor.emitters.decks import circuit_text
from netlist_mor.emitters.expressions import expression_text
from netlist_mor.netlist.dialects import DIALECTS, RULES
from netlist_mor.netlist.expression import Name, call
from netlist_mor.parsers.formats import load
from netlist_mor.simulators.ngspice import simulate

FORMS = {"pow": "pow(", "pwr": "pwr(", "ln": "ln(", "log": "log(", "if": "if(", "?": "?", "{": "{", "'": "'"}
WRITTEN = {
    "ngspice": {"pow", "log", "?", "{"},
    "ltspice": {"pow", "log", "if", "{"},
    "xyce": {"pow", "ln", "if", "{"},
    "hspice": {"pwr", "log", "?", "'"},
    "pspice": {"pwr", "log", "if", "{"},
    "spectre": {"pow", "log", "?", "{"},
}
"""For an input that has `log`."""


def cards_of(text):
    return "\n".join(line for line in text.splitlines() if not line.startswith(("*", "//")))


def forms_in(text):
    return {name for name, form in FORMS.items() if form in cards_of(text).lower()}


def line(ohms, farads="5f", count=3, tail=""):
    cards = ladder("a", "b", count, ohms=ohms, farads=farads)
    return f"* t\n*@vary w uniform 0.8 1.2\n.subckt s a b w=1\n{cards}{tail}.ends\n"


def resistance(text, w, dialect="ngspice"):
    """Between the pins, in ngspice."""
    deck = f"bench\n{text}\nX1 a 0 s w={w}\nI1 0 a 1\n.op\n.end\n"
    return simulate(deck, dialect).plots[0].vectors["v(a)"][0]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "in.sp"
    path.write_text(line("{IF(w>1,w,1)*pwr(w,1.3)*LOG(w+2)}"))
    netlist_mor.reduce(path, path.with_suffix(".npz"), dialect="pspice", jobs=1)
    return path.with_suffix(".npz")


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_saved_model_is_converted_to_the_dialect_that_is_asked_for(saved, tmp_path, ngspice, dialect):
    netlist_mor.convert(saved, output := tmp_path / "m.sp", dialect=dialect)
    text = output.read_text()
    assert forms_in(text) == WRITTEN[dialect]
    assert ("params:" in text) == (dialect != "hspice")
    ohms = resistance(text, 1.15, "pspice" if "if" in WRITTEN[dialect] else dialect)  # the mode with if()
    assert ohms == pytest.approx(3 * 1.15**2.3 * np.log(3.15), rel=1e-6)


def test_a_saved_model_remembers_its_dialect_but_not_for_another_language(saved, tmp_path):
    model = netlist_mor.read(saved)
    assert forms_in(model.netlist) == WRITTEN["pspice"]
    for suffix, forms in ((".va", {"pow", "ln", "?"}), (".scs", {"pow", "log", "?"})):
        netlist_mor.convert(saved, output := tmp_path / f"m{suffix}", dialect="hspice")
        assert forms_in(output.read_text()) == forms
    with pytest.raises(netlist_mor.InputError, match='dialect "eldo" is not one of'):
        netlist_mor.convert(saved, tmp_path / "m.sp", dialect="eldo")


def test_a_model_that_was_saved_with_no_dialect_takes_one(tmp_path):
    for dialect, bracket in ((None, "{"), ("hspice", "'")):
        netlist_mor.convert(DATA / "format_2_family.npz", output := tmp_path / "m.sp", dialect=dialect)
        assert forms_in(output.read_text()) & {"{", "'"} == {bracket}


@pytest.mark.parametrize(
    ("ohms", "forms"),
    [
        ("{IF(w>1,w,1)*LOG(w+2)}", {"if", "log", "{"}),
        ("{(w>1?w:1)*ln(w+2)*pow(w,1.3)}", {"?", "ln", "pow", "{"}),
        ("'w**1.3*pow(w,2)'", {"pwr", "'"}),  # in HSPICE, pow(w,1.3) would be w
        ("{1+(w>1)}", {"{"}),
        ("{ternary_fcn(w>1,w,1)}", {"?", "{"}),
    ],
)
def test_the_style_of_the_input_is_kept(write, ohms, forms):
    result = netlist_mor.reduce(write(line(ohms, count=30, tail="D1 0 b dn\n")), jobs=1)
    assert result.parts[0].elements_after < 30
    assert forms_in(result.netlist) == forms


def test_a_saved_model_keeps_the_style_of_the_input(write, tmp_path):
    netlist_mor.reduce(write(line("'IF(w>1,w,1)*LOG(w+2)*pow(w,1.3)'")), tmp_path / "m.npz", jobs=1)
    assert forms_in(netlist_mor.read(tmp_path / "m.npz").netlist) == {"if", "log", "pow", "'"}


def test_a_function_that_the_input_defines_is_not_taken_for_a_style(write):
    text = line("{if(w>1,w,1)}", count=30, tail="D1 0 b dn\n") + ".func if(a,b,c) {a*b+(1-a)*c}\n"
    result = netlist_mor.reduce(write(text), jobs=1)
    assert result.parts[0].elements_after < 30
    assert forms_in(result.netlist.partition(".func")[0]) == {"{"}


def test_a_deck_follows_its_dialect(write):
    cards = ladder("a", "b", ohms="'1/w'")
    deck = f"t\n*@vary w uniform 0.9 1.1\n.param w=1\nV1 a 0 ac 1\n{cards}.ac dec 2 1k 1g\n.print ac v(b)\n"
    result = netlist_mor.reduce(write(deck), dialect="hspice", jobs=1)
    assert result.order and "top level" not in result.parts[0].name
    assert forms_in(result.netlist) == {"'"}


def test_matrices_follow_the_dialect():
    terms = {"G": {"pow(k,1.3)": [[1.0]]}, "C": [[1e-11]], "B": [[1.0]]}
    result = netlist_mor.reduce(terms, vary=["k uniform 0.5 1.5"], dialect="hspice", jobs=1)
    assert forms_in(result.netlist) == {"pwr", "'"}


@pytest.mark.parametrize(
    ("verb", "dialect"), [(netlist_mor.convert, "pspice"), (netlist_mor.reduce, "hspice")]
)
def test_the_sensitivities_of_spef_follow_the_dialect(write, tmp_path, ngspice, verb, dialect):
    count = 8
    head = SPEF[: SPEF.index("*C_UNIT")] + "*C_UNIT 1 FF\n*R_UNIT 1 OHM\n*VARIATION_PARAMETERS\n"
    head += "".join(f'{k} "{"wabcdefg"[k]}" N N X 0.02 1\n' for k in range(count))
    slopes = " ".join(f"{k}:0.1" for k in range(count))
    nodes = ["u:Z", *(f"n:{k}" for k in range(1, 20)), "v:A"]
    net = "*D_NET n 1\n*CONN\n*I u:Z O\n*I v:A I\n*CAP\n1 n:1 1\n*RES\n"
    net += "".join(f"{k + 1} {nodes[k]} {nodes[k + 1]} 5 *SC {slopes}\n" for k in range(20))
    verb(write(f"{head}{net}*END\n", "in.spef"), output := tmp_path / "out.sp", dialect=dialect, jobs=1)
    text = re.sub(r"(?m)^(\.subckt|\.ends) \S+", r"\1 s", output.read_text())
    assert forms_in(text) == WRITTEN[dialect] & {"{", "'"}
    assert max(map(len, text.splitlines())) <= 132
    assert resistance(text, 0.05, dialect) == pytest.approx(100.5, rel=1e-4)


LONG = "*".join(f"(1+{k}*sin(w*{k}.123456789)/400)" for k in range(1, 13))


def test_no_plus_continues_a_line_inside_quotes(write, tmp_path, ngspice):
    source = write(line(f"'{LONG}'"))
    text = netlist_mor.reduce(source, dialect="hspice", jobs=1).model.netlist
    quoted = re.findall(r"'[^']*'", cards_of(text))
    assert sum(each.count("\n") for each in quoted) > 4
    assert not any(re.search(r"(?<!\\\\)\n|\n[-+*]", each) for each in quoted)
    true = 3 * np.prod([1 + k * np.sin(1.1 * (k + 0.123456789)) / 400 for k in range(1, 13)])
    as_verify_runs_it = circuit_text(load(write(text, "out.sp"), "hspice").data)
    for each in (text, as_verify_runs_it):
        assert resistance(each, 1.1, "hspice") == pytest.approx(true, rel=1e-6)


@pytest.mark.parametrize("dialect", ["ngspice", "hspice", "pspice"])
def test_any_power_has_its_sign(ngspice, dialect):
    powers = [call("**", Name("x"), float(n)) for n in (0, 3, 13, 14, -13)] + [call("**", 2.0, Name("x"))]
    cards = [
        f"I{k} 0 n{k} 1\nR{k} n{k} 0 {braced(expression_text(each, RULES[dialect], {}), RULES[dialect])}"
        for k, each in enumerate(powers)
    ]
    (plot,) = simulate("\n".join(["t", ".param x=-1.1", *cards, ".op", ".end\n"]), dialect).plots
    true = [*((-1.1) ** n for n in (0, 3, 13, 14, -13)), 2**-1.1]
    assert [plot.vectors[f"v(n{k})"][0] for k in range(6)] == pytest.approx(true)
    assert ("pow" in "".join(cards)) == (dialect == "ngspice")


def test_a_saved_model_keeps_its_tnom(write, tmp_path, ngspice):
    def at_150_degrees(text):
        return simulate(f"t\n{text}\nX1 a 0 s\nI1 0 a 1\n.temp 150\n.op\n.end\n").plots[0].vectors["v(a)"][0]

    source = write(f"* t\n.option tnom=25\n.subckt s a b\n{ladder('a', 'b', 4, ohms='1.5 tc1=4m')}.ends\n")
    netlist_mor.reduce(source, saved := tmp_path / "m.npz", temp=(-40, 150), jobs=1)
    (note,) = netlist_mor.convert(saved, back := tmp_path / "back.sp").notes
    assert "tnom to 25" in note
    assert at_150_degrees(back.read_text()) == pytest.approx(6 * (1 + 0.004 * 125))
    assert not netlist_mor.convert(saved, back, dialect="hspice").notes  # that is its own tnom
    assert "tnom" not in back.read_text()
    netlist_mor.convert(saved, back, dialect="xyce")
    assert "\n.options device tnom=25.0\n" in back.read_text()
    netlist_mor.convert(saved, tmp_path / "m.scs")
    assert load(tmp_path / "m.scs").data.temperatures.tnom == 25
    require(find_spec("PySpice"), "PySpice")
    assert at_150_degrees(netlist_mor.read(saved).to_pyspice()) == pytest.approx(6 * (1 + 0.004 * 125))


@pytest.mark.parametrize("kind", ["data", "design", "saved"])
def test_no_subcircuit_is_called_gnd(write, tmp_path, ngspice, kind):
    output = tmp_path / "out.sp"
    if kind == "data":
        data = write("# GHz S RI R 50\n" + "".join(f"{f} 0 0 1 0 1 0 0 0\n" for f in range(9)), "GND.s2p")
        assert netlist_mor.fit(data, output, jobs=1).name == "GND_"
    elif kind == "design":
        head = '*SPEF "x"\n*DESIGN "gnd"\n*DELIMITER :\n*C_UNIT 1 FF\n*R_UNIT 1 OHM\n'
        net = "*D_NET n 0\n*CONN\n*I u:Z O\n*I v:A I\n*RES\n1 u:Z v:A 0.01\n*END\n"
        netlist_mor.convert(write(head + net, "in.spef"), output)
    else:
        netlist_mor.reduce(write("* t\n.subckt gnd a b\nR1 a b 0.01\n.ends\n"), tmp_path / "m.npz", jobs=1)
        netlist_mor.convert(tmp_path / "m.npz", output)
    deck = f"bench\n.include {output}\nX1 a b gnd_\nV1 a 0 1\nR1 b 0 50\n.op\n.end\n"
    assert simulate(deck).plots[0].vectors["v(b)"][0] == pytest.approx(1, rel=1e-2)
