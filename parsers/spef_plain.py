"""SPEF nets as extractors write them, read in bulk: one entry to a line, and nothing to warn of.

This reader reports no error. It stops before the first stretch of text that is not plain, and leaves that and
all the rest to the general one, which would have made the same tables of what came before.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise, repeat

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.netlist.spef import SpefNet
from netlist_mor.parsers.spef_tables import SECTIONS, SpefTables
from netlist_mor.parsers.spef_text import ATTRIBUTES, DECIMAL

_STRETCH = 2**18  # characters at a time, which bounds the memory
_LETTERS = dict(zip(("*D_NET", "*CONN", "*P", "*I", "*N", *SECTIONS, "*END"), "DOPINRCLE", strict=True))
_LETTERS |= dict.fromkeys(ATTRIBUTES, "a")
_NETS = re.compile("(?:D[OPIN]*+[CRL]*+E)++")
_DECIMAL_LINE = re.compile(rf"\n{DECIMAL.pattern}\n")


class _NotPlainError(ValueError):
    pass


def _require(is_plain: object) -> None:
    if not is_plain:
        raise _NotPlainError


def read_plain_nets(
    text: str, start: int, tables: SpefTables, names: dict[str, str], delimiter: str, farads: float
) -> int:
    """Adds the nets from `start` on to `tables`, which hold none yet, and returns where it stopped.

    `names` is the name map, and `farads` the unit of capacitance.
    """
    while start < len(text) and len(delimiter) == 1:
        stop = text.find("\n*D_NET ", start + _STRETCH) + 1 or len(text)
        try:
            stretch = _Stretch(text[start:stop], names, delimiter)
        except ValueError:  # also from what is no number, or not ASCII
            break
        stretch.add_to(tables, farads)
        start = stop
    return start


class _Words:
    """`words`, where each `starts` in the text, and the `letters` of the keywords, at the places `keys`."""

    def __init__(self, text: str) -> None:
        codes = np.frombuffer(f" {text}  ".encode("ascii"), np.uint8)
        breaks = np.flatnonzero(codes == ord("\n"))
        _require('"' not in text and np.count_nonzero(codes < ord(" ")) == len(breaks) + text.count("\t"))
        is_blank = codes <= ord(" ")
        self.starts, stops = np.flatnonzero(is_blank[1:] != is_blank[:-1]).reshape(-1, 2).T
        self.words = _objects(text.split())
        initials = codes[self.starts + 1]
        _require(ord(":") not in initials and ord(":") not in codes[stops])  # it would join two words
        self.opens_line = np.zeros(len(stops) + 1, bool)
        self.opens_line[np.searchsorted(self.starts, breaks)] = True
        starred = np.flatnonzero(initials == ord("*"))
        starred = starred[codes[self.starts[starred] + 2] > ord("9")]  # the others are of the name map
        letters = "".join(map(_LETTERS.get, self.words[starred].tolist(), repeat("?")))
        _require(_NETS.fullmatch(letters.replace("a", "")))
        kinds = np.frombuffer(letters.encode(), np.uint8)
        self.keys, self.letters = starred[kinds != ord("a")], kinds[kinds != ord("a")]
        self.counts = np.diff(self.keys, append=len(stops)) - 1
        """Of the words behind each keyword."""

    def statements(self, letters: str) -> Array:
        return np.flatnonzero(np.any([self.letters == ord(letter) for letter in letters], axis=0))

    def behind(self, statements: Array, place: int) -> Array:
        """A word of each statement, counted from its keyword."""
        return np.asarray(self.words[self.keys[statements] + place])


@dataclass(frozen=True)
class _Entries:
    """By entry: its statement; its second node, or "" for ground, and its first; and its value.

    `extremes` holds (entry, min, max) for each triplet.
    """

    statements: Array
    nodes: Array
    values: Array
    extremes: Array


class _Stretch:
    """Whole nets. All that can fail is done before anything is added to the tables."""

    def __init__(self, text: str, names: dict[str, str], delimiter: str) -> None:
        self._text, self._found = text, (found := _Words(text))
        self._net_of = np.cumsum(found.letters == ord("D")) - 1
        firsts = found.statements("D")
        _require((found.counts[firsts] == 2).all() and not found.counts[found.statements("OE")].any())
        self._net_names = _expanded(found.behind(firsts, 1).tolist(), names, delimiter)
        self._totals = _values(found.behind(firsts, 2).tolist())[0]
        self._entries = {key: _section(found, key) for key in SECTIONS}
        self._connected, self._driving = found.statements("PIN"), _driving(found)
        _require(found.counts[self._connected].all())
        connected = found.behind(self._connected, 1)
        # Each mention of a node: those of the connections, then those of each section.
        spellings = np.concatenate([connected, *(each.nodes.ravel() for each in self._entries.values())])
        self._statements = np.concatenate(
            [self._connected, *(each.statements.repeat(2) for each in self._entries.values())]
        )
        self._order = np.argsort(self._statements, kind="stable")
        self._spellings = spellings[self._order]
        self._names = _expanded(self._spellings.tolist(), names, delimiter)

    def add_to(self, tables: SpefTables, farads: float) -> None:
        nodes, net_of = self._numbered(tables), self._net_of + len(tables.nets)
        counts = [len(self._connected), *(each.nodes.size for each in self._entries.values())]
        connected, *sections = np.split(nodes, np.cumsum(counts)[:-1])
        claims = [np.ones(len(connected), bool)]
        for (key, each), mentions in zip(self._entries.items(), sections, strict=True):
            second, first = mentions.reshape(-1, 2).T
            before = len(tables.rows[key]) // 4
            tables.extremes[key].frombytes((each.extremes + np.array([before, 0, 0])).tobytes())
            tables.rows[key].frombytes(
                np.column_stack([first, second, each.values, net_of[each.statements]]).tobytes()
            )
            claims.append(np.column_stack([second > 0, first > 0]).ravel())
            if key == "*CAP":  # a coupling does not tell whose its nodes are
                claims[-1] &= (second == 0).repeat(2)
        claiming = self._order[np.concatenate(claims)[self._order]]
        _claim(tables, nodes[claiming], net_of[self._statements[claiming]])
        is_place = self._found.letters[self._connected] == ord("N")
        tables.pins += connected[~is_place].tolist()
        tables.drivers += connected[np.searchsorted(self._connected, self._driving)].tolist()
        tables.nets += self._nets(connected[is_place].tolist(), farads)

    def _numbered(self, tables: SpefTables) -> Array:
        """The node of each mention. New ones are numbered in the order of the file."""
        numbers, known = tables.numbers, len(tables.names)
        met = np.fromiter(map(numbers.setdefault, self._names, map(len, repeat(numbers))), int)
        is_new = met > np.maximum.accumulate(np.append(known - 1, met))[:-1]
        tables.spellings += self._spellings[is_new].tolist()
        tables.names += _objects(self._names)[is_new].tolist()
        tables.owners.extend(repeat(-1, len(numbers) - known))
        nodes = np.empty_like(met)
        nodes[self._order] = met
        return nodes

    def _nets(self, placed: list[int], farads: float) -> Iterable[SpefNet]:
        """`placed` holds the node of each *N."""
        places: list[dict[int, str]] = [{} for _ in self._net_names]
        which = self._found.statements("N")
        for net, node, text in zip(self._net_of[which].tolist(), placed, self._texts(which), strict=True):
            places[net][node] = text.rstrip()
        texts = self._texts(which := self._found.statements("DOPI"))
        starts = np.searchsorted(self._net_of[which], np.arange(len(places) + 1)).tolist()
        heads = ["".join(texts[start:stop]).rstrip() for start, stop in pairwise(starts)]
        totals = [total * farads for total in self._totals.tolist()]
        return map(SpefNet, self._net_names, totals, heads, places, repeat(""))

    def _texts(self, statements: Array) -> list[str]:
        starts, stops = (self._found.starts[self._found.keys[statements + k]].tolist() for k in (0, 1))
        return [self._text[start:stop] for start, stop in zip(starts, stops, strict=True)]


def _driving(found: _Words) -> Array:
    """The statements whose pins drive their nets."""
    pins = found.statements("PI")
    _require((found.counts[pins] >= 2).all())
    _require(set(found.behind(pins[found.counts[pins] > 2], 3).tolist()) <= set(ATTRIBUTES))
    directions = _objects(list(map(str.upper, found.behind(pins, 2).tolist())))
    return np.asarray(
        pins[(directions == "B") | (directions == np.where(found.letters[pins] == ord("P"), "I", "O"))]
    )


def _section(found: _Words, key: str) -> _Entries:
    """Each entry has a line of its own, below the keyword."""
    statement_of = np.repeat(np.arange(len(found.keys)), found.counts + 1)
    is_inside = found.letters[statement_of] == ord(_LETTERS[key])
    is_inside[found.keys] = False
    is_first, is_last = is_inside & found.opens_line[:-1], is_inside & found.opens_line[1:]
    _require(np.array_equal(is_inside[1:] & ~is_first[1:], is_inside[:-1] & ~is_last[:-1]))
    firsts, lasts = np.flatnonzero(is_first), np.flatnonzero(is_last)
    is_pair, words = lasts - firsts == 3, found.words
    _require((is_pair | ((lasts - firsts == 2) & (key == "*CAP"))).all())
    _require("".join(["0", *words[firsts].tolist()]).isdigit())
    nodes = np.column_stack([words[firsts + 2], words[firsts + 1]])
    nodes[~is_pair, 0] = ""
    seconds = "\n".join(["", *nodes[is_pair, 0].tolist(), ""])
    _require("." not in seconds or not _DECIMAL_LINE.search(seconds))
    values, extremes = _values(words[lasts].tolist())
    _require(key != "*RES" or min(values.min(initial=0), extremes.min(initial=0)) >= 0)
    return _Entries(statement_of[firsts], nodes, values, extremes)


def _claim(tables: SpefTables, nodes: Array, nets: Array) -> None:
    """Each of `nodes` that has no owner gets the net of its first mention."""
    owners = np.frombuffer(tables.owners, np.int64)
    nodes, firsts = np.unique(nodes, return_index=True)
    owners[nodes] = np.where(owners[nodes] < 0, nets[firsts], owners[nodes])


def _objects(words: list[str]) -> Array:
    return np.fromiter(words, object, len(words))


def _values(words: list[str]) -> tuple[Array, Array]:
    """The typical values; and (place, min, max) for each triplet."""
    is_triplet, triplets = np.zeros(len(words), bool), np.empty((0, 3))
    joined = "".join(words)
    _require("_" not in joined)  # which `float` would let pass
    if ":" in joined:
        is_triplet = np.fromiter(map(str.count, words, repeat(":")), int) == 2
        parts = ":".join(_objects(words)[is_triplet]).split(":")
        triplets, words = _numbers(parts).reshape(-1, 3), _objects(words)[~is_triplet].tolist()
    values = np.empty(len(is_triplet))
    values[is_triplet], values[~is_triplet] = triplets[:, 1], _numbers(words)
    return values, np.column_stack([np.flatnonzero(is_triplet), triplets[:, ::2]])


def _numbers(words: list[str]) -> Array:
    numbers = np.fromiter(map(float, words), float, len(words))
    _require(np.isfinite(numbers).all())
    return numbers


def _expanded(spellings: list[str], names: dict[str, str], delimiter: str) -> list[str]:
    """With the name map applied to each part of each."""
    between = f"{delimiter}\n{delimiter}"
    joined = between.join(spellings)
    if "*" not in joined:
        return spellings
    parts = joined.split(delimiter)
    joined = delimiter.join(map(names.get, parts, parts))
    _require("*" not in joined)
    return joined.split(between)
