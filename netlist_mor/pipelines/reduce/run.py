"""Reads the input, settles the band and the profile, and hands over by the kind of input and output."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any, NoReturn, cast

import numpy as np

from netlist_mor.circuit.analyses import highest_frequency
from netlist_mor.circuit.hierarchy import Hierarchy
from netlist_mor.circuit.randomness import RandomSymbols
from netlist_mor.circuit.ranges import Coverage
from netlist_mor.circuit.scope import NOMINAL
from netlist_mor.emitters.files import check_target
from netlist_mor.emitters.formats import check_parasitic_format, holds_one_model
from netlist_mor.emitters.spice import render_model
from netlist_mor.errors import InputError, SingularError
from netlist_mor.netlist.cards import Netlist
from netlist_mor.netlist.dialects import RULES
from netlist_mor.netlist.spef import Spef
from netlist_mor.netlist.text import Text
from netlist_mor.numerics.solvers.memory import release_freed_memory
from netlist_mor.parallel.checkpoint import Checkpoint
from netlist_mor.parallel.pool import open_pool
from netlist_mor.parallel.ranks import Ranks
from netlist_mor.parsers.files import Input
from netlist_mor.parsers.formats import Source, load
from netlist_mor.parsers.spice.statistics import with_declarations
from netlist_mor.paths import StrPath, format_suffix, is_spectre
from netlist_mor.pipelines.bench.judge import Bench, open_benches, under_benches
from netlist_mor.pipelines.census import variation_notes
from netlist_mor.pipelines.parasitics import lost_values, render_parasitics, varied_netlist
from netlist_mor.pipelines.reduce.cluster import Cluster
from netlist_mor.pipelines.reduce.engine import Engine
from netlist_mor.pipelines.reduce.matrix_terms import system_of_terms
from netlist_mor.pipelines.reduce.netlist import NetlistReducer
from netlist_mor.pipelines.reduce.one_model import model_of_matrices, model_of_subcircuit, model_of_terms
from netlist_mor.pipelines.reduce.profiles import PROFILE_NOTES
from netlist_mor.pipelines.reduce.spef import reduce_spef
from netlist_mor.reporting.progress import Progress, log
from netlist_mor.reporting.wording import counted, quantity
from netlist_mor.results.reduce import Reduction
from netlist_mor.settings import DEFAULT_FMAX, DEFAULT_TEMPERATURES, Settings, check_temperatures
from netlist_mor.systems.descriptor import Descriptor
from netlist_mor.systems.macromodel import Macromodel
from netlist_mor.systems.rewrite import Part
from netlist_mor.systems.samples import Samples


@dataclass(frozen=True)
class Request:
    """The arguments of `reduce`. `tuning` holds those that go into `Settings` as they are."""

    source: Source
    output: StrPath | None
    fmax: float | None
    profile: str | None
    tuning: Mapping[str, Any]
    bench: StrPath | Sequence[StrPath]
    subckt: str | None
    keep: Sequence[str]
    vary: Sequence[str]
    fix: Sequence[str]
    dialect: str | None
    distribute: bool = False


def run_reduce(
    request: Request, store: Checkpoint | None, jobs: int | None, ranks: Ranks, progress: Progress
) -> Reduction:
    output = request.output
    with ranks.together():
        progress("reading", 0.0)
        if request.distribute and ranks.size > 1:
            result = _distributed(request, store, jobs, ranks, progress)
        else:
            result = _shared(_Job.of(request), store, jobs, ranks, progress)
        if request.distribute and ranks.size == 1:
            result = _noted(result, "--distribute has no effect on one process; start several with mpiexec")
        if store is not None and store.resumed:
            result = _noted(result, f"{counted(store.resumed, 'solve')} came from the checkpoint")
        if ranks.rank == 0 and output is not None:
            progress("writing", 0.0)
            result.write(output)
        if ranks.rank == 0 and store is not None:
            store.remove()
    return result


def _shared(
    job: "_Job", store: Checkpoint | None, jobs: int | None, ranks: Ranks, progress: Progress
) -> Reduction:
    """Every rank holds the whole problem, and takes its share of the solves."""
    with open_pool(jobs, ranks, store) as pool:
        return job.run(Engine(job.settings, pool, progress))


def _distributed(
    request: Request, store: Checkpoint | None, jobs: int | None, ranks: Ranks, progress: Progress
) -> Reduction:
    """Only rank 0 reads, unless the input is of a kind that is not split."""
    cluster, job = Cluster(ranks), _Job.of(request) if ranks.rank == 0 else None
    if kind := ranks.agree(job and job.kind_that_is_not_split):
        note = (
            f"--distribute serves RC and RLC subcircuits and matrices; with {kind}, every rank holds it all"
        )
        return _noted(_shared(job or _Job.of(request), store, jobs, ranks, progress), note)
    release_freed_memory()
    with open_pool(1) as pool:
        if job is None:
            cluster.follow()
            return cast(Reduction, ranks.agree(None))
        result = job.run(Engine(job.settings, pool, progress, cluster=cluster))
    cluster.dismiss()
    result = _noted(result, *cluster.notes)
    parts = tuple(replace(x, quality=x.quality and replace(x.quality, evidence=list)) for x in result.parts)
    ranks.agree(replace(result, parts=parts, _render=_elsewhere, _build_model=_elsewhere, _stand_ins=()))
    return result


def _elsewhere(*_: object) -> NoReturn:
    raise InputError("with distribute, only rank 0 holds the netlist and the model")


def _noted(result: Reduction, *notes: str) -> Reduction:
    return replace(result, notes=(*result.notes, *notes))


def _load(request: Request) -> Input:
    loaded = load(request.source, request.dialect, with_terms=True)
    vary = request.vary
    output = request.output
    data = loaded.data
    if isinstance(data, Macromodel):
        raise InputError("this is a model already; `convert` writes it in another format", loaded.origin)
    if isinstance(data, Samples):
        raise InputError("this is sampled data; `fit` makes a model of it", loaded.origin)
    if output is not None:
        check_target(Path(output), loaded.files)
        if not isinstance(data, Spef):
            own = "DSPF" if isinstance(data, Netlist) and data.annotations else None
            check_parasitic_format(Path(output), own)
        elif data.variation is not None and format_suffix(Path(output)) != ".spef":
            if "dtemp" in data.variation.names and not any(each.split()[:1] == ["dtemp"] for each in vary):
                low, high = (
                    each - RULES["ngspice"].tnom for each in check_temperatures(request.tuning["temp"])
                )
                vary = [*vary, f"dtemp uniform {min(low, 0)} {max(high, 0)}"] if low < high else vary
            data = varied_netlist(data, loaded.origin, request.dialect)
    if isinstance(data, Netlist):
        return replace(loaded, data=with_declarations(data, vary))
    if vary and not isinstance(data, Mapping):
        raise InputError("--vary applies to netlists, and to matrices given by their terms", loaded.origin)
    return loaded


def _band_top(hierarchy: Hierarchy | None, outside: Sequence[Netlist]) -> tuple[float, str]:
    """The highest frequency that the netlist or a bench reaches, and what sets it."""
    found = []
    if hierarchy is not None:
        found.append(highest_frequency(hierarchy.netlist, hierarchy.scope(hierarchy.netlist.top, NOMINAL)))
    for bench in outside:
        try:
            found.append(highest_frequency(bench, Hierarchy(bench).scope(bench.top, NOMINAL)))
        except InputError:  # ngspice is the judge of a bench
            found.append((DEFAULT_FMAX, "the default"))
    return max(filter(None, found), default=(DEFAULT_FMAX, "the default"))


def _coverage(
    hierarchy: Hierarchy, settings: Settings, fix: Sequence[str], outside: Sequence[Netlist]
) -> Coverage:
    RandomSymbols(hierarchy).check_declarations()
    names = [name for body in hierarchy.netlist.top.walk() for name in (*body.defaults, *body.parameters)]
    for pattern in fix:
        if pattern != "*" and not any(fnmatchcase(name, pattern.lower()) for name in names):
            raise InputError(f'--fix: there is no parameter "{pattern}"', hierarchy.netlist.file)
    stated = [each for deck in (hierarchy.netlist, *outside) for each in deck.temperatures.stated]
    low, *_, high = sorted(settings.temp or (*DEFAULT_TEMPERATURES, *stated))
    return Coverage(hierarchy, settings.sigmas, fix, temperatures=(float(low), float(high)))


@dataclass(frozen=True)
class _Job:
    """With `one_model`, the output holds a model rather than a netlist.

    `band_notes` say where fmax came from.
    """

    request: Request
    loaded: Input
    settings: Settings
    one_model: bool
    band_notes: list[str]
    hierarchy: Hierarchy | None
    benches: Sequence[Bench]
    outside: Sequence[Netlist]

    @classmethod
    def of(cls, request: Request) -> "_Job":
        one_model = request.output is not None and holds_one_model(Path(request.output))
        loaded = _load(request)
        benches = open_benches(request.bench, [loaded])
        if benches and one_model:
            raise InputError("--bench needs a netlist as the output, to put in the place of the original")
        if benches and request.output is not None:
            check_target(Path(request.output), [file for each in benches for file in each.files])
        outside = [level for each in benches if (level := each.top_level())]
        hierarchy = None
        if isinstance(loaded.data, Netlist):
            hierarchy = Hierarchy(under_benches(loaded.data, outside))
        fmax, notes = request.fmax, []
        if fmax is None:
            fmax, origin = _band_top(hierarchy, outside)
            notes.append(f"fmax is {quantity(fmax, 'Hz')}, from {origin}; --fmax sets it")
        profile = request.profile or ("digital" if loaded.is_spef else "analog")
        settings = Settings(fmax=fmax, profile=profile, **request.tuning)
        decks = [hierarchy.netlist, *outside] if hierarchy else []
        if settings.noise is None and any("noise" in x.card.keyword for deck in decks for x in deck.analyses):
            settings = replace(settings, noise=True)
        log.info("%s", settings)
        return cls(request, loaded, settings, one_model, notes, hierarchy, benches, outside)

    @property
    def kind_that_is_not_split(self) -> str | None:
        hierarchy, data = self.hierarchy, self.loaded.data
        if self.settings.method == "paper" or self.benches:
            return "--bench" if self.benches else "--method paper"
        if hierarchy is None:
            return None if isinstance(data, Descriptor) else "SPEF" if self.loaded.is_spef else "parameters"
        netlist, bodies = hierarchy.netlist, hierarchy.order
        if hierarchy.has_devices:
            return "devices"
        if netlist.analyses and hierarchy.contents[netlist.top].is_linear and not self.request.subckt:
            return "a whole deck"
        varies = netlist.statistics.declarations or any(
            (x.defaults and x.elements.formulas) or x.elements.thermal for x in bodies
        )
        return "parameters" if varies and "*" not in self.request.fix else None

    def run(self, engine: Engine) -> Reduction:
        try:
            return self._of_netlist(self.hierarchy, engine) if self.hierarchy else self._of_arrays(engine)
        except SingularError as error:
            raise InputError(f"{error} at every frequency", self.loaded.origin) from None

    def _of_arrays(self, engine: Engine) -> Reduction:
        data = self.loaded.data
        if isinstance(data, Spef):
            if self.one_model or self.request.subckt:
                raise InputError(
                    "SPEF is written as SPEF or as a SPICE subcircuit, and has no --subckt",
                    self.loaded.origin,
                )
            return _of_spef(data, self.request, engine, self.band_notes, self.loaded)
        if self.request.subckt or self.request.keep:
            raise InputError("--subckt and --keep apply to netlists, not to matrices")
        if isinstance(data, Mapping):
            system, ranges, settings = system_of_terms(data, self.request.vary, engine.settings)
            model = model_of_terms(system, ranges, replace(engine, settings=settings))
            data = system.at(np.ones(len(system.factors)))
        else:
            assert isinstance(data, Descriptor)
            model = model_of_matrices(data, self.loaded.name, engine)
            if not model.quality.met and (f := data.rate / (2 * np.pi)) < engine.settings.fmax / 1000:
                model = replace(
                    model, notes=(f"G and sC are of one size near {quantity(f, 'Hz')}, far below fmax",)
                )
        model = replace(model, dialect=self.request.dialect or model.dialect)
        return self._of_model(model, f"{data.order:,} states", data.G.nnz + data.C.nnz, [])

    def _of_netlist(self, hierarchy: Hierarchy, engine: Engine) -> Reduction:
        benches, outside = self.benches, self.outside
        coverage = _coverage(hierarchy, engine.settings, self.request.fix, outside)
        files = self.loaded.files
        if not self.one_model:
            reducer = NetlistReducer(
                coverage, self.request.subckt, self.request.keep, outside, self.band_notes
            )
            if benches:
                return reducer.on_benches(
                    benches, engine, files, may_be_rough=self.request.profile != "analog"
                )
            return reducer.alone(engine, files)
        if self.request.keep:
            raise InputError("--keep needs a netlist as the output: a model has only its pins")
        body = hierarchy.only_subcircuit(self.request.subckt)
        model, size = model_of_subcircuit(coverage, body, engine)
        model = replace(model, dialect=hierarchy.netlist.dialect, spellings=hierarchy.netlist.spellings)
        return self._of_model(
            model, body.title, size, [*hierarchy.netlist.warnings, *variation_notes(hierarchy, [body])]
        )

    def _of_model(self, model: Macromodel, name: str, size: int, warnings: list[str]) -> Reduction:
        model = replace(model, notes=(*warnings, *model.notes, *self.band_notes))
        part = Part(name, size, len(model.block(model.pins)), len(model.pins), model.order, model.quality)
        return Reduction(
            (part,),
            model.notes,
            lambda path: Text(render_model(model, as_spectre=is_spectre(path))),
            lambda: model,
            self.loaded.files,
        )


def _of_spef(spef: Spef, request: Request, engine: Engine, band_notes: list[str], loaded: Input) -> Reduction:
    small, part, stand_ins = reduce_spef(spef, request.keep, engine)

    def no_model() -> Macromodel:
        raise InputError("SPEF holds many nets, not one model", loaded.origin)

    render = partial(render_parasitics, small, [part], dialect=request.dialect)
    notes = [*small.notes, *lost_values(small, Path(request.output or "")), *band_notes]
    notes += [PROFILE_NOTES[engine.settings.profile]] if part.quality else []
    return Reduction((part,), tuple(notes), render, no_model, loaded.files, [(spef.design, stand_ins)])
