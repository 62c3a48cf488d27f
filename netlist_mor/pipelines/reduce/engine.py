"""Runs the chosen projection method, and words what was measured."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from netlist_mor.accuracy.measures import ErrorSpec
from netlist_mor.accuracy.quality import Quality
from netlist_mor.arrays import Array
from netlist_mor.errors import NoModel, SingularError
from netlist_mor.numerics.pencil import Pencil
from netlist_mor.parallel.pool import Pool
from netlist_mor.pipelines.reduce.cluster import Cluster, Method, Result
from netlist_mor.reduction.projection.adaptive import reduce_adaptively
from netlist_mor.reduction.projection.de_luca import reduce_as_in_paper
from netlist_mor.reduction.projection.lanczos import reduce_by_lanczos
from netlist_mor.reduction.projection.moments import factor_near
from netlist_mor.reduction.projection.validation import PrimaModel
from netlist_mor.reporting.charts import (
    Chart,
    error_chart,
    pole_chart,
    response_chart,
    singular_value_chart,
    sweep_of,
)
from netlist_mor.reporting.progress import Progress, silent
from netlist_mor.reporting.wording import percent, quantity
from netlist_mor.settings import Settings
from netlist_mor.systems.descriptor import Descriptor
from netlist_mor.systems.macromodel import Macromodel
from netlist_mor.systems.noise import NoiseInputs
from netlist_mor.systems.samples import as_scattering

NOT_CHEAPER = "a model would not be cheaper to simulate"
NOT_IN_BAND = f"{NOT_CHEAPER}, unless its band were narrower (--fmax)"

_WIDER, _SMALL_ORDER = (10, 1e3, 1e6, 1e9), 100  # a larger model misses because its band is too wide


@dataclass(frozen=True)
class Projected:
    outcome: PrimaModel
    spec: ErrorSpec
    quality: Quality
    noise: NoiseInputs | None = None

    @property
    def order(self) -> int:
        return self.outcome.model.order

    def macromodel(self, name: str, pins: tuple[str, ...], quantity: str) -> Macromodel:
        outcome, z0 = self.outcome, self.spec.z0
        if z0 is None:
            return Macromodel(name, pins, outcome.model, None, quantity, self.quality)
        projection = outcome.system.loaded(-1 / z0).descriptor() if outcome.is_passive else None
        S, references = outcome.model.as_scattering(z0), (z0,) * len(pins)
        return Macromodel(name, pins, S, references, quantity, self.quality, projection, noise=self.noise)


@dataclass(frozen=True)
class Engine:
    """The user's settings, and what the work runs on."""

    settings: Settings
    pool: Pool
    progress: Progress = silent
    may_bound: bool = True
    """Whether the error of an RC network may be bounded, with no solves of the original to measure it."""
    cluster: Cluster | None = None

    def impedance(self, system: Descriptor, z0: float | None, f: float) -> Array:
        """At the real point s = 2πf, with `z0` across each port."""
        return self._run(partial(_at_point, 2 * np.pi * f), system, z0, self.settings.fmax)

    def _run(self, method: Method[Result], system: Descriptor, z0: float | None, fmax: float) -> Result:
        def pencil() -> Pencil:
            return Pencil(system if z0 is None else system.terminated(z0), 2 * np.pi * fmax)

        if self.cluster is None:
            return method(pencil(), self.pool, self.progress)
        return self.cluster.run(method, pencil, self.pool, self.progress)

    def project(self, system: Descriptor, spec: ErrorSpec, max_order: int | None = None) -> Projected:
        """Reduce `system`, terminated as `spec` says. Raises `NoModel` if `max_order` is too low.

        Far below its poles, the moments of a system differ only by rounding. So where a small model misses,
        one of a wider band is tried, which holds in the narrow one too.
        """
        found = self.in_band(system, spec, max_order)
        is_small = found.order <= _SMALL_ORDER and found.outcome.unstable_pole is None
        for factor in _WIDER if is_small and not found.quality.met and not spec.units else ():
            wide = replace(spec, fmin=spec.fmin / factor, fmax=spec.fmax * factor)
            try:
                other = self.in_band(system, wide, max_order or _SMALL_ORDER)
            except SingularError:
                continue
            except NoModel:
                break
            if other.quality.met:
                measure = f"{other.quality.measure}, up to {quantity(wide.fmax, 'Hz')}"
                quality = replace(other.quality, fmin=spec.fmin, fmax=spec.fmax, measure=measure)
                return replace(other, quality=quality)
            if other.order > _SMALL_ORDER:
                break
        return found

    def in_band(self, system: Descriptor, spec: ErrorSpec, max_order: int | None) -> Projected:
        """As `project`, but with no wider band."""
        self.progress("factorising", 0.0)
        method = partial(_reduced, spec, self.settings.method, self.may_bound, max_order)
        outcome = self._run(method, system, spec.z0, spec.fmax)
        if outcome is None:
            raise NoModel(NOT_IN_BAND)
        spec = outcome.spec
        name = f"{self.settings.method} multipoint PRIMA at {len(outcome.points)} points"
        how = (
            f"in {len(outcome.errors)} solves of the original (at {quantity(outcome.worst_frequency, 'Hz')})"
        )
        if outcome.is_bound:
            name, how = "block Lanczos", "by a bound that holds over the whole band"
            how += " for equal loads and for the worst that a search found" * (spec.by_pin is not None)
        quality = Quality(
            method=name,
            fmin=spec.fmin,
            fmax=spec.fmax,
            tol=spec.tol,
            error=outcome.error,
            measure=f"{entry_measure(spec)}, {how}",
            passive=outcome.is_passive,
            stable=outcome.model.is_stable,
            met=outcome.keeps(spec),
            dc_error=outcome.dc_error,
            loads=spec.finite_loads,
            shortfall=_shortfall(outcome, spec),
            worst_case=outcome.worst_case,
            evidence=partial(_charts, outcome, spec),
        )
        return Projected(outcome, spec, quality)


