"""A state-space model as SPICE cards: one node per state, and only capacitors and G sources.

Conductances are G sources too, so the model adds no thermal noise of its own.
"""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from netlist_mor.emitters.header import comment_lines, templates
from netlist_mor.models.arrays import Array
from netlist_mor.models.rewrite import Block, PortBlock, SignalBlock, Terminal
from netlist_mor.models.statespace import StateSpace
from netlist_mor.models.waveform import Waveform


def number(value: float) -> str:
    """With an exponent, and the fewest digits that read back as the same value."""
    return np.format_float_scientific(value, trim="-")


def wrapped(card: str) -> str:
    return "\n".join(
        textwrap.wrap(card, 100, subsequent_indent="+ ", break_long_words=False, break_on_hyphens=False)
    )


def render_block(block: Block, prefix: str, comments: Sequence[str] = ()) -> str:
    """The cards of `block`. The names of its own nodes and elements hold `prefix`."""
    cards = _Cards(prefix)
    if isinstance(block, PortBlock):
        cards.add_ports(block)
    else:
        cards.add_signals(block)
    return templates().get_template("block.sp.j2").render(vars(cards), comments=comment_lines(comments))


@dataclass
class _Cards:
    """`conductances` holds G sources as (out of, into, plus, minus, siemens)."""

    prefix: str
    cards: list[str] = field(default_factory=list)
    capacitors: list[tuple[str, str]] = field(default_factory=list)
    conductances: list[tuple[str, str, str, str, str]] = field(default_factory=list)

    def add_ports(self, block: PortBlock) -> None:
        """Each port has nodes for its waves: a = v − b, b = S a, and it draws the current (v − 2b)/z0."""
        waves_in, waves_out = (
            [f"{self.prefix}{wave}{k + 1}" for k in range(len(block.ports))] for wave in "ab"
        )
        for (plus, minus), a, b in zip(block.ports, waves_in, waves_out, strict=True):
            self.conductances += [
                (plus, minus, plus, minus, number(1 / block.z0)),
                (minus, plus, b, "0", number(2 / block.z0)),
                ("0", a, plus, minus, number(1)),
                (a, "0", a, "0", number(1)),
                (a, "0", b, "0", number(1)),
                (b, "0", b, "0", number(1)),
            ]
        for k, (first, second) in enumerate(block.ties, 1):
            letter = "V" if block.tie_ohms is None else "R"
            self.cards.append(f"{letter}{self.prefix}t{k} {first} {second} {number(block.tie_ohms or 0)}")
        self._add_system(block.system, waves_in, waves_out)

    def add_signals(self, block: SignalBlock) -> None:
        nodes = [terminal.node or f"{self.prefix}u{k + 1}" for k, terminal in enumerate(block.terminals)]
        for k, (node, terminal) in enumerate(zip(nodes, block.terminals, strict=True)):
            is_current_source = terminal.element is not None and not terminal.takes_current
            if is_current_source or (k in block.outputs and not terminal.takes_current):
                self.conductances.append((node, "0", node, "0", number(1)))
            if terminal.value is not None:
                ends = f"0 {node}" if is_current_source else f"{node} 0"
                self.cards.append(wrapped(f"{terminal.element or 'V' + node} {ends} {_value(terminal)}"))
        self._add_system(block.system, [nodes[k] for k in block.inputs], [nodes[k] for k in block.outputs])

    def _add_system(self, system: StateSpace, inputs: list[str], outputs: list[str]) -> None:
        """Each state's equation is scaled to about 1 S. Outputs are currents into their nodes."""
        states = [f"{self.prefix}x{k + 1}" for k in range(system.order)]
        A = system.A.tocoo()
        rates = np.sqrt(np.bincount(A.row, A.data**2, system.order))
        farads = 1 / np.where(rates > 0, rates, 1.0)
        self.capacitors += zip(states, map(number, farads), strict=True)
        self.conductances += [
            (states[row], "0", states[column], "0", number(-value * farads[row]))
            for row, column, value in zip(A.row, A.col, A.data, strict=True)
            if value
        ]
        self._inject(system.B * farads[:, None], states, inputs)
        self._inject(system.C, outputs, states)
        self._inject(system.D, outputs, inputs)

    def _inject(self, gains: Array, into: list[str], controls: list[str]) -> None:
        entries = zip(*np.nonzero(gains), strict=True)
        self.conductances += [("0", into[i], controls[j], "0", number(gains[i, j])) for i, j in entries]


def _value(terminal: Terminal) -> str:
    match terminal.value:
        case Waveform(shape, arguments):
            return f"{shape}({' '.join(map(number, arguments))})"
        case float(value):
            return number(value)
        case text:
            return str(text)
