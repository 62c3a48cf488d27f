"""The text of a netlist with its includes expanded.

Every card is known by its *line*: its zero-based position in this listing.
"""

import os
import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from netlist_mor.errors import InputError
from netlist_mor.netlist.dialects import Dialect
from netlist_mor.netlist.text import Encoding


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

    def is_found_from(self, folder: Path) -> bool:
        """Whether the path, as it is written, leads from `folder` to the same file."""
        return (folder / os.path.expandvars(self.written)).resolve() == self.path.resolve()

    def card_for(self, path: str, rules: Dialect) -> str | None:
        """This card with another path. None if the simulator would misread that, in quotes as it is."""
        is_cut = self.section and " " in path and rules.may_be_ngspice
        if is_cut or not path.isprintable() or re.search(r"""["';$]""", path):
            return None
        return f'.lib "{path}" {self.section}' if self.section else f'.include "{path}"'


@dataclass(frozen=True)
class Listing:
    """`ends` gives the line after each card that has continuation lines, and `stop` that of `.end`.

    Lines in Spectre's language stand translated; `spectre` has them as they were written, by file.
    """

    chunks: tuple[Chunk, ...]
    includes: tuple[Include, ...]
    ends: Mapping[int, int]
    stop: int
    spectre: Mapping[str, Sequence[str | None]]
    is_partial: bool = False
    """Whether the simulator will read more: a library on its search path, an encrypted one, or a bench."""
    names: Mapping[str, str] = field(default_factory=dict)
    """Spectre tells letter cases apart: its spelling of a name of ours, where that differs."""
    encodings: Mapping[str, Encoding] = field(default_factory=dict)
    """By file, for those that were read from one."""

    @cached_property
    def lines(self) -> list[str]:
        return "".join(chunk.text for chunk in self.chunks).split("\n")[:-1]

    def lines_continued_by_plus(self) -> list[str]:
        """`lines`, where a `+` on the next line takes the place of HSPICE's closing backslashes."""
        lines = list(self.lines)
        for start, stop in self.ends.items():
            for line in range(start + 1, stop):
                if lines[line - 1].endswith(("\\\\", " \\")) and not lines[line - 1].lstrip().startswith("*"):
                    lines[line - 1], lines[line] = lines[line - 1].rstrip("\\"), f"+ {lines[line]}"
        return lines

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(dict.fromkeys(Path(chunk.file) for chunk in self.chunks))

    def span(self, line: int) -> range:
        """All the lines of the card that starts at `line`."""
        return range(line, self.ends.get(line, line + 1))

    def locate(self, line: int) -> tuple[str, int]:
        """The file and its one-based line number."""
        chunk = self.chunks[bisect_right(self.chunks, line, key=lambda chunk: chunk.line) - 1]
        return chunk.file, chunk.number + int(line) - chunk.line

    def native(self, line: int) -> str | None:
        """The line as it was written, if that is in Spectre's language."""
        if not self.spectre:
            return None
        file, number = self.locate(line)
        written = self.spectre.get(file, ())
        return written[number - 1] if number <= len(written) else None

    def error(self, line: int, cause: str) -> InputError:
        return InputError(cause, *self.locate(line))

    def remark(self, line: int, text: str) -> str:
        """`text` behind its file and line number."""
        return str(self.error(line, text))
