"""Chooses the comparison: on benches, against samples, by a deck's own analyses, or between loads."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from netlist_mor.circuit.hierarchy import Hierarchy
from netlist_mor.emitters.decks import COMPARED_ANALYSES
from netlist_mor.errors import InputError
from netlist_mor.netlist.cards import Body, Netlist
from netlist_mor.parallel.pool import Pool, open_pool
from netlist_mor.parsers.files import Input, read_text
from netlist_mor.paths import StrPath
from netlist_mor.pipelines.bench.judge import Bench, Judge, NetlistText, open_benches, worst_error
from netlist_mor.pipelines.verify.netlists import Runner
from netlist_mor.pipelines.verify.pins import compare_pins
from netlist_mor.pipelines.verify.touchstone import against_samples
from netlist_mor.reporting.progress import Progress
from netlist_mor.results.verify import Comparison, Verification
from netlist_mor.settings import DEFAULT_FIT_TOL, DEFAULT_FMAX, DEFAULT_TOL, LOADS, Settings
from netlist_mor.simulators import ngspice
from netlist_mor.systems.samples import Samples

_HEADER = re.compile(
    r"^\*@netlist-mor fmin=([\d.e+-]+) fmax=([\d.e+-]+) tol=([\d.e+-]+) loads=([\d.e,+-]*)$", re.M
)


def run_verify(
    loaded: list[Input],
    fmin: float | None,
    fmax: float | None,
    tol: float | None,
    subckt: str | None,
    bench: StrPath | Sequence[StrPath],
    jobs: int | None,
    progress: Progress,
) -> Verification:
    """`loaded` holds the original, and then the reduced netlist."""
    files, samples = (*loaded[0].files, *loaded[1].files), loaded[0].data
    netlists = [each.data for each in loaded if isinstance(each.data, Netlist)]
    for each in loaded[isinstance(samples, Samples) :]:
        if not isinstance(each.data, Netlist):
            hint = "the data comes first" if isinstance(each.data, Samples) else "`convert` can make one"
            raise InputError(f"verify runs SPICE netlists, and this is not one; {hint}", each.origin)
    for hierarchy in map(Hierarchy, netlists):
        for root in hierarchy.roots():
            hierarchy.check_expansion(root, hierarchy.calls(root))
    stated, loads = _stated_spec(
        netlists[-1], DEFAULT_FIT_TOL if isinstance(samples, Samples) else DEFAULT_TOL
    )
    settings = Settings(
        stated.tol if tol is None else tol, stated.fmin if fmin is None else fmin, fmax or stated.fmax
    )
    with open_pool(jobs) as pool:
        if benches := open_benches(bench, loaded):
            progress("running the bench", 0.0)
            return _on_benches(benches, [each.files[0] for each in loaded], settings.tol, pool, files)
        if isinstance(samples, Samples):
            body = Hierarchy(netlists[0]).only_subcircuit(subckt)
            is_stated = _HEADER.search(netlists[0].listing.chunks[0].text) is not None
            band = (settings.fmin, settings.fmax) if is_stated else (fmin, fmax)
            found = against_samples(samples, band, netlists[0], body, settings.tol, pool, progress)
            return replace(found, _inputs=files)
        runner = Runner(netlists, pool, progress)
        if subckt is None and any(
            each.card.keyword in (*COMPARED_ANALYSES, ".noise") for each in netlists[0].analyses
        ):
            comparisons = list(runner.compare_decks())
        else:
            comparisons = [
                c
                for body in _subcircuits(netlists, subckt)
                for c in compare_pins(runner, body, settings, loads)
            ]
    (before, after), charts = runner.seconds, tuple(chart for _, chart in runner.charts.values())
    return Verification(tuple(comparisons), settings.tol, before, after, ngspice.version(), files, charts)


def _on_benches(
    benches: list[Bench], paths: list[Path], tol: float, pool: Pool, files: tuple[Path, ...]
) -> Verification:
    original, reduced = (NetlistText(read_text(path), path) for path in paths)
    judge = Judge(benches, original, tol, pool)
    if worst_error(judge.compare([reduced])[0]) > tol:
        judge.allow_for_repeatability()
    (results,) = judge.compare([reduced])
    comparisons = tuple(
        Comparison(
            f"{each.name} of {result.deck}" if len(results) > 1 else each.name, each.error, each.change
        )
        for result in results
        for each in result.figures
    )
    after = sum(result.seconds_reduced for result in results)
    files += tuple(file for bench in benches for file in bench.files)
    return Verification(
        comparisons,
        tol,
        judge.seconds,
        after,
        ngspice.version(),
        files,
        benches=results,
        notes=tuple(judge.warnings),
    )


def _stated_spec(netlist: Netlist, tol: float) -> tuple[Settings, tuple[float, ...]]:
    match = _HEADER.search(netlist.listing.chunks[0].text)
    try:
        if match:
            loads = tuple(float(load) for load in match[4].split(",") if load and float(load) > 0)
            return Settings(float(match[3]), float(match[1]), float(match[2]) or DEFAULT_FMAX), loads or LOADS
    except ValueError:
        pass  # an edited header is only a comment
    return Settings(tol, 0.0, DEFAULT_FMAX), LOADS


def _subcircuits(netlists: list[Netlist], name: str | None) -> list[Body]:
    hierarchy, other = Hierarchy(netlists[0]), netlists[1]
    bodies = (
        [hierarchy.only_subcircuit(name)] if name else [body for body in hierarchy.outermost() if body.pins]
    )
    if not bodies:
        raise InputError(
            "there is nothing to compare: no .op, .dc, .ac or .tran, and no subcircuit", netlists[0].file
        )
    for body in bodies:
        twin = other.top.definitions.get(body.name.lower())
        if twin is None or len(twin.pins) != len(body.pins):
            raise InputError(f"there is no {body.title} with {len(body.pins)} pins", other.file)
    return bodies
