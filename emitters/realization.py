"""A state-space model as a circuit: one node per state, and only capacitors and G sources.

Conductances are G sources too, so the model adds no thermal noise of its own.
"""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from netlist_mor.emitters.header import comment_lines, templates
from netlist_mor.models.arrays import Array
from netlist_mor.models.macromodel import Macromodel, port_nodes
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


def model_block(model: Macromodel, pins: Sequence[str]) -> Block:
    if model.z0 is not None:
        return PortBlock(model.system, model.z0, port_nodes(pins, model.reference))
    inputs = model.system.D.shape[1]
    return SignalBlock(model.system, [Terminal(pin) for pin in pins], range(inputs), range(inputs, len(pins)))


def render_block(block: Block, prefix: str, comments: Sequence[str] = ()) -> str:
    """The SPICE cards of `block`. The names of its own nodes and elements hold `prefix`."""
    template = templates().get_template("block.sp.j2")
    return template.render(vars(Cards.of(block, prefix)), comments=comment_lines(comments), number=number)


@dataclass
class Cards:
    """`conductances` holds G sources as (out of, into, plus, minus, siemens)."""

    prefix: str
    cards: list[str] = field(default_factory=list)
    capacitors: list[tuple[str, float]] = field(default_factory=list)
    conductances: list[tuple[str, str, str, str, float]] = field(default_factory=list)

    @classmethod
    def of(cls, block: Block, prefix: str) -> "Cards":
        cards = cls(prefix)
        if isinstance(block, PortBlock):
            cards._add_ports(block)
        else:
            cards._add_signals(block)
        return cards

    def _add_ports(self, block: PortBlock) -> None:
        """Each port has nodes for its waves in volts: a = v − b, b = S a, and it draws (v − 2b)/z0."""
        waves_in, waves_out = (
            [f"{self.prefix}{wave}{k + 1}" for k in range(len(block.ports))] for wave in "ab"
        )
        for (plus, minus), z0, a, b in zip(block.ports, block.z0, waves_in, waves_out, strict=True):
            self.conductances += [
                (plus, minus, plus, minus, 1 / z0),
                (plus, minus, b, "0", -2 / z0),
                ("0", a, plus, minus, 1.0),
                (a, "0", a, "0", 1.0),
                (a, "0", b, "0", 1.0),
                (b, "0", b, "0", 1.0),
            ]
        for k, (first, second) in enumerate(block.ties, 1):
            letter = "V" if block.tie_ohms is None else "R"
            self.cards.append(f"{letter}{self.prefix}t{k} {first} {second} {number(block.tie_ohms or 0)}")
        system, root = block.system, np.sqrt(np.array(block.z0) / block.z0[0])
        in_volts = StateSpace(
            system.A, system.B / root, system.C * root[:, None], system.D * root[:, None] / root
        )
        self._add_system(in_volts, waves_in, waves_out)

    def _add_signals(self, block: SignalBlock) -> None:
        nodes = [terminal.node or f"{self.prefix}u{k + 1}" for k, terminal in enumerate(block.terminals)]
        for k, (node, terminal) in enumerate(zip(nodes, block.terminals, strict=True)):
            is_current_source = terminal.element is not None and not terminal.takes_current
            if is_current_source or (k in block.outputs and not terminal.takes_current):
                self.conductances.append((node, "0", node, "0", 1.0))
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
        self.capacitors += zip(states, farads.tolist(), strict=True)
        self.conductances += [
            (states[row], "0", states[column], "0", -value * farads[row])
            for row, column, value in zip(A.row, A.col, A.data, strict=True)
            if value
        ]
        self._inject(system.B * farads[:, None], states, inputs)
        self._inject(system.C, outputs, states)
        self._inject(system.D, outputs, inputs)

    def _inject(self, gains: Array, into: list[str], controls: list[str]) -> None:
        entries = zip(*np.nonzero(gains), strict=True)
        self.conductances += [("0", into[i], controls[j], "0", gains[i, j]) for i, j in entries]


def _value(terminal: Terminal) -> str:
    match terminal.value:
        case Waveform(shape, arguments):
            return f"{shape}({' '.join(map(number, arguments))})"
        case float(value):
            return number(value)
        case text:
            return str(text)
