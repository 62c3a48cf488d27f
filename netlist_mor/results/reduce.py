"""What `reduce` returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from netlist_mor.accuracy.quality import verdict_of
from netlist_mor.arrays import Array
from netlist_mor.emitters.files import check_target, write_atomically
from netlist_mor.emitters.formats import holds_one_model
from netlist_mor.emitters.header import part_lines
from netlist_mor.netlist.text import Text
from netlist_mor.paths import StrPath
from netlist_mor.reporting.charts import bar_chart, mark
from netlist_mor.reporting.wording import percent
from netlist_mor.results.base import Reportable, Sections
from netlist_mor.results.bench import BenchResult
from netlist_mor.results.model import Model
from netlist_mor.settings import DEFAULT_TOL
from netlist_mor.systems.macromodel import Macromodel
from netlist_mor.systems.rewrite import Part, StandIns

_PARTS_IN_SUMMARY = 6


@dataclass(frozen=True)
class Reduction(Reportable):
    """The result of `reduce`: what became of each part, and the reduced netlist or model.

    Attributes
    ----------
    parts : tuple
        Each has a ``name``, ``elements_before``, ``elements_after``, ``ports`` and ``order``, and either the
        ``quality`` that was measured or the reason why it ``stayed``.
    notes : tuple of str
        What was assumed, and what to beware of.
    benches : tuple
        For each bench, its ``deck``, its ``speedup`` and its ``figures``; each of those has a ``name``, its
        ``original`` and ``reduced`` value, and the ``error``.
    """

    parts: tuple[Part, ...]
    notes: tuple[str, ...]
    _render: Callable[[Path], Text] = field(repr=False)
    _build_model: Callable[[], Macromodel] = field(repr=False)
    _inputs: tuple[Path, ...] = field(repr=False)
    _stand_ins: Sequence[tuple[str, StandIns]] = field(default=(), repr=False)
    benches: tuple[BenchResult, ...] = ()
    _tol: float = field(default=DEFAULT_TOL, repr=False)
    _may_be_active: bool = field(default=False, repr=False)

    @property
    def met(self) -> bool:
        """Whether every model is stable and within the tolerance. A part that stayed is exact."""
        return all(part.quality.met for part in self.parts if part.quality)

    @property
    def error(self) -> float:
        """The worst measured error of any part, or of any figure of a bench."""
        errors = [part.quality.error for part in self.parts if part.quality]
        return max(errors + [bench.error for bench in self.benches], default=0.0)

    @cached_property
    def removed_nodes(self) -> dict[str, dict[str, str | None]]:
        """By subcircuit ("" for the top level): the node that stands for each one that was eliminated.

        That is the node that it was merged into, or else the nearest on its net. Floating metal has None.
        """
        found: dict[str, dict[str, str | None]] = {}
        for name, find in self._stand_ins:
            found.setdefault(name, {}).update(find())
        return found

    @property
    def order(self) -> int:
        """The number of states of all the reduced parts."""
        return sum(part.order or 0 for part in self.parts)

    @property
    def passive(self) -> bool:
        """Whether all of the output is known to be passive.

        It is not if a transistor or a controlled source stays. Each of `parts` has its own verdict.
        """
        qualities = [part.quality for part in self.parts if part.quality]
        return not self._may_be_active and all(quality.passive is not False for quality in qualities)

    @property
    def netlist(self) -> str:
        """The SPICE text, with includes relative to the working directory."""
        return self._piped().content

    def _piped(self) -> Text:
        """What `-o -` prints."""
        return self._render(Path())

    @cached_property
    def model(self) -> Model:
        """One model of the matrices, or of the one linear subcircuit.

        If the netlist holds that subcircuit in several pieces, or unchanged, it is reduced again as one.
        """
        return Model._of(self._build_model(), self._inputs)

    def __call__(self, f: float | Array, at: Mapping[str, Any] | None = None, **values: Any) -> Array:
        """The response of `model`."""
        return self.model(f, at, **values)

    def to_network(self, f: Any = None) -> Any:
        """`model` as a `skrf.Network`."""
        return self.model.to_network(f)

    def to_pyspice(self) -> Any:
        """`model` as a PySpice `SubCircuit`."""
        return self.model.to_pyspice()

    def write(self, path: StrPath) -> None:
        """Write the netlist, or `model` if the extension is that of a model format.

        Parameters
        ----------
        path : path
            It must not be an input.
        """
        path = Path(path)
        if holds_one_model(path):
            self.model.write(path)
        else:
            check_target(path, self._inputs)
            write_atomically(path, self._render(path))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` holds."""
        before, after = _totals(self.parts)
        return {
            "met": self.met,
            "error": self.error,
            "order": self.order,
            "passive": self.passive,
            "elements_before": before,
            "elements_after": after,
            "parts": [asdict(part) for part in self.parts],
            "notes": list(self.notes),
            "benches": [bench.to_dict() for bench in self.benches],
            "removed_nodes": self.removed_nodes,
        }

    def _verdict(self) -> tuple[bool, str]:
        qualities = [part.quality for part in self.parts if part.quality]
        if not qualities:
            return False, "Nothing was reduced"
        before, after = _totals(self.parts)
        size = f"{before:,} elements → {after:,}"
        if self.benches and self.met:
            error, gain = max(each.error for each in self.benches), min(each.speedup for each in self.benches)
            words = (
                f"figures off by {percent(error)} against {percent(self._tol)}, {size}, speed-up {gain:.1f}x"
            )
            return True, f"Within the tolerance on the bench: {words}"
        return verdict_of(qualities, size)

    def _sections(self) -> Sections:
        """The parts that miss the tolerance come first, and then the largest."""
        reduced = [(part, part.quality) for part in self.parts if part.quality]
        reduced.sort(key=lambda each: (each[1].met, -each[0].elements_before))
        sections: Sections = [(part.name, quality.charts()) for part, quality in reduced[:_PARTS_IN_SUMMARY]]
        if len(reduced) > 1:
            errors = {part.name: 100 * quality.error for part, quality in reduced}
            chart = bar_chart("Worst parts", "error, %", errors, [mark("tolerance", 100 * reduced[0][1].tol)])
            sections.insert(0, (f"All {len(reduced):,} reduced parts", [chart]))
        return [*((f"Bench {each.deck}", [each.chart(self._tol)]) for each in self.benches), *sections]

    def __str__(self) -> str:
        parts = sorted(self.parts, key=lambda part: -part.elements_before)
        lines = [line for part in parts[:_PARTS_IN_SUMMARY] for line in part_lines(part)]
        if rest := parts[_PARTS_IN_SUMMARY:]:
            before, after = _totals(rest)
            lines.append(f"{len(rest):,} more parts: {before:,} elements -> {after:,}")
        lines += [line for bench in self.benches for line in bench.lines()]
        return "\n".join(lines + [f"note: {note}" for note in self.notes])


def _totals(parts: Sequence[Part]) -> tuple[int, int]:
    """The elements before and after."""
    return sum(part.elements_before for part in parts), sum(part.elements_after for part in parts)
