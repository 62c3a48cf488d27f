"""What is measured of a fit, and the words for it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from netlist_mor.accuracy.measures import rms
from netlist_mor.accuracy.quality import ABOVE, Quality, Readout
from netlist_mor.arrays import Array
from netlist_mor.fitting.blocks import built, swept
from netlist_mor.fitting.charts import fit_charts
from netlist_mor.fitting.passive import PassiveFit
from netlist_mor.fitting.refinement import figures_of, held_out_error, is_affordable
from netlist_mor.fitting.structure import through_paths
from netlist_mor.fitting.weights import IMPEDANCE_LIMIT, impedance_error, impedance_gaps, noise_level
from netlist_mor.passivity.delayed import check_delayed
from netlist_mor.passivity.verdict import check_passivity
from netlist_mor.pipelines.fit.choice import ChosenFit
from netlist_mor.pipelines.fit.data import FitData
from netlist_mor.pipelines.fit.options import FitOptions
from netlist_mor.reporting.wording import counted, percent, quantity, some
from netlist_mor.systems.delayed import DelayedSystem
from netlist_mor.systems.samples import Samples
from netlist_mor.systems.statespace import StateSpace

_FAINT_NOISE = 1e-7  # in S at 50 ohms, it is a few micro-ohms
_SUPPLY_FROM = 1e5  # hertz
_UNCERTAIN = 3  # times the error at the samples
_OPEN = 1e9  # ohms
_DC_ORIGINS = {
    "stated": "as stated",
    "extrapolated": "extrapolated from the lowest samples; --dc-values states others",
    "free": "not held, and so arbitrary",
    "costly": "arbitrary, as the extrapolated values cost accuracy; --dc-values states them",
    "unknown": "arbitrary, as the lowest samples show no trend; --dc-values states them",
    "unphysical": "arbitrary, as the sample at 0 Hz is not real and passive",
}


def measured(
    system: StateSpace | DelayedSystem, choice: ChosenFit, data: FitData, options: FitOptions
) -> tuple[Quality, list[str]]:
    """Also the notes."""
    samples, found, pool = data.samples, choice.found, choice.loop.pool
    S, notes = swept(system.response, samples.f, samples.ports, pool), list(samples.notes)
    squares, largest = built(lambda rows: _misfits(S[rows], samples.s[rows]), len(S), S[0].size, pool).T
    error = float(np.sqrt(squares.mean()))
    cause = partial(_cause, choice, data, options)
    shortfall = None if error <= options.aim else cause()
    if choice.loop.is_guide:
        gaps = impedance_gaps(samples, S)
        notes += _supply_notes(samples, gaps)
        if shortfall is None and impedance_error(gaps) > IMPEDANCE_LIMIT * options.aim:
            shortfall = f"S is within the tolerance, but the impedances are not right: {cause()}"
    measure = f"RMS of the error in S over the {len(samples.f):,} samples; at worst {largest.max():.2g}"
    set_aside, whole_error = np.setdiff1d(data.whole.f, samples.f), None
    if len(set_aside):
        whole_error = rms(system.response(data.whole.f) - data.whole.s)
        measure += f"; {percent(whole_error)} with the {counted(len(set_aside), 'sample')} set aside"
    method = f"vector fitting with {counted(found.poles.order, 'common pole')}"
    if isinstance(system, DelayedSystem):
        method += f" and {counted(system.lines, 'ideal line')}, up to {quantity(system.delays[-1], 's')}"
        is_passive = options.passivity or check_delayed(system).is_passive
    else:
        is_passive = options.passivity or check_passivity(system, pool=pool).is_passive
    held_out, at_dc = held_out_error(choice.loop, found, len(samples.f)), system.response(np.zeros(1))[0].real
    figures = figures_of(found.model, choice.figures, pool, S)
    quality = Quality(
        method=method,
        fmin=float(data.whole.f[0]),
        fmax=float(data.whole.f[-1]),
        tol=options.aim,
        error=error,
        measure=measure,
        passive=is_passive,
        stable=bool((found.poles.values.real < 0).all()),
        met=shortfall is None,
        dc_error=float(largest[0]) if samples.f[0] == 0 else None,
        shortfall=shortfall,
        proof="bound" if isinstance(system, DelayedSystem) else "test",
        figures=tuple(
            x if x.is_met else replace(x, cause=_figure_cause(x, choice, data, options)) for x in figures
        ),
        held_out_error=held_out,
        set_aside=tuple(set_aside.tolist()),
        error_with_set_aside=whole_error,
        dc_origin=choice.dc,
        dc_values=tuple(map(tuple, at_dc.tolist())),
        evidence=partial(fit_charts, system, choice.figures, options.aim),
    )
    is_sparse = data.diagnosis.is_undersampled or found.poles.order > 0.75 * len(samples.f)
    if is_sparse or (held_out or 0) > _UNCERTAIN * max(quality.error, options.aim):
        notes.append("the samples are sparse for the detail in them, so the model is uncertain between them")
    return quality, notes + list(_dc_notes(at_dc, choice, data, options))


def _misfits(ours: Array, true: Array) -> Array:
    """By sample: the mean square of the error, and its largest size."""
    sizes = np.abs(ours - true)
    return np.column_stack([(sizes**2).mean(axis=(1, 2)), sizes.max(axis=(1, 2))])


def _dc_notes(S: Array, choice: ChosenFit, data: FitData, options: FitOptions) -> Iterator[str]:
    samples = data.samples
    given = samples.s[0] if samples.f[0] == 0 else data.dc
    if samples.f[0] == 0 and choice.dc in ("costly", "unphysical"):
        why = "holding it costs accuracy" if choice.dc == "costly" else "it is not real and passive"
        yield f"the DC point is fitted like any other, as {why}"
    elif samples.f[0] > 0:
        origin = _DC_ORIGINS.get(choice.dc, "from the sample at 0 Hz")
        yield f"at DC, {_dc_words(S, choice, samples)} ({origin})"
    is_forced = options.dc == "exact" or choice.dc == "stated"
    if is_forced and given is not None and np.abs(S - given).max() > options.aim:
        yield "the DC point is not real and passive, so the nearest one that is, is held"


def _dc_words(S: Array, choice: ChosenFit, samples: Samples) -> str:
    if (part := choice.figures.part) is not None:
        ohms = abs(float(part.impedance(S[None])[0]))
        return f"the part has {quantity(ohms, 'ohm')}" if ohms < _OPEN else "the part is open"
    places = [(j, i) for i, j in through_paths(samples)]
    largest = np.argsort(-np.abs(np.tril(S)), axis=None, kind="stable")[:3].tolist()
    places = places or [divmod(k, len(S)) for k in largest if k // len(S) >= k % len(S)]
    return some([f"S({i + 1},{j + 1}) = {round(S[i, j], 12) + 0:.4g}" for i, j in places], 4)


def _supply_notes(samples: Samples, gaps: Array) -> list[str]:
    worst = quantity(samples.f[gaps.max(axis=1).argmax()], "Hz")
    notes = [
        f"weighted by impedance: the impedances are off by {percent(impedance_error(gaps))} RMS at the "
        f"worst port, and by {percent(gaps.max())} at most, at {worst}"
    ]
    if (noise := noise_level(samples.s)) > _FAINT_NOISE:
        notes.append(f"the data has noise of {noise:.1g} in S, which those figures include")
    if samples.f[0] == 0 and samples.f[1] > _SUPPLY_FROM:
        notes.append(
            f"nothing is known between DC and {quantity(samples.f[1], 'Hz')}, where a supply may well "
            "resonate; a logarithmic sweep would tell"
        )
    return notes


def _figure_cause(figure: Readout, choice: ChosenFit, data: FitData, options: FitOptions) -> str:
    if options.weight != "auto":
        return f"--weight {options.weight} does not weight for it"
    if not is_affordable(choice.found.problem, choice.found):
        return "the fit is too large to weight each entry; --weight relative does so, slowly"
    if figure.scope == ABOVE:
        return "the data asks for it; keep signals under the top of the band"
    return _cause(choice, data, options)


def _cause(choice: ChosenFit, data: FitData, options: FitOptions) -> str:
    found, attempt, count = data.diagnosis, choice.found.origin, len(data.samples.f)
    most, order = choice.loop.max_order, choice.found.poles.order
    error = choice.found.problem.error(choice.found.model)
    if options.passivity and found.excess > max(options.aim / 2, error / 4):
        return (
            f"the data is not passive (its gain reaches {found.sigma_max:.4g}): "
            f"no passive model is within {found.excess:.2g}"
        )
    plain = attempt.unconstrained if isinstance(attempt, PassiveFit) else None
    if most < count and (order >= 0.9 * most or (plain and plain.error > 0.03)):
        return f"{counted(most, 'pole')} are too few; raise --max-order"
    if found.is_undersampled or order >= 0.9 * count:
        return "the data has too few samples for its detail"
    if plain and plain.smoothness < 0.5 and error < 1.5 * plain.error:
        return "the data is noisy, and the fit has reached the noise floor"
    return "more poles do not help: the data is noisy, or not quite causal" + (
        " and passive at once" if options.passivity else ""
    )
