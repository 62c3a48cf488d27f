"""The statements of one subcircuit, or of the top level, turned into arrays."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import combinations, compress

import numpy as np

from netlist_mor.errors import InputError
from netlist_mor.models.arrays import TEXT, Array
from netlist_mor.models.expression import Expression, Formula
from netlist_mor.models.listing import Listing
from netlist_mor.models.netlist import SIZES, Body, Card, Couplings, Elements, Instance, Kind
from netlist_mor.parsers.spice.elements import ElementReader, Row, is_behavioural
from netlist_mor.parsers.spice.fields import split_fields, split_options
from netlist_mor.parsers.spice.formulas import read_formulas
from netlist_mor.parsers.spice.mentions import read_card
from netlist_mor.parsers.spice.scanner import Statement

_COUPLING = ord("k")


@dataclass
class Draft:
    """A body while its statements are being collected."""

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


@dataclass(frozen=True)
class _Table:
    """Four-field cards, column by column.

    `value` multiplies the formula `which` of `formulas`; −1 is none.
    """

    kind: Array
    name: list[str]
    first: list[str]
    second: list[str]
    value: Array
    line: Array
    which: Array
    formulas: list[Expression]

    def where(self, mask: Array) -> "_Table":
        if mask.all():
            return self
        columns = (self.name, self.first, self.second)
        flags = mask.tolist() if mask.any() else []
        name, first, second = (list(compress(column, flags)) for column in columns)
        value, line, which = self.value[mask], self.line[mask], self.which[mask]
        return _Table(self.kind[mask], name, first, second, value, line, which, self.formulas)

    def formulas_by_row(self) -> dict[int, Expression]:
        rows = np.flatnonzero(self.which >= 0)
        return dict(
            zip(rows.tolist(), map(self.formulas.__getitem__, self.which[rows].tolist()), strict=True)
        )


@dataclass(frozen=True)
class BodyBuilder:
    """Builds the bodies of one netlist. `grounds` holds the names besides 0 that mean ground."""

    listing: Listing
    reader: ElementReader
    grounds: frozenset[str]

    def build(self, draft: Draft) -> Body:
        table = self._table(draft)
        couplings, table = table.where(table.kind == _COUPLING), table.where(table.kind != _COUPLING)
        rows, calls, coupling_cards, cards = self._sort(draft)
        extra = [node for _, row in rows for node in (*row.nodes, *row.sensed[: 2 * (row.kind in "eg")])]
        extra += [node for _, fields, _ in calls for node in fields[1:-1]]
        nodes, index = self._number(draft.pins, (table.first, table.second, extra))
        elements = _elements(table, rows, index)
        instances = tuple(
            Instance(fields[0], tuple(index[node] for node in fields[1:-1]), fields[-1].lower(), given, line)
            for line, fields, given in calls
        )
        return Body(
            name=draft.name,
            pins=tuple(index[pin] for pin in draft.pins),
            nodes=nodes,
            elements=elements,
            couplings=self._couplings(couplings, coupling_cards, elements, cards, draft),
            instances=instances,
            cards=tuple(cards),
            defaults=draft.defaults,
            parameters=draft.parameters,
            functions=draft.functions,
            definitions={name: self.build(inner) for name, inner in draft.definitions.items()},
            lines=range(draft.line, draft.stop),
        )

    def _table(self, draft: Draft) -> _Table:
        """Cards that prove not to be plain move to the draft's others."""
        runs = draft.plain
        text = "".join(run.text for run in runs)
        words = text.split()
        counts = np.array([run.count for run in runs], int)
        first_lines = np.array([run.line for run in runs], int)
        line = np.arange(counts.sum()) + np.repeat(first_lines - (np.cumsum(counts) - counts), counts)
        letters = np.frombuffer(f"\n{text}".encode("ascii"), np.uint8)
        kind = letters[np.flatnonzero(letters[:-1] == ord("\n")) + 1] | 32
        values, texts, which = self.reader.values, words[3::4], np.full(len(line), -1)
        if "{" not in text and "'" not in text:
            return _Table(kind, words[::4], words[1::4], words[2::4], values.numbers(texts), line, which, [])
        is_formula, value = np.isin(letters, (ord("{"), ord("'"))), np.empty(len(line))
        is_formula = np.logical_or.reduceat(is_formula, np.flatnonzero(letters[:-1] == ord("\n")))
        value[~is_formula] = values.numbers(list(compress(texts, (~is_formula).tolist())))
        value[is_formula], formulas, which[is_formula] = read_formulas(
            list(compress(texts, is_formula.tolist())), values
        )
        is_other = np.array([*map(is_behavioural, formulas), False])[which]
        draft.others += [
            Statement(" ".join(words[4 * k : 4 * k + 4]), int(line[k])) for k in np.flatnonzero(is_other)
        ]
        return _Table(kind, words[::4], words[1::4], words[2::4], value, line, which, formulas).where(
            ~is_other
        )

    def _sort(
        self, draft: Draft
    ) -> tuple[
        list[tuple[int, Row]], list[tuple[int, list[str], dict[str, Expression]]], list[Statement], list[Card]
    ]:
        """The other cards as linear elements, subcircuit calls, couplings, and the rest."""
        rows: list[tuple[int, Row]] = []
        calls = []
        couplings = []
        cards = list(draft.cards)
        for statement in draft.others:
            text, line = statement.text, statement.line
            try:
                if text[0] in "xX":
                    calls.append((line, *self._call(text)))
                elif text[0] in "kK":
                    couplings.append(statement)
                elif (found := self.reader.rows(text)) is not None:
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

    def _call(self, text: str) -> tuple[list[str], dict[str, Expression]]:
        words, options = split_options(split_header(text))
        words = [word for word in words if word != "/"]
        if len(words) < 2:
            raise InputError(f"{words[0]} names no subcircuit")
        expression = self.reader.values.expression
        return words, {key: expression(value) for key, value in options.items()}

    def _number(self, pins: list[str], columns: Iterable[list[str]]) -> tuple[list[str], dict[str, int]]:
        """The first spelling of each node, and the number of each spelling."""
        index = dict.fromkeys(["0", *pins], 0)
        for column in columns:
            index.update(dict.fromkeys(column, 0))
        spellings = list(index)
        joined = "\n".join(spellings)
        lowered = joined.lower()
        grounds = self.grounds - {pin.lower() for pin in pins}
        if lowered == joined and not any(name in index for name in grounds):
            return spellings, dict(zip(spellings, range(len(spellings)), strict=True))
        nodes = ["0"]
        numbers = dict.fromkeys(["0", *grounds], 0)
        for spelling, key in zip(spellings, lowered.split("\n"), strict=True):
            index[spelling] = number = numbers.setdefault(key, len(nodes))
            if number == len(nodes):
                nodes.append(spelling)
        return nodes, index

    def _couplings(
        self, table: _Table, others: list[Statement], elements: Elements, cards: list[Card], draft: Draft
    ) -> Couplings:
        """Pairs of inductor rows. A K card that touches a device, or has a core, is added to `cards`."""
        rows = np.flatnonzero(elements.kind == Kind.L)
        row_of = dict(zip(map(str.lower, elements.name[rows].tolist()), rows.tolist(), strict=True))
        pairs = np.array(
            [[row_of.get(name.lower(), -1) for name in side] for side in (table.first, table.second)]
        )
        pairs = pairs.astype(int).T
        known = np.asarray((pairs >= 0).all(axis=1))
        unknown = [
            Statement(f"{table.name[k]} {table.first[k]} {table.second[k]} {table.value[k]}", table.line[k])
            for k in np.flatnonzero(~known)
        ]
        devices = {card.keyword for card in cards}
        more: list[tuple[int, int, int]] = []
        formulas = table.where(known).formulas_by_row()
        plain_count = int(known.sum())
        for statement in unknown + others:
            (name, *words), options = split_options(split_fields(statement.text))
            words += options.values()
            count = next((k for k, word in enumerate(words[:-1]) if word[0] not in "lL"), len(words) - 1)
            inductors = words[: max(count, 2) if len(words) == 3 else count]
            if not inductors or len(words) < 3:
                raise self.listing.error(statement.line, f"{name} needs two inductors and a coupling")
            for inductor in inductors:
                if inductor.lower() not in row_of and inductor.lower() not in devices:
                    place = f'subcircuit "{draft.name}"' if draft.name else "the top level"
                    cause = f"{name} couples {inductor}, which is not defined in {place}"
                    raise self.listing.error(statement.line, cause)
            if len(words) > len(inductors) + 1 or any(word.lower() in devices for word in inductors):
                cards.append(read_card(statement.text, statement.line))
                continue
            for first, second in combinations(inductors, 2):
                formulas[plain_count + len(more)] = self.reader.values.expression(words[-1])
                more.append((row_of[first.lower()], row_of[second.lower()], statement.line))
        extra = np.array(more, int).reshape(-1, 3)
        return Couplings(
            inductors=np.vstack([pairs[known], extra[:, :2]]),
            value=np.concatenate([table.value[known], np.ones(len(more))]),
            line=np.concatenate([table.line[known], extra[:, 2]]),
            formulas=formulas,
        )


def split_header(text: str) -> list[str]:
    """The fields of a `.subckt` or X card, without `params:` and without parentheses around the nodes."""
    fields: list[str] = []
    for word in split_fields(text):
        if word[0] == "(" and word[-1] == ")":
            fields += split_fields(word[1:-1])
        elif word.lower().startswith(("params:", "param:")):
            fields += filter(None, [word.partition(":")[2]])
        else:
            fields.append(word)
    return fields


def _elements(table: _Table, rows: list[tuple[int, Row]], index: dict[str, int]) -> Elements:
    count = len(table.name)
    numbered = [(count + k, row) for k, (_, row) in enumerate(rows)]
    nodes = np.empty((count + len(rows), 2), np.int64)
    for side, column in enumerate((table.first, table.second)):
        nodes[:count, side] = np.fromiter(map(index.__getitem__, column), np.int64, count)
        nodes[count:, side] = [index[row.nodes[side]] for _, row in rows]
    return Elements(
        kind=np.concatenate([table.kind, np.array([ord(row.kind) for _, row in rows], np.uint8)]),
        name=np.array(table.name + [row.name for _, row in rows], TEXT),
        nodes=nodes,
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
        thermal=[k for k, row in numbered if row.thermal],
    )
