"""Decks for `verify`. Only circuit cards are copied, so that no command of the user's is ever run."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from netlist_mor.emitters.cards import wrapped
from netlist_mor.emitters.expressions import number
from netlist_mor.emitters.header import templates
from netlist_mor.netlist.cards import Analysis, Netlist

_CIRCUIT_COMMANDS = frozenset(
    {".subckt", ".ends", ".param", ".func", ".model", ".global", ".temp", ".ic", ".nodeset"}
    | {".if", ".elseif", ".else", ".endif"}
)
_OPTION = re.compile(r"(?:method=\w+|klu|sparse|[a-z0-9]+=[-+]?[\d.][\w.+-]*)", re.IGNORECASE)
_RUNS_PROGRAMS = re.compile(r"\b(?:d_process|d_cosim)\b", re.IGNORECASE)
_GROUND_OHMS = 1e-7  # sources of 0 V could close a loop with the inductors of the subcircuit
COMPARED_ANALYSES = (".op", ".dc", ".ac", ".tran")


def circuit_text(netlist: Netlist, *, definitions_only: bool = False) -> str:
    """The elements, subcircuits, parameters and models, with every include expanded and no comment."""
    listing, top = netlist.listing, netlist.top
    is_dropped = np.zeros(len(listing.lines), bool)
    is_dropped[0] = netlist.has_title
    is_dropped[listing.stop :] = True
    cards = [card for body in top.walk() for card in body.cards]
    for card in cards:
        if card.keyword == ".model" and _RUNS_PROGRAMS.search(" ".join(card.fields)):
            raise listing.error(card.line, "this model starts a program, which verify does not do")
        if card.keyword == ".alter":
            is_dropped[card.line :] = True
    dropped = [card.line for card in cards if card.in_control or card.keyword == ".section"]
    if definitions_only:
        dropped += [card.line for card in top.cards if card.is_device or card.keyword in (".ic", ".nodeset")]
        dropped += [
            *top.elements.line.tolist(),
            *top.couplings.line.tolist(),
            *(x.line for x in top.instances),
        ]
    for line in dropped:
        is_dropped[line : listing.span(line).stop] = True
    kept = []
    is_copying = False
    lines = map(str.strip, listing.lines_continued_by_plus())
    for text, skip in zip(lines, is_dropped.tolist(), strict=True):
        if text and text[0] not in "*$;/+":
            is_copying = not skip and (
                text[0].isalpha() or re.split(r"[\s(]", text.lower())[0] in _CIRCUIT_COMMANDS
            )
        if is_copying and not skip and text and text[0] not in "*$;/":
            kept.append(text)
    options = [field for card in top.cards if card.keyword.startswith(".opt") for field in card.fields]
    return "\n".join(kept + [f".options {option}" for option in options if _OPTION.fullmatch(option)])


def render_deck(netlist: Netlist, vectors: Sequence[str], more: Sequence[str] = ()) -> str:
    """The deck with its own analyses, also those of its control block, and the cards `more`, saving only
    `vectors`.
    """
    compared = (each for each in netlist.analyses if each.card.keyword in COMPARED_ANALYSES)
    analyses = list(dict.fromkeys(" ".join((each.card.keyword, *each.card.fields)) for each in compared))
    template = templates().get_template("bench.sp.j2")
    return template.render(
        circuit=circuit_text(netlist), bench=list(more), analyses=analyses, vectors=vectors
    )


def render_noise_deck(netlist: Netlist, analysis: Analysis, more: Sequence[str] = ()) -> str:
    """The deck with only that one of its analyses."""
    card = " ".join((analysis.card.keyword, *analysis.card.fields))
    template = templates().get_template("bench.sp.j2")
    return template.render(circuit=circuit_text(netlist), bench=list(more), analyses=[card], vectors=[])


def render_port_bench(
    circuit: str,
    name: str,
    pins: Sequence[str],
    loads: Mapping[str, float],
    driven: str,
    stimulus: str,
    analyses: Sequence[str],
    farads: Mapping[str, float] | None = None,
) -> str:
    """Write one call of the subcircuit `name` on the nodes `pins`, with a current into the node `driven`.

    `loads` and `farads` go from their nodes to ground. 0 ohm grounds a node, and no load makes noise.
    """
    is_noise = analyses[0].startswith(".noise")
    bench = [wrapped(f"Xbench {' '.join(pins)} {name}"), wrapped(f"Ibench 0 {driven} {stimulus}")]
    bench += [
        f"R{node} {node} 0 {number(ohms or _GROUND_OHMS)}{' noisy=0' if is_noise else ''}"
        for node, ohms in loads.items()
    ]
    bench += [f"C{node} {node} 0 {number(size)}" for node, size in (farads or {}).items() if size]
    template = templates().get_template("bench.sp.j2")
    return template.render(
        circuit=circuit,
        bench=bench,
        analyses=analyses,
        vectors=[] if is_noise else [f"v({node})" for node in loads],
    )
