"""The parasitics of a SPEF file, as text in any format or as a netlist."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from netlist_mor.arrays import TEXT
from netlist_mor.emitters.formats import check_parasitic_format
from netlist_mor.emitters.header import part_lines
from netlist_mor.emitters.spectre import SPECTRE, SPECTRE_LANGUAGE, in_spectre
from netlist_mor.emitters.spef import render_spef, render_subcircuit
from netlist_mor.errors import InputError
from netlist_mor.netlist.cards import Body, Elements, Kind, Netlist
from netlist_mor.netlist.dialects import RULES
from netlist_mor.netlist.expression import Formula
from netlist_mor.netlist.listing import Chunk, Listing
from netlist_mor.netlist.network import SHORT_OHMS, Branches, Wiring
from netlist_mor.netlist.spef import Spef
from netlist_mor.netlist.text import Text
from netlist_mor.netlist.variation import Declaration, Variation
from netlist_mor.paths import format_suffix, is_spectre
from netlist_mor.systems.rewrite import Part
from netlist_mor.version import VERSION

LOST_SENSITIVITIES = "the sensitivities (*SC) are left out; SPICE output (.sp) keeps them as parameters"


def render_parasitics(spef: Spef, parts: Sequence[Part], path: Path, dialect: str | None = None) -> Text:
    """As a SPICE subcircuit, unless `path` is named for SPEF or has no name."""
    comments = [
        f"written by netlist-mor {VERSION}",
        *(line for part in parts for line in part_lines(part)),
        *spef.notes,
    ]
    check_parasitic_format(path, "SPEF")
    comments += lost_values(spef, path)
    if format_suffix(path) == ".spef" or not path.name:
        return Text(render_spef(spef, comments), spef.encoding)
    if spef.unread:
        first = spef.unread[0]
        raise InputError(f"{first.what} has no SPICE form here; write .spef", first.path, first.line)
    rules = SPECTRE if is_spectre(path) else RULES[dialect or "ngspice"]
    text = render_subcircuit(spef, _with_lumps(spef, spef.wiring), comments, rules, spef.variation)
    return Text(SPECTRE_LANGUAGE + in_spectre(text, escape=True) if is_spectre(path) else text)


def lost_values(spef: Spef, path: Path) -> list[str]:
    """What the format of `path` does not hold."""
    if format_suffix(path) != ".spef" and path.name:
        return (
            ["of each min:typ:max triplet, only the typical value is kept; .spef keeps all"]
            if spef.corners
            else []
        )
    return [LOST_SENSITIVITIES] if spef.variation is not None else []


def varied_netlist(spef: Spef, origin: Path | None, dialect: str | None) -> Netlist:
    """The subcircuit of the file, in which the sensitivities are parameters. Its text is for the output."""
    assert spef.variation is not None
    text = render_parasitics(spef, [], Path("nets.sp"), dialect).content
    wiring = _with_lumps(spef, spef.wiring)
    (name, pins, names), stop, sigmas = spef.subcircuit, text.count("\n"), spef.variation.sigmas
    start = text.count("\n", 0, text.index("\n.subckt ")) + 1
    parts = dict(zip("RCL", (wiring.resistors, wiring.capacitors, wiring.inductors), strict=True))
    cards = [f"{letter}{k}" for letter, part in parts.items() for k in range(len(part))]
    branches, row_of = sum(parts.values(), Branches()), {card: row for row, card in enumerate(cards)}
    kinds = np.array([ord(card[0].lower()) for card in cards], np.uint8)
    values = np.where((kinds == Kind.R) & (branches.values == 0), SHORT_OHMS, branches.values)
    formulas = {row_of[f"{letter}{k}"]: factor for letter, k, factor in spef.variation.factors()}
    lines = [k for k, line in enumerate(text.split("\n")) if line.startswith(tuple(parts))]
    ends = {line: after for line, after in pairwise([*lines, stop - 1]) if after > line + 1}
    elements = Elements(kinds, np.array(cards, TEXT), branches.ends, values, np.array(lines, int), formulas)
    defaults = dict.fromkeys(sigmas, Formula(0.0, start))
    body = Body(name, tuple(pins), names, elements, defaults=defaults, lines=range(start, stop))
    declared = tuple(
        Declaration(each, "normal", 0.0, sigma, start) for each, sigma in sigmas.items() if sigma
    )
    listing = Listing((Chunk(0, f"{origin} (as SPICE)", 1, text),), (), ends, stop, {})
    top = Body(definitions={name.lower(): body})
    notes = (*spef.notes, *lost_values(spef, Path("nets.sp")))
    return Netlist(listing, top, dialect or "ngspice", True, warnings=notes, statistics=Variation(declared))


def _with_lumps(spef: Spef, wiring: Wiring) -> Wiring:
    """A net with no resistors is one node; if it has no capacitors either, its total is all that is known."""
    hubs = np.zeros(len(spef.nets) + 1, int)  # the last entry serves the nodes of no net
    hubs[spef.net_of[spef.pins[::-1]]] = spef.pins[::-1]
    is_lumped = hubs > 0
    is_lumped[spef.net_of[np.vstack([spef.wiring.resistors.ends, spef.wiring.inductors.ends])]] = False
    nodes = np.flatnonzero(is_lumped[spef.net_of] & (hubs[spef.net_of] != np.arange(len(spef.names))))
    is_lumped[spef.net_of[spef.wiring.capacitors.ends]] = False
    bare = np.flatnonzero(is_lumped)
    shorts = Branches(np.column_stack([hubs[spef.net_of[nodes]], nodes]), np.full(len(nodes), SHORT_OHMS))
    totals = Branches(
        np.column_stack([hubs[bare], 0 * bare]), np.array([spef.nets[net].farads for net in bare.tolist()])
    )
    return replace(wiring, resistors=wiring.resistors + shorts, capacitors=wiring.capacitors + totals)
