"""The verb `verify`."""

import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from netlist_mor.circuit.hierarchy import Hierarchy
from netlist_mor.circuit.named import Named
from netlist_mor.emitters.benches import COMPARED_ANALYSES, circuit_text, render_deck, render_port_bench
from netlist_mor.errors import InputError, SimulatorError
from netlist_mor.fitting.weights import IMPEDANCE_LIMIT, impedance_error, is_supply
from netlist_mor.flows.inputs import Source, load
from netlist_mor.flows.outputs import StrPath
from netlist_mor.flows.verify_ranges import Point, trial_points
from netlist_mor.flows.verify_samples import simulated_scattering
from netlist_mor.models.netlist import Body, Netlist
from netlist_mor.models.progress import Progress, silent
from netlist_mor.models.samples import Samples, rms
from netlist_mor.models.settings import DEFAULT_FIT_TOL, DEFAULT_FMAX, DEFAULT_TOL, LOADS, Z0, Settings
from netlist_mor.models.wording import percent, some
from netlist_mor.numerics.pool import Pool, open_pool
from netlist_mor.simulators import ngspice
from netlist_mor.simulators.compare import entry_error, swing_error

_MOST_DRIVEN = 16
_PROMISE = re.compile(
    r"^\*@netlist-mor fmin=([\d.e+-]+) fmax=([\d.e+-]+) tol=([\d.e+-]+) loads=([\d.e,+-]*)$", re.M
)


@dataclass(frozen=True)
class Comparison:
    """The worst error of one kind of run, and where it is. It may reach `allowance` times the tolerance."""

    name: str
    error: float
    where: str
    allowance: float = 1.0


@dataclass(frozen=True)
class Verification:
    """The result of `verify`. The times are those of whole ngspice runs, reading included."""

    comparisons: tuple[Comparison, ...]
    tol: float
    seconds_original: float | None
    seconds_reduced: float
    simulator: str
    _inputs: tuple[Path, ...] = field(repr=False)

    @property
    def error(self) -> float:
        return max(comparison.error for comparison in self.comparisons if comparison.allowance == 1)

    @property
    def met(self) -> bool:
        return all(each.error <= each.allowance * self.tol for each in self.comparisons)

    @property
    def speedup(self) -> float | None:
        """None against sampled data."""
        return None if self.seconds_original is None else self.seconds_original / self.seconds_reduced

    def to_dict(self) -> dict[str, Any]:
        """What `--json` holds."""
        stored = {name: value for name, value in asdict(self).items() if not name.startswith("_")}
        return {"met": self.met, "error": self.error, "speedup": self.speedup, **stored}

    def __str__(self) -> str:
        lines = [f"{each.name}: error {percent(each.error)} ({each.where})" for each in self.comparisons]
        if self.speedup is not None:
            times = f"{self.seconds_original:.3g} s -> {self.seconds_reduced:.3g} s in {self.simulator}"
            lines.append(f"speed-up: {self.speedup:.1f}x ({times})")
        verdict = f"{'within' if self.met else 'NOT within'} the tolerance of {percent(self.tol)}"
        return "\n".join([*lines, f"error: {percent(self.error)}, {verdict}"])


