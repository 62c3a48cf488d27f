"""SPEF, IEEE 1481."""

import re
from collections.abc import Iterator
from dataclasses import replace
from math import inf
from pathlib import Path

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.errors import InputError
from netlist_mor.netlist.spef import Sensitivities, Spef, SpefNet, SpefParameter, Unread
from netlist_mor.parsers.files import Input, OpenFile
from netlist_mor.parsers.spef_plain import read_plain_nets
from netlist_mor.parsers.spef_tables import SECTIONS, CouplingPairs, SpefTables, by_section
from netlist_mor.parsers.spef_text import (
    ATTRIBUTES,
    DECIMAL,
    SpefEntry,
    entries,
    statements,
    without_comments,
)
from netlist_mor.reporting.wording import comma_hint

_UNITS = {
    "*R_UNIT": {"OHM": 1.0, "KOHM": 1e3, "MOHM": 1e6},
    "*C_UNIT": {"F": 1.0, "UF": 1e-6, "NF": 1e-9, "PF": 1e-12, "FF": 1e-15},
    "*L_UNIT": {"HENRY": 1.0, "H": 1.0, "MH": 1e-3, "UH": 1e-6, "NH": 1e-9, "PH": 1e-12},
}
_PARAMETER = re.compile(r'(?i)(\d+)\s+(?:"([^"]*)"\s+([NDX])\s+([NDX])\s+([NDX])\s+(\S+)\s+\S+|CRT([12]))')
_NO_HENRIES = "*L_UNIT names no unit; inductances, if any, are taken as henries"
_NETS, _REDUCED_NETS = ("*D_NET", "*D_PNET"), ("*R_NET", "*R_PNET")
_ANY_NET = frozenset(_NETS + _REDUCED_NETS)
_HEADER = frozenset(
    {"*SPEF", "*DESIGN", "*DATE", "*VENDOR", "*PROGRAM", "*VERSION", "*DESIGN_FLOW", "*DIVIDER", "*DELIMITER"}
    | {"*BUS_DELIMITER", "*T_UNIT", *_UNITS, "*NAME_MAP", "*POWER_NETS", "*GROUND_NETS", "*PORTS"}
    | {"*PHYSICAL_PORTS", "*DEFINE", "*PDEFINE", "*VARIATION_PARAMETERS"}
)
_INDEX = re.compile(r"\*\d+")
_START = re.compile(r"(?i)(?:\s++|//.*+|(?>/\*(?s:.*?)\*/))*+\*SPEF(?![^\s\"])")


def read(file: OpenFile) -> Input | None:
    if file.suffix != ".spef" and not _START.match(file.text):
        return None
    return file.holds(replace(parse_spef(file.text, file.path), encoding=file.encoded.encoding))


def parse_spef(text: str, path: Path) -> Spef:
    text = without_comments(text)
    if not text.lstrip()[:5].upper().startswith("*SPEF"):
        raise InputError("not a SPEF file: it does not start with *SPEF", path, 1)
    return _SpefParser(text, path).read()


