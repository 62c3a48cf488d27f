"""The text of a netlist with its includes expanded.

Every card is known by its *line*: its zero-based position in this listing.
"""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from netlist_mor.errors import InputError


@dataclass(frozen=True)
class Chunk:
    """Whole lines of one file: line `number` of `file` is listing line `line`."""

    line: int
    file: str
    number: int
    text: str


@dataclass(frozen=True)
class Include:
    """An `.include` or `.lib` card at `line`, whose contents are the listing lines `contents`."""

    line: int
    contents: range
    path: Path
    written: str
    section: str | None


@dataclass(frozen=True)
class Listing:
    """`ends` gives the line after each card that has continuation lines, and `stop` that of `.end`."""

    chunks: tuple[Chunk, ...]
    includes: tuple[Include, ...]
    ends: Mapping[int, int]
    stop: int

    @cached_property
    def lines(self) -> list[str]:
        return "".join(chunk.text for chunk in self.chunks).split("\n")[:-1]

    def span(self, line: int) -> range:
        """All the lines of the card that starts at `line`."""
        return range(line, self.ends.get(line, line + 1))

    def locate(self, line: int) -> tuple[str, int]:
        """The file and its one-based line number."""
        chunk = self.chunks[bisect_right(self.chunks, line, key=lambda chunk: chunk.line) - 1]
        return chunk.file, chunk.number + int(line) - chunk.line

    def error(self, line: int, cause: str) -> InputError:
        return InputError(cause, *self.locate(line))

    def remark(self, line: int, text: str) -> str:
        """`text` behind its file and line number."""
        return str(self.error(line, text))
