"""A user's deck, copied to a scratch folder so that ngspice can run it and write to nothing of the user's.

ngspice starts in the deck's own folder, where it finds its `.spiceinit` and libraries. A first control
block then moves to a twin of that folder, which holds copies of the files that the deck names.
"""

import os
import re
import shutil
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from netlist_mor.netlist.dialects import RULES
from netlist_mor.netlist.listing import Listing
from netlist_mor.parsers.files import read_text
from netlist_mor.parsers.spice.scanner import Scanner, Statement

_WORD = r"""(?:"[^"]*"|'[^']*'|[^\s"'<>;=]+)"""
_TARGET = re.compile(
    rf"(?i)(?:^\s*(?:write|wrdata|wrs2p|wrnodev|hardcopy|snsave|cd)\s+|>&?\s*|\brawfile\s*=\s*)({_WORD})"
)
_CONDITION = re.compile(r"(?i)\s*(?:if|while|dowhile|let|stop)\b")
_OPENS_WINDOW = re.compile(r"(?i)\s*(?:gnuplot|plot|iplot|edit)\b")


@dataclass(frozen=True)
class ScannedFile:
    """A file with all that it includes. `control` holds the lines inside control blocks."""

    listing: Listing
    statements: list[Statement]
    control: frozenset[int]

    @classmethod
    def of(cls, text: str, path: Path, *, has_title: bool) -> "ScannedFile":
        scanner = Scanner()
        statements = scanner.scan(text, path, has_title=has_title)
        control, start = set[int](), None
        for statement in statements:
            keyword = statement.text[:9].lower().split()[0]
            if keyword == ".control":
                start = statement.line + 1
            elif keyword == ".endc" and start is not None:
                control.update(range(start, statement.line))
                start = None
        return cls(scanner.listing, statements, frozenset(control))

    @property
    def commands(self) -> str:
        return "\n".join(self.listing.lines[line] for line in sorted(self.control))


@dataclass
class Stage:
    """`home` is the folder of the deck, and `root` the scratch folder."""

    home: Path
    root: Path
    _moved: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.twin = self._twin_of(self.home)
        self.twin.mkdir(parents=True)

    def write(
        self, scanned: ScannedFile, name: str, swaps: Collection[int] = (), other: Path | None = None
    ) -> Path:
        """The include cards on the lines `swaps` get the file `other`, which is in the twin.

        A file that needs changes, or whose path ngspice would misread, is copied in place of its card.
        """
        listing = scanned.listing
        lines = list(listing.lines)
        for line in sorted(scanned.control):
            lines[line] = self._command(lines[line])
        for line in (k for k, text in enumerate(lines) if text.startswith("*#")):  # a command, too
            lines[line] = f'*#cd "{self.twin}"\n*#{self._command(lines[line][2:])}'
        for statement in scanned.statements:
            if not statement.count and re.search(r"(?i)\w*file\s*=", statement.text):
                self._copy_named(statement.text)
        for include in listing.includes:  # inner ones come first
            span, inside = listing.span(include.line), include.contents
            if other and include.line in swaps:
                card = include.card_for(other.name, RULES["ngspice"])
            elif any(line in inside for line in (*swaps, *scanned.control)):
                card = None
            else:
                card = include.card_for(str(include.path.resolve()), RULES["ngspice"])
            lines[span.start : span.stop] = [card or "", *[""] * (len(span) - 1)]
            for line in inside:
                if card or lines[line].lower().split() == [".end"]:
                    lines[line] = ""
        path = self.twin / name
        path.write_text("".join(f"{line}\n" for k, line in enumerate(lines) if line or not k), "utf-8")
        return path

    def make_deck(self, path: Path) -> None:
        """ngspice prints the title, which must not pass for a figure. Random values must repeat from run to
        run. Models write logs as an analysis starts, so even a deck with no control block moves to the twin.
        """
        cards = re.sub(r"(?im)^\s*\.title\b.*", "*", path.read_text("utf-8").partition("\n")[2])
        path.write_text(f'Bench\n.control\npre_setseed 1\ncd "{self.twin}"\n.endc\n{cards}', "utf-8")

    def _script(self, word: str) -> None:
        """A file that `source` reads holds commands too."""
        source = self.home / os.path.expanduser(word.strip("\"'").removeprefix("$inputdir/"))  # noqa: PTH111
        if word not in self._moved and source.is_file():
            self._moved[word] = str(self.twin / f"script{len(self._moved)}.cir")
            text = read_text(source)
            if text.startswith("*ng_script"):  # all its lines are commands
                Path(self._moved[word]).write_text(
                    "".join(map(self._command, text.splitlines(True))), "utf-8"
                )
            else:
                self.write(ScannedFile.of(text, source, has_title=True), Path(self._moved[word]).name)

    def _command(self, text: str) -> str:
        if _OPENS_WINDOW.match(text):
            return "*\n"
        if script := re.match(rf"(?i)\s*source\s+({_WORD})", text):
            self._script(script[1])
        for word in [] if _CONDITION.match(text) else _TARGET.findall(text):
            if re.search(r"""^["']?[/~]|[$`{]""", word) or not self._is_inside(self.twin / word.strip("\"'")):
                target = self.root / f"output{len(self._moved)}"
                self._moved.setdefault(word, str(self.twin if text.split()[0].lower() == "cd" else target))
        self._copy_named(text)
        return re.sub(_WORD, lambda word: self._moved.get(word[0], word[0]), text)

    def _copy_named(self, text: str) -> None:
        """The files that `text` may read, and the folders that it may write to."""
        written = set(_TARGET.findall(text))
        for word in re.findall(_WORD, text):
            name = word.strip("\"'").removeprefix("$inputdir/")
            source, copy = self.home / name, self.twin / name
            if not self._is_inside(copy) or not os.path.isdir(source.parent):  # noqa: PTH112
                continue
            copy = Path(os.path.normpath(copy))
            (copy if os.path.isdir(source) else copy.parent).mkdir(parents=True, exist_ok=True)  # noqa: PTH112
            if word not in written and os.path.isfile(source) and not copy.exists():  # noqa: PTH113
                shutil.copy(source, copy)

    def _is_inside(self, path: Path) -> bool:
        return Path(os.path.normpath(path)).is_relative_to(self.root)

    def _twin_of(self, folder: Path) -> Path:
        """As deep as `folder`, so that `..` stays under the root. ngspice puts commands in lower case."""
        return self.root.joinpath(*["d"] * len(folder.parts))
