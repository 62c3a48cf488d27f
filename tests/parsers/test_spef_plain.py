"""The bulk reader of plain SPEF nets, against the general one."""

import random
import re
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest

from netlist_mor.errors import InputError
from netlist_mor.parsers import spef, spef_plain

HEADER = (
    '*SPEF "1481"\n*DELIMITER :\n*R_UNIT 1 KOHM\n*C_UNIT 1 FF\n*L_UNIT 1 NH\n*NAME_MAP\n*1 a\n*2 b\n*3 u\n'
)
NETS = """*D_NET *1 0.9
*CONN
*P in I *L 0.1
*I *3:A i *C 1.0 2.0 *D inv
*N *1:1 *C 0.5 1.0
*CAP
1 in 0.1
2 *1:1 0.1:0.2:0.4
3 a:1 *2:1 0.3
4 far:7 *3:A -0.01
*RES
1 in *1:1 1.5
2\t*1:1 u:A 1:2:3

*END

*D_NET b 0.4:0.5:0.6
*CONN
*I *3:Y O
*P out B
*CAP
1 b:1 a:1 0.5
*RES
1 u:Y b:1 0
*INDUC
1 b:1 out 2e-1
*END
*D_NET lumped 1
*END
"""
ODD = [
    "",
    "\n",
    "\r",
    ":",
    "-1",
    "1.5",
    "7",
    "1:2",
    "nan",
    "1_0",
    "*9",
    "*SC",
    "*END",
    "*cap",
    '"q"',
    "é",
    "o",
]


def outcome(text):
    try:
        return astuple(spef.parse_spef(text, Path("a.spef")))
    except InputError as error:
        return str(error)


def general_outcome(text, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(spef, "read_plain_nets", lambda _, start, *rest: start)
        return outcome(text)


@pytest.mark.parametrize("stretch", [1, 10_000])
def test_plain_nets_need_no_general_reader(monkeypatch, stretch):
    wanted = general_outcome(HEADER + NETS, monkeypatch)
    monkeypatch.setattr(spef_plain, "_STRETCH", stretch)
    monkeypatch.delattr(spef._SpefParser, "_net")
    assert not isinstance(wanted, str)
    np.testing.assert_equal(outcome(HEADER + NETS), wanted)


def test_both_readers_agree_on_damaged_nets(monkeypatch):
    monkeypatch.setattr(spef_plain, "_STRETCH", 1)
    rng, errors = random.Random(0), 0
    for _ in range(150):
        parts, odd = re.split(r"(\s+)", NETS), rng.choice(ODD)
        place = rng.randrange(len(parts))
        parts[place] = rng.choice([odd, parts[place] + odd, f"{parts[place]} {odd} "])
        wanted = general_outcome(text := HEADER + "".join(parts), monkeypatch)
        np.testing.assert_equal(outcome(text), wanted, text)
        errors += isinstance(wanted, str)
    assert 30 < errors < 120


def test_a_coupling_that_both_nets_list_has_their_mean_value_and_slope():
    nets = "*D_NET a 1\n*CAP\n1 a b 1:2:3 *SC 0:0.1\n*END\n*D_NET b 1\n*CAP\n1 b a 5:6:9 *SC 0:0.5\n*END\n"
    found = spef.parse_spef(f'{HEADER}*VARIATION_PARAMETERS\n0 "w" N X X 0.1 3\n{nets}', Path("a.spef"))
    farads = [each.capacitors.values for each in (found.wiring, *found.corners)]
    np.testing.assert_allclose(farads, [[4e-15], [3e-15], [6e-15]])
    np.testing.assert_allclose(found.variation.rows[1], [[(2 * 0.1 + 6 * 0.5) / 8]])
