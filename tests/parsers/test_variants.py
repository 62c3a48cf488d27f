"""Files as people save them give what the clean file gives, or a message that names the cause."""

import bz2
import gzip
import io
import re
import sys

import numpy as np
import pytest
from support.samples import SPECTRE, SPEF, TOUCHSTONE_1, TOUCHSTONE_2

import netlist_mor
from netlist_mor.cli.main import main
from netlist_mor.parsers.files import read_text

SPICE = (
    "* für µ-strip\n.param r=2.5\n.subckt line in out\nR1 in m {r}\nC1 m 0 1.5p\n"
    "L1 m out 1.25e-9\nR2 out 0 10.5\n.ends\n"
)
CLEAN = {
    ".sp": SPICE,
    ".scs": SPECTRE.replace("a wire", "für"),
    ".spef": SPEF.replace("*DIVIDER", "// für\n*DIVIDER").replace("v:A 3", "v:A 2.5"),
    ".s2p": TOUCHSTONE_1.replace("an attenuator", "für"),
    ".ts": TOUCHSTONE_2,
}
WAYS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "blanks": lambda text: re.sub(r"(?<!\\)\n", " \n\n  ", text),
    "blank lines first": lambda text: "\n\n" + text,
    "no last line end": str.rstrip,
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "upper case": str.upper,
    "lower case": str.lower,
}


def contents(source, tmp_path, suffix):
    """Every number that the file holds, as `convert` writes it."""
    output = tmp_path / ("out.spef" if suffix == ".spef" else "out.ts")
    netlist_mor.convert(source, output, points=3 if suffix in (".sp", ".scs") else None)
    if suffix == ".spef":
        return [
            float(each)
            for line in read_text(output).upper().splitlines()
            if re.match(r"\s*(\d|\*D_NET)", line)
            for each in line.split()[-1].split(":")
        ]
    return netlist_mor.read(output).s


@pytest.mark.parametrize(
    ("suffix", "way"),
    [(suffix, way) for suffix in CLEAN for way in WAYS if suffix != ".scs" or "case" not in way],
)
def test_the_same_result(write, tmp_path, suffix, way):
    clean = contents(write(CLEAN[suffix], f"clean{suffix}"), tmp_path, suffix)
    other = write(WAYS[way](CLEAN[suffix]), f"Mein Entwurf é (2){suffix.upper()}")
    np.testing.assert_array_equal(contents(other, tmp_path, suffix), clean)


@pytest.mark.parametrize("suffix", CLEAN)
def test_standard_input(write, monkeypatch, suffix):
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CLEAN[suffix].encode("utf-16"))))
    )
    piped, named = (netlist_mor.check(source).facts for source in ("-", write(CLEAN[suffix], f"in{suffix}")))
    assert piped | {"notes": []} == named | {"notes": []}


@pytest.mark.parametrize(
    ("suffix", "number"),
    [
        (".sp", "2.5"),
        (".sp", "1.5p"),
        (".sp", "1.25e"),
        (".sp", "10.5"),
        (".scs", "0.3"),
        (".spef", "2.5"),
        (".s2p", "."),
    ],
)
def test_a_decimal_comma_is_named(write, capsys, suffix, number):
    text = CLEAN[suffix].replace(number, number.replace(".", ","))
    assert main(["check", str(write(text, f"in{suffix}"))]) == 2
    assert re.search(rf"in\{suffix}:\d+: .*decimal point", capsys.readouterr().err)


@pytest.mark.parametrize(
    "written",
    [
        r"Modèles 2\Line.inc",
        r".\modèles 2\LINE.INC",
        r"C:\Users\someone\project\Modèles 2\Line.inc",
        "Modèles 2/Line.inc",
    ],
)
def test_includes_as_windows_writes_them(write, tmp_path, written):
    write(SPICE, "Modèles 2/Line.inc")
    source = write(f'* t\n.include "{written}"\n')
    np.testing.assert_array_equal(
        contents(source, tmp_path, ".sp"), contents(write(SPICE, "a.sp"), tmp_path, ".sp")
    )
