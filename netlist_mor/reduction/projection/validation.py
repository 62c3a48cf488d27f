"""What a reduction gives, and the measurement that it rests on."""

from dataclasses import dataclass, replace

import numpy as np

from netlist_mor.accuracy.loads import WorstCase
from netlist_mor.accuracy.measures import DC_TOLERANCE, Baseline, ErrorSpec
from netlist_mor.accuracy.worst_loads import hardened
from netlist_mor.arrays import Array
from netlist_mor.numerics.pencil import Pencil
from netlist_mor.parallel.checkpoint import digest
from netlist_mor.parallel.pool import Pool
from netlist_mor.reduction.projected import ProjectedSystem
from netlist_mor.reduction.projection.compression import final_effort
from netlist_mor.reduction.projection.moments import factor_near
from netlist_mor.reduction.realization import with_dc
from netlist_mor.systems.statespace import StateSpace

_EXCESS = 3e-10  # within the allowance of the passivity check


@dataclass(frozen=True)
class FullResponse:
    """The response of the full system at frequencies `f` that built no model, and at DC if promised."""

    f: Array
    H: Array
    dc: Array | None


@dataclass(frozen=True)
class PrimaModel:
    """`errors` are those of `model` against `truth`; if it is passive, of `system` too."""

    spec: ErrorSpec
    system: ProjectedSystem
    model: StateSpace
    truth: FullResponse
    errors: Array
    worst_case: WorstCase | None
    dc_error: float | None
    is_passive: bool
    points: tuple[complex, ...]
    unstable_pole: complex | None = None
    """Of the original."""
    is_bound: bool = False
    """Whether `errors` are bounds under the equal loads and the worst ones, each up to its frequency.

    `truth` is then only a far closer model.
    """

    def bounded(self, f: Array, errors: Array) -> "PrimaModel":
        """Raise the errors to the bounds `errors`, of the intervals that end at `f`."""
        places = np.minimum(np.searchsorted(self.truth.f, f), len(self.truth.f) - 1)
        bounds = np.maximum(self.errors, errors[np.minimum(np.searchsorted(f, self.truth.f), len(f) - 1)])
        np.maximum.at(bounds, places, errors)
        return replace(self, errors=bounds, is_bound=True)

    @property
    def error(self) -> float:
        return float(self.errors.max())

    @property
    def worst_frequency(self) -> float:
        return float(self.truth.f[self.errors.argmax()])

    @property
    def is_stable(self) -> bool:
        return self.model.is_stable and self.unstable_pole is None

    def keeps(self, spec: ErrorSpec) -> bool:
        is_exact = self.dc_error is None or self.dc_error <= min(DC_TOLERANCE, spec.tol)
        return self.error <= spec.tol and is_exact and self.is_stable


def check_count(pencil: Pencil) -> int:
    """How many true solves to spend on the measurement: many where they are cheap."""
    return 2 * int(np.clip(600_000 // (pencil.entries + 1), 2 if pencil.has_real_poles else 4, 16))


def true_responses(pencil: Pencil, f: list[float], pool: Pool) -> Array:
    B = pencil.B.toarray()
    found = pool.share_kept(
        lambda point: [pencil.outputs(factor_near(pencil, 2j * np.pi * point).solve(B))],
        f,
        lambda: digest(pencil.digest, f),
    )
    return np.array([H for (H,) in found])


def judge(
    pencil: Pencil,
    sweep: Baseline,
    system: ProjectedSystem,
    model: StateSpace,
    truth: FullResponse,
    points: list[complex],
) -> PrimaModel:
    """Prove `model` passive if it can be, and measure it. `sweep` sets the floors that span the band."""
    spec = sweep.spec
    model = model if truth.dc is None else with_dc(model, truth.dc)
    passive = made_passive(model, spec, truth.dc) if pencil.is_passive else None
    model = passive or model
    strict = sweep if spec.units else replace(sweep, spec=replace(spec, noise=0.0))
    forms: list[StateSpace | ProjectedSystem] = [model, system] if passive else [model]
    responses = [form.response(truth.f) for form in forms]
    reference = _reference(strict, truth.f, truth.H, responses[0], final_effort(system))
    errors = np.max([_errors(reference, H) for H in responses], axis=0)
    dc_error = None
    if truth.dc is not None:
        zero = np.zeros(1)
        dc_error = float(errors_at(sweep, zero, truth.dc[None], model.response(zero))[0])
    return PrimaModel(
        spec=spec,
        system=system,
        model=model,
        truth=truth,
        errors=errors,
        worst_case=reference.worst_case(responses[0]),
        dc_error=dc_error,
        is_passive=passive is not None,
        points=tuple(points),
    )


def errors_at(sweep: Baseline, f: Array, true: Array, H: Array) -> Array:
    """The error of H against `true` at each of `f`, after a short search for the worst loads."""
    return _errors(_reference(sweep, f, true, H, effort=0.1), H)


def _reference(sweep: Baseline, f: Array, true: Array, H: Array, effort: float) -> Baseline:
    """The baseline for H at `f`. The search for loads starts from those of `sweep`.

    Without ports, the floors span the band. So the peaks of the sweep follow as more rows of the response.
    """
    if sweep.spec.z0 is None:
        true = np.concatenate([true, sweep.H[np.unique(np.abs(sweep.H).argmax(axis=0))]])
    return hardened(Baseline.of(sweep.spec, f, true), H, sweep.mixed_loads_near(f), effort=effort)


def _errors(reference: Baseline, H: Array) -> Array:
    return np.asarray(reference.errors(np.concatenate([H, reference.H[len(H) :]])).max(axis=0)[: len(H)])


def made_passive(model: StateSpace, spec: ErrorSpec, dc: Array | None) -> StateSpace | None:
    """A congruence is passive up to rounding. This takes the rounding off the σ_max of its realisation.

    None if σ_max is too far above 1 for that, so that the realisation cannot be trusted.
    """
    z0 = spec.z0
    if z0 is None or not model.is_stable:
        return None
    identity = np.eye(len(model.D))
    if dc is not None and (excess := np.linalg.norm(2 * dc / z0 - identity, 2) - 1) > _EXCESS / 2:
        dc = np.linalg.solve(identity + dc * excess / z0, dc)  # a floating net, to which rounding adds energy
    for attempt in range(5):
        model = with_dc(model, dc) if dc is not None and attempt < 4 else model
        excess = _excess_sigma(model, z0, spec.fmax)
        if excess <= _EXCESS:
            return model
        if excess > 1e-5:
            break
        cut = 2 * excess
        model = replace(model, C=model.C * (1 - cut), D=model.D * (1 - cut) + identity * cut * z0 / 2)
    return None


def _excess_sigma(model: StateSpace, z0: float, fmax: float) -> float:
    poles = model.poles / (2 * np.pi)
    f = np.concatenate([[0], np.abs(poles), poles.imag[poles.imag > 0], fmax * np.logspace(-9, 9, 73)])
    return float(np.linalg.svd(model.as_scattering(z0).response(f), compute_uv=False).max(initial=0)) - 1
