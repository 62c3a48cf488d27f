"""A linear circuit whose values depend on parameters, reduced over their ranges."""

from dataclasses import replace

import numpy as np

from netlist_mor.accuracy.measures import ErrorSpec
from netlist_mor.arrays import Array
from netlist_mor.circuit.near_shorts import without_near_shorts
from netlist_mor.circuit.ranges import ASSUMED, RangeSymbols
from netlist_mor.circuit.terms import largest_factors, stamp_terms, stays_positive, value_fault
from netlist_mor.errors import InputError, NoModel
from netlist_mor.netlist.expression import Name, substituted
from netlist_mor.netlist.flat import Circuit
from netlist_mor.netlist.variation import Range
from netlist_mor.pipelines.reduce.engine import Engine
from netlist_mor.pipelines.reduce.noise import NoiseNeed, with_own_noise
from netlist_mor.pipelines.reduce.ports import WORTHWHILE, Ports
from netlist_mor.pipelines.reduce.sampling import SLOWER, ParametricResult, reduce_over
from netlist_mor.reporting.wording import some
from netlist_mor.systems.blocks.impedance import ParametricBlock
from netlist_mor.systems.drift import drifts_of
from netlist_mor.systems.factors import Factors

MAX_PARAMETERS = 200
_WIDE_SHARE = 0.25
"""A wider range than was asked for is taken only if its model has at most this share of the elements."""


def check_values(circuit: Circuit, symbols: RangeSymbols) -> list[tuple[Range, ...]]:
    """The ways to cover the parameters of `circuit` in which its elements keep their signs.

    A range that the netlist or the user states must do so.
    """
    places = np.unique(np.append(circuit.factor, circuit.k_factor)).tolist()
    ways = symbols.ranges(Factors.of([symbols.table.expressions[place] for place in places]).names)
    for ranges in ways[-1:]:
        stated = tuple(
            replace(each, low=each.default, high=each.default) if ASSUMED in each.reason else each
            for each in ranges
        )
        if fault := value_fault(circuit, symbols.table, stated):
            hint = (
                "; --sigmas sets how far a normal variable is covered"
                if any("sigma" in each.reason for each in ranges)
                else ""
            )
            raise symbols.listing.error(fault[0], f"{fault[1]}, which is within the range{hint}")
    return [
        each
        for each in ways
        if not any(ASSUMED in one.reason for one in each) or not value_fault(circuit, symbols.table, each)
    ]


def reduce_varied_piece(
    ports: Ports, symbols: RangeSymbols, engine: Engine, to_beat: int, noise: NoiseNeed
) -> tuple[ParametricBlock, ParametricResult]:
    """The block that replaces a piece and is faster than `to_beat` elements. Raises `NoModel` if it stays."""
    circuit, ways, spec = ports.circuit, check_values(ports.circuit, symbols), ports.spec(engine)
    reason = "an element turns negative close to the defaults of its parameters"
    for ranges in ways:
        budget = (WORTHWHILE if ranges is ways[-1] else _WIDE_SHARE) * to_beat
        most = int(min(4 * np.sqrt(budget), budget / (2 * len(ports.nodes) + 2))) + 1
        try:
            found = _reduce(circuit, ports.nodes, ports.reference, symbols, ranges, spec, engine, most)
            found = with_own_noise(found, noise)
            wiring, is_noisy = ports.wiring(), found.quality.noise
            block = ParametricBlock(found.family, **wiring, new=sorted(symbols.new), is_noisy=is_noisy)
            count = len(block)
        except (NoModel, InputError) as error:
            reason = str(error)
            continue
        if noise.is_wanted and not is_noisy:
            raise NoModel(f"a model would have no noise: {found.quality.noise_note}")
        family = found.family
        more = count - family.element_count if is_noisy or drifts_of(family) else 0
        if found.quality.met and family.cost + more <= budget:
            return block, found
        size = f"{family.element_count + more:,} elements, {found.order} states"
        reason = found.quality.shortfall or f"{SLOWER} ({size})"
    if reason.startswith(SLOWER):
        reason += "; a .npz holds it, and `convert --at` gives a fast one for each corner"
    if ways and (assumed := [each.name for each in ways[-1] if ASSUMED in each.reason]):
        reason += f"; no range is declared for {some(assumed, 8)}: see --vary and --fix"
    raise NoModel(reason)


def reduce_varied_whole(
    circuit: Circuit, pins: Array, symbols: RangeSymbols, spec: ErrorSpec, engine: Engine, noise: NoiseNeed
) -> ParametricResult:
    """Random values that have no name become parameters too."""
    (ranges,) = check_values(circuit, symbols)
    try:
        found = with_own_noise(_reduce(circuit, pins, 0, symbols, ranges, spec, engine, None), noise)
    except NoModel as reason:
        cause = f"there is no model that keeps the variation: {reason}"
        raise InputError(cause, symbols.hierarchy.netlist.file) from None
    family, named = found.family, symbols.readable(found.family.ranges)
    renamed = {old.name: Name(new.name) for old, new in zip(family.ranges, named, strict=True)}
    factors = Factors(
        tuple(each.name for each in named),
        tuple(substituted(each, renamed) for each in family.factors.expressions),
    )
    return ParametricResult(
        replace(family, ranges=named, factors=factors), spec, replace(found.quality, ranges=named)
    )


def _reduce(
    circuit: Circuit,
    nodes: Array,
    reference: int,
    symbols: RangeSymbols,
    ranges: tuple[Range, ...],
    spec: ErrorSpec,
    engine: Engine,
    max_order: int | None,
) -> ParametricResult:
    if len(ranges) > MAX_PARAMETERS:
        raise NoModel(
            f"it has {len(ranges):,} variables, and the limit is {MAX_PARAMETERS}; `stats` takes any number"
        )
    table = symbols.table
    seen = np.append(nodes, reference)
    circuit = without_near_shorts(
        circuit, engine.settings, watched=seen, most=largest_factors(circuit, table, ranges)
    )
    system = stamp_terms(
        circuit, table, symbols.listing, ports=nodes, seen=seen, reference=reference
    ).at_ports(table, nodes)
    system = replace(system, factors=replace(system.factors, names=tuple(each.name for each in ranges)))
    is_positive = stays_positive(circuit, table, ranges)
    return reduce_over(system, ranges, spec, engine, max_order=max_order, stays_positive=is_positive)
