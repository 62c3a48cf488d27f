"""Plain cards, read by the column rather than one by one."""

from dataclasses import dataclass
from itertools import compress, count, groupby
from operator import itemgetter

import numpy as np

from netlist_mor.arrays import TEXT, Array
from netlist_mor.netlist.expression import Expression
from netlist_mor.parsers.spice.elements import is_behavioural
from netlist_mor.parsers.spice.formulas import read_formulas
from netlist_mor.parsers.spice.scanner import Statement
from netlist_mor.parsers.spice.values import Values

_BATCH = 2**14  # cards; their words take ten times the memory of their text


@dataclass(frozen=True)
class Table:
    """Four-field cards, column by column.

    `ends` holds the two middle fields, as places in `words`. `value` multiplies the formula `which` of
    `formulas`; −1 is none.
    """

    kind: Array
    name: Array
    ends: Array
    value: Array
    line: Array
    which: Array
    words: list[str]
    formulas: list[Expression]

    def where(self, mask: Array) -> "Table":
        if mask.all():
            return self
        columns = (self.kind, self.name, self.ends, self.value, self.line, self.which)
        kind, name, ends, value, line, which = (column[mask] for column in columns)
        return Table(kind, name, ends, value, line, which, self.words, self.formulas)

    def statement(self, row: int, value: object) -> Statement:
        first, second = (self.words[k] for k in self.ends[row])
        return Statement(f"{self.name[row]} {first} {second} {value}", int(self.line[row]))

    def nodes(self) -> tuple[list[str], Array]:
        """The words of `ends`, in the order of the first column and then the second; and `ends` in those."""
        flat, firsts = self.ends.T.ravel(), np.full(len(self.words), self.ends.size)
        np.minimum.at(firsts, flat, np.arange(len(flat)))
        order, places = flat[np.sort(firsts[firsts < len(flat)])], np.empty(len(self.words), np.int64)
        places[order] = np.arange(len(order))
        return list(map(self.words.__getitem__, order.tolist())), places[self.ends]

    def formulas_by_row(self) -> dict[int, Expression]:
        rows = np.flatnonzero(self.which >= 0)
        return dict(
            zip(rows.tolist(), map(self.formulas.__getitem__, self.which[rows].tolist()), strict=True)
        )


def read_table(runs: list[Statement], values: Values) -> tuple[Table, list[Statement]]:
    """Also the cards that prove not to be plain."""
    counts = np.array([run.count for run in runs], int)
    first_lines, starts, size = (
        np.array([run.line for run in runs], int),
        counts.cumsum() - counts,
        counts.sum(),
    )
    kind, name, value = np.empty(size, np.uint8), np.empty(size, TEXT), np.empty(size)
    ends, is_formula = np.empty((size, 2), np.int64), np.zeros(size, bool)
    firsts, place, texts, stop = dict[str, int](), count(), list[str](), 0
    for _, batch in groupby(zip((starts // _BATCH).tolist(), runs, strict=True), itemgetter(0)):
        text = "".join(run.text for _, run in batch)
        words, letters = text.split(), np.frombuffer(f"\n{text}".encode("ascii"), np.uint8)
        rows, cards = slice(stop, stop := stop + len(words) // 4), np.flatnonzero(letters[:-1] == ord("\n"))
        kind[rows], name[rows], numbers = letters[cards + 1] | 32, words[::4], words[3::4]
        for side in (0, 1):
            ends[rows, side] = np.fromiter(
                map(firsts.setdefault, words[1 + side :: 4], place), int, len(cards)
            )
        if "{" in text or "'" in text:
            is_formula[rows] = np.logical_or.reduceat(np.isin(letters, (ord("{"), ord("'"))), cards)
            texts += compress(numbers, is_formula[rows].tolist())
            numbers = list(compress(numbers, (~is_formula[rows]).tolist()))
        value[rows][~is_formula[rows]] = values.numbers(numbers)
    ranks = np.empty(ends.size, np.int64)
    ranks[np.fromiter(firsts.values(), np.int64, len(firsts))] = np.arange(len(firsts))
    which, formulas = np.full(size, -1), list[Expression]()
    if texts:
        value[is_formula], formulas, which[is_formula] = read_formulas(texts, values)
    line = np.arange(size) + np.repeat(first_lines - starts, counts)
    table = Table(kind, name, ranks[ends], value, line, which, list(firsts), formulas)
    is_other = np.array([*map(is_behavioural, formulas), False])[which]
    others = zip(
        np.flatnonzero(is_other).tolist(), compress(texts, is_other[is_formula].tolist()), strict=True
    )
    return table.where(~is_other), [table.statement(row, text) for row, text in others]


def number_nodes(columns: list[list[str]], grounds: frozenset[str]) -> tuple[list[str], list[Array]]:
    """The first spelling of each node, ground first, and the columns as numbers. Letter case is ignored."""
    firsts, place = {"0": 0}, count(1)
    found = [np.fromiter(map(firsts.setdefault, column, place), np.int64, len(column)) for column in columns]
    nodes, numbers = list(firsts), np.empty(next(place), np.int64)
    places, joined = np.fromiter(firsts.values(), np.int64, len(nodes)), "\n".join(nodes)
    if joined.lower() == joined and not grounds & firsts.keys():
        numbers[places] = np.arange(len(nodes))
    else:
        keys, place = dict.fromkeys(["0", *grounds], 0), count()
        alike = np.fromiter(map(keys.setdefault, joined.lower().split("\n"), place), np.int64, len(nodes))
        is_first = alike == np.arange(len(nodes))
        nodes, numbers[places] = list(compress(nodes, is_first.tolist())), (np.cumsum(is_first) - 1)[alike]
    return nodes, [numbers[column] for column in found]
