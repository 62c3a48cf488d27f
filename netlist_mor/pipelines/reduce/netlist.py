"""A netlist reduced to a netlist: as one deck, or body by body."""

import time
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from netlist_mor.circuit.additions import unknown_options
from netlist_mor.circuit.cost import Cost
from netlist_mor.circuit.named import NamedItems
from netlist_mor.circuit.ranges import Coverage
from netlist_mor.emitters.formats import render_rewritten
from netlist_mor.emitters.spice import render_netlist
from netlist_mor.errors import NoModel, SingularError
from netlist_mor.netlist.cards import Body, Netlist
from netlist_mor.parallel.pool import open_pool
from netlist_mor.parsers.files import read_text
from netlist_mor.parsers.spice.mentions import OUTPUT_COMMANDS
from netlist_mor.pipelines.bench.judge import Bench, Judge, NetlistText
from netlist_mor.pipelines.census import variation_notes
from netlist_mor.pipelines.reduce.engine import Engine
from netlist_mor.pipelines.reduce.linear_deck import reduce_deck
from netlist_mor.pipelines.reduce.one_model import model_of_subcircuit
from netlist_mor.pipelines.reduce.profiles import PROFILE_NOTES
from netlist_mor.pipelines.reduce.search import Search
from netlist_mor.pipelines.reduce.subcircuits import BodyReducer
from netlist_mor.reporting.wording import counted, percent, some
from netlist_mor.results.bench import BenchResult
from netlist_mor.results.reduce import Reduction
from netlist_mor.systems.macromodel import Macromodel
from netlist_mor.systems.rewrite import Net, Part, Rewrite

_LEAST_WIRING = 20  # under so many elements, an estimate of the gain tells nothing


