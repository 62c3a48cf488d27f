"""What the verbs return."""

import os
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from netlist_mor.emitters.arrays import render_model_mat, render_saved
from netlist_mor.emitters.files import check_target, write_atomically
from netlist_mor.emitters.header import part_lines
from netlist_mor.emitters.spice import render_model
from netlist_mor.errors import InputError
from netlist_mor.models.arrays import Array
from netlist_mor.models.macromodel import Macromodel
from netlist_mor.models.rewrite import Part
from netlist_mor.parsers.files import format_suffix

StrPath = str | os.PathLike[str]

_MODEL_FORMATS: dict[str, Callable[[Macromodel], str | bytes]] = {
    ".mat": render_model_mat,
    ".npz": render_saved,
}
_SPICE_SUFFIXES = frozenset(
    {"", ".sp", ".spi", ".spice", ".spc", ".hsp", ".cir", ".ckt", ".net", ".netlist", ".pex", ".cdl"}
    | {".lib", ".inc", ".sub", ".subckt", ".mod", ".l", ".txt"}
)
_PARTS_IN_SUMMARY = 6


def holds_one_model(path: Path) -> bool:
    """Whether the format of `path` holds a model rather than a netlist. Refuses a format that we lack."""
    suffix = format_suffix(path)
    if suffix not in _MODEL_FORMATS and suffix not in _SPICE_SUFFIXES:
        known = ", ".join([".sp", ".cir", ".spice", ".lib", *_MODEL_FORMATS])
        raise InputError(f'the extension "{suffix}" is not an output format; use one of {known}', path)
    return suffix in _MODEL_FORMATS


@dataclass(frozen=True)
class Model(Macromodel):
    """A small model. Call it at a frequency, write it, or turn it into a `skrf.Network`.

    A call gives the S matrix of a circuit, or H for a model of matrices. `quality` holds the band,
    the measured error and the passivity; `order` and `pins` say how big it is.
    """

    _inputs: tuple[Path, ...] = field(default=(), repr=False)

    @classmethod
    def _of(cls, model: Macromodel, inputs: tuple[Path, ...]) -> "Model":
        return cls(**{each.name: getattr(model, each.name) for each in fields(Macromodel)}, _inputs=inputs)

    def write(self, path: StrPath) -> None:
        """Write in the format of the extension."""
        path = Path(path)
        render = _MODEL_FORMATS[format_suffix(path)] if holds_one_model(path) else render_model
        check_target(path, self._inputs)
        write_atomically(path, render(self))

    def to_network(self, f: Any) -> Any:
        """A `skrf.Network` at the frequencies `f`: hertz, or a `skrf.Frequency`."""
        import skrf

        if self.z0 is None:
            raise InputError("a model with inputs and outputs apart has no ports, so it is no network")
        hertz = np.atleast_1d(np.asarray(getattr(f, "f", f), float))
        frequency = skrf.Frequency.from_f(hertz, unit="Hz")
        network = skrf.Network(frequency=frequency, s=self.system.response(hertz), z0=self.z0, name=self.name)
        network.port_names = list(self.pins)
        return network


@dataclass(frozen=True)
class Reduction:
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

    def __call__(self, f: float | Array) -> Array:
        """The response of `model` at `f` hertz."""
        return self.model(f)

    def to_network(self, f: Any) -> Any:
        """`model` as a `skrf.Network`."""
        return self.model.to_network(f)

    def write(self, path: StrPath) -> None:
        """Write the netlist, or `model` if the extension is that of a model format."""
        path = Path(path)
        if holds_one_model(path):
            self.model.write(path)
        else:
            check_target(path, self._inputs)
            write_atomically(path, self._render(path.parent))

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
