"""A designer's own bench, run in ngspice with the original block or with another in its place."""

import hashlib
import os
import random
import re
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from netlist_mor.errors import InputError, SimulatorError
from netlist_mor.netlist.cards import Netlist
from netlist_mor.parallel.pool import Pool
from netlist_mor.parsers.files import Input, read_text
from netlist_mor.parsers.spice.reader import parse_netlist
from netlist_mor.parsers.spice.values import Values
from netlist_mor.paths import StrPath
from netlist_mor.pipelines.bench.staging import ScannedFile, Stage
from netlist_mor.reporting.progress import log
from netlist_mor.reporting.wording import some
from netlist_mor.results.bench import BenchResult, Figure
from netlist_mor.simulators import ngspice
from netlist_mor.simulators.figures import read_figures

_PLAIN_CARD = re.compile(r"(?im)^([rc]\S*[ \t]+\S+[ \t]+\S+[ \t]+)([\d.]\S*)")
_JITTER = 1e-7  # far under any tolerance, and well over the rounding of the values that we write
_REPEATABILITY = 5  # times what one jittered run changes: a single draw may well be small
_PATIENCE, _GRACE_SECONDS = 4, 20  # a run that takes this much longer than the original's is stuck


@dataclass(frozen=True)
class NetlistText:
    """The text of a netlist, whose includes are found from `path`."""

    text: str
    path: Path


@dataclass(frozen=True)
class _Printout:
    figures: Mapping[str, complex]
    seconds: float
    complaint: str


class Bench:
    """The deck `path`, which includes one of the files `blocks`, or is one."""

    def __init__(self, path: StrPath, blocks: Sequence[Path]) -> None:
        self.path = Path(path)
        text = read_text(self.path)
        self._deck: ScannedFile | None = None
        self._swaps: list[int] = []
        self.files: tuple[Path, ...] = (self.path,)
        if not any(map(self.path.samefile, blocks)):
            self._deck = ScannedFile.of(text, self.path, has_title=True)
            includes = self._deck.listing.includes
            self._swaps = [each.line for each in includes if any(map(each.path.samefile, blocks))]
            self.files += tuple(each.path for each in includes)
            if not self._swaps:
                raise InputError(f"the bench does not include {blocks[0]}", self.path)

    def top_level(self) -> Netlist | None:
        """Its own cards outside any subcircuit. None if it is the block, or if only ngspice reads them."""
        if self._deck is None:
            return None
        block = [each.contents for each in self._deck.listing.includes if each.line in self._swaps]
        cards, depth = [], 0
        for statement in self._deck.statements:
            keyword = statement.text[:9].lower().split()[0]
            depth += keyword == ".subckt"
            if not depth and keyword != ".model" and not any(statement.line in lines for lines in block):
                cards.append(statement.text)
            depth -= keyword == ".ends"
        try:
            return parse_netlist("\n".join(["* bench", *cards]), self.path, "ngspice")
        except InputError:
            return None

    def run(self, block: NetlistText, timeout: float | None = None) -> _Printout:
        home = self.path.absolute().parent
        with tempfile.TemporaryDirectory() as folder:
            stage = Stage(home, Path(folder))
            scanned = ScannedFile.of(block.text, block.path, has_title=self._deck is None)
            name = f"{stage.root.name}.cir"  # unlike any of the user's, whose folder ngspice searches first
            deck, commands = stage.write(scanned, name), scanned.commands
            if self._deck is not None:
                deck = stage.write(self._deck, "bench.cir", self._swaps, deck)
                commands += self._deck.commands
            stage.make_deck(deck)
            batch = ngspice.run_as_user(deck, home, timeout)
        log.info("ngspice ran %s in %.3g s %s", self.path, batch.seconds, batch.complaint)
        return _Printout(read_figures(batch.output, commands), batch.seconds, batch.complaint)


