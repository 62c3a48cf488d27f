"""Lines that pass through keep their bytes, and included files are still found from the output."""

import io
import re
import subprocess
import sys

import pytest
from support.circuits import ladder
from support.samples import SPEF

import netlist_mor
from netlist_mor.cli.main import main

WIRE = ladder("n0", "né", 30, farads="0.1f")
HEAD, TAIL = "* für voilà\xa0!\nI1 0 n0 10µ\nD1 né 0 D\n.model D D\n", ".op\n.backanno\n.end\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("codec", "mark"),
    [(codec, "") for codec in ("cp1252", "utf-8", "utf-16-le")]
    + [(codec, "\ufeff") for codec in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le")],
)
def test_the_output_is_stored_as_the_input_is(write, tmp_path, codec, mark, newline):
    source = write((mark + HEAD + WIRE + TAIL).replace("\n", newline).encode(codec), "in.net")
    netlist_mor.convert(source, output := tmp_path / "out.net")
    title, _, rest = (mark + HEAD + WIRE + TAIL).replace("\n", newline).partition(newline)
    assert output.read_bytes().startswith((title + newline).encode(codec))
    assert output.read_bytes().endswith(rest.encode(codec))


def test_a_micro_sign_of_ltspice_survives_a_reduction(write, tmp_path, monkeypatch):
    source = write((HEAD + WIRE + TAIL).encode("cp1252"), "Ω.net")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(piped := io.BytesIO()))
    for name in (str(tmp_path / "out.net"), "-"):
        assert main(["reduce", str(source), "-o", name, "--fmax", "1G", "--jobs", "1", "--quiet"]) == 0
    data = (tmp_path / "out.net").read_bytes()
    assert data == piped.getvalue()
    assert b"\nI1 0 n0 10\xb5\n" in data and b"\nR7 " not in data
    assert re.search(rb"(?m)^Rmor\S+ .*n\xe9 ", data)  # our cards name the node as the diode does


def test_bytes_of_an_unknown_code_page_survive(write, tmp_path):
    remark = "* あ、配線\n".encode("shift_jis")
    netlist_mor.convert(write(b"t\n" + remark + b"R1 a 0 1\n"), output := tmp_path / "out.sp")
    assert remark in output.read_bytes()


def test_spef_is_stored_as_its_input_is(write, tmp_path):
    text = re.sub(r'\*DESIGN ".*"', '*DESIGN "für"', SPEF).replace("\n", "\r\n")
    netlist_mor.reduce(write(text.encode("cp1252"), "in.spef"), output := tmp_path / "out.spef", jobs=1)
    assert b'*DESIGN "f\xfcr"\r\n' in output.read_bytes()


@pytest.mark.parametrize(
    ("title", "own", "included", "card"),
    [
        ("t", "ascii", "cp1252", b"10\xb5"),
        ("t", "ascii", "utf-8", b"10\xc2\xb5"),
        ("für", "cp1252", "cp1252", b"10\xb5"),
        ("t", "ascii", "utf-16", b"10u"),
        ("für", "utf-8", "cp1252", b"10u"),
        ("für", "cp1252", "utf-8", b"10u"),
    ],
)
def test_a_file_in_another_encoding_is_copied_in(write, tmp_path, title, own, included, card):
    write(f"I1 0 n0 10µ\r\n{ladder('n0', 'ne', 30, farads='0.1f')}".encode(included), "wire.inc")
    source = write(f"{title}\n.include wire.inc\nD1 ne 0 D\n.model D D\n.op\n".encode(own))
    netlist_mor.reduce(source, output := tmp_path / "out.sp", jobs=1)
    assert output.read_bytes().startswith(f"{title}\n".encode(own))
    assert b"\nI1 0 n0 " + card + b"\n" in output.read_bytes()


def printed(deck):
    done = subprocess.run(["ngspice", "-b", deck.name], cwd=deck.parent, capture_output=True)
    return float(re.search(rb"v\(b\) = (\S+)", done.stdout)[1])


def project(write, folder, card=".lib c.lib tt", codec="utf-8"):
    """A deck whose v(b) is 0.75, with a load from a library."""
    write(".lib tt\n.model dn d\n.param load=300\n.endl\n", f"{folder}/c.lib")
    write(".lib c.lib tt\n", f"{folder}/all.inc")
    write(".model dn d\n.param load=300\n", f"{folder}/plain.inc")
    write(f"* b\n.subckt s a b\n{ladder('a', 'b', 20, ohms=5)}D1 0 b dn\n.ends\n", f"{folder}/blk.sp")
    cards = "X1 a b s\nV1 a 0 1\nR1 b 0 {load}\n.control\nop\nprint v(b)\n.endc\n.end\n"
    return write(f"* für\n{card}\n.include blk.sp\n{cards}".encode(codec), f"{folder}/t.cir")


@pytest.mark.parametrize("card", [".lib c.lib tt", ".include all.inc", ".include plain.inc"])
@pytest.mark.parametrize("folder", ["plain", "my project", "it's", "modèles"])
def test_ngspice_runs_the_output_in_another_folder(write, tmp_path, ngspice, folder, card):
    deck, output = project(write, folder, card, "cp1252"), write("", "out/t.cir")
    netlist_mor.convert(deck, output)
    assert printed(output) == printed(deck) == pytest.approx(0.75)
    is_copied = folder in ("it's", "modèles") or (folder == "my project" and "plain" not in card)
    assert (b".model dn" in output.read_bytes()) == is_copied


def test_a_simulator_that_takes_a_blank_keeps_its_library(write):
    netlist_mor.convert(project(write, "my project"), output := write("", "out/t.cir"), dialect="hspice")
    assert '\n.lib "../my project/c.lib" tt\n' in output.read_text("utf-8")


@pytest.mark.parametrize("folder", ["my project", "it's", 'a"b', "a;b", "a $b", "a (2) & `b`"])
def test_a_bench_runs_in_any_folder(write, ngspice, folder):
    deck = project(write, folder)
    result = netlist_mor.reduce(deck.with_name("blk.sp"), bench=deck, jobs=1)
    assert [(x.name, x.original) for x in result.benches[0].figures] == [("v(b)", pytest.approx(0.75))]
    assert result.parts[0].elements_after < 20
    assert not any("may be missing" in note for note in result.notes)
