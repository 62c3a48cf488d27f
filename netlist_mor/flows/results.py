"""What the verbs return."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from netlist_mor.emitters.files import check_target, write_atomically
from netlist_mor.emitters.header import part_lines, quality_lines
from netlist_mor.emitters.realization import model_block
from netlist_mor.emitters.spice import model_cards, model_parameters, render_model
from netlist_mor.errors import InputError
from netlist_mor.flows.outputs import StrPath, as_network, holds_one_model, model_samples, render_as
from netlist_mor.flows.reports import Reportable, Sections, data_charts
from netlist_mor.models.arrays import Array
from netlist_mor.models.charts import bar_chart, mark
from netlist_mor.models.macromodel import Macromodel, Quality, port_nodes
from netlist_mor.models.parametric import Family
from netlist_mor.models.rewrite import Part
from netlist_mor.models.wording import counted, percent
from netlist_mor.reduction.parametric.method import family_response, fixed_at
from netlist_mor.simulators.pyspice import subcircuit

_PARTS_IN_SUMMARY = 6


@dataclass(frozen=True)
class Model(Macromodel, Reportable):
    """A small model. Call it at a frequency, write it, or turn it into a `skrf.Network`.

    A call gives the S matrix of a circuit, or H for a model of matrices. `quality` holds the band,
    the measured error and the passivity; `order` and `pins` say how big it is.
    """

    _inputs: tuple[Path, ...] = field(default=(), repr=False)
    _is_binding: bool = field(default=True, repr=False)

    @classmethod
    def _of(cls, model: Macromodel, inputs: tuple[Path, ...]) -> "Model":
        return cls(**{each.name: getattr(model, each.name) for each in fields(Macromodel)}, _inputs=inputs)

    @property
    def met(self) -> bool:
        """False if the model misses a tolerance that the user stated.

        `quality.met` holds for any tolerance.
        """
        return self.quality.met or not self._is_binding

    @property
    def error(self) -> float:
        return self.quality.error

    @property
    def passive(self) -> bool:
        return bool(self.quality.passive)

    @property
    def netlist(self) -> str:
        """The SPICE text."""
        return render_model(self)

    @property
    def parameters(self) -> dict[str, tuple[float, float]]:
        """The range that the model covers, for each parameter that it keeps."""
        return {each.name: (each.low, each.high) for each in self.quality.ranges}

    def __call__(self, f: float | Array, at: Mapping[str, Any] | None = None, **values: Any) -> Array:
        """The response at `f` hertz, with parameters given by name or in `at`; the others keep their
        defaults.

        Arrays of values are broadcast against each other, and their axes come before those of `f`.
        """
        if not at and not values:
            return super().__call__(f)
        if self.chaos is not None:
            return self.chaos.combine(super().__call__(f), {**(at or {}), **values})
        points = self._family().point({**(at or {}), **values})
        hertz = np.ravel(f).astype(float)
        H = np.array([family_response(self, hertz, point) for point in points.reshape(-1, points.shape[-1])])
        return H.reshape(points.shape[:-1] + np.shape(f) + H.shape[2:])

    def at(self, at: Mapping[str, float] | None = None, **values: float) -> "Model":
        """The model with its parameters fixed, in the sparse form that simulates fastest."""
        point = self._family().point({**(at or {}), **values})
        if point.ndim != 1:
            raise InputError("a model is fixed at one value of each parameter")
        return Model._of(fixed_at(self, point), self._inputs)

    def _family(self) -> Family:
        if self.family is None:
            raise InputError("the model has no parameters")
        return self.family

    def poles(self) -> Array:
        """The distinct poles, in radians per second."""
        return np.unique(self.system.poles)

    def write(self, path: StrPath) -> None:
        """Write in the format of the extension."""
        path = Path(path)
        check_target(path, self._inputs)
        write_atomically(path, render_as(self, path))

    def to_network(self, f: Any = None) -> Any:
        """A `skrf.Network` at `f` (hertz, or a `skrf.Frequency`); by default, at the
        data's own frequencies.
        """
        hertz = None if f is None else np.atleast_1d(np.asarray(getattr(f, "f", f), float))
        network = as_network(model_samples(self, hertz), self.name)
        network.port_names = [plus for plus, _ in port_nodes(self.pins, self.reference)]
        return network

    def to_pyspice(self) -> Any:
        """A PySpice `SubCircuit`, for `circuit.subcircuit(…)`."""
        return subcircuit(*model_cards(self), model_parameters(self))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` holds."""
        own = {
            "met": self.met,
            "name": self.name,
            "pins": self.pins,
            "order": self.order,
            "poles": len(self.poles()),
        }
        return asdict(self.quality) | own | {"within_tol": self.quality.met, "notes": list(self.notes)}

    def _verdict(self) -> tuple[bool, str]:
        return _verdict([self.quality], counted(self.order, "state"))

    def _sections(self) -> Sections:
        return [(self.name, self.quality.charts() or data_charts(self))]

    def __str__(self) -> str:
        size = counted(len(model_block(self, self.pins)), "element")
        lines = [f"order: {self.order}, by {self.quality.method}", *quality_lines(self.quality)]
        lines = [
            f"  {line.replace('NOT MET', 'warning, tolerance missed') if self.met else line}"
            for line in lines
        ]
        return "\n".join(
            [
                f"{self.name}: {counted(len(self.pins), 'pin')}, {size}",
                *lines,
                *(f"note: {n}" for n in self.notes),
            ]
        )


