"""Two netlists in ngspice: run side by side, and compared by their own analyses."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from netlist_mor.circuit.analyses import is_free_running
from netlist_mor.circuit.hierarchy import Hierarchy
from netlist_mor.circuit.named import NamedItems
from netlist_mor.emitters.decks import COMPARED_ANALYSES, render_deck, render_noise_deck
from netlist_mor.errors import InputError, SimulatorError
from netlist_mor.netlist.cards import Netlist
from netlist_mor.parallel.pool import Pool
from netlist_mor.pipelines.verify.corners import Corner, trial_points
from netlist_mor.pipelines.verify.noise import noise_error, spectrum
from netlist_mor.reporting.charts import Chart
from netlist_mor.reporting.progress import Progress
from netlist_mor.reporting.wording import some
from netlist_mor.results.verify import Comparison
from netlist_mor.simulators import ngspice
from netlist_mor.simulators.compare import ac_error, in_phase, plot_chart, swing_error


@dataclass
class Runner:
    """Runs each deck for the original and for the reduced netlist, and adds up their times.

    `charts` holds the worst vector of each kind of run, with its error.
    """

    netlists: list[Netlist]
    pool: Pool
    progress: Progress
    seconds: list[float] = field(default_factory=lambda: [0.0, 0.0])
    charts: dict[str, tuple[float, Chart]] = field(default_factory=dict)

    def compare_decks(self) -> Iterator[Comparison]:
        points = trial_points(self.netlists, None)
        for count, point in enumerate(points):
            self.progress("running ngspice", count / len(points))
            for each in (*self._compare_deck(point), *self._compare_noise(point)):
                yield replace(each, name=each.name + point.label)

    def _compare_noise(self, point: Corner) -> Iterator[Comparison]:
        for analysis in (each for each in self.netlists[0].analyses if each.card.keyword == ".noise"):
            ((true, ours),) = self.run([[render_noise_deck(x, analysis, point.cards) for x in self.netlists]])
            error = noise_error(spectrum(true), spectrum(ours), 1e-6 * spectrum(true).max())
            yield Comparison("Noise", error, f"relative, at {analysis.card.fields[0]}")

    def _compare_deck(self, point: Corner) -> Iterator[Comparison]:
        if not any(each.card.keyword in COMPARED_ANALYSES for each in self.netlists[0].analyses):
            return
        vectors = self._vectors()
        ((true, ours),) = self.run(
            [[render_deck(netlist, vectors, point.cards) for netlist in self.netlists]]
        )
        if [plot.analysis for plot in true] != [plot.analysis for plot in ours]:
            raise InputError("it does not run the same analyses as the original", self.netlists[1].file)
        for first, second in zip(true, ours, strict=True):
            is_ac = first.analysis.startswith("AC")
            if "Transient" in first.analysis and is_free_running(self.netlists[0]):
                first, second, periods = in_phase(first, second, vectors)
                for vector, error in periods.items():
                    yield Comparison(
                        "Period", error, f"of the oscillation at {vector}; the drift is taken out"
                    )
            error, vector = (ac_error if is_ac else swing_error)(first, second, vectors)
            self.chart(first.analysis, error, (first, second), vector, vector)
            yield Comparison(
                first.analysis, error, f"{'relative' if is_ac else 'of the largest swing'}, at {vector}"
            )

    def _vectors(self) -> list[str]:
        """What the deck probes; if nothing, the top-level nodes that both netlists have."""
        original, reduced = self.netlists
        named = NamedItems(Hierarchy(original))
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

    def chart(
        self, name: str, error: float, plots: tuple[ngspice.Plot, ngspice.Plot], vector: str, label: str
    ) -> None:
        if len(plots[0].scale) > 1 and error > self.charts.get(name, (-1.0,))[0]:
            self.charts[name] = error, plot_chart(name, *plots, vector, label)

    def run(self, pairs: list[list[str]]) -> list[tuple[list[ngspice.Plot], list[ngspice.Plot]]]:
        def simulate(job: tuple[str, Netlist]) -> ngspice.Simulation:
            deck, netlist = job
            try:
                return ngspice.simulate(deck, netlist.dialect)
            except SimulatorError as error:
                raise SimulatorError(f"{netlist.file}: {error}{_hint(netlist)}") from None

        runs = self.pool.map(
            simulate, [job for pair in pairs for job in zip(pair, self.netlists, strict=True)]
        )
        for side in range(2):
            self.seconds[side] += sum(run.seconds for run in runs[side::2])
        return [(true.plots, ours.plots) for true, ours in zip(runs[::2], runs[1::2], strict=True)]


def _hint(netlist: Netlist) -> str:
    """Why ngspice may have failed."""
    keywords = {card.keyword for card in netlist.top.cards}
    if netlist.listing.is_partial or any(keyword.startswith(".pre_") for keyword in keywords):
        return (
            " (the deck needs its start-up commands or a library on the search path: only --bench runs those)"
        )
    missing = some(list(Hierarchy(netlist).undefined))
    return f" (the netlist calls {missing}, which it does not define: see --bench)" if missing else ""
