"""The verb `reduce`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from netlist_mor.circuit.analyses import highest_frequency
from netlist_mor.circuit.hierarchy import Hierarchy
from netlist_mor.circuit.named import Named
from netlist_mor.emitters.files import check_target
from netlist_mor.emitters.realization import model_block
from netlist_mor.emitters.spice import render_model
from netlist_mor.errors import InputError, SingularError
from netlist_mor.flows.bodies import BodyReducer
from netlist_mor.flows.deck import reduce_deck
from netlist_mor.flows.inputs import Loaded, Source, load
from netlist_mor.flows.outputs import StrPath, check_parasitic_format, holds_one_model, render_rewritten
from netlist_mor.flows.results import Reduction
from netlist_mor.flows.spef import reduce_spef, render_parasitics
from netlist_mor.flows.whole import model_of_matrices, model_of_subcircuit
from netlist_mor.models.descriptor import Descriptor
from netlist_mor.models.macromodel import Macromodel
from netlist_mor.models.netlist import Netlist
from netlist_mor.models.progress import Progress, silent
from netlist_mor.models.rewrite import Part, Rewrite
from netlist_mor.models.samples import Samples
from netlist_mor.models.settings import DEFAULT_FMAX, DEFAULT_TOL, METHODS, Settings
from netlist_mor.models.spef import Spef
from netlist_mor.models.wording import quantity
from netlist_mor.numerics.pool import open_pool
from netlist_mor.parsers.spice.mentions import OUTPUT_COMMANDS
from netlist_mor.parsers.spice.values import Values
from netlist_mor.reduction.methods import Engine


def reduce(
    source: Source,
    output: StrPath | None = None,
    *,
    fmax: float | None = None,
    fmin: float = 0.0,
    tol: float = DEFAULT_TOL,
    method: str = METHODS[0],
    subckt: str | None = None,
    keep: Sequence[str] = (),
    dialect: str | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
) -> Reduction:
    """Reduce a SPICE netlist or MNA matrices, and write the result to `output` if that is given.

    `source` is a path, a PySpice circuit, a mapping of matrices by name, or a tuple (G, C, B[, L]). The other
    arguments are the options of `netlist-mor reduce`, in hertz. `progress` is called with a stage and the
    share done. A missed tolerance is no exception: see `Reduction.met`. Bad input raises `InputError`.
    """
    one_model = output is not None and holds_one_model(Path(output))
    progress("reading", 0.0)
    loaded = load(source, dialect)
    if output is not None:
        check_target(Path(output), loaded.files)
    data = loaded.data
    if isinstance(data, Macromodel):
        raise InputError("this is a model already; `convert` writes it in another format", loaded.origin)
    if isinstance(data, Samples):
        raise InputError("this is sampled data; `fit` makes a model of it", loaded.origin)
    if output is not None and not isinstance(data, Spef):
        check_parasitic_format(
            Path(output), "DSPF" if isinstance(data, Netlist) and data.annotations else None
        )
    hierarchy = Hierarchy(data) if isinstance(data, Netlist) else None
    found = hierarchy and highest_frequency(hierarchy.netlist, hierarchy.scope(hierarchy.netlist.top))
    top, origin = found or (DEFAULT_FMAX, "the default")
    band_notes = [f"fmax is {quantity(top, 'Hz')}, from {origin}; --fmax sets it"] if fmax is None else []
    settings = Settings(tol, fmin, top if fmax is None else fmax, method)
    keep = [keep] if isinstance(keep, str) else keep
    try:
        with open_pool(jobs) as pool:
            engine = Engine(settings, pool, progress)
            if isinstance(data, Descriptor):
                if subckt or keep:
                    raise InputError("--subckt and --keep apply to netlists, not to matrices")
                model = model_of_matrices(data, loaded.name, engine)
                result = _of_model(
                    model, f"{data.order:,} states", data.G.nnz + data.C.nnz, band_notes, loaded
                )
            elif isinstance(data, Spef):
                if one_model or subckt:
                    raise InputError(
                        "SPEF is written as SPEF or as a SPICE subcircuit, and has no --subckt", loaded.origin
                    )
                result = _of_spef(data, keep, engine, band_notes, loaded)
            elif hierarchy and one_model:
                if keep:
                    raise InputError("--keep needs a netlist as the output: a model has only its pins")
                body = hierarchy.only_subcircuit(subckt)
                model, size = model_of_subcircuit(hierarchy, body, engine)
                frozen = [f"the parameters of {body.title} are fixed at their defaults"] * bool(body.defaults)
                result = _of_model(model, body.title, size, [*data.warnings, *frozen, *band_notes], loaded)
            else:
                assert hierarchy is not None
                result = _of_netlist(hierarchy, subckt, keep, engine, band_notes, loaded)
    except SingularError as error:
        raise InputError(f"{error} at every frequency", loaded.origin) from None
    if output is not None:
        progress("writing", 0.0)
        result.write(output)
    return result


def _of_model(model: Macromodel, name: str, size: int, notes: list[str], loaded: Loaded) -> Reduction:
    model = replace(model, notes=tuple(notes))
    part = Part(name, size, len(model_block(model, model.pins)), len(model.pins), model.order, model.quality)
    return Reduction((part,), tuple(notes), lambda _: render_model(model), lambda: model, loaded.files)


def _of_spef(
    spef: Spef, keep: Sequence[str], engine: Engine, band_notes: list[str], loaded: Loaded
) -> Reduction:
    wiring, part = reduce_spef(spef, keep, engine)

    def no_model() -> Macromodel:
        raise InputError("SPEF holds many nets, not one model", loaded.origin)

    render = partial(render_parasitics, spef, wiring, [part])
    return Reduction((part,), (*spef.notes, *band_notes), render, no_model, loaded.files)


def _of_netlist(
    hierarchy: Hierarchy,
    subckt: str | None,
    keep: Sequence[str],
    engine: Engine,
    band_notes: list[str],
    loaded: Loaded,
) -> Reduction:
    netlist = hierarchy.netlist
    roots = [hierarchy.only_subcircuit(subckt)] if subckt else hierarchy.roots()
    named = Named(hierarchy, keep, roots)
    reducer = BodyReducer(hierarchy, named, engine)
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
            return reducer.models[body]
        with open_pool(engine.pool.jobs) as pool:
            return model_of_subcircuit(hierarchy, body, Engine(engine.settings, pool))[0]

    notes = (*netlist.warnings, *named.warnings, *rewrite.notes)
    return Reduction(
        tuple(rewrite.parts), notes, partial(render_rewritten, netlist, rewrite), build_model, loaded.files
    )


def _cautions(netlist: Netlist, named: Named, parts: Sequence[Part]) -> Iterator[str]:
    """What a deck asks of elements that are no longer there."""
    cards = [card for body in netlist.top.walk() for card in body.cards]
    keywords = {card.keyword for card in cards}
    if ".noise" in keywords and any(part.order is not None for part in parts):
        yield "the deck runs .noise, but the reduced parts are noiseless: the result will be too low"
    for keyword in sorted(keywords & {".variation", ".sens"}):
        yield f"{keyword} does not reach the elements inside the reduced parts"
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