@dataclass(frozen=True)
class Reduction(Reportable):
    """The result of `reduce`: what became of each part, and the reduced netlist or model."""

    parts: tuple[Part, ...]
    notes: tuple[str, ...]
    _render: Callable[[Path], str] = field(repr=False)
    _build_model: Callable[[], Macromodel] = field(repr=False)
    _inputs: tuple[Path, ...] = field(repr=False)

    @property
    def met(self) -> bool:
        """Whether every model is stable and within the tolerance. A part that stayed is exact."""
        return all(part.quality.met for part in self.parts if part.quality)

    @property
    def error(self) -> float:
        """The worst measured error of any part."""
        return max((part.quality.error for part in self.parts if part.quality), default=0.0)

    @property
    def order(self) -> int:
        """The number of states of all the reduced parts."""
        return sum(part.order or 0 for part in self.parts)

    @property
    def passive(self) -> bool:
        """Whether every reduced part with ports is proved passive."""
        return all(part.quality.passive is not False for part in self.parts if part.quality)

    @property
    def netlist(self) -> str:
        """The SPICE text, with includes relative to the working directory."""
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
        """Write the netlist, or `model` if the extension is that of a model format."""
        path = Path(path)
        if holds_one_model(path):
            self.model.write(path)
        else:
            check_target(path, self._inputs)
            write_atomically(path, self._render(path))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` holds."""
        return {
            "met": self.met,
            "error": self.error,
            "order": self.order,
            "passive": self.passive,
            "elements_before": sum(part.elements_before for part in self.parts),
            "elements_after": sum(part.elements_after for part in self.parts),
            "parts": [asdict(part) for part in self.parts],
            "notes": list(self.notes),
        }

    def _verdict(self) -> tuple[bool, str]:
        qualities, totals = [part.quality for part in self.parts if part.quality], self.to_dict()
        if not qualities:
            return False, "Nothing was reduced"
        return _verdict(qualities, f"{totals['elements_before']:,} elements → {totals['elements_after']:,}")

    def _sections(self) -> Sections:
        """The parts that miss the tolerance come first, and then the largest."""
        reduced = [(part, part.quality) for part in self.parts if part.quality]
        reduced.sort(key=lambda each: (each[1].met, -each[0].elements_before))
        sections: Sections = [(part.name, quality.charts()) for part, quality in reduced[:_PARTS_IN_SUMMARY]]
        if len(reduced) > 1:
            errors = {part.name: 100 * quality.error for part, quality in reduced}
            chart = bar_chart("Worst parts", "error, %", errors, [mark("tolerance", 100 * reduced[0][1].tol)])
            sections.insert(0, (f"All {len(reduced):,} reduced parts", [chart]))
        return sections

    def __str__(self) -> str:
        parts = sorted(self.parts, key=lambda part: -part.elements_before)
        lines = [line for part in parts[:_PARTS_IN_SUMMARY] for line in part_lines(part)]
        if rest := parts[_PARTS_IN_SUMMARY:]:
            before, after = (
                sum(part.elements_before for part in rest),
                sum(part.elements_after for part in rest),
            )
            lines.append(f"{len(rest):,} more parts: {before:,} elements -> {after:,}")
        return "\n".join(lines + [f"note: {note}" for note in self.notes])


def _verdict(qualities: list[Quality], size: str) -> tuple[bool, str]:
    is_met, worst = all(each.met for each in qualities), max(qualities, key=lambda each: each.error)
    passive = {each.passive for each in qualities} - {None}
    words = [f"error {percent(worst.error)} against {percent(worst.tol)}", size]
    words += ["passive" if all(passive) else "not passive"] * bool(passive)
    return is_met, f"{'Within the tolerance' if is_met else 'NOT met'}: {', '.join(words)}"
