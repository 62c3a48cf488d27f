"""Runs a deck in Gnucap, which shares no code with ngspice."""

import subprocess

import numpy as np


def run_gnucap(folder, circuit, commands):
    """The table that each analysis among `commands` prints. Any complaint is a failure."""
    deck = ["bench", circuit, ".options numdgt=12 reltol=1e-6 nobypass noincmode", *commands, ".end\n"]
    (folder / "gnucap.cir").write_text("\n".join(deck))
    done = subprocess.run(
        ["gnucap", "-b", "gnucap.cir"], cwd=folder, capture_output=True, text=True, check=True, timeout=60
    )
    assert not done.stderr
    _, *tables = done.stdout.partition("\nbench")[2].split("\n#")
    assert not _.strip(), _
    return [np.array([[*map(_number, row.split())] for row in x.strip().split("\n")[1:]]) for x in tables]


_SUFFIXES = {"Meg": "e6", "T": "e12", "G": "e9", "K": "e3", "u": "e-6", "n": "e-9", "p": "e-12", "f": "e-15"}


def _number(word):
    for suffix, exponent in _SUFFIXES.items():
        word = word.replace(suffix, exponent)
    return float(word)
