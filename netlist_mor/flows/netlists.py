"""A netlist reduced to a netlist: as one deck, or body by body."""

from collections.abc import Iterator, Sequence
from functools import partial

from netlist_mor.circuit.named import Named
from netlist_mor.circuit.ranges import Coverage
from netlist_mor.flows.bodies import BodyReducer
from netlist_mor.flows.census import variation_notes
from netlist_mor.flows.deck import reduce_deck
from netlist_mor.flows.inputs import Loaded
from netlist_mor.flows.outputs import render_rewritten
from netlist_mor.flows.results import Reduction
from netlist_mor.flows.whole import model_of_subcircuit
from netlist_mor.models.macromodel import Macromodel
from netlist_mor.models.netlist import Netlist
from netlist_mor.models.rewrite import Part, Rewrite
from netlist_mor.numerics.pool import open_pool
from netlist_mor.parsers.spice.mentions import OUTPUT_COMMANDS
from netlist_mor.parsers.spice.values import Values
from netlist_mor.reduction.methods import Engine


def reduce_netlist(
    coverage: Coverage,
    subckt: str | None,
    keep: Sequence[str],
    engine: Engine,
    band_notes: list[str],
    loaded: Loaded,
) -> Reduction:
    hierarchy, netlist = coverage.hierarchy, coverage.hierarchy.netlist
    roots = [hierarchy.only_subcircuit(subckt)] if subckt else hierarchy.roots()
    named = Named(hierarchy, keep, roots)
    reducer = BodyReducer(hierarchy, named, engine, coverage)
    is_linear_deck = netlist.analyses and hierarchy.contents[netlist.top].is_linear and not subckt
    shunt = _shunt_option(netlist)
    found = reduce_deck(hierarchy, named, engine) if is_linear_deck and not shunt else None
    if shunt:
        rewrite = Rewrite(notes=[f"nothing was reduced: the option {shunt} loads every node of the original"])
    elif isinstance(found, Rewrite):
        rewrite = found
    else:
        reducer.run(roots, only_roots=subckt is not None)
        rewrite = reducer.rewrite
        rewrite.notes += [f"the deck is not reduced as a whole: {found}"] if found else []
        rewrite.notes += (
            band_notes if rewrite.inserted else ["nothing was reduced: the netlist is written as it was"]
        )
    if rewrite.inserted:
        rewrite.notes += _cautions(netlist, named, rewrite.parts)

    def build_model() -> Macromodel:
        body = hierarchy.only_subcircuit(subckt)
        if body in reducer.models:
            return reducer.models[body]()
        with open_pool(engine.pool.jobs) as pool:
            return model_of_subcircuit(coverage, body, Engine(engine.settings, pool))[0]

    notes = (*netlist.warnings, *named.warnings, *variation_notes(hierarchy), *rewrite.notes)
    return Reduction(
        tuple(rewrite.parts), notes, partial(render_rewritten, netlist, rewrite), build_model, loaded.files
    )


def _cautions(netlist: Netlist, named: Named, parts: Sequence[Part]) -> Iterator[str]:
    """What a deck asks of elements that are no longer there."""
    cards = [card for body in netlist.top.walk() for card in body.cards]
    keywords = {card.keyword for card in cards}
    if ".noise" in keywords and any(part.order is not None for part in parts):
        yield "the deck runs .noise, but the reduced parts are noiseless: the result will be too low"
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
    if named.is_charged:
        yield "uic starts with a step, which lies above any band: the first instants may be off"


def _shunt_option(netlist: Netlist) -> str | None:
    """An option that puts more than a trace of load on every node."""
    for card in netlist.top.cards:
        for field in card.fields if card.keyword.startswith(".opt") else ():
            name, _, text = field.lower().partition("=")
            value = Values(netlist.dialect).number(text) or 0.0
            if (name == "cshunt" and value > 0) or (name == "rshunt" and 0 < value < 1e12):
                return name
    return None
