"""The parasitics of a SPEF file: as SPEF again, or as one SPICE subcircuit."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from netlist_mor.emitters.cards import braced, definition_card
from netlist_mor.emitters.expressions import expression_text
from netlist_mor.emitters.header import comment_lines, templates
from netlist_mor.emitters.wiring import render_wiring
from netlist_mor.netlist.dialects import Dialect
from netlist_mor.netlist.network import SHORT_OHMS, Branches, Wiring
from netlist_mor.netlist.spef import Sensitivities, Spef


def render_spef(spef: Spef, comments: Sequence[str]) -> str:
    """The header, names, connections and totals are those of the original.

    A coupling stands under both nets.
    """
    ohms, farads, henries = spef.units
    wirings = [*spef.corners[:1], spef.wiring, *spef.corners[1:]]
    first, second = spef.net_of[spef.wiring.capacitors.ends].T
    mirrored = [each.capacitors.where(first != second) for each in wirings]
    both = [
        x.capacitors + Branches(y.ends[:, ::-1], y.values) for x, y in zip(wirings, mirrored, strict=True)
    ]
    entries = {
        "*CAP": _by_net(spef, both, farads),
        "*RES": _by_net(spef, [each.resistors for each in wirings], ohms),
        "*INDUC": _by_net(spef, [each.inductors for each in wirings], henries),
    }
    is_used = spef.wiring.touches(len(spef.names))
    lines = [spef.header.rstrip(), "", *(f"// {line}" for line in comment_lines(comments))]
    for net in spef.nets:
        lines += ["", net.head, *(place for node, place in net.places.items() if is_used[node])]
        for name, source in entries.items():
            if rows := next(source):
                lines += [name, *rows]
        lines += ["*END", net.after] if net.after else ["*END"]
    return "\n".join(lines) + "\n"


def _by_net(spef: Spef, corners: Sequence[Branches], unit: float) -> Iterator[list[str]]:
    """The numbered entries of each net in turn, by the net of their first node."""
    ends, form = corners[0].ends, ":".join(["%.8g"] * len(corners))
    nets = spef.net_of[ends[:, 0]]
    order = np.argsort(nets, kind="stable")
    starts = np.searchsorted(nets[order], np.arange(len(spef.nets) + 1)).tolist()
    values = zip(*((each.values[order] / unit).tolist() for each in corners), strict=True)
    rows = list(zip(*ends[order].T.tolist(), [form % each for each in values], strict=True))
    names = spef.spellings
    for start, stop in pairwise(starts):
        yield [
            f"{k} {names[a]} {names[b]} {value}" if b else f"{k} {names[a]} {value}"
            for k, (a, b, value) in enumerate(rows[start:stop], 1)
        ]


def render_subcircuit(
    spef: Spef,
    wiring: Wiring,
    comments: Sequence[str],
    rules: Dialect,
    variation: Sensitivities | None = None,
) -> str:
    """The cards of `wiring` are the last before `.ends`."""
    name, pins, names = spef.subcircuit
    defaults, declarations, factors = dict.fromkeys(variation.sigmas if variation else (), "0"), "", {}
    definition = definition_card(name, [names[pin] for pin in pins], defaults, rules)
    if variation is not None:
        declarations = "".join(
            f"*@vary {x} normal 0 {sigma!r}\n" for x, sigma in variation.sigmas.items() if sigma
        )
        sizes = {"R": wiring.resistors.values, "C": wiring.capacitors.values, "L": wiring.inductors.values}
        for letter, k, factor in variation.factors():
            size = sizes[letter][k] or SHORT_OHMS * (letter == "R")
            factors[letter, k] = braced(f"{size:.8e}*{expression_text(factor, rules, {})}", rules)
    header = "".join(f"* {line}\n" for line in comment_lines(comments))
    cards = render_wiring(wiring, names, "", factors)
    template = templates().get_template("model.sp.j2")
    return template.render(header=header, definition=definition, block=declarations + cards, name=name)
