"""A model as a circuit: one node per state, and only capacitors and G sources.

Conductances are G sources too, so the model adds no thermal noise of its own.
"""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from netlist_mor.emitters.expressions import expression_text, number, sum_text
from netlist_mor.emitters.header import comment_lines, templates
from netlist_mor.errors import InputError
from netlist_mor.models.arrays import Array
from netlist_mor.models.macromodel import Macromodel, port_nodes
from netlist_mor.models.parametric import Family
from netlist_mor.models.rewrite import Block, FamilyBlock, PortBlock, SignalBlock, Terminal
from netlist_mor.models.statespace import StateSpace
from netlist_mor.models.waveform import Waveform

_GYRATOR = 0.02


def wrapped(card: str) -> str:
    return "\n".join(
        textwrap.wrap(card, 100, subsequent_indent="+ ", break_long_words=False, break_on_hyphens=False)
    )


def model_block(model: Macromodel, pins: Sequence[str]) -> Block:
    if model.family is not None:
        return FamilyBlock(model.family, port_nodes(pins, model.reference), has_signals=model.z0 is None)
    if model.z0 is not None:
        return PortBlock(model.system, model.z0, port_nodes(pins, model.reference))
    inputs = model.system.D.shape[1]
    return SignalBlock(model.system, [Terminal(pin) for pin in pins], range(inputs), range(inputs, len(pins)))


def render_block(block: Block, prefix: str, comments: Sequence[str] = (), dialect: str = "ngspice") -> str:
    """The SPICE cards of `block`. The names of its own nodes and elements hold `prefix`."""
    cards, parameters = Cards.of(block, prefix), []

    def braced(text: str) -> str:
        return (
            f"'{text}'"
            if dialect == "hspice"
            else "{"
            + "\n+ ".join(textwrap.wrap(text, 90, break_long_words=False, break_on_hyphens=False))
            + "}"
        )

    def value(size: float | Array) -> str:
        if not isinstance(size, np.ndarray):
            return number(size)
        return braced(sum_text(size, prefix)) if size[1:].any() else number(size[0])

    if isinstance(block, FamilyBlock):
        ranges, factors = block.family.ranges, enumerate(block.family.factors.expressions[1:], 1)
        parameters += [f"*@netlist-mor range {each.name} {each.low!r} {each.high!r}" for each in ranges]
        parameters += [
            f".param {each.name}={number(each.default)}" for each in ranges if each.name in block.new
        ]
        parameters += [
            f".param {prefix}f{k}={braced(expression_text(each, dialect, {}))}" for k, each in factors
        ]
    template = templates().get_template("block.sp.j2")
    return template.render(vars(cards), comments=comment_lines(comments), parameters=parameters, number=value)


@dataclass
class Cards:
    """`conductances` holds G sources as (out of, into, plus, minus, siemens), and `capacitors` (plus, minus,
    farads).

    A value that depends on parameters is an array, with a coefficient for each factor.
    """

    prefix: str
    cards: list[str] = field(default_factory=list)
    capacitors: list[tuple[str, str, float | Array]] = field(default_factory=list)
    conductances: list[tuple[str, str, str, str, float | Array]] = field(default_factory=list)

    @classmethod
    def of(cls, block: Block, prefix: str) -> "Cards":
        cards = cls(prefix)
        if isinstance(block, SignalBlock):
            cards._add_signals(block)
            return cards
        for k, (first, second) in enumerate(block.ties, 1):
            letter = "V" if block.tie_ohms is None else "R"
            cards.cards.append(f"{letter}{prefix}t{k} {first} {second} {number(block.tie_ohms or 0)}")
        if isinstance(block, PortBlock):
            cards._add_ports(block)
        else:
            cards._add_family_ports(block)
        return cards

    def _add_family_ports(self, block: FamilyBlock) -> None:
        """A gyrator turns the current of each port into the voltage of a node, which settles so
        that v = Lx.
        """
        family, ports = block.family, block.ports
        if block.has_signals:
            inputs, outputs = np.split(np.array([plus for plus, _ in ports], object), [family.B.shape[2]])
            self.conductances += [(node, "0", node, "0", 1.0) for node in outputs]
            self._add_family(family, list(inputs), list(outputs))
            return
        currents = [f"{self.prefix}i{k + 1}" for k in range(len(ports))]
        for (plus, minus), node in zip(ports, currents, strict=True):
            self.conductances += [(plus, minus, node, "0", _GYRATOR), ("0", node, plus, minus, _GYRATOR)]
        self._add_family(replace(family, B=family.B * _GYRATOR, L=family.L * -_GYRATOR), currents, currents)

    def _add_family(self, family: Family, inputs: list[str], outputs: list[str]) -> None:
        """A symmetric pair of entries is one element between two states."""
        states = [f"{self.prefix}x{k + 1}" for k in range(family.order)]
        if np.abs(family.C - family.C.swapaxes(1, 2)).max() > 0:
            raise InputError(
                "a model with parameters whose C is not symmetric has no circuit form; write .npz"
            )
        mirrored = family.G * family.is_mirrored
        self.capacitors += _branches(family.C, states)
        self.conductances += [(a, b, a, b, siemens) for a, b, siemens in _branches(mirrored, states)]
        for terms, into, controls in (
            (mirrored - family.G, states, states),
            (family.B, states, inputs),
            (family.L, outputs, states),
        ):
            self._inject(terms.transpose(1, 2, 0), into, controls)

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
        self.capacitors += [(state, "0", size) for state, size in zip(states, farads.tolist(), strict=True)]
        self.conductances += [
            (states[row], "0", states[column], "0", -value * farads[row])
            for row, column, value in zip(A.row, A.col, A.data, strict=True)
            if value
        ]
        self._inject(system.B * farads[:, None], states, inputs)
        self._inject(system.C, outputs, states)
        self._inject(system.D, outputs, inputs)

    def _inject(self, gains: Array, into: list[str], controls: list[str]) -> None:
        entries = zip(*np.nonzero(gains.any(axis=tuple(range(2, gains.ndim)))), strict=True)
        self.conductances += [("0", into[i], controls[j], "0", gains[i, j]) for i, j in entries]


def _branches(terms: Array, nodes: list[str]) -> list[tuple[str, str, Array]]:
    """The two-terminal elements whose nodal matrix is the symmetric `terms`."""
    shunts = terms.sum(axis=2)
    pairs = zip(*np.nonzero(np.triu(terms.any(axis=0), 1)), strict=True)
    grounded = [(nodes[k], "0", shunts[:, k]) for k in np.flatnonzero(shunts.any(axis=0))]
    return grounded + [(nodes[i], nodes[j], -terms[:, i, j]) for i, j in pairs]


def _value(terminal: Terminal) -> str:
    match terminal.value:
        case Waveform(shape, arguments):
            return f"{shape}({' '.join(map(number, arguments))})"
        case float(value):
            return number(value)
        case text:
            return str(text)
