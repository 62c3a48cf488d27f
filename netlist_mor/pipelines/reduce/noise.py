"""The thermal noise of a projected model: whether it can have it, and how closely it does."""

from dataclasses import dataclass, replace

import numpy as np

from netlist_mor.accuracy.loads import loaded
from netlist_mor.accuracy.measures import Baseline, ErrorSpec
from netlist_mor.accuracy.worst_loads import worst_by_trial
from netlist_mor.arrays import Array
from netlist_mor.circuit.hierarchy import Hierarchy
from netlist_mor.errors import NoModel
from netlist_mor.netlist.cards import Kind
from netlist_mor.netlist.flat import Circuit
from netlist_mor.numerics.spectral_factor import MOST_STATES, noise_factors
from netlist_mor.pipelines.reduce.engine import Engine, Projected
from netlist_mor.pipelines.reduce.sampling import ParametricResult
from netlist_mor.reporting.progress import log
from netlist_mor.reporting.wording import percent
from netlist_mor.settings import Z0
from netlist_mor.systems.blocks.losses import roots
from netlist_mor.systems.descriptor import Descriptor
from netlist_mor.systems.noise import thermal_correlation
from netlist_mor.systems.samples import as_scattering

_CLOSER = (2, 5, 20, 100, 500)  # where the loss is a small part of an impedance, it takes a closer model
_FLOOR = 1e-4  # of the noise power that the loads themselves would give
NOT_PASSIVE = "the noise of a network that is not passive does not follow from its ports"


@dataclass(frozen=True)
class NoiseNeed:
    """`fault` says why noise that `is_wanted` cannot be given."""

    is_wanted: bool
    fault: str | None = None
    is_silent: bool = False

    @classmethod
    def of(cls, circuit: Circuit, hierarchy: Hierarchy, is_wanted: bool | None) -> "NoiseNeed":
        lines = circuit.line[(circuit.kind == Kind.R) & (circuit.value != 0)]
        if not is_wanted or np.isin(lines, hierarchy.silent).all():
            return cls(False, is_silent=bool(is_wanted))
        if np.isin(lines, hierarchy.own_noise).any():
            return cls(
                True, "some of its resistors are silent or have flicker noise, which a model cannot follow"
            )
        is_active = circuit.has_controls or (circuit.value[circuit.kind == Kind.R] < 0).any()
        return cls(True, NOT_PASSIVE if is_active else None)

    @property
    def reason_for_none(self) -> str | None:
        if self.is_silent:
            return "none, as in the original"
        if self.fault:
            return f"none, as {self.fault}"
        return None if self.is_wanted else "none; the model is noiseless, and --noise adds it"


def project_with_noise(
    engine: Engine, system: Descriptor, spec: ErrorSpec, need: NoiseNeed, max_order: int | None = None
) -> Projected:
    """As `Engine.project`. Noise that is wanted is held to the tolerance too."""
    engine = replace(engine, may_bound=bool(need.reason_for_none))
    found = engine.project(system, spec, max_order)
    if reason := need.reason_for_none or (None if found.quality.passive else f"none, as {NOT_PASSIVE}"):
        return replace(found, quality=replace(found.quality, noise_note=reason))
    best = _with_noise(found)
    # The noise inputs leave a residue like that of a conductance across each port, a share of 1/z0.
    spec = spec if spec.by_pin is None else replace(spec, z0=Z0)
    for divisor in _CLOSER:
        if best.quality.met or not found.quality.met:
            break
        try:
            closer = engine.in_band(system, replace(spec, tol=spec.tol / divisor), max_order)
        except NoModel:
            break
        if closer.outcome.keeps(spec):  # it need not reach its own aim
            quality = replace(closer.quality, tol=spec.tol, met=True, shortfall=None)
            closer = _with_noise(replace(closer, quality=quality))
            best = min(best, closer, key=lambda each: each.quality.noise_error or np.inf)
    return best


def with_own_noise(found: ParametricResult, need: NoiseNeed) -> ParametricResult:
    """With parameters, the losses of the model are written as resistors, if each term is a positive one."""
    reason, terms = need.reason_for_none, found.family.G
    is_physical = found.quality.passive and all((roots(x)[1] > 0).all() for x in terms * (not reason))
    if reason or not is_physical:
        reason = reason or "none, as its losses are not a sum of positive terms"
        return replace(found, quality=replace(found.quality, noise_note=reason))
    note = "thermal, from the model's own losses; it was not measured against the original's"
    return replace(found, quality=replace(found.quality, noise=True, noise_note=note))


def _with_noise(found: Projected) -> Projected:
    """Measured against the original's, which its response gives (Twiss 1955)."""
    spec, truth, quality = found.spec, found.outcome.truth, found.quality
    assert spec.z0 is not None
    S = found.outcome.model.as_scattering(spec.z0)
    if not (factors := noise_factors(S) if S.order <= MOST_STATES else []):
        shortfall = quality.shortfall or "no sources were found that give its noise"
        return replace(found, quality=replace(quality, met=False, shortfall=shortfall))
    errors = [_noise_error(found, each.inputs.correlation(S, truth.f)) for each in factors]
    error, factor = min(errors), factors[int(np.argmin(errors))]
    log.info("%d states: the noise is off by %.3g", S.order, error)
    is_met = error <= quality.tol
    quality = replace(
        quality,
        noise=True,
        noise_error=error,
        noise_note=f"thermal; the noise voltage at each pin is within {percent(error)}, in the same solves",
        met=quality.met and is_met,
        shortfall=quality.shortfall or (None if is_met else f"its noise is off by {percent(error)}"),
    )
    return replace(found, quality=quality, noise=factor.inputs)


def _noise_error(found: Projected, waves: Array) -> float:
    """Search for the worst error of the noise at a pin, of a model that sends out `waves`."""
    spec, truth, worst = found.spec, found.outcome.truth, found.outcome.worst_case
    z0, H = spec.z0 or Z0, found.outcome.model.response(truth.f)
    true_waves = thermal_correlation(as_scattering(truth.H, z0))

    def errors(Y: Array) -> Array:
        gains = np.abs(loaded(truth.H, z0, Y).Z) ** 2
        floor = _FLOOR * (gains * np.maximum(Y.real, 1e-6 / z0)[..., None, :]).sum(axis=-1)
        true, ours = np.abs(_at_pins(truth.H, z0, Y, true_waves)), _at_pins(H, z0, Y, waves)
        return np.asarray(np.abs(np.sqrt(np.abs(ours + floor) / (true + floor)) - 1).max(axis=-1))

    known = Baseline.of(spec, truth.f, truth.H).all_loads
    if spec.by_pin is None or worst is None:
        return float(errors(known).max())
    known = np.concatenate([known, [worst.admittances(truth.f, spec.by_pin)]])
    return worst_by_trial(errors, spec.by_pin, truth.f, known)


def _at_pins(H: Array, z0: float, Y: Array, waves: Array) -> Array:
    """The noise at each pin under the loads Y, in square volts over 4kT."""
    T = loaded(H.swapaxes(1, 2), z0, Y).drive.swapaxes(-1, -2)
    return np.asarray(((T @ waves) * T.conj()).sum(axis=-1).real * z0 / 4)
