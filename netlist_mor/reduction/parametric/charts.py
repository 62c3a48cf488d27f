"""What a model with parameters does over their ranges, and how far it is off."""

import numpy as np

from netlist_mor.models.arrays import Array
from netlist_mor.models.charts import (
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
from netlist_mor.models.parametric import Family
from netlist_mor.models.promise import Promise
from netlist_mor.numerics.sequences import unit_points
from netlist_mor.reduction.dense import Dense
from netlist_mor.reduction.parametric.space import values_at, with_corners
from netlist_mor.reduction.parametric.validation import Measurement

_SAMPLES = 32
_DOTS = 150


def family_charts(family: Family, promise: Promise, measured: Measurement | None = None) -> list[Chart]:
    """The bands span the model at `_SAMPLES` points of the ranges, half of them corners."""
    z0, count = promise.z0, len(family.ranges)

    def system(values: Array) -> Dense:
        return Dense(*family.matrices(values), 2 * np.pi * promise.fmax).terminated(z0)

    def shown(H: Array) -> Array:
        return H * (2 / z0) - np.eye(H.shape[-1]) if z0 else H

    poles = system(family.defaults).poles
    f = sweep_of(promise.fmin, promise.fmax, poles)
    nominal = shown(system(family.defaults).response(f))
    rows, columns = np.array(telling_entries(nominal, nominal)).T

    def entries(points: Array) -> Array:
        return np.array([shown(system(values).response(f))[:, rows, columns] for values in points])

    spread = decibels(entries(values_at(family.ranges, with_corners(unit_points(_SAMPLES, count, 0)))))
    series = []
    for k, (row, column) in enumerate(zip(rows, columns, strict=True)):
        name, band = (
            f"{'S' if z0 else 'H'}({row + 1},{column + 1})",
            np.quantile(spread[..., k], [0, 1], axis=0),
        )
        series += [
            Series(name, "line", f, decibels(nominal[:, row, column]), k),
            Series("", "band", f, band, k),
        ]
        if measured is not None:
            some = np.flatnonzero(measured.points.f >= f[0])[:_DOTS]
            true = decibels(shown(measured.true[some])[:, row, column])
            series.append(Series("", "dots", measured.points.f[some], true, k))
    title = "Model over the ranges (bands)" + " and original (dots)" * (measured is not None)
    charts = [over_frequency(title, "magnitude, dB", series)]
    if measured is not None:
        charts.append(error_chart(measured.points.f, measured.errors, promise.tol, "worst entry"))
    tops = np.where(np.eye(count, dtype=bool), [each.high for each in family.ranges], family.defaults)
    moved = np.abs(entries(tops) - nominal[:, rows, columns]).max(axis=(1, 2)) / np.abs(nominal).max()
    effects = {each.name: 100 * float(size) for each, size in zip(family.ranges, moved, strict=True)}
    label = "change at the top of its range, % of the peak"
    return [*charts, bar_chart("What each parameter does", label, effects), *pole_chart(poles)]
