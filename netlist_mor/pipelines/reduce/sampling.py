"""Runs the chosen method of parametric sampling, and words what was measured."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from netlist_mor.accuracy.measures import ErrorSpec
from netlist_mor.accuracy.quality import Quality
from netlist_mor.errors import NoModel
from netlist_mor.netlist.variation import Range
from netlist_mor.pipelines.reduce.engine import Engine, entry_measure
from netlist_mor.reduction.parametric.charts import parametric_charts
from netlist_mor.reduction.parametric.factor_basis import MAX_TERMS, find_factor_basis
from netlist_mor.reduction.parametric.fixed import fixed_at
from netlist_mor.reduction.parametric.proof import is_passive_at, is_passive_throughout, is_stable_at
from netlist_mor.reduction.parametric.sampling import ParametricSampling, ValidatedModel
from netlist_mor.reporting.wording import counted, percent, quantity
from netlist_mor.systems.macromodel import Macromodel
from netlist_mor.systems.parametric import ParametricModel, ParametricSystem, point_text
from netlist_mor.systems.statespace import StateSpace

_ROUNDING = 1e-9
SLOWER = "a model that keeps its parameters would be no faster to simulate"


@dataclass(frozen=True)
class ParametricResult:
    family: ParametricModel
    spec: ErrorSpec
    quality: Quality

    @property
    def order(self) -> int:
        return self.family.order

    def macromodel(self, name: str, pins: tuple[str, ...], quantity: str) -> Macromodel:
        z0 = self.spec.z0 and (self.spec.z0,) * len(pins)
        empty = StateSpace.constant(np.zeros((1, 1)))
        model = Macromodel(name, pins, empty, z0 or None, quantity, self.quality, family=self.family)
        return replace(fixed_at(model, self.family.defaults), quality=self.quality, family=self.family)


def reduce_over(
    system: ParametricSystem,
    ranges: tuple[Range, ...],
    spec: ErrorSpec,
    engine: Engine,
    *,
    max_order: int | None = None,
    stays_positive: bool = False,
) -> ParametricResult:
    """Raises `NoModel` if there is none. With `stays_positive`, no element turns negative."""
    settings = engine.settings
    engine.progress("factorising", 0.0)
    expansion = find_factor_basis(system.factors, ranges, settings.form, spec.tol)
    if expansion is None:
        raise NoModel(f"its values take more than {MAX_TERMS} terms in the {settings.form} form")
    sampler = ParametricSampling(system, ranges, expansion, spec, engine.pool, engine.progress)
    method = sampler.as_in_paper if settings.method == "paper" else sampler.adaptively
    found = method(settings.candidates, max_order)
    if found is None:
        raise NoModel(SLOWER)
    spec = sampler.space.spec
    family, samples = found.family, sampler.space.draw(32, seed=3).values
    # Positive values prove nothing of a truncated series that stands for them.
    by_construction = stays_positive and sampler.original.pencil.is_passive and expansion.error < _ROUNDING
    is_passive = is_passive_at(family, samples) and (by_construction or is_passive_throughout(family))
    is_stable = is_passive or is_stable_at(family, samples, spec.z0, sampler.original.omega)
    terms = counted(len(family.factors), "term") + (
        f" ({settings.form} form)" if settings.form != "exact" else ""
    )
    quality = _quality(found, spec, is_stable)
    quality = replace(
        quality,
        method=f"{settings.method} sampling at {found.solves} points, with {terms}",
        passive=is_passive,
        proof="test" if is_passive and not by_construction else "construction",
    )
    return ParametricResult(family, spec, quality)


def _quality(found: ValidatedModel, spec: ErrorSpec, is_stable: bool) -> Quality:
    measured, ranges = found.measurement, found.family.ranges
    errors, points = measured.errors, measured.points

    def place(index: int) -> str:
        return f"{quantity(points.f[index], 'Hz')}, {point_text(ranges, points.values[index], 4)}"

    worst = int(measured.scores.argmax())
    shortfall = None if is_stable else "no model was found that is stable over the whole range"
    if measured.score > spec.tol:
        shortfall = (
            f"the best model is off by {percent(errors[worst])} at {place(worst)}; "
            "narrower ranges, a narrower band or a larger --tol may do"
        )
    return Quality(
        method="",
        fmin=spec.fmin,
        fmax=spec.fmax,
        tol=spec.tol,
        error=float(errors.max()),
        measure=f"{entry_measure(spec)}, in {len(points):,} solves of the original "
        f"(at {place(int(errors.argmax()))})",
        passive=None,
        stable=is_stable,
        met=shortfall is None,
        dc_error=float(errors[points.s == 0].max()) if (points.s == 0).any() else None,
        loads=spec.finite_loads,
        shortfall=shortfall,
        worst_case=measured.worst_case,
        ranges=ranges,
        evidence=partial(parametric_charts, found.family, spec, measured),
    )