def verify(
    original: Source,
    reduced: StrPath,
    *,
    fmax: float | None = None,
    fmin: float | None = None,
    tol: float | None = None,
    subckt: str | None = None,
    dialect: str | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
) -> Verification:
    """Run two netlists in ngspice and compare them: by the deck's own analyses, or in a bench per subcircuit.

    `original` may be sampled data instead. The band and the tolerance default to those in the header of
    `reduced`.
    """
    loaded = [load(path, dialect) for path in (original, reduced)]
    files, samples = (*loaded[0].files, *loaded[1].files), loaded[0].data
    netlists = [each.data for each in loaded if isinstance(each.data, Netlist)]
    for each in loaded[isinstance(samples, Samples) :]:
        if not isinstance(each.data, Netlist):
            raise InputError("verify runs SPICE netlists, and this is not one", each.origin)
    stated, loads = _stated_promise(
        netlists[-1], DEFAULT_FIT_TOL if isinstance(samples, Samples) else DEFAULT_TOL
    )
    settings = Settings(
        stated.tol if tol is None else tol, stated.fmin if fmin is None else fmin, fmax or stated.fmax
    )
    with open_pool(jobs) as pool:
        if isinstance(samples, Samples):
            body = Hierarchy(netlists[0]).only_subcircuit(subckt)
            chosen, S, seconds = simulated_scattering(samples, netlists[0], body, pool, progress)
            where = f"RMS of the error in S, at {len(chosen):,} of {len(samples.f):,} frequencies"
            found = [Comparison(f"{body.name}, AC", rms(S - samples.s[chosen]), where)]
            if is_supply(samples):
                error = impedance_error(replace(samples, f=samples.f[chosen], s=samples.s[chosen]), S)
                where = f"RMS at the worst port; {IMPEDANCE_LIMIT:g} times the tolerance is allowed"
                found.append(Comparison(f"{body.name}, impedances", error, where, IMPEDANCE_LIMIT))
            return Verification(tuple(found), settings.tol, None, seconds, ngspice.version(), files)
        runner = _Runner(netlists, pool, progress)
        if subckt is None and any(each.card.keyword in COMPARED_ANALYSES for each in netlists[0].analyses):
            comparisons = list(runner.compare_decks())
        else:
            comparisons = [
                c
                for body in _subcircuits(netlists, subckt)
                for c in runner.compare_pins(body, settings, loads)
            ]
    return Verification(
        tuple(comparisons), settings.tol, runner.seconds[0], runner.seconds[1], ngspice.version(), files
    )


def _stated_promise(netlist: Netlist, tol: float) -> tuple[Settings, tuple[float, ...]]:
    match = _PROMISE.search(netlist.listing.chunks[0].text)
    try:
        if match:
            loads = tuple(float(load) for load in match[4].split(",") if load)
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


