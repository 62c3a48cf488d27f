"""The statements of one subcircuit, or of the top level, turned into arrays."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from netlist_mor.arrays import TEXT, Array
from netlist_mor.errors import InputError
from netlist_mor.netlist.cards import SIZES, Body, Card, Condition, Elements, Instance
from netlist_mor.netlist.expression import Expression, Formula
from netlist_mor.netlist.listing import Listing
from netlist_mor.parsers.spice.couplings import read_couplings
from netlist_mor.parsers.spice.elements import ElementReader, ModelCard, Row
from netlist_mor.parsers.spice.fields import split_fields, split_options
from netlist_mor.parsers.spice.mentions import read_card
from netlist_mor.parsers.spice.scanner import Statement
from netlist_mor.parsers.spice.table import Table, number_nodes, read_table

_COUPLING = ord("k")


@dataclass(eq=False)
class Draft:
    """A body while its statements are being collected.

    `optional` holds the nodes for the last pins, where a call leaves them out.
    """

    name: str
    line: int
    pins: list[str] = field(default_factory=list)
    stop: int = 0
    plain: list[Statement] = field(default_factory=list)
    others: list[Statement] = field(default_factory=list)
    cards: list[Card] = field(default_factory=list)
    defaults: dict[str, Formula] = field(default_factory=dict)
    parameters: dict[str, Formula] = field(default_factory=dict)
    functions: dict[str, Formula] = field(default_factory=dict)
    definitions: dict[str, "Draft"] = field(default_factory=dict)
    optional: list[str] = field(default_factory=list)
    models: dict[str, list[ModelCard]] = field(default_factory=dict)
    conditions: list[Condition] = field(default_factory=list)
    open_conditions: list[tuple[int, Expression, Expression]] = field(default_factory=list)
    fault: InputError | None = None
    is_opaque: bool = False


@dataclass(frozen=True)
class BodyBuilder:
    """Builds the bodies of one netlist. `grounds` holds the names besides 0 that mean ground."""

    listing: Listing
    reader: ElementReader
    grounds: frozenset[str]
    find_model: Callable[[str, list[Draft]], ModelCard | None]

    def build(self, around: list[Draft]) -> Body:
        """The last of `around`, each of which stands in the one before."""
        draft = around[-1]
        if draft.fault is None:
            try:
                return self._read(around)
            except InputError as error:
                if not draft.name:
                    raise
                draft.fault = error
        nodes, (pins,) = number_nodes([draft.pins], frozenset())
        lines = range(draft.line, draft.stop)
        return Body(
            draft.name, tuple(pins.tolist()), nodes, lines=lines, fault=draft.fault, is_opaque=draft.is_opaque
        )

    def _read(self, around: list[Draft]) -> Body:
        draft = around[-1]
        table, others = read_table(draft.plain, self.reader.values)
        draft.others += others
        couplings, table = table.where(table.kind == _COUPLING), table.where(table.kind != _COUPLING)
        rows, calls, coupling_cards, cards = self._sort(around)
        extra = [node for _, row in rows for node in (*row.nodes, *row.sensed[: 2 * (row.kind in "eg")])]
        extra += [node for _, fields, _ in calls for node in fields[1:-1]]
        grounds = self.grounds - {pin.lower() for pin in draft.pins}
        words, ends = table.nodes()
        nodes, (pins, of_words, numbers) = number_nodes([draft.pins, words, extra], grounds)
        index = dict(zip(extra, numbers.tolist(), strict=True))
        elements = _elements(table, of_words[ends], rows, index)
        instances = tuple(
            Instance(fields[0], tuple(index[node] for node in fields[1:-1]), fields[-1].lower(), given, line)
            for line, fields, given in calls
        )
        return Body(
            name=draft.name,
            pins=tuple(pins.tolist()),
            nodes=nodes,
            elements=elements,
            couplings=read_couplings(
                couplings, coupling_cards, elements, cards, draft.name, self.listing, self.reader.values
            ),
            instances=instances,
            cards=tuple(cards),
            defaults=draft.defaults,
            parameters=draft.parameters,
            functions=draft.functions,
            definitions={name: self.build([*around, inner]) for name, inner in draft.definitions.items()},
            lines=range(draft.line, draft.stop),
            conditions=tuple(draft.conditions),
        )

    def _sort(
        self, around: list[Draft]
    ) -> tuple[
        list[tuple[int, Row]], list[tuple[int, list[str], dict[str, Expression]]], list[Statement], list[Card]
    ]:
        """The other cards as linear elements, subcircuit calls, couplings, and the rest."""
        draft, find_model = around[-1], cache(lambda name: self.find_model(name, around))
        rows: list[tuple[int, Row]] = []
        calls = []
        couplings = []
        cards = list(draft.cards)
        for statement in draft.others:
            text, line = statement.text, statement.line
            try:
                if text[0] in "xX":
                    calls.append((line, *self._call(text, around)))
                elif text[0] in "kK":
                    couplings.append(statement)
                elif (found := self.reader.rows(text, find_model)) is not None:
                    rows += [(line, row) for row in found]
                else:
                    cards.append(self._device(text, line))
            except InputError as error:
                raise self.listing.error(line, error.cause) from None
        return rows, calls, couplings, cards

    def _device(self, text: str, line: int) -> Card:
        card = read_card(text, line)
        options = split_options(list(card.fields))[1] if text[0] in "mM" else {}
        return replace(
            card,
            sizes={key: self.reader.values.expression(options[key]) for key in options.keys() & set(SIZES)},
        )

    def _call(self, text: str, around: list[Draft]) -> tuple[list[str], dict[str, Expression]]:
        words, options = split_options(split_header(text)[0])
        words = [word for word in words if word != "/"]
        if len(words) < 2:
            raise InputError(f"{text.split()[0]} names no subcircuit")
        name = words[-1].lower()
        called = next((each.definitions[name] for each in reversed(around) if name in each.definitions), None)
        if called in around and around[-1].conditions:
            around[-1].is_opaque = True
            raise InputError(f'subcircuit "{words[-1]}" calls itself under a condition')
        if called and 0 < (missing := len(called.pins) - len(words) + 2) <= len(called.optional):
            words[-1:-1] = called.optional[-missing:]
        expression = self.reader.values.expression
        return words, {key: expression(value) for key, value in options.items()}


def split_header(text: str) -> tuple[list[str], dict[str, str]]:
    """The fields of a `.subckt` or X card, without `params:` and without parentheses around the nodes.

    Apart from them come PSpice's `optional:` pins, with their nodes. Its `text:` is left out.
    """
    parts: dict[str, list[str]] = {"params": [], "optional": [], "text": []}
    part = parts["params"]
    for word in split_fields(text):
        key, colon, rest = word.partition(":")
        if word[0] == "(" and word[-1] == ")":
            part += split_fields(word[1:-1])
        elif colon and key.lower() in (*parts, "param"):
            part = parts.get(key.lower(), parts["params"])
            part += filter(None, [rest])
        else:
            part.append(word)
    pairs = (word.partition("=") for word in parts["optional"])
    return parts["params"], {pin: node or "0" for pin, _, node in pairs}


def _elements(table: Table, ends: Array, rows: list[tuple[int, Row]], index: dict[str, int]) -> Elements:
    count = len(table.name)
    numbered = [(count + k, row) for k, (_, row) in enumerate(rows)]
    others = np.array([index[node] for _, row in rows for node in row.nodes], np.int64).reshape(-1, 2)
    return Elements(
        kind=np.concatenate([table.kind, np.array([ord(row.kind) for _, row in rows], np.uint8)]),
        name=np.append(table.name, np.array([row.name for _, row in rows], TEXT)) if rows else table.name,
        nodes=np.vstack([ends, others]),
        value=np.append(table.value, [row.value if isinstance(row.value, float) else 1.0 for _, row in rows]),
        line=np.concatenate([table.line, np.array([line for line, _ in rows], int)]),
        formulas=table.formulas_by_row()
        | {k: row.value for k, row in numbered if not isinstance(row.value, float)},
        stimuli={k: row.stimulus for k, row in numbered if row.stimulus},
        sensed_nodes={
            k: (index[row.sensed[0]], index[row.sensed[1]]) for k, row in numbered if row.kind in "eg"
        },
        sensed_source={k: row.sensed[0].lower() for k, row in numbered if row.kind in "fh"},
        models={k: row.model for k, row in numbered if row.model},
        thermal={k: row.thermal for k, row in numbered if row.thermal is not None},
        silent=[k for k, row in numbered if row.is_silent],
        own_noise=[k for k, row in numbered if row.own_noise],
        multiplied=[k for k, row in numbered if row.is_multiplied],
        initial={k: row.initial for k, row in numbered if row.initial is not None},
    )
