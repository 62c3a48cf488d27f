"""SPEF as statements and entries. The format is free: a line break is a blank."""

import re
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from netlist_mor.errors import InputError

_STRING = r'"(?<!\\")(?:[^"\\\n]|\\.)*+"'
_COMMENT = re.compile(rf"{_STRING}|\\.|(//.*|/\*(?s:.*?)\*/)")
ATTRIBUTES = ("*C", "*D", "*L", "*S", "*SC", "*V")  # they stay in the statement that they qualify
_KEYWORD = re.compile(r'\*(?<![^\s"]\*)(?![CDLSVcdlsv]\b|[Ss][Cc]\b)[A-Za-z]\w*')
_STRING_OR_KEYWORD = re.compile(f"{_STRING}|{_KEYWORD.pattern}")
# Blanks may stand around the colons of a triplet or a sensitivity.
_WORD = re.compile(rf"(?=\S)(?:{_STRING}|\\\S|\s*+:\s*+(?=[-+.\d])|\S)++")
_LOOSE_COLON = re.compile(r":(?:\s|(?<=\s:))")
_NUMBER = r"[-+.\d][-+.,\deE]*+"
_VALUE = re.compile(rf"{_NUMBER}(?::{_NUMBER}:{_NUMBER})?")
DECIMAL = re.compile(r"[-+]?\d*\.\d*(?:[eE][-+]?\d+)?")
_SLOPE = re.compile(r"[-+]?\d+:")
_NODE = r"[ \t]++\S++(?<!:)"
_ONE_A_LINE = {
    is_cap: re.compile(rf"(?:\s*+\d++{nodes}[ \t]++{_VALUE.pattern}[ \t]*+\n)*+\s*+")
    for is_cap, nodes in ((True, f"{_NODE}(?:{_NODE})??"), (False, _NODE * 2))
}


@dataclass(slots=True)
class SpefEntry:
    """A keyword, in upper case, and the text up to the next one. `start` is its place in the file."""

    key: str
    body: str
    line: int
    start: int

    @property
    def stop(self) -> int:
        return self.start + len(self.key) + len(self.body)

    def words(self) -> list[str]:
        is_plain = '"' not in self.body and not _LOOSE_COLON.search(self.body)
        return self.body.split() if is_plain else self.placed_words()[0]

    def placed_words(self) -> tuple[list[str], list[int]]:
        """The words, and the line of each."""
        words, lines, line, place = [], [], self.line, 0
        for match in _WORD.finditer(self.body):
            line += self.body.count("\n", place, match.start())
            place = match.start()
            words.append(match[0] if '"' in match[0] else "".join(match[0].split()))
            lines.append(line)
        return words, lines


def without_comments(text: str) -> str:
    """A comment parts words, and keeps its line breaks."""

    def blank(match: re.Match[str]) -> str:
        if not match[1]:
            return match[0]
        return "\n" * match[1].count("\n") or " " * match[1].startswith("/*")

    return _COMMENT.sub(blank, text) if "//" in text or "/*" in text else text


def statements(text: str, start: int = 0) -> Iterator[SpefEntry]:
    # Strings are mostly in the header, and the search is faster where there are none.
    plain = max(start, text.rfind('"') + 1)
    quoted = (match for match in _STRING_OR_KEYWORD.finditer(text, start, plain) if match[0][0] == "*")
    key, middle, line = "", start, 1 + text.count("\n", 0, start)
    for match in chain(quoted, _KEYWORD.finditer(text, plain)):
        stop, end = match.span()
        body = text[middle:stop]
        if key:
            yield SpefEntry(key, body, line, start)
        key, start, middle = text[stop:end].upper(), stop, end
        line += body.count("\n")
    yield SpefEntry(key, text[middle:], line, start)


def entries(section: SpefEntry, known: Container[str], path: Path) -> Iterable[tuple[int, list[str]]]:
    """The line on which each entry of *CAP, *RES or *INDUC starts, and its words. Some may be empty.

    An entry is a number, nodes, a value, and perhaps *SC with its pairs. `known` holds the nodes so far.
    """
    if _ONE_A_LINE[section.key == "*CAP"].fullmatch(section.body):
        return enumerate(map(str.split, section.body.split("\n")), section.line)
    return _free_entries(section, known, path)


def _free_entries(section: SpefEntry, known: Container[str], path: Path) -> Iterator[tuple[int, list[str]]]:
    words, lines = section.placed_words()
    start = previous = 0
    while start < len(words):
        is_grounded = section.key == "*CAP" and any(map(_VALUE.fullmatch, words[start + 2 : start + 3]))
        stop = start + (3 if is_grounded else 4)
        nodes = words[start + 1 : stop - 1]
        if (
            stop > len(words)
            or not words[start].isdigit()
            or any(_VALUE.fullmatch(node) and node not in known for node in nodes)
        ):
            # An entry that lacks a word takes the number that starts the next line for its value.
            was_short = start and words[start - 1].isdigit() and lines[start - 2] < lines[start - 1]
            is_blamed = was_short and lines[start - 1] == lines[start] and not words[start].isdigit()
            needs = "one or two nodes" if section.key == "*CAP" else "two nodes"
            raise InputError(
                f"a {section.key} entry needs a number, {needs} and a value",
                path,
                lines[previous if is_blamed else start],
            )
        if stop < len(words) and words[stop].upper() == "*SC":
            stop += 1
            while stop < len(words) and _SLOPE.match(words[stop]):
                stop += 1
        yield lines[start], words[start:stop]
        previous, start = start, stop
