"""The parasitics of a SPEF file: as SPEF again, or as one SPICE subcircuit."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from netlist_mor.emitters.header import comment_lines, templates
from netlist_mor.emitters.realization import wrapped
from netlist_mor.emitters.wiring import render_wiring
from netlist_mor.models.network import Branches, Wiring
from netlist_mor.models.spef import Sensitivities, Spef


def render_spef(spef: Spef, wiring: Wiring, comments: Sequence[str]) -> str:
    """The header, names, connections and totals are those of the original.

    A coupling stands under both nets.
    """
    ohms, farads, henries = spef.units
    capacitors = wiring.capacitors
    first, second = spef.net_of[capacitors.ends].T
    mirrored = capacitors.where(first != second)
    both = capacitors + Branches(mirrored.ends[:, ::-1], mirrored.values)
    sections = {
        "*CAP": (both, farads),
        "*RES": (wiring.resistors, ohms),
        "*INDUC": (wiring.inductors, henries),
    }
    entries = {name: _by_net(spef, *section) for name, section in sections.items()}
    is_used = np.zeros(len(spef.names), bool)
    for branches, _ in sections.values():
        is_used[branches.ends] = True
    lines = [spef.header.rstrip(), "", *(f"// {line}" for line in comment_lines(comments))]
    for net in spef.nets:
        lines += ["", net.head, *(place for node, place in net.places.items() if is_used[node])]
        for name, source in entries.items():
            if rows := next(source):
                lines += [name, *rows]
        lines += ["*END", net.after] if net.after else ["*END"]
    return "\n".join(lines) + "\n"


def _by_net(spef: Spef, branches: Branches, unit: float) -> Iterator[list[str]]:
    """The numbered entries of each net in turn, by the net of their first node."""
    nets = spef.net_of[branches.ends[:, 0]]
    order = np.argsort(nets, kind="stable")
    starts = np.searchsorted(nets[order], np.arange(len(spef.nets) + 1)).tolist()
    rows = list(zip(*branches.ends[order].T.tolist(), (branches.values[order] / unit).tolist(), strict=True))
    names = spef.spellings
    for start, stop in pairwise(starts):
        yield [
            f"{k} {names[a]} {names[b]} {value:.8g}" if b else f"{k} {names[a]} {value:.8g}"
            for k, (a, b, value) in enumerate(rows[start:stop], 1)
        ]


def render_subcircuit(
    spef: Spef, wiring: Wiring, comments: Sequence[str], variation: Sensitivities | None = None
) -> str:
    """The pins are the ports and instance pins in the order of the file, then any nodes
    of undescribed nets.
    """
    taken = {"0", "gnd"}

    def spice_name(name: str) -> str:
        name = re.sub(r"[^\w\[\]<>!#/.-]|(?<=/)/", "_", name.replace("\\", ""), flags=re.ASCII) or "_"
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        return name

    names = ["0", *map(spice_name, spef.names[1:])]
    pins = [*spef.pins.tolist(), *np.flatnonzero(spef.net_of < 0)[1:].tolist()]
    name = re.sub(r"\W", "_", spef.design, flags=re.ASCII) or "design"
    parameters, factors = _variation(variation) if variation else ({}, {})
    defaults = " params:" * bool(parameters) + "".join(f" {name}=0" for name in parameters)
    return (
        templates()
        .get_template("model.sp.j2")
        .render(
            header="".join(f"* {line}\n" for line in comment_lines(comments)),
            definition=wrapped(f".subckt {name} {' '.join(names[pin] for pin in pins)}{defaults}"),
            block="".join(parameters.values()) + render_wiring(wiring, names, "", factors),
            name=name,
        )
    )


def _variation(variation: Sensitivities) -> tuple[dict[str, str], dict[tuple[str, int], str]]:
    """The declaration of each parameter, and what multiplies each element: (1 + ΣN)/(1 + ΣD)·(1 + aΔT +
    bΔT²).
    """
    declarations: dict[str, str] = {}
    products = []
    for each in variation.parameters:
        name = re.sub(r"\W", "_", each.name.lower(), flags=re.ASCII)
        name = name if name[:1].isalpha() else f"p{name}"
        while each.sigma and name in declarations:
            name += "_"
        declarations[name] = f"*@vary {name} normal 0 {each.sigma!r}\n" * bool(each.sigma)
        products.append(f"*{name}" * each.power)
    factors = {}
    for letter, rows in zip("RCL", variation.rows, strict=True):
        roles = [
            "T" if each.name == "dtemp" else each.roles["CRL".index(letter)] for each in variation.parameters
        ]
        for k, row in enumerate(rows.tolist()):
            sums = {
                role: "".join(
                    f"{x:+.8g}{product}"
                    for x, product, own in zip(row, products, roles, strict=True)
                    if x and own == role
                )
                for role in "NDT"
            }
            if any(sums.values()):
                factors[letter, k] = "".join(
                    f"{'/' if role == 'D' else '*'}(1{text})" for role, text in sums.items() if text
                )
    return declarations, factors