def _at_point(s: float, pencil: Pencil, pool: Pool, progress: Progress) -> Array:
    return pencil.outputs(factor_near(pencil, s).solve(pencil.B.toarray()))


def _reduced(
    spec: ErrorSpec,
    method: str,
    may_bound: bool,
    max_order: int | None,
    pencil: Pencil,
    pool: Pool,
    progress: Progress,
) -> PrimaModel | None:
    if method == "paper":
        return reduce_as_in_paper(pencil, spec, pool, max_order=max_order, progress=progress)
    bounded = reduce_by_lanczos(pencil, spec, pool, progress) if may_bound else None
    return bounded or reduce_adaptively(pencil, spec, pool, max_order=max_order, progress=progress)


def _charts(outcome: PrimaModel, spec: ErrorSpec) -> list[Chart]:
    z0, truth = spec.z0, outcome.truth
    model = outcome.model.as_scattering(z0) if z0 else outcome.model
    true = as_scattering(truth.H, z0)
    sweep = sweep_of(spec.fmin, spec.fmax, model.poles)
    H, label = model.response(sweep), "a far closer model" if outcome.is_bound else "original"
    return [
        response_chart((truth.f, true, model.response(truth.f)), (sweep, H), "S" if z0 else "H", label),
        error_chart(truth.f, outcome.errors, spec.tol, "bound" if outcome.is_bound else "worst entry"),
        *([singular_value_chart(sweep, H)] if z0 else []),
        *pole_chart(model.poles, outcome.points),
    ]


def _shortfall(outcome: PrimaModel, spec: ErrorSpec) -> str | None:
    if outcome.keeps(spec):
        return None
    if (pole := outcome.unstable_pole) is not None:
        return f"the original is unstable: it has a pole at s = {pole.real:.3g}{pole.imag:+.3g}j rad/s"
    if not outcome.model.is_stable:
        return "no stable model was found"
    if outcome.error <= spec.tol:
        return f"rounding leaves an error of {outcome.dc_error:.1e} at DC" + (
            "" if spec.finite_loads else "; --fmin leaves DC out"
        )
    worst = f"{percent(outcome.error)} at {quantity(outcome.worst_frequency, 'Hz')}"
    return f"the best model is off by {worst}; a narrower band (--fmin, --fmax) or a larger --tol may do"


def entry_measure(spec: ErrorSpec) -> str:
    if (span := spec.by_pin) is None:
        return "worst entry"
    capacitor = "any capacitor" if span.farads == np.inf else f"up to {quantity(span.farads, 'F')}"
    ohms = f"{quantity(span.low, 'ohm')} to {quantity(min(span.high), 'ohm')}"
    return f"worst entry, with each pin on its own load ({ohms} and {capacitor}) or grounded"
