"""The samples that are fitted: the band that was asked for, without what is plainly wrong."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.errors import InputError, PassivityError
from netlist_mor.fitting.defects import completed, is_half_measured, quiet_band, wrong_samples
from netlist_mor.fitting.diagnosis import Diagnosis, diagnose
from netlist_mor.parallel.pool import SERIAL, Pool
from netlist_mor.parsers.files import Input
from netlist_mor.parsers.formats import load
from netlist_mor.pipelines.fit.options import FitOptions
from netlist_mor.reporting.charts import decibels
from netlist_mor.reporting.wording import band, quantity
from netlist_mor.settings import check_band
from netlist_mor.systems.samples import Samples

MIN_SAMPLES = 4
HALF_MEASURED = (
    "S12 and S22 are all zero: this is half a measurement. If the part is reciprocal and symmetric, "
    "--complete takes them from S21 and S11"
)


@dataclass(frozen=True)
class FitData:
    """`samples` are those of `whole` without the wrong ones. `dc` is S at 0 Hz, if known apart from them."""

    samples: Samples
    whole: Samples
    diagnosis: Diagnosis
    dc: Array | None
    files: tuple[Path, ...]


def prepared(loaded: Input, options: FitOptions, pool: Pool) -> FitData:
    """Refuses what cannot be fitted. What was done to the data is in the notes of `samples`."""
    given, origin = loaded.data, loaded.origin
    if not isinstance(given, Samples):
        raise InputError("fit takes Touchstone data; `reduce` takes netlists and matrices", origin)
    whole = selected(given, options.fmin, options.fmax, options.complete, origin)
    if len(whole.f) < MIN_SAMPLES:
        raise InputError(
            f"too few frequencies to fit: there are {len(whole.f)}, and it takes {MIN_SAMPLES}", origin
        )
    dc, files = (given.s[0] if given.f[0] == 0 < whole.f[0] else None), loaded.files
    if options.dc_values is not None:
        stated = load(options.dc_values, expect_samples=True)
        dc, files = _stated_dc(stated, whole), files + stated.files
        whole = whole.where(whole.f > 0)
    if options.dc == "exact" and whole.f[0] > 0 and dc is None:
        raise InputError("--dc exact needs a sample at 0 Hz, or --dc-values", origin)
    samples = without_wrong_samples(whole, pool)
    found = diagnose(samples, pool)
    if options.passivity and found.is_active:
        gain = f"a gain of {found.sigma_max:.3g} at {quantity(found.peak_frequency, 'Hz')}"
        quiet = quiet_band(samples)
        if quiet is None or (found := diagnose(samples := samples.where(quiet), pool)).is_active:
            raise PassivityError(
                f"{origin or loaded.name}: the data is active, with {gain}; --no-passivity fits it as it is"
            )
        note = (
            f"the edge of the band is noisy, with {gain}: only {band(samples.f[0], samples.f[-1])} is "
            "fitted. --fmin and --fmax choose another band"
        )
        samples = replace(samples, notes=(*samples.notes, note))
        whole = whole.where((whole.f >= samples.f[0]) & (whole.f <= samples.f[-1]))
    return FitData(samples, whole, found, dc, files)


def selected(
    samples: Samples, fmin: float | None, fmax: float | None, complete: bool, origin: Path | None
) -> Samples:
    """Those in the band, and the other half of half a measurement if that is asked for."""
    if complete and not is_half_measured(samples):
        raise InputError("--complete is for a two-port whose S12 and S22 are all zero", origin)
    if is_half_measured(samples):
        note = "S12 and S22 are taken from S21 and S11" if complete else HALF_MEASURED
        samples = replace(completed(samples) if complete else samples, notes=(*samples.notes, note))
    return in_band(samples, fmin, fmax, origin)


def in_band(samples: Samples, fmin: float | None, fmax: float | None, origin: Path | None) -> Samples:
    if fmin is None and fmax is None:
        return samples
    low, high = check_band(fmin or 0.0, 1e300 if fmax is None else fmax)
    is_inside = (samples.f >= low * (1 - 1e-12)) & (samples.f <= high * (1 + 1e-12))
    if not is_inside.any():
        raise InputError(
            f"no sample lies in that band; the data covers {band(samples.f[0], samples.f[-1])}", origin
        )
    return replace(samples.where(is_inside), noise=samples.noise and samples.noise.within(low, high))


def without_wrong_samples(samples: Samples, pool: Pool = SERIAL) -> Samples:
    if not (notes := wrong_sample_notes(samples, pool)):
        return samples
    kept = samples.where(~np.isin(np.arange(len(samples.f)), list(notes)))
    return replace(kept, notes=(*kept.notes, *(f"{note}; it is set aside" for note in notes.values())))


def wrong_sample_notes(samples: Samples, pool: Pool = SERIAL) -> dict[int, str]:
    """By the place of the sample."""

    def polar(value: complex) -> str:
        return f"{decibels(np.array(value)):.1f} dB at {np.angle(value, deg=True):.0f} degrees"

    return {
        place: f"the sample at {quantity(samples.f[place], 'Hz')} is plainly wrong: S({i + 1},{j + 1}) is "
        f"{polar(samples.s[place, i, j])}, where its neighbours give {polar(expected)}"
        for place, (i, j, expected) in sorted(wrong_samples(samples, pool).items())
    }


def _stated_dc(stated: Input, samples: Samples) -> Array:
    given = stated.data
    if not isinstance(given, Samples) or given.f[0] != 0:
        raise InputError("--dc-values needs a Touchstone file with a sample at 0 Hz", stated.origin)
    if given.ports != samples.ports:
        raise InputError(f"it has {given.ports} ports, and the data has {samples.ports}", stated.origin)
    return np.asarray(given.where(slice(1)).referred_to(samples.z0).s[0])