@dataclass
class NetlistReducer:
    """`outside` holds the top levels of the benches. `band_notes` say where fmax came from."""

    coverage: Coverage
    subckt: str | None
    keep: Sequence[str]
    outside: Sequence[Netlist]
    band_notes: list[str]
    _models: dict[Body, Callable[[], Macromodel]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        hierarchy = self.coverage.hierarchy
        self._netlist = hierarchy.netlist
        self._roots = [hierarchy.only_subcircuit(self.subckt)] if self.subckt else hierarchy.roots()
        self._named = NamedItems(hierarchy, self.keep, self._roots, self.outside)
        self._named.keep_labels()

    def alone(self, engine: Engine, files: tuple[Path, ...]) -> Reduction:
        rewrite = self._rewrite(engine, ())
        if any(part.quality and part.order is None for part in rewrite.parts):
            rewrite.notes.append(PROFILE_NOTES[engine.settings.profile])
        cost = Cost.of(self.coverage.hierarchy, self._roots, rewrite.savings)
        if cost.devices and cost.before >= _LEAST_WIRING:
            rewrite.notes.append(
                f"an estimate from {counted(cost.devices, 'device')} and {cost.before:,} R, C and L, "
                f"if the devices are a foundry's: {cost.speedup(cost.after):.1f}x faster, "
                f"and {cost.speedup(0):.1f}x with no parasitics at all"
            )
        return self._result(rewrite, engine, files, ())

    def on_benches(
        self, benches: Sequence[Bench], engine: Engine, files: tuple[Path, ...], *, may_be_rough: bool
    ) -> Reduction:
        start, path = time.monotonic(), files[0]
        engine.progress("running the bench", 0.0)
        judge = Judge(benches, NetlistText(read_text(path), path), engine.settings.tol, engine.pool)

        def render(rewrite: Rewrite) -> NetlistText:
            return NetlistText(render_netlist(self._netlist, rewrite, path.parent).content, path)

        checked = Search(self._rewrite, render, judge, engine).run(start, may_be_rough=may_be_rough)
        decks = some([bench.path.name for bench in benches])
        worst = max(each.error for each in checked.results)
        notes = [*checked.rewrite.notes, *judge.warnings]
        if not checked.rewrite.is_empty:
            notes.append(f"the figures of {decks} are within {percent(worst)}; others are not checked")
        notes += checked.how
        self._models.clear()  # they are those of the last try
        files += tuple(file for bench in benches for file in bench.files)
        return self._result(replace(checked.rewrite, notes=notes), engine, files, checked.results)

    def _rewrite(self, engine: Engine, rough_nets: Collection[Net]) -> Rewrite:
        hierarchy, netlist = self.coverage.hierarchy, self._netlist
        if reasons := _options_in_the_way(netlist):
            return Rewrite(notes=reasons, may_be_active=True)
        notes = []
        if netlist.analyses and hierarchy.contents[netlist.top].is_linear and not self.subckt:
            try:
                return reduce_deck(self.coverage, self._named, engine)
            except (NoModel, SingularError) as reason:
                notes.append(f"the deck is not reduced as a whole: {reason}")
        reducer = BodyReducer(hierarchy, self._named, engine, self.coverage, rough_nets)
        reducer.run(self._roots, only_roots=self.subckt is not None)
        rewrite, self._models = reducer.rewrite, reducer.models
        rewrite.notes += notes if rewrite.is_empty else notes + self.band_notes
        return rewrite

    def _result(
        self, rewrite: Rewrite, engine: Engine, files: tuple[Path, ...], benches: tuple[BenchResult, ...]
    ) -> Reduction:
        hierarchy, netlist, named = self.coverage.hierarchy, self._netlist, self._named
        if rewrite.is_empty:
            rewrite.notes.append("nothing was reduced: the netlist is written as it was")
        else:
            rewrite.notes += _cautions(netlist, named, rewrite.parts)

        def build_model() -> Macromodel:
            body = hierarchy.only_subcircuit(self.subckt)
            if body in self._models:
                model = self._models[body]()
            else:
                with open_pool(engine.pool.jobs) as pool:
                    model = model_of_subcircuit(self.coverage, body, Engine(engine.settings, pool))[0]
            return replace(model, dialect=netlist.dialect, spellings=netlist.spellings)

        faults = [] if self.subckt else hierarchy.fault_notes()
        variation = variation_notes(hierarchy, self._roots)
        notes = (*netlist.warnings, *named.warnings, *faults, *variation, *rewrite.notes)
        render = partial(render_rewritten, netlist, rewrite)
        return Reduction(
            tuple(rewrite.parts),
            notes,
            render,
            build_model,
            files,
            rewrite.stand_ins,
            benches,
            engine.settings.tol,
            rewrite.may_be_active,
        )


def _cautions(netlist: Netlist, named: NamedItems, parts: Sequence[Part]) -> Iterator[str]:
    """What a deck asks of elements that are no longer there."""
    cards = [card for body in netlist.top.walk() for card in body.cards]
    keywords = {card.keyword for card in cards}
    if ".noise" in named.analyses and any(part.quality and not part.quality.noise for part in parts):
        yield "the deck runs .noise, but a reduced part is noiseless: the result may be too low"
    if ".sens" in keywords:
        yield ".sens does not reach the elements inside the reduced parts"
    if any(card.keyword in OUTPUT_COMMANDS and "all" in card.nodes for card in cards):
        yield "`all` now means the nodes that are left; --keep keeps more"
    is_looked_at = named.probed[netlist.top] or any(card.probed for card in netlist.top.cards)
    if (
        netlist.analyses
        and not is_looked_at
        and any("top level" in part.name and part.quality for part in parts)
    ):
        yield "the deck probes no node, so those inside its wiring may be gone; --keep keeps them"
    if named.is_charged or (".ic" in keywords and any(part.order is not None for part in parts)):
        yield "uic or .ic starts with a step, which lies above any band: the first instants may be off"


def _options_in_the_way(netlist: Netlist) -> list[str]:
    options, reasons = netlist.options, unknown_options(netlist, "take it out if it does not")
    if options.shunt_farads or options.shunt_siemens:
        name = "cshunt" if options.shunt_farads else "rshunt"
        reasons.append(f"the option {name} loads every node of the original")
    return reasons
