"""The SPICE cards of a finished model."""

import re
import textwrap
from collections.abc import Mapping, Sequence

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.emitters.expressions import expression_text, number, sum_text
from netlist_mor.emitters.header import comment_lines, templates
from netlist_mor.netlist.dialects import Dialect
from netlist_mor.netlist.variation import Range
from netlist_mor.netlist.waveform import Waveform
from netlist_mor.systems.blocks import Block

_PIECE_OF_FORMULA = re.compile(r".{1,70}(?:$| |(?<=[*/,])(?!\*)|(?<=\))(?=[-+]))|.+?(?:$| |(?<=[*/,)]))")
"""With its card's name and nodes, a line stays under PSpice's limit of 132 characters."""


def wrapped(card: str) -> str:
    return "\n".join(
        textwrap.wrap(card, 100, subsequent_indent="+ ", break_long_words=False, break_on_hyphens=False)
    )


def braced(text: str, rules: Dialect) -> str:
    """A formula in its brackets, over as many lines as it needs.

    Inside quotes, a line ends with two backslashes; the next starts with no sign, which might continue it.
    """
    pieces = [piece.strip() for piece in _PIECE_OF_FORMULA.findall(text)]
    if rules.brackets[0] == "{":
        return "{" + "\n+ ".join(pieces) + "}"
    return "'" + re.sub(r"\n([-+*/]*)", r"\1\\\\\n", "\n".join(pieces)) + "'"


def definition_card(name: str, pins: Sequence[str], defaults: Mapping[str, str], rules: Dialect) -> str:
    words = [rules.defaults_word, *(f"{key}={value}" for key, value in defaults.items())] if defaults else []
    return wrapped(" ".join(filter(None, [".subckt", name, *pins, *words])))


def range_cards(ranges: Sequence[Range], new: Sequence[str]) -> list[str]:
    """What `verify` reads, and the parameters that are `new` to the netlist."""
    cards = [f"*@netlist-mor range {each.name} {each.low!r} {each.high!r}" for each in ranges]
    return cards + [f".param {each.name}={number(each.default)}" for each in ranges if each.name in new]


def render_block(block: Block, prefix: str, comments: Sequence[str], rules: Dialect) -> str:
    """The SPICE cards of `block`. The names of its own nodes and elements hold `prefix`."""
    circuit = block.schematic(prefix)

    def value(size: float | Array) -> str:
        if not isinstance(size, np.ndarray):
            return number(size)
        return braced(sum_text(size, prefix), rules) if size[1:].any() else number(size[0])

    cards = range_cards(circuit.ranges, circuit.new)
    for k, factor in enumerate(circuit.factors, 1):
        cards.append(f".param {prefix}f{k}={braced(expression_text(factor, rules, {}), rules)}")
    cards += [wrapped(f"{name} {a} {b} {_source_value(x)}") for name, a, b, x in circuit.elements]
    template = templates().get_template("block.sp.j2")
    return template.render(
        vars(circuit),
        comments=comment_lines(comments),
        cards=cards,
        number=value,
        drift=lambda pair: drift_text([number(each) for each in pair], rules) if any(pair) else "",
    )


def drift_text(coefficients: Sequence[str], rules: Dialect) -> str:
    """What follows the value of a card that has the temperature coefficients tc1 and tc2."""
    if rules.lists_coefficients:
        return f" tc={','.join(coefficients)}"
    return "".join(f" tc{k}={each}" for k, each in enumerate(coefficients, 1))


def _source_value(value: str | float | Waveform) -> str:
    if isinstance(value, Waveform):
        return f"{value.shape}({' '.join(map(number, value.arguments))})"
    return value if isinstance(value, str) else number(value)