class _SpefParser:
    def __init__(self, text: str, path: Path) -> None:
        self._text, self._path = text, path
        self._unread: dict[str, Unread] = {}
        self._units: dict[str, float] = {}
        self._map: dict[str, str] = {}
        self._design, self._delimiter = path.name.split(".")[0], ":"
        self._tables = SpefTables()
        self._notes: dict[str, None] = {}
        self._parameters: dict[str, SpefParameter] = {}
        self._sensitivities = by_section()  # a column per parameter

    def read(self) -> Spef:
        header, found = self._read_nets(), self._tables
        units = self._units["*R_UNIT"], self._units["*C_UNIT"], self._units.get("*L_UNIT", 1.0)
        _, capacitors, inductors = tables = found.elements()
        if len(inductors) and "*L_UNIT" not in self._units:
            self._notes[_NO_HENRIES] = None
        slopes = [
            np.array(self._sensitivities[section]).reshape(len(table), len(self._parameters))
            for section, table in zip(SECTIONS, tables, strict=True)
        ]
        couplings = CouplingPairs(capacitors)
        slopes[1] = couplings.slopes(capacitors[:, 2], slopes[1]) if self._parameters else slopes[1]
        corners = [found.elements(corner) for corner in (1, 2) if any(found.extremes.values())]
        variation = Sensitivities(tuple(self._parameters.values()), (slopes[0], slopes[1], slopes[2]))
        return Spef(
            design=self._design,
            header=header,
            nets=found.nets,
            spellings=found.spellings,
            names=found.names,
            net_of=self._settle_owners(capacitors, found.nets),
            pins=np.array(list(dict.fromkeys(found.pins)), int),
            drivers=np.array(found.drivers, int),
            wiring=couplings.wiring(tables, units),
            corners=tuple(couplings.wiring(each, units) for each in corners),
            units=units,
            notes=tuple(f"{self._path}: {note}" for note in self._notes),
            variation=variation if any(each.any() for each in slopes) else None,
            unread=tuple(self._unread.values()),
        )

    def _read_nets(self) -> str:
        """Returns the text before the first net."""
        text, tables = self._text, self._tables
        first = self._next_net(statements(text))
        if first is None:
            raise InputError("the file holds no *D_NET", self._path, max(1, text.count("\n")))
        self._check_units(first.line)
        stop = first.start
        if not self._parameters:
            stop = read_plain_nets(text, stop, tables, self._map, self._delimiter, self._units["*C_UNIT"])
        stream = statements(text, stop) if stop < len(text) else iter(())
        statement = self._next_net(stream)
        while statement is not None:
            net, stop = self._net(statement, stream, len(tables.nets))
            tables.nets.append(net)
            statement = self._next_net(stream)
            if after := text[stop : None if statement is None else statement.start].strip():
                tables.nets[-1] = replace(net, after=after)
        return text[: first.start]

    def _next_net(self, stream: Iterator[SpefEntry]) -> SpefEntry | None:
        """Its first statement, once all before that is dealt with."""
        for statement in stream:
            key, line = statement.key, statement.line
            if key in _NETS:
                return statement
            if key in _REDUCED_NETS:
                self._reduced_net(statement, stream)
            elif key not in _HEADER:
                self._pass_over(f"{key[:30]} outside a net", line)
            elif self._tables.nets:
                raise InputError(f"{key} belongs in the header, before the first net", self._path, line)
            else:
                self._header(statement)
        return None

    def _reduced_net(self, first: SpefEntry, stream: Iterator[SpefEntry]) -> None:
        self._pass_over(f"a reduced net ({first.key})", first.line)
        last = next((each for each in stream if each.key == "*END" or each.key in _ANY_NET), first)
        if last.key != "*END":
            raise InputError("this net has no *END", self._path, first.line)

    def _pass_over(self, what: str, line: int) -> None:
        if what not in self._unread:
            self._unread[what] = Unread(what, self._path, line)
            self._notes[f"{what}, first on line {line}, is not read; only SPEF output keeps it"] = None

    def _no_more_words(self, statement: SpefEntry, count: int) -> None:
        """After `count` words, only an attribute may follow."""
        if len(statement.body.split()) > count:
            words, lines = statement.placed_words()
            if len(words) > count and not (count and words[count].upper() in ATTRIBUTES):
                self._pass_over(f"stray text after {statement.key}", lines[count])

    def _header(self, statement: SpefEntry) -> None:
        key, words, line = statement.key, statement.body.split(), statement.line
        if key == "*L_UNIT" and not words:
            self._notes[_NO_HENRIES] = None
        elif key in _UNITS:
            if len(words) not in (1, 2) or words[-1].upper() not in _UNITS[key]:
                raise InputError(f"{key} needs one of {', '.join(_UNITS[key])}", self._path, line)
            factor = self._value(words[0], line) if len(words) > 1 else 1.0
            if factor <= 0:
                raise InputError(f"{key} needs a positive factor", self._path, line)
            unit = factor * _UNITS[key][words[-1].upper()]
            if self._units.setdefault(key, unit) != unit:
                raise InputError(f"{key} is given twice, with different units", self._path, line)
        elif words and key == "*DESIGN":
            self._design = " ".join(words).strip('"')
        elif words and key == "*DELIMITER":
            self._delimiter = words[0]
        elif key == "*NAME_MAP":
            self._name_map(statement)
        elif key == "*VARIATION_PARAMETERS":
            self._variation(" ".join(words), line)

    def _check_units(self, line: int) -> None:
        for key in ("*R_UNIT", "*C_UNIT"):
            if key not in self._units:
                raise InputError(f"the header has no {key}", self._path, max(1, line - 1))

    def _name_map(self, statement: SpefEntry) -> None:
        words = statement.words()
        for k in range(0, len(words), 2):
            index, name = words[k], words[k + 1] if k + 1 < len(words) else ""
            if not _INDEX.fullmatch(index) or not name or _INDEX.fullmatch(name):
                cause = "a *NAME_MAP entry needs an index, such as *1, and a name"
            elif self._map.setdefault(index, name) != name:
                cause = f"{index} is in the name map twice, with different names"
            else:
                continue
            raise InputError(cause, self._path, statement.placed_words()[1][k])

    def _variation(self, text: str, line: int) -> None:
        for index, name, *roles, sigma, power in _PARAMETER.findall(text):
            self._parameters[index] = (
                SpefParameter("dtemp", "XNX", 0.0, int(power))
                if power
                else SpefParameter(name, "".join(roles).upper(), abs(self._value(sigma, line)))
            )

    def _slopes(self, words: list[str], line: int) -> list[float]:
        """From the `index:coefficient` pairs behind *SC."""
        pairs = {index: text for index, _, text in (word.partition(":") for word in words)}
        if pairs and not self._parameters:
            self._notes["the sensitivities (*SC) are left out, as there are no *VARIATION_PARAMETERS"] = None
        elif unknown := pairs.keys() - self._parameters.keys():
            raise InputError(
                f"*SC names the parameter {min(unknown)[:30]}, which is not defined", self._path, line
            )
        return [self._value(pairs[index], line) if index in pairs else 0.0 for index in self._parameters]

    def _net(self, first: SpefEntry, stream: Iterator[SpefEntry], net: int) -> tuple[SpefNet, int]:
        """The net, and the place in the file behind its *END."""
        name, total, *_ = *first.words(), "", ""
        farads = self._value(total, first.line) * self._units["*C_UNIT"]
        self._no_more_words(first, 2)
        head, has_elements = [self._text[first.start : first.stop]], False
        places: dict[int, str] = {}
        for statement in stream:
            key, line, start = statement.key, statement.line, statement.start
            if key in SECTIONS:
                has_elements = True
                self._elements(statement, net)
            elif key == "*END":
                self._no_more_words(statement, 0)
                name = self._expanded(name, first.line)
                return SpefNet(name, farads, "".join(head).rstrip(), places, ""), start + len(key)
            elif key in _ANY_NET:
                break
            elif has_elements:
                raise InputError(f"{key[:30]} cannot stand among the elements of a net", self._path, line)
            elif key == "*N" and (words := statement.body.split()):
                places[self._node(words[0], line, net)] = self._text[start : statement.stop].rstrip()
            else:
                head += self._text[start : start + len(key)], statement.body
                self._connection(statement, net)
        raise InputError("this net has no *END", self._path, first.line)

    def _connection(self, statement: SpefEntry, net: int) -> None:
        key, body, line = statement.key, statement.body, statement.line
        if key == "*CONN":
            self._no_more_words(statement, 0)
        elif key in ("*P", "*I"):
            words = statement.words() if '"' in body else body.split()
            if len(words) < 2:
                raise InputError(f"{key} needs a name and a direction", self._path, line)
            self._tables.pins.append(self._node(words[0], line, net))
            if words[1].upper() in ("B", "I" if key == "*P" else "O"):
                self._tables.drivers.append(self._tables.pins[-1])
            if len(words) > 2 and words[2] not in ATTRIBUTES:
                self._no_more_words(statement, 2)
        else:
            self._pass_over(f"{key[:30]} among the connections of a net", line)

    def _elements(self, section: SpefEntry, net: int) -> None:
        """This runs for every entry, so a plain value and a node seen before take no call."""
        key, numbers, owners = section.key, self._tables.numbers, self._tables.owners
        rows: list[float] = []
        pair_owner = -1 if key == "*CAP" else net
        for line, words in entries(section, numbers, self._path):
            if not words:
                continue
            if self._parameters or words[-1][0] == "*" or len(words) > 4:
                end = next((k for k in range(3, len(words)) if words[k].upper() == "*SC"), len(words))
                self._sensitivities[key].extend(self._slopes(words[end + 1 :], line))
                del words[end:]
            if len(words) == 4:
                owner, second = pair_owner, numbers.get(words[2])
                if second is None or owners[second] < 0:
                    if "." in words[2] and self._delimiter != "." and DECIMAL.fullmatch(words[2]):
                        cause = f"a {key} entry needs a number, nodes and a value, but has two values"
                        raise InputError(cause, self._path, line)
                    second = self._node(words[2], line, owner)
            elif key == "*CAP":
                owner, second = net, 0
            else:
                raise InputError(f"a {key} entry needs a number, two nodes and a value", self._path, line)
            try:
                value = float(words[-1])
            except ValueError:
                value = -1.0
            if not 0 <= value < inf:
                value = self._value(words[-1], line)
                extremes = [self._value(each, line) for each in words[-1].split(":")[::2]]
                if len(extremes) > 1:
                    self._tables.extremes[key].extend(
                        [(len(self._tables.rows[key]) + len(rows)) / 4, *extremes]
                    )
                if min(value, *extremes) < 0 and key == "*RES":
                    raise InputError(f"the resistance {words[-1]} is negative", self._path, line)
            first = numbers.get(words[1])
            if first is None or owners[first] < 0:
                first = self._node(words[1], line, owner)
            rows += first, second, value, net
        self._tables.rows[key].fromlist(rows)

    def _value(self, word: str, line: int) -> float:
        """Of a triplet, the typical one."""
        if word.count(":") == 2:
            word = word.split(":")[1]
        try:
            value = float(word)
        except ValueError:
            value = np.nan
        if value - value != 0:
            raise InputError(f'"{word[:30]}" is not a finite number{comma_hint(word)}', self._path, line)
        return value

    def _expanded(self, spelling: str, line: int) -> str:
        if "*" not in spelling:
            return spelling
        parts = spelling.split(self._delimiter)
        for part in parts:
            if part[:1] == "*" and part[1:].isdigit() and part not in self._map:
                raise InputError(f"{part} is not in the name map", self._path, line)
        return self._delimiter.join(self._map.get(part, part) for part in parts)

    def _node(self, spelling: str, line: int, net: int) -> int:
        found = self._tables
        node = found.numbers.get(spelling)
        if node is None:
            name = self._expanded(spelling, line) if "*" in spelling else spelling
            node = found.numbers[spelling] = found.numbers.setdefault(name, len(found.names))
            if node == len(found.names):
                found.spellings.append(spelling)
                found.names.append(name)
                found.owners.append(-1)
        if found.owners[node] < 0:
            found.owners[node] = net
        return node

    def _settle_owners(self, capacitors: Array, nets: list[SpefNet]) -> Array:
        """A node that only couplings name belongs to the net in its name, or else to the net that lists it
        first.
        """
        owners, names = np.array(self._tables.owners), self._tables.names
        by_name = {net.name: index for index, net in enumerate(nets)}
        for node in np.flatnonzero(owners < 0)[1:].tolist():
            owners[node] = by_name.get(names[node].rpartition(self._delimiter)[0] or names[node], -1)
        first, second, _, net = capacitors.astype(int).T
        is_lost = (owners[first] < 0) & (owners[second] != net)
        owners[first[is_lost]] = net[is_lost]
        return owners
