"""From files to statements: continuation lines, comments, `.include` and `.lib`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from netlist_mor.errors import InputError
from netlist_mor.netlist.listing import Chunk, Include, Listing
from netlist_mor.netlist.text import Encoding
from netlist_mor.parsers.files import EncryptedError, read_encoded
from netlist_mor.parsers.spice.fields import split_fields, strip_comment, strip_control_comment
from netlist_mor.parsers.spice.paths import find_file, find_moved_file, is_on_search_path
from netlist_mor.parsers.spice.spectre import translate
from netlist_mor.parsers.spice.spectre_names import CasedNames

MAX_INCLUDE_DEPTH = 50
MAX_REPEATS, MAX_REPEATED_BYTES = 10_000, 2**27
"""Of files and sections that were included before."""

MISSING = ".missing_include"
"""Stands in a subcircuit, with the cause, for an included file that does not exist."""

_WORD = r"[!#%&*+\-.0-9:<>?@A-Z\[\\\]^_a-z|~][!#$%&*+\-./0-9:<>?@A-Z\[\\\]^_a-z|~]*+"
_NUMBER = r"[-+]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]++)?+(?:[b-wB-W][a-zA-Z]*+)?+"
_FORMULA = r"(?:\{[!#%&(-:<-z|~]++\}|'[!#%&(-:<-z|~]++')"
_PLAIN = re.compile(
    rf"(?:(?=[rclkviRCLKVI]){_WORD}[ \t]++{_WORD}[ \t]++{_WORD}[ \t]++(?:{_NUMBER}|{_FORMULA})[ \t]*+\n)"
    r"{1,16384}+"
)
_COMMENT = r"(?:[*;]|\$(?!CDNENCSTART)|//|#(?!(?:if|ifn?def|else|elif|endif|define|include|com|endcom)\b)).*"
_CONTINUATION = re.compile(rf"(?:[ \t]*+(?:{_COMMENT})?\n)*+[ \t]*+\+(.*)\n")
_IGNORED = re.compile(rf"(?:[ \t]*+(?:{_COMMENT})?\n)++")
_ENCRYPTED = re.compile(
    r"(?is)[ \t]*(?:\$CDNENCSTART.*?(?:\n[ \t]*\$CDNENCFINISH[^\n]*\n|\Z)"  # PSpice
    r"|\?@@--START ENCRYPTION.*?(?:\?@@--END ENCRYPTION[^\n]*\n|\Z)"  # SIMetrix
    r"|\.prot(?:ect|i)?[ \t]+(?:freelib|custom|ddl\w*|vendor\w*)\b.*?"  # HSPICE
    r"(?:\n[ \t]*\.unprot[^\n]*\n|(?=\n[ \t]*\.ends\b)\n|\Z))"
)
_SECTION_END = re.compile(r"^[ \t]*\.endl\b.*\n", re.IGNORECASE | re.MULTILINE)
_INCLUDE = re.compile(r"\.(inc|incl|include|lib)\s+(.*\S)", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Statement:
    """One card without its comments; or, if `count` is set, that many plain four-field cards."""

    text: str
    line: int
    count: int = 0


class Scanner:
    """Reads a netlist and all that it includes, and builds the listing on the way."""

    def __init__(self, names: CasedNames | None = None) -> None:
        self.names = names or CasedNames()
        self.warnings: list[str] = []
        self._chunks: list[Chunk] = []
        self._includes: list[Include] = []
        self._ends: dict[int, int] = {}
        self._open: list[tuple[Path, str | None]] = []
        self._spectre: dict[str, list[str | None]] = {}
        self.encodings: dict[str, Encoding] = {}
        self._seen: set[tuple[Path, str | None]] = set()
        self._line = self._stop = self._repeats = self._repeated_bytes = 0
        self._is_partial = self._is_altered = False
        self._depth = 0

    @property
    def listing(self) -> Listing:
        chunks, includes, stop = tuple(self._chunks), tuple(self._includes), self._stop or self._line
        names = self.names.spellings()
        return Listing(
            chunks, includes, self._ends, stop, self._spectre, self._is_partial, names, self.encodings
        )

    def in_spice(self, text: str, path: Path, *, is_spectre: bool = False) -> str:
        found = translate(text, path, self.names, is_spectre=is_spectre)
        if found is not None:
            self._spectre[str(path)] = found.native
        return text if found is None else found.text

    def scan(self, text: str, path: Path, *, has_title: bool) -> list[Statement]:
        """The statements of the main file, up to `.end`."""
        self._open.append((path.resolve(), None))
        return list(self._file(text, path, 1, skip_first=has_title))

    def _file(self, text: str, path: Path, number: int, *, skip_first: bool = False) -> Iterator[Statement]:
        """`text` starts at line `number` of `path`."""
        chunk_start, chunk_line = 0, self._line
        position = text.index("\n") + 1 if skip_first else 0
        self._line += skip_first
        in_control = False
        while position < len(text):
            start, line = position, self._line
            statement, position = _next_statement(text, position, line, in_control)
            self._line += text.count("\n", start, position)
            if statement is None:
                continue
            if statement.count or not statement.text.startswith("."):
                self._note_end(statement)
                yield statement
                continue
            self._note_end(statement)
            keyword = statement.text.split()[0].lower()
            self._is_partial |= keyword == ".encrypted"
            self._is_altered |= keyword == ".alter"
            self._depth += (keyword in (".subckt", ".macro")) - (keyword in (".ends", ".eom"))
            in_control = keyword == ".control" or (in_control and keyword != ".endc")
            here = (path, number + line - chunk_line)
            if keyword == ".end" and len(self._open) == 1:
                self._stop = line
                if re.search(r"(?m)^[ \t]*[a-zA-Z.]", text[position:]):
                    self.warnings.append(
                        str(InputError("what follows .end is not read, though ngspice reads it", *here))
                    )
                self._line += text.count("\n", position)
                break
            if not (include := _INCLUDE.fullmatch(statement.text)):
                yield statement
            elif end := _section_end(include, text, position):
                self._line += text.count("\n", position, end)
                self._ends[line], position = self._line, end
                yield Statement(f".section {include[2]}", line)
            else:
                self._chunks.append(Chunk(chunk_line, str(path), number, text[chunk_start:position]))
                number += self._line - chunk_line
                yield from self._include(include[1].lower() == "lib", include[2], line, *here)
                chunk_start, chunk_line = position, self._line
        self._chunks.append(Chunk(chunk_line, str(path), number, text[chunk_start:]))

    def _note_end(self, statement: Statement) -> None:
        if not statement.count and self._line > statement.line + 1:
            self._ends[statement.line] = self._line

    def _include(self, is_lib: bool, words: str, line: int, parent: Path, number: int) -> Iterator[Statement]:
        fields = [field.strip("'\"") for field in split_fields(words)]
        section = fields[1] if is_lib and len(fields) > 1 else None
        written = fields[0] if is_lib or words[0] in "'\"" else words
        path = find_file(written, parent)
        if path is None and (path := find_moved_file(written, parent)):
            self.warnings.append(
                str(InputError(f'"{written}" is not here; {path} is read for it', parent, number))
            )
        if path is None and (is_lib or is_on_search_path(written, self._open[0][0].parent)):
            self._is_partial = True
            cause = f'the library "{written}" is not here; the card is left for the simulator to resolve'
            self.warnings.append(str(InputError(cause, parent, number)))
            yield Statement(f".library {words}", line)
            return
        if path is None:
            cause = f'the included file "{written}" does not exist'
            if self._depth <= 0 or self._is_altered:
                raise InputError(cause, parent, number)
            yield Statement(f"{MISSING} {cause}", line)
            return
        key = (path.resolve(), section and section.lower())
        if key in self._open:
            raise InputError(f'circular include: "{written}" is already being read', parent, number)
        if len(self._open) > MAX_INCLUDE_DEPTH:
            raise InputError(f"includes go beyond {MAX_INCLUDE_DEPTH} levels", parent, number)
        try:
            file = read_encoded(path)
        except EncryptedError:
            self._is_partial = True
            yield Statement(".encrypted", line)
            return
        text, first = self.in_spice(file.content, path), 1
        self.encodings[str(path)] = file.encoding
        if section is not None:
            heading = re.search(rf"(?im)^[ \t]*\.lib[ \t]+{re.escape(section)}[ \t]*(?:[$;*].*)?\n", text)
            end = heading and _SECTION_END.search(text, heading.end())
            if not heading or not end:
                raise InputError(f'"{written}" has no section "{section}" ended by .endl', parent, number)
            text, first = text[heading.end() : end.start()], text.count("\n", 0, heading.end()) + 1
        if key in self._seen:
            self._repeats, self._repeated_bytes = self._repeats + 1, self._repeated_bytes + len(text)
            if self._repeats > MAX_REPEATS or self._repeated_bytes > MAX_REPEATED_BYTES:
                limits = f"{MAX_REPEATS:,} times or {MAX_REPEATED_BYTES >> 20} MiB"
                raise InputError(
                    f"the same files are included again and again, beyond {limits}", parent, number
                )
        start = self._line
        self._seen.add(key)
        self._open.append(key)
        yield from self._file(text, path, first)
        self._open.pop()
        self._includes.append(Include(line, range(start, self._line), path, written, section))


def _next_statement(text: str, start: int, line: int, in_control: bool) -> tuple[Statement | None, int]:
    """The statement at `start`, or None for comments, and where the next one starts."""
    if not in_control and (run := _PLAIN.match(text, start)):
        end = run.end()
        if _CONTINUATION.match(text, end):
            end = max(start, text.rfind("\n", start, end - 1) + 1)
        if end > start:
            return Statement(text[start:end], line, text.count("\n", start, end)), end
    if ignored := _IGNORED.match(text, start):
        return None, ignored.end()
    if encrypted := _ENCRYPTED.match(text, start):
        return Statement(".encrypted", line), encrypted.end()
    end = text.index("\n", start) + 1
    parts = [(strip_control_comment if in_control else strip_comment)(text[start : end - 1])]
    while True:
        if parts[-1].endswith(("\\\\", " \\")) and end < len(text):  # HSPICE's continuation
            parts[-1] = parts[-1].rstrip("\\")
            stop = text.index("\n", end) + 1
            more, end = text[end : stop - 1], stop
        elif continuation := _CONTINUATION.match(text, end):
            more, end = continuation[1], continuation.end()
        else:
            break
        parts.append(strip_comment(more, " ".join(parts[:6])))
    card = " ".join(parts).strip()
    return (Statement(card, line) if card else None), end


def _section_end(card: re.Match[str], text: str, position: int) -> int | None:
    """Where the section ends, if `card` opens a `.lib NAME … .endl` section."""
    if card[1].lower() != "lib" or not re.fullmatch(r"[\w-]+", card[2]):
        return None
    end = _SECTION_END.search(text, position)
    return end.end() if end else None