@dataclass
class Judge:
    """Holds the figures of `benches` for the block `original`, and compares those of other blocks."""

    benches: Sequence[Bench]
    original: NetlistText
    tol: float
    pool: Pool
    _floors: list[dict[str, float]] = field(default_factory=list)
    _runs: dict[str, list[_Printout]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._simulator = ngspice.version()
        self._true = self.pool.share(lambda bench: bench.run(self.original), self.benches)
        self._runs[_circuit(self.original)] = self._true
        for bench, run in zip(self.benches, self._true, strict=True):
            if run.complaint and not run.figures:
                raise SimulatorError(f"{bench.path}: ngspice failed: {run.complaint}")
            if not run.figures:
                raise InputError(
                    "the bench gives no figure: it needs a .meas, or a print of a scalar", bench.path
                )

    @property
    def seconds(self) -> float:
        """Of one run of every bench on the original."""
        return sum(run.seconds for run in self._true)

    @property
    def warnings(self) -> list[str]:
        return [
            f"{bench.path}: some figures may be missing, as even the original gives: {run.complaint}"
            for bench, run in zip(self.benches, self._true, strict=True)
            if run.complaint
        ]

    def compare(self, blocks: Sequence[NetlistText]) -> list[tuple[BenchResult, ...]]:
        """For each block, the result of each bench. No circuit is run twice."""
        return [tuple(self._result(k, run) for k, run in enumerate(runs)) for runs in self._run_all(blocks)]

    def allow_for_repeatability(self) -> None:
        """From now on, a figure near zero may change by what mere rounding of the R and C does to it."""
        if self._floors:
            return
        draws, values = random.Random(0), Values("ngspice")

        def jittered(card: re.Match[str]) -> str:
            value = values.number(card[2])
            return f"{card[1]}{value * (1 + draws.uniform(-_JITTER, _JITTER)):.15e}" if value else card[0]

        title, _, cards = self.original.text.partition("\n")
        (runs,) = self._run_all(
            [NetlistText(f"{title}\n{_PLAIN_CARD.sub(jittered, cards)}", self.original.path)]
        )
        self._check_repeats(runs)
        self._floors = [
            {
                name: _REPEATABILITY * abs(run.figures.get(name, value) - value) / self.tol
                for name, value in true.figures.items()
            }
            for true, run in zip(self._true, runs, strict=True)
        ]

    def _check_repeats(self, jittered: list[_Printout]) -> None:
        """A figure that the jitter moves far may be near zero, or it may never be the same twice."""
        for bench, true, run in zip(self.benches, self._true, jittered, strict=True):
            moved = [
                name
                for name, value in true.figures.items()
                if _REPEATABILITY * abs(run.figures.get(name, value) - value) > self.tol * abs(value)
            ]
            again = self.pool.share(bench.run, [self.original])[0].figures if moved else {}
            if names := [name for name in moved if again.get(name) != true.figures[name]]:
                raise InputError(
                    f"the bench never gives the same {some(names)} twice; fix its seed", bench.path
                )

    def _run_all(self, blocks: Sequence[NetlistText]) -> list[list[_Printout]]:
        keys, count = [_circuit(block) for block in blocks], len(self.benches)
        new = {key: block for key, block in zip(keys, blocks, strict=True) if key not in self._runs}
        runs = self.pool.hand_out(
            lambda job: job[1].run(job[0], _PATIENCE * self.seconds + _GRACE_SECONDS),
            [(block, bench) for block in new.values() for bench in self.benches],
        )
        self._runs |= {key: runs[k * count : (k + 1) * count] for k, key in enumerate(new)}
        return [self._runs[key] for key in keys]

    def _result(self, place: int, run: _Printout) -> BenchResult:
        true, floors = self._true[place], self._floors[place] if self._floors else {}
        figures = tuple(
            Figure.of(name, value, run.figures.get(name), floors.get(name, 0.0))
            for name, value in true.figures.items()
        )
        return BenchResult(str(self.benches[place].path), figures, true.seconds, run.seconds, self._simulator)


def open_benches(decks: StrPath | Sequence[StrPath], blocks: Sequence[Input]) -> list[Bench]:
    """Each deck includes one of `blocks`, or is one."""
    paths = [decks] if isinstance(decks, str | os.PathLike) else list(decks)
    for block in blocks if paths else ():
        is_spice = isinstance(block.data, Netlist) and not block.is_spef and not block.data.listing.spectre
        if not is_spice or not block.files[0].is_file():
            raise InputError(
                "--bench needs a SPICE netlist in a file, which ngspice can include", block.origin
            )
    return [Bench(path, [block.files[0] for block in blocks]) for path in paths]


def under_benches(netlist: Netlist, outside: Sequence[Netlist]) -> Netlist:
    """With the global nodes of the benches, which may also define its parameters."""
    if not outside:
        return netlist
    shared = netlist.global_nodes.union(*(bench.global_nodes for bench in outside))
    return replace(netlist, global_nodes=shared, listing=replace(netlist.listing, is_partial=True))


def worst_error(results: Sequence[BenchResult]) -> float:
    return max(result.error for result in results)


def _circuit(block: NetlistText) -> str:
    """A digest of all but the comments."""
    cards = re.sub(r"(?m)^\*(?!#).*\n", "", block.text)
    return hashlib.sha256(f"{block.path}\n{cards}".encode("utf-8", "replace")).hexdigest()
