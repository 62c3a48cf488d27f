"""Runs the chosen projection method, and words what was measured."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from netlist_mor.models.charts import Chart, error_chart, gain_chart, pole_chart, response_chart, sweep_of
from netlist_mor.models.descriptor import Descriptor
from netlist_mor.models.macromodel import Macromodel, Quality
from netlist_mor.models.progress import Progress, silent
from netlist_mor.models.promise import Promise
from netlist_mor.models.settings import Settings
from netlist_mor.models.wording import percent, quantity
from netlist_mor.numerics.pencil import Pencil
from netlist_mor.numerics.pool import Pool
from netlist_mor.reduction.adaptive import reduce_adaptively
from netlist_mor.reduction.outcome import Outcome
from netlist_mor.reduction.paper import reduce_as_in_paper


@dataclass(frozen=True)
class Projected:
    outcome: Outcome
    promise: Promise
    quality: Quality

    @property
    def order(self) -> int:
        return self.outcome.model.order

    def macromodel(self, name: str, pins: tuple[str, ...], quantity: str) -> Macromodel:
        outcome, z0 = self.outcome, self.promise.z0
        if z0 is None:
            return Macromodel(name, pins, outcome.model, None, quantity, self.quality)
        projection = outcome.system.loaded(-1 / z0).descriptor() if outcome.is_passive else None
        return Macromodel(
            name, pins, outcome.model.as_scattering(z0), (z0,) * len(pins), quantity, self.quality, projection
        )


@dataclass(frozen=True)
class Engine:
    """The user's settings, and what the work runs on."""

    settings: Settings
    pool: Pool
    progress: Progress = silent

    def project(self, system: Descriptor, promise: Promise, max_order: int | None = None) -> Projected | None:
        """Reduce `system`, terminated as `promise` says. None if `max_order` states are not enough."""
        self.progress("factorising", 0.0)
        pencil = Pencil(
            system if promise.z0 is None else system.terminated(promise.z0), 2 * np.pi * promise.fmax
        )
        method = reduce_as_in_paper if self.settings.method == "paper" else reduce_adaptively
        outcome = method(pencil, promise, self.pool, max_order=max_order, progress=self.progress)
        if outcome is None:
            return None
        loads = tuple(load for load in promise.loads if np.isfinite(load))
        under = f" under {', '.join(f'{load:g}' for load in loads)} ohm" if loads else ""
        quality = Quality(
            method=f"{self.settings.method} multipoint PRIMA at {len(outcome.points)} points",
            fmin=promise.fmin,
            fmax=promise.fmax,
            tol=promise.tol,
            error=outcome.error,
            measure=f"worst entry{under}, in {len(outcome.errors)} solves of the original "
            f"(at {quantity(outcome.worst_frequency, 'Hz')})",
            passive=outcome.is_passive,
            stable=outcome.model.is_stable,
            met=outcome.keeps(promise),
            dc_error=outcome.dc_error,
            loads=loads,
            shortfall=_shortfall(outcome, promise),
            evidence=partial(_charts, outcome, promise),
        )
        return Projected(outcome, promise, quality)


def _charts(outcome: Outcome, promise: Promise) -> list[Chart]:
    z0, truth = promise.z0, outcome.truth
    model = outcome.model.as_scattering(z0) if z0 else outcome.model
    true = truth.H * (2 / z0) - np.eye(len(model.D)) if z0 else truth.H
    sweep = sweep_of(promise.fmin, promise.fmax, model.poles)
    H = model.response(sweep)
    return [
        response_chart((truth.f, true, model.response(truth.f)), (sweep, H), "S" if z0 else "H", "original"),
        error_chart(truth.f, outcome.errors, promise.tol, "worst entry"),
        *([gain_chart(sweep, H)] if z0 else []),
        *pole_chart(model.poles, outcome.points),
    ]


def _shortfall(outcome: Outcome, promise: Promise) -> str | None:
    if outcome.keeps(promise):
        return None
    if (pole := outcome.unstable_pole) is not None:
        return f"the original is unstable: it has a pole at s = {pole.real:.3g}{pole.imag:+.3g}j rad/s"
    if not outcome.model.is_stable:
        return "no stable model was found"
    if outcome.error <= promise.tol:
        return f"rounding leaves an error of {outcome.dc_error:.1e} at DC" + "; --fmin leaves DC out" * (
            not np.isfinite(promise.loads).any()
        )
    worst = f"{percent(outcome.error)} at {quantity(outcome.worst_frequency, 'Hz')}"
    return f"the best model is off by {worst}; a narrower band (--fmin, --fmax) or a larger --tol may do"