@dataclass
class _Runner:
    """Runs each deck for the original and for the reduced netlist, and adds up their times."""

    netlists: list[Netlist]
    pool: Pool
    progress: Progress
    seconds: list[float] = field(default_factory=lambda: [0.0, 0.0])

    def compare_decks(self) -> Iterator[Comparison]:
        points = trial_points(self.netlists, None)
        for count, point in enumerate(points):
            self.progress("running ngspice", count / len(points))
            for each in self._compare_deck(point):
                yield replace(each, name=each.name + point.label)

    def _compare_deck(self, point: Point) -> Iterator[Comparison]:
        vectors = self._vectors()
        ((true, ours),) = self._run(
            [[render_deck(netlist, vectors, point.cards) for netlist in self.netlists]]
        )
        if [plot.analysis for plot in true] != [plot.analysis for plot in ours]:
            raise InputError("it does not run the same analyses as the original", self.netlists[1].file)
        for first, second in zip(true, ours, strict=True):
            is_ac = first.analysis.startswith("AC")
            error, vector = (entry_error if is_ac else swing_error)(first, second, vectors)
            yield Comparison(
                first.analysis, error, f"{'relative' if is_ac else 'of the largest swing'}, at {vector}"
            )

    def _vectors(self) -> list[str]:
        """What the deck probes; if nothing, the top-level nodes that both netlists have."""
        original, reduced = self.netlists
        named = Named(Hierarchy(original))
        probes = {
            name for card in original.top.cards if not card.is_device for name in card.nodes | card.elements
        }
        nodes = [name for name in named.top_nodes if name in probes or name not in original.top.node_index]
        currents = [name for name in named.top_elements if name in probes and name[0] in "vl"]
        if not nodes:
            nodes = [
                name for name in reduced.top.node_index if name in original.top.node_index and name != "0"
            ]
        if not nodes and not currents:
            raise InputError("it has no node in common with the original", reduced.file)
        return [f"v({name})" for name in nodes] + [f"i({name})" for name in currents]

    def compare_pins(self, body: Body, settings: Settings, loads: tuple[float, ...]) -> Iterator[Comparison]:
        """With parameters, the worst of each comparison over some points of their ranges."""
        points = trial_points(self.netlists, body)
        runs = [list(self._compare_at(body, settings, loads, point, len(points))) for point in points]
        for alike in zip(*runs, strict=True):
            worst, point = max(zip(alike, points, strict=True), key=lambda each: each[0].error)
            yield replace(worst, where=worst.where + point.label)

    def _compare_at(
        self, body: Body, settings: Settings, loads: tuple[float, ...], point: Point, points: int
    ) -> Iterator[Comparison]:
        """DC and AC under each load with each pin driven, and a pulse into the first pin."""
        circuits = [
            "\n".join([circuit_text(netlist, definitions_only=True), *point.cards])
            for netlist in self.netlists
        ]
        pins = [body.nodes[pin] for pin in body.pins]
        nodes = [f"bench_{k}" for k in range(len(pins))]
        vectors = [f"v({node})" for node in nodes]
        driven = range(0, len(pins), -(-len(pins) // max(2, _MOST_DRIVEN // points)))
        fmax, lowest = settings.fmax, settings.fmin or settings.fmax * 1e-7
        sweeps = [".op", f".ac dec 5 {lowest:e} {fmax:e}", f".ac lin 40 {max(lowest, fmax / 40):e} {fmax:e}"]

        def decks(ohms: float, pin: int, stimulus: str, analyses: list[str]) -> list[str]:
            ends = dict.fromkeys(nodes, ohms)
            return [
                render_port_bench(
                    text, body.name + point.arguments, nodes, ends, nodes[pin], stimulus, analyses
                )
                for text in circuits
            ]

        def place(vector: str, pin: int) -> str:
            return f"at {pins[vectors.index(vector)]}, driven at {pins[pin]}"

        for count, ohms in enumerate(loads):
            self.progress(f"running ngspice on {body.name}", count / (len(loads) + 1))
            runs = self._run([decks(ohms, pin, f"dc {1 / ohms:e} ac 1", sweeps) for pin in driven])
            pairs = [
                (pin, pair) for pin, run in zip(driven, runs, strict=True) for pair in zip(*run, strict=True)
            ]
            (error, vector), pin = max((entry_error(*pair, vectors), pin) for pin, pair in pairs)
            yield Comparison(f"{body.name}, DC and AC under {ohms:g} ohm", error, place(vector, pin))
        if settings.fmin == 0:
            # A Gaussian pulse, so that next to nothing of it lies above the band.
            sigma, steps = 0.6 / fmax, np.arange(101) / 10
            table = np.column_stack([steps * sigma, np.exp(-((steps - 5) ** 2) / 2) / Z0])
            pulse = f"pwl({' '.join(f'{value:e}' for value in table.ravel())})"
            ((true, ours),) = self._run([decks(Z0, 0, pulse, [f".tran {sigma / 20:e} {50 * sigma:e}"])])
            error, vector = swing_error(true[0], ours[0], vectors)
            yield Comparison(f"{body.name}, transient under {Z0:g} ohm", error, place(vector, 0))

    def _run(self, pairs: list[list[str]]) -> list[tuple[list[ngspice.Plot], list[ngspice.Plot]]]:
        def simulate(job: tuple[str, Netlist]) -> ngspice.Simulation:
            deck, netlist = job
            try:
                return ngspice.simulate(deck, netlist.dialect)
            except SimulatorError as error:
                missing = some(list(Hierarchy(netlist).undefined))
                hint = f" (the netlist calls {missing}, which it does not define)" if missing else ""
                raise SimulatorError(f"{netlist.file}: {error}{hint}") from None

        runs = self.pool.map(
            simulate, [job for pair in pairs for job in zip(pair, self.netlists, strict=True)]
        )
        for side in range(2):
            self.seconds[side] += sum(run.seconds for run in runs[side::2])
        return [(true.plots, ours.plots) for true, ours in zip(runs[::2], runs[1::2], strict=True)]
