"""What `stats` returns."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from netlist_mor.errors import InputError
from netlist_mor.flows.results import Model
from netlist_mor.models.arrays import Array
from netlist_mor.models.wording import percent, quantity

QUANTILES = (0.001, 0.01, 0.05, 0.5, 0.95, 0.99, 0.999)
_SOBOL_IN_SUMMARY = 4
_PROBES_IN_SUMMARY = 12


@dataclass(frozen=True)
class Distribution:
    """Of one `.meas`, over the samples in which it triggers; `failed` is the share of the others.

    `sobol` has the first-order and the total index of each variable. `error` is the RMS error of the
    expansion against true solves, and `uncertainty` the standard error of the mean.
    """

    unit: str
    nominal: float
    mean: float
    std: float
    quantiles: dict[str, float]
    sobol: dict[str, dict[str, float]]
    failed: float
    uncertainty: float
    error: float | None

    def lines(self, name: str) -> list[str]:
        if math.isnan(self.mean):
            return [f"{name}: never triggers"]

        def shown(value: float) -> str:
            return _shown(value, self.unit)

        lines = [
            f"{name}: mean {shown(self.mean)}, deviation {shown(self.std)}, nominal {shown(self.nominal)}"
        ]
        lines.append(
            "  quantiles: " + ", ".join(f"{percent(float(q))} {shown(x)}" for q, x in self.quantiles.items())
        )
        if shares := sorted(self.sobol.items(), key=lambda item: -item[1]["total"])[:_SOBOL_IN_SUMMARY]:
            lines.append(
                "  share of the variance: " + ", ".join(f"{key} {each['total']:.0%}" for key, each in shares)
            )
        if self.error is None:
            return [*lines, f"  standard error of the mean: {shown(self.uncertainty)}"]
        return [*lines, f"  error against true solves: {shown(self.error)} RMS"]


def _shown(value: float, unit: str) -> str:
    return (
        quantity(value, unit)
        if unit in ("s", "V", "A", "Hz") and math.isfinite(value)
        else f"{value:.4g} {unit}".strip()
    )


@dataclass(frozen=True)
class Spread:
    """A probed quantity at each point of `axis`: times, frequencies or the values of a sweep.

    In AC, its magnitude.
    """

    axis: Array
    nominal: Array
    mean: Array
    std: Array


@dataclass(frozen=True)
class Statistics:
    """The result of `stats`. `responses` goes by analysis ("op", "dc", "ac" or "tran"), and then by probe.

    `samples` holds values of each measure that were drawn together. `shortfalls` says why it is not `met`.
    """

    method: str
    variables: dict[str, int]
    measures: dict[str, Distribution]
    responses: dict[str, dict[str, Spread]]
    samples: dict[str, Array] = field(repr=False)
    limits: Mapping[str, tuple[float | None, float | None]]
    order: int | None
    notes: tuple[str, ...]
    shortfalls: tuple[str, ...]
    _model: Model | None = field(repr=False)
    _inputs: tuple[Path, ...] = field(repr=False)

    @property
    def met(self) -> bool:
        return not self.shortfalls

    @property
    def model(self) -> Model:
        """The poles and residues of the expansion."""
        if self._model is None:
            raise InputError("there is a model only from polynomial chaos, on a deck with .tran or .ac")
        return self._model

    def yield_within(self, limits: Mapping[str, tuple[float | None, float | None]]) -> float:
        """The share of samples with every measure between its (low, high).

        One that does not trigger fails.
        """
        by_name = {name.lower(): values for name, values in self.samples.items()}
        passes: Any = True
        for name, (low, high) in limits.items():
            if name.lower() not in by_name:
                raise InputError(f'there is no measurement "{name}" to limit')
            values = by_name[name.lower()]
            passes = (
                passes
                & (values >= (-np.inf if low is None else low))
                & (values <= (np.inf if high is None else high))
            )
        return float(np.mean(passes))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` holds."""
        result = {"met": self.met, "method": self.method, "order": self.order, "variables": self.variables}
        result["measures"] = {name: asdict(each) for name, each in self.measures.items()}
        for analysis, probes in self.responses.items():
            keys = ("nominal", "mean", "std") if analysis == "op" else ("axis", "nominal", "mean", "std")
            result[analysis] = {
                name: {key: getattr(each, key)[0 if analysis == "op" else ...].tolist() for key in keys}
                for name, each in probes.items()
            }
        if self.limits:
            result["yield"] = self.yield_within(self.limits)
            result["yields"] = {name: self.yield_within({name: ends}) for name, ends in self.limits.items()}
        return result | {"notes": [*self.notes, *self.shortfalls]}

    def __str__(self) -> str:
        lines = [line for name, each in self.measures.items() for line in each.lines(name)]
        for analysis, probes in self.responses.items() if not self.measures else ():
            lines += [
                _spread_line(analysis, name, each) for name, each in list(probes.items())[:_PROBES_IN_SUMMARY]
            ]
        lines += [f"yield: {percent(self.yield_within(self.limits))}"] if self.limits else []
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in self.variables.items())
        lines += [f"variables: {kinds}", f"method: {self.method}", *(f"note: {note}" for note in self.notes)]
        return "\n".join(lines + [f"NOT MET: {cause}" for cause in self.shortfalls])


def _spread_line(analysis: str, name: str, spread: Spread) -> str:
    at, unit = int(spread.std.argmax()), "V" if name[0] == "v" else "A"
    where = _shown(float(spread.axis[at]), {"tran": "s", "ac": "Hz"}.get(analysis, ""))
    place = "" if analysis == "op" else f" at {where}" + ", where it varies most" * (len(spread.axis) > 1)
    mean, std, nominal = (_shown(float(each[at]), unit) for each in (spread.mean, spread.std, spread.nominal))
    return f"{name}, {analysis}{place}: mean {mean}, deviation {std}, nominal {nominal}"
