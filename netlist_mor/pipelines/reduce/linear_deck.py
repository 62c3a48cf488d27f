"""A linear deck, reduced as a whole: from its own stimuli to its probes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from netlist_mor.accuracy.measures import AC_NOISE, ErrorSpec
from netlist_mor.accuracy.quality import Quality
from netlist_mor.arrays import Array, Sparse
from netlist_mor.circuit.analyses import AnalysisRanges, demands
from netlist_mor.circuit.flatten import Flattener
from netlist_mor.circuit.named import NamedItems
from netlist_mor.circuit.near_shorts import without_near_shorts
from netlist_mor.circuit.probes import DIFFERENCE, DeckOutputs, find_probes
from netlist_mor.circuit.ranges import Coverage
from netlist_mor.circuit.stimuli import MergedSources, merge_sources
from netlist_mor.errors import NoModel, Varies
from netlist_mor.netlist.cards import Kind, Netlist
from netlist_mor.netlist.flat import Circuit
from netlist_mor.netlist.variation import TEMPERATURE, Range
from netlist_mor.pipelines.reduce.deck_points import DeckPoint
from netlist_mor.pipelines.reduce.engine import NOT_CHEAPER, Engine
from netlist_mor.pipelines.reduce.parametric import check_values
from netlist_mor.pipelines.reduce.ports import WORTHWHILE
from netlist_mor.reduction.parametric.interpolation import Interpolation, interpolations, side_by_side
from netlist_mor.reduction.projection.trajectory import reduce_along_trajectory, trajectory_charts
from netlist_mor.reporting.charts import Charts, joined
from netlist_mor.reporting.wording import counted, percent
from netlist_mor.systems.blocks.transfer import SignalBlock, SignalPin
from netlist_mor.systems.descriptor import Descriptor
from netlist_mor.systems.factors import Factors
from netlist_mor.systems.parametric import point_text
from netlist_mor.systems.rewrite import Part, Rewrite
from netlist_mor.systems.statespace import StateSpace

_HARMLESS = frozenset(
    """op dc ac tran print plot probe save meas measure four fft graph wave width title model global temp
    nodeset backanno library section protect unprotect prot unprot opt opti option options control endc
    run let set unset echo quit exit wrdata write listing rusage display fourier linearize setplot gnuplot
    hardcopy asciiplot destroy spec shell""".split()  # noqa: SIM905
)
"""Commands that neither change the circuit nor probe it in a way that needs real ports."""

_SHARE = 0.8  # of the tolerance, with parameters; the rest is for the time steps of the user's simulator
_MOST_ELEMENTS = 5_000_000  # of all the copies of a deck, one for each point of its parameters


def reduce_deck(coverage: Coverage, named: NamedItems, engine: Engine) -> Rewrite:
    """Raises `NoModel` if the deck must be reduced piece by piece."""
    hierarchy, netlist = coverage.hierarchy, coverage.hierarchy.netlist
    try:
        _check_commands(netlist)
        scope = hierarchy.scope(netlist.top)
        asked = demands(netlist, scope)
        at_tnom = not netlist.temperatures.are_set and engine.settings.temp is None
        flattener = Flattener(hierarchy, with_sources=True, at_tnom=at_tnom)
        if (flat := flattener.flatten(netlist.top, scope)).kept:
            flat = flattener.flatten(netlist.top, coverage.scope(netlist.top))
        if any(source.has_zero_width for source in flat.circuit.sources.values()):
            raise NoModel("simulators disagree on a pulse of width 0")
        for line, reason in flat.kept.items():
            raise NoModel(f"{netlist.listing.lines[line].split()[0]} must stay, as {reason}")
        probes = find_probes(netlist, named, flat.circuit)
        circuit = without_near_shorts(flat.circuit, engine.settings, watched=probes.watched(flat.circuit))
        part, block = _reduced(coverage, circuit, probes, asked, engine)
    except Varies as varies:
        raise NoModel(f"an analysis depends on {varies}") from None
    cards = np.concatenate(
        [flat.circuit.owner, flat.circuit.couplings[:, 2], [x.line for x in netlist.top.instances]]
    )
    note = (
        "the model holds only for this deck's own stimuli, analyses and probes: reduce again if they change"
    )
    notes = [note]
    if at_tnom and any(body.elements.thermal for body in hierarchy.order):
        notes.append(
            f"it holds at {netlist.tnom:g} degrees alone, as the deck sets none; --temp covers a range"
        )
    removed = [cards.astype(int), *(np.array(body.lines) for body in netlist.top.definitions.values())]
    return Rewrite(removed, {int(cards.min()): (part, block)}, parts=[part], notes=notes)


def _reduced(
    coverage: Coverage, circuit: Circuit, probes: DeckOutputs, asked: AnalysisRanges, engine: Engine
) -> tuple[Part, SignalBlock]:
    """With parameters, the outputs are polynomials of them, of the lowest degree that will do."""
    netlist, factors = coverage.hierarchy.netlist, Factors((), (1.0,))
    ranges: tuple[Range, ...] = ()
    if circuit.varies:
        symbols = coverage.symbols(netlist.top)
        ranges, used = check_values(circuit, symbols)[-1], np.append(circuit.factor, circuit.k_factor)
        names = tuple(each.name for each in ranges)
        factors = Factors(
            names, tuple(x if k in used else 1.0 for k, x in enumerate(symbols.table.expressions))
        )
        if TEMPERATURE in names or symbols.new or symbols.is_at_one_temperature:
            raise NoModel("it depends on temperature, or on tolerances")
        if circuit.factor[list((probes.metered(circuit) | probes.elements).values())].any():
            raise NoModel("an element that it probes or sweeps varies")
    reason = f"it has {counted(len(ranges), 'parameter')}, which are too many"
    for interpolation in interpolations(ranges):
        if len(interpolation.points) > max(1, _MOST_ELEMENTS // len(circuit)):
            break
        part, block = _Deck(netlist, circuit, probes, asked, engine, ranges, factors, interpolation).reduce()
        assert part.quality is not None
        if not ranges or part.quality.error <= _SHARE * engine.settings.tol:
            return part, block
        reason = (
            f"no polynomial of its parameters follows it (the last is off by {percent(part.quality.error)})"
        )
    raise NoModel(reason)


def _check_commands(netlist: Netlist) -> None:
    if netlist.listing.spectre:
        raise NoModel("it is a Spectre deck, whose sources stay")
    if netlist.top.conditions:
        raise NoModel(".if needs the circuit's own elements")
    for card in netlist.top.cards:
        words = {field.lower() for field in card.fields}
        is_declared = card.keyword == ".step" and card.fields[:1] in (("param",), ("PARAM",))
        if card.keyword[1:] not in _HARMLESS and not is_declared:
            raise NoModel(f"{card.keyword} needs the circuit's own elements")
        if card.keyword in (".tran", ".ac", ".dc") and (
            found := words & {"uic", "startup", "sweep", "noop", "skipbp"}
        ):
            raise NoModel(f"{card.keyword} with {min(found)} needs the circuit's own elements")


@dataclass
class _Deck:
    """The model is a sum of paths from inputs to all the outputs: static ones, the transient, and AC.

    Each path is one model of the deck at all the points of `interpolation`, which share its states.
    """

    netlist: Netlist
    circuit: Circuit
    probes: DeckOutputs
    asked: AnalysisRanges
    engine: Engine
    ranges: tuple[Range, ...]
    factors: Factors
    interpolation: Interpolation
    _paths: list[StateSpace] = field(default_factory=list)
    _inputs: list[int] = field(default_factory=list)
    _measured: list[tuple[float, str]] = field(default_factory=list)
    _checks: list[tuple[str, Callable[[DeckPoint, Array], float]]] = field(default_factory=list)
    _charts: list[Charts] = field(default_factory=list)

    def __post_init__(self) -> None:
        circuit, probes = self.circuit, self.probes
        rows = np.array(list(probes.elements.values()), int)
        sources = rows[np.isin(circuit.kind[rows], (Kind.V, Kind.I))]
        self._stimuli: MergedSources = merge_sources(circuit, self.asked.run, sources)
        self._points = [self._at(point) for point in self.interpolation.points]
        self._units = self._points[0].units
        self._all_units = np.tile(self._units, len(self._points))
        self._terminals = [SignalPin(node=name) for name in probes.nodes]
        elements = probes.metered(circuit) | probes.elements
        self._terminals += [SignalPin(element=name, value=self._value(row)) for name, row in elements.items()]

    def reduce(self) -> tuple[Part, SignalBlock]:
        size, outputs = len(self.circuit), int((self._units != DIFFERENCE).sum())
        if (
            not self._points[0].system.order
            or 2 * outputs + len(self._stimuli.waveforms) + 10 > WORTHWHILE * size
        ):
            raise NoModel(NOT_CHEAPER)
        self._add_static()
        fmin, fmax = self.asked.ac or (0.0, 0.0)
        if self.asked.ac and self._stimuli.ac.any():
            self._add_ac(*self.asked.ac)
        if self.asked.run and self._stimuli.waveforms:
            fmin = 0.0
            fmax = max(fmax, 1 / min(each.edge(self.asked.run) for each in self._stimuli.waveforms))
            self._add_transient()
        system, count = StateSpace.side_by_side(self._paths), len(self._units)
        is_written = np.arange(len(system.D)) % count < outputs
        system = replace(system, C=system.C[is_written], D=system.D[is_written])
        terms = self.interpolation.factors.expressions[1:]
        block = SignalBlock(system, self._terminals, self._inputs, range(outputs), self.ranges, terms)
        if len(block) > WORTHWHILE * size:
            raise NoModel(NOT_CHEAPER)
        checked = self.engine.pool.hand_out(self._checked, self.interpolation.checks)
        error, measure = max(checked or self._measured)
        method = "projection on the deck's own response"
        quality = Quality(
            method,
            fmin,
            fmax,
            self.engine.settings.tol,
            error,
            measure,
            None,
            stable=True,
            met=True,
            ranges=self.ranges,
            noise_note="none, as the deck runs no noise analysis",
            evidence=partial(joined, self._charts),
        )
        return Part("the whole deck", size, len(block), outputs, system.order, quality), block

    def _value(self, row: int) -> str | float:
        source = self.circuit.sources.get(row)
        return float(self.circuit.value[row]) if source is None else source.text

    def _at(self, point: Array) -> DeckPoint:
        theta = self.factors(point[None])[0]
        return DeckPoint.of(self.circuit, theta, self.netlist.listing, self.probes, self._stimuli)

    def _checked(self, point: Array) -> tuple[float, str]:
        """The worst error against the original at one point of the parameters."""
        true, count = self._at(point), len(self.interpolation.checks)
        error, measure = max((check(true, point), measure) for measure, check in self._checks)
        return error, f"{measure}, at {count} corners and points inside ({point_text(self.ranges, point, 4)})"

    def _system(self, levels: Array | Sparse) -> Descriptor:
        return side_by_side([each.driven(levels) for each in self._points])

    def _add(self, stacked: StateSpace, inputs: list[SignalPin | int]) -> Callable[[Array], StateSpace]:
        """Returns the path at any point."""
        self._paths.append(path := self.interpolation.by_factor(stacked))
        for each in inputs:
            self._inputs.append(each if isinstance(each, int) else len(self._terminals))
            self._terminals += [] if isinstance(each, int) else [each]
        return partial(self.interpolation.at, path)

    def _add_static(self) -> None:
        """The operating point, and the sources that `.dc` sweeps: these paths are exact."""
        stimuli = self._stimuli
        bias = stimuli.start if self.asked.run else stimuli.dc
        columns: list[Array] = [bias]
        inputs: list[SignalPin | int] = [SignalPin(value=1.0)]
        if self.asked.is_static and not np.allclose(stimuli.dc, bias, rtol=1e-12, atol=0):
            columns.append(stimuli.dc - bias)
            inputs.append(SignalPin(value="dc 1 pwl(0 0 1 0)"))  # 1 in .op and .dc, but 0 in .tran
        for name, row in self._swept().items():
            # A twin that is not swept cancels the source itself everywhere but in the sweep.
            unit = (stimuli.rows == row).astype(float)
            columns += [unit, -unit]
            own = [terminal.element for terminal in self._terminals].index(name)
            inputs += [own, SignalPin(value=self._value(row))]
        levels = np.column_stack(columns)
        gains, residuals = zip(*(each.static(levels) for each in self._points), strict=True)
        self._measured.append((max(residuals), "residual of the operating point"))
        self._static = at = self._add(StateSpace.constant(np.vstack(gains)), inputs)
        self._checks.append(("operating point", lambda true, point: true.static_error(at(point), levels)))

    def _swept(self) -> dict[str, int]:
        sweeps = [card for card in self.netlist.top.cards if card.keyword == ".dc"]
        names = {name for card in sweeps for name in card.elements}
        swept = {name: row for name, row in self.probes.elements.items() if name.lower() in names}
        for name, row in swept.items():
            if self.circuit.kind[row] not in (Kind.V, Kind.I):
                raise NoModel(f".dc sweeps {name}")
        return swept

    def _add_ac(self, fmin: float, fmax: float) -> None:
        phasors = self._stimuli.ac
        parts = {"ac 1 0": phasors.real, "ac 1 90": phasors.imag}
        parts = {
            value: part for value, part in parts.items() if np.abs(part).max() > 1e-14 * np.abs(phasors).max()
        }
        levels = np.column_stack(list(parts.values()))
        system, tol = self._system(levels), self.engine.settings.tol / (3 if self.ranges else 1)
        spec = ErrorSpec(
            tol,
            min(fmin, 0.99 * fmax),
            fmax,
            fmin == 0,
            units=tuple(self._all_units.tolist()),
            noise=AC_NOISE,
        )
        most = int(WORTHWHILE * len(self.circuit) / (len(self._units) + 4)) + 1
        try:
            projected = self.engine.project(system, spec, max_order=most)
        except NoModel:
            projected = None
        if projected is None or not projected.quality.met:
            raise NoModel("no model of its AC response reached the tolerance")
        self._measured.append((projected.quality.error, f"AC response: {projected.quality.measure}"))
        self._charts.append(projected.quality.charts)
        at = self._add(projected.outcome.model, [SignalPin(value=f"dc 0 {value}") for value in parts])
        self._checks.append(("AC response", lambda true, point: true.ac_error(at(point), levels, spec)))

    def _add_transient(self) -> None:
        engine, waveforms, run = self.engine, self._stimuli.waveforms, self.asked.run
        assert run is not None
        system = self._system(self._stimuli.gains)
        tol = engine.settings.tol
        followed = reduce_along_trajectory(
            system, waveforms, run, self._all_units, tol, engine.pool, engine.progress
        )
        if followed is None:
            raise NoModel("its transient is too long or too rich to follow")
        found, record = followed
        if found.error > tol:
            best = f"the best: {percent(found.error)}" if found.model.is_stable else "none is stable"
            raise NoModel(f"no model of its transient reached the tolerance ({best})")
        steps = counted(len(found.points), "time step")
        how = f"over {steps} of the original" if record.slack is None else f"by a bound, over {steps}"
        self._measured.append((found.error, f"share of the largest swing, {how}"))
        names = [f"v({name})" for name in self.probes.nodes]
        names += [f"i({name})" for name in self.probes.metered(self.circuit)]
        self._charts.append(partial(trajectory_charts, found, record, names, tol))
        at = self._add(found.model, [SignalPin(value=waveform) for waveform in waveforms])

        def check(true: DeckPoint, point: Array) -> float:
            return true.transient_error(at(point), self._static(point).D[:, 0], run)

        self._checks.append(("share of the largest swing", check))
