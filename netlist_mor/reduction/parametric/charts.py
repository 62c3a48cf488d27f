"""What a model with parameters does over their ranges, and how far it is off."""

import numpy as np

from netlist_mor.accuracy.measures import ErrorSpec
from netlist_mor.arrays import Array
from netlist_mor.numerics.sequences import unit_points
from netlist_mor.reduction.parametric.space import values_at, with_corners
from netlist_mor.reduction.parametric.worst_case import Measurement
from netlist_mor.reduction.projected import ProjectedSystem
from netlist_mor.reporting.charts import (
    Chart,
    Series,
    bar_chart,
    decibels,
    error_chart,
    over_frequency,
    pole_chart,
    sweep_of,
    telling_entries,
)
from netlist_mor.systems.parametric import ParametricModel
from netlist_mor.systems.samples import as_scattering

_SAMPLES = 32
_DOTS = 150


def parametric_charts(
    family: ParametricModel, spec: ErrorSpec, measured: Measurement | None = None
) -> list[Chart]:
    """The bands span the model at `_SAMPLES` points of the ranges, half of them corners."""
    z0, count = spec.z0, len(family.ranges)

    def system(values: Array) -> ProjectedSystem:
        return ProjectedSystem(*family.matrices(values), 2 * np.pi * spec.fmax).terminated(z0)

    poles = system(family.defaults).poles
    f = sweep_of(spec.fmin, spec.fmax, poles)
    nominal = as_scattering(system(family.defaults).response(f), z0)
    rows, columns = np.array(telling_entries(nominal, nominal)).T

    def entries(points: Array) -> Array:
        return np.array(
            [as_scattering(system(values).response(f), z0)[:, rows, columns] for values in points]
        )

    spread = decibels(entries(values_at(family.ranges, with_corners(unit_points(_SAMPLES, count, 0)))))
    series = []
    for k, (row, column) in enumerate(zip(rows, columns, strict=True)):
        name = f"{'S' if z0 else 'H'}({row + 1},{column + 1})"
        band = np.quantile(spread[..., k], [0, 1], axis=0)
        series += [
            Series(name, "line", f, decibels(nominal[:, row, column]), k),
            Series("", "band", f, band, k),
        ]
        if measured is not None:
            some = np.flatnonzero(measured.points.f >= f[0])[:_DOTS]
            true = decibels(as_scattering(measured.true[some], z0)[:, row, column])
            series.append(Series("", "dots", measured.points.f[some], true, k))
    title = "Model over the ranges (bands)" + (" and original (dots)" if measured is not None else "")
    charts = [over_frequency(title, "magnitude, dB", series)]
    if measured is not None:
        charts.append(error_chart(measured.points.f, measured.errors, spec.tol, "worst entry"))
    tops = np.where(np.eye(count, dtype=bool), [each.high for each in family.ranges], family.defaults)
    moved = np.abs(entries(tops) - nominal[:, rows, columns]).max(axis=(1, 2)) / np.abs(nominal).max()
    effects = {each.name: 100 * float(size) for each, size in zip(family.ranges, moved, strict=True)}
    label = "change at the top of its range, % of the peak"
    return [*charts, bar_chart("What each parameter does", label, effects), *pole_chart(poles)]
