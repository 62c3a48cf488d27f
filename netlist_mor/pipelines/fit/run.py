"""Reads the data, fits it, and writes the model."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from netlist_mor.emitters.files import check_target
from netlist_mor.emitters.formats import check_parasitic_format, holds_delays
from netlist_mor.fitting.diagnosis import diagnose
from netlist_mor.fitting.refinement import is_long
from netlist_mor.parallel.pool import Pool, open_pool
from netlist_mor.parallel.ranks import Ranks
from netlist_mor.parsers.formats import Source, load
from netlist_mor.paths import StrPath
from netlist_mor.pipelines.fit.choice import chosen_fit
from netlist_mor.pipelines.fit.data import FitData, prepared
from netlist_mor.pipelines.fit.measuring import measured
from netlist_mor.pipelines.fit.noise import with_thermal_noise
from netlist_mor.pipelines.fit.options import FitOptions
from netlist_mor.reporting.progress import Progress, silent
from netlist_mor.results.model import Model
from netlist_mor.systems.delayed import DelayedSystem, Delays
from netlist_mor.systems.macromodel import Macromodel, port_pins

NO_DELAY = "this format cannot hold a delay, so the data is fitted without one"


def run_fit(
    source: Source,
    output: StrPath | None,
    options: FitOptions,
    jobs: int | None,
    ranks: Ranks,
    progress: Progress,
) -> Model:
    with ranks.together():
        progress("reading", 0.0)
        loaded = load(source, expect_samples=True)
        if output is not None:
            check_target(Path(output), loaded.files)
            check_parasitic_format(Path(output), None)
        is_forbidden = output is not None and not holds_delays(Path(output)) and options.delay
        with open_pool(jobs, ranks) as pool:
            data = prepared(loaded, options, pool)
            if output is not None and data.files != loaded.files:
                check_target(Path(output), data.files)
            found = _fitted(
                loaded.name, data, replace(options, delay=options.delay and not is_forbidden), pool, progress
            )
            if is_forbidden and is_long(data.samples, options.aim, pool):
                found = replace(found, notes=(*found.notes, NO_DELAY))
        model = public_model(found, data.files, is_binding=options.tol is not None)
        if output is not None and ranks.rank == 0:
            progress("writing", 0.0)
            model.write(output)
    return model


def public_model(model: Macromodel, files: tuple[Path, ...], *, is_binding: bool = True) -> Model:
    """One with delays can make a model without them on demand."""
    return Model._of(model, files, is_binding, partial(without_delays, model) if model.delays else None)


def without_delays(model: Macromodel) -> Macromodel:
    """A new fit of the data that `model` was fitted to, with the same values at DC."""
    assert model.delays is not None
    quality, data = model.quality, model.delays.data
    is_held = quality.dc_origin in ("stated", "extrapolated")
    options = FitOptions(quality.tol, None, bool(quality.passive), model.reference, delay=False)
    with open_pool(None) as pool:
        known = FitData(
            data, data, diagnose(data, pool), model.response(np.zeros(1))[0] if is_held else None, ()
        )
        found = _fitted(model.name, known, options, pool, silent)
    return replace(found, notes=(*found.notes, NO_DELAY))


def _fitted(name: str, data: FitData, options: FitOptions, pool: Pool, progress: Progress) -> Macromodel:
    choice, samples = chosen_fit(data, options, pool, progress), data.samples
    progress("measuring", 0.0)
    found = choice.found.model
    system = found if isinstance(found, DelayedSystem) else found.state_space()
    quality, notes = measured(system, choice, data, options)
    model = Macromodel(
        name,
        port_pins(samples.ports, options.reference),
        system.core if isinstance(system, DelayedSystem) else system,
        tuple(samples.z0.tolist()),
        "S",
        quality,
        reference=options.reference,
        frequencies=data.whole.f,
        notes=tuple(notes),
        delays=Delays(system.delays, samples) if isinstance(system, DelayedSystem) else None,
    )
    return with_thermal_noise(model, samples, options.noise)
