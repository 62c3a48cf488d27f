"""Runs the chosen sampling method, words what was measured, and fixes a model at a point."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from netlist_mor.models.arrays import Array
from netlist_mor.models.descriptor import Descriptor
from netlist_mor.models.macromodel import Macromodel, Quality
from netlist_mor.models.parametric import Family, ParametricSystem, point_text
from netlist_mor.models.promise import Promise, Reference
from netlist_mor.models.statespace import StateSpace
from netlist_mor.models.variation import Range
from netlist_mor.models.wording import counted, percent, quantity
from netlist_mor.reduction.dense import Dense
from netlist_mor.reduction.methods import Engine
from netlist_mor.reduction.outcome import made_passive
from netlist_mor.reduction.parametric.charts import family_charts
from netlist_mor.reduction.parametric.expansion import MAX_TERMS, expand
from netlist_mor.reduction.parametric.proof import is_passive_at, is_passive_throughout, is_stable_at
from netlist_mor.reduction.parametric.sampling import Sampled, Sampler
from netlist_mor.reduction.realization import realize
from netlist_mor.reduction.sweep import resolve

SLOWER = "a model that keeps its parameters would be no faster to simulate"


@dataclass(frozen=True)
class Varied:
    family: Family
    promise: Promise
    quality: Quality

    @property
    def order(self) -> int:
        return self.family.order

    def macromodel(self, name: str, pins: tuple[str, ...], quantity: str) -> Macromodel:
        z0 = self.promise.z0 and (self.promise.z0,) * len(pins)
        empty = StateSpace.constant(np.zeros((1, 1)))
        model = Macromodel(name, pins, empty, z0 or None, quantity, self.quality, family=self.family)
        return replace(fixed_at(model, self.family.defaults), quality=self.quality, family=self.family)


def reduce_over(
    system: ParametricSystem,
    ranges: tuple[Range, ...],
    promise: Promise,
    engine: Engine,
    *,
    max_order: int | None = None,
    stays_positive: bool = False,
) -> Varied | str:
    """The model, or why there is none. `stays_positive` tells that no element of a circuit turns negative."""
    settings = engine.settings
    engine.progress("factorising", 0.0)
    expansion = expand(system.factors, ranges, settings.form, promise.tol)
    if expansion is None:
        return f"its values take more than {MAX_TERMS} terms in the {settings.form} form"
    sampler = Sampler(system, ranges, expansion, promise, engine.pool, engine.progress)
    method = sampler.as_in_paper if settings.method == "paper" else sampler.adaptively
    found = method(settings.candidates, max_order)
    if found is None:
        return SLOWER
    family, samples = found.family, sampler.space.draw(32, seed=3).values
    by_construction = stays_positive and sampler.original.pencil.is_passive and expansion.error < 1e-3
    is_passive = is_passive_at(family, samples) and (by_construction or is_passive_throughout(family))
    is_stable = is_passive or is_stable_at(family, samples, promise.z0, sampler.original.omega)
    terms = counted(len(family.factors), "term") + f" ({settings.form} form)" * (settings.form != "exact")
    quality = _quality(found, promise, is_stable)
    quality = replace(
        quality,
        method=f"{settings.method} sampling at {found.solves} points, with {terms}",
        passive=is_passive,
        proof="test" if is_passive and not by_construction else "construction",
    )
    return Varied(family, promise, quality)


def _quality(found: Sampled, promise: Promise, is_stable: bool) -> Quality:
    measured, ranges = found.measurement, found.family.ranges
    errors, points = measured.errors, measured.points

    def place(index: int) -> str:
        return f"{quantity(points.f[index], 'Hz')}, {point_text(ranges, points.values[index], 4)}"

    loads, worst = tuple(load for load in promise.loads if np.isfinite(load)), int(measured.scores.argmax())
    under = f" under {', '.join(f'{load:g}' for load in loads)} ohm" if loads else ""
    shortfall = None if is_stable else "no model was found that is stable over the whole range"
    if measured.score > promise.tol:
        shortfall = (
            f"the best model is off by {percent(errors[worst])} at {place(worst)}; "
            "narrower ranges, a narrower band or a larger --tol may do"
        )
    return Quality(
        method="",
        fmin=promise.fmin,
        fmax=promise.fmax,
        tol=promise.tol,
        error=float(errors.max()),
        measure=f"worst entry{under}, in {len(points):,} solves of the original "
        f"(at {place(int(errors.argmax()))})",
        passive=None,
        stable=is_stable,
        met=shortfall is None,
        dc_error=float(errors[points.s == 0].max()) if (points.s == 0).any() else None,
        loads=loads,
        shortfall=shortfall,
        ranges=ranges,
        evidence=partial(family_charts, found.family, promise, measured),
    )


def fixed_at(model: Macromodel, values: Array) -> Macromodel:
    """The family of `model` at one point, in the sparse form.

    What that step changes is added to its error.
    """
    family, quality = model.family, model.quality
    assert family is not None
    z0, matrices = model.z0[0] if model.z0 else None, family.matrices(values)
    is_passive = bool(quality.passive) and is_passive_at(family, values[None])
    is_diffusive = is_passive and bool(family.is_mirrored.all())
    system = Dense(*matrices, 2 * np.pi * quality.fmax, is_diffusive)
    system = system.terminated(z0)
    promise = Promise(
        quality.tol, quality.fmin, quality.fmax, False, z0, (quality.loads or (np.inf,)) if z0 else ()
    )
    sparse_form = realize(system)
    passive_form = made_passive(sparse_form, promise, None) if is_passive else None
    sparse_form = passive_form or sparse_form
    sweep: Reference = resolve(promise, system.response, system.poles)
    error = quality.error + float(sweep.errors(sparse_form.response(sweep.f)).max())
    is_inside = all(each.low <= value <= each.high for each, value in zip(family.ranges, values, strict=True))
    shortfall = quality.shortfall or ("the sparse form is off at this point" if error > quality.tol else None)
    shortfall = shortfall if is_inside else "this point is outside the ranges, where no error was measured"
    fixed = replace(
        quality,
        error=error,
        measure=f"over the ranges, of the model that is here fixed at {point_text(family.ranges, values)}",
        passive=passive_form is not None,
        stable=sparse_form.is_stable,
        met=shortfall is None,
        shortfall=shortfall,
        ranges=(),
        evidence=list,
    )
    return replace(
        model,
        system=sparse_form.as_scattering(z0) if z0 else sparse_form,
        projection=Descriptor.from_dense(*matrices) if z0 and is_passive else None,
        quality=fixed,
        family=None,
    )


def family_response(model: Macromodel, f: Array, values: Array) -> Array:
    """What a call of `model` gives, by (frequency, output, input), at one point of its parameters."""
    assert model.family is not None
    system = Dense(*model.family.matrices(values), 2 * np.pi * model.quality.fmax)
    z0 = model.z0[0] if model.z0 and model.quantity == "S" else None
    system = system.terminated(z0)
    if len(f) > 20 + system.order:  # the eigenvalues cost about as much as so many solves
        H = system.response(f)
    else:
        s = 2j * np.pi * f + 1e-16 * system.omega * (f == 0)
        H = np.array([system.L @ np.linalg.solve(system.G + each * system.C, system.B) for each in s])
    return H * (2 / z0) - np.eye(len(system.L)) if z0 else H
