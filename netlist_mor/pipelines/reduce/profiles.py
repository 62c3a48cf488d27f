"""Node elimination on arrays of R, C and L, whatever file they came from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from netlist_mor.accuracy.quality import Quality
from netlist_mor.arrays import Array
from netlist_mor.netlist.formulas import ValueTable
from netlist_mor.netlist.network import PIN_SIEMENS, SHORT_OHMS, Branches, Network, Terminals, Wiring
from netlist_mor.numerics.graph import components, nearest_sources
from netlist_mor.numerics.pencil import is_semidefinite
from netlist_mor.pipelines.reduce.engine import Engine
from netlist_mor.reduction.elimination import analog, digital
from netlist_mor.reduction.elimination.merging import without_shorts
from netlist_mor.reporting.charts import net_charts, worst_nets
from netlist_mor.reporting.wording import percent
from netlist_mor.settings import Settings

PROFILE_NOTES = {
    "analog": "--profile analog assumes nothing of the devices. The error is that of the wiring's own "
    "values, which a cancellation or a sharp resonance can magnify: --bench checks your own figures",
    "digital": "--profile digital keeps logic timing, under devices that are guessed from their sizes. It "
    "gives up small resistances between terminals, small capacitors within a net and weak couplings: "
    "offsets, matching, supply rejection and crosstalk may be far off",
}

_ROUNDING = 1e-9
_INDUCTANCE_SHARE = 0.05


@dataclass(frozen=True)
class SmallWiring:
    """The smaller wiring, the node that each terminal has become, and what was measured.

    `at` gives the same elements for an original with other values. `tables` are as in `WiringBlock`.
    """

    wiring: Wiring
    home: Array
    quality: Quality
    at: Callable[[Wiring], Wiring]
    tables: Sequence[ValueTable] = ()


def shrink_for_analog(
    wiring: Wiring,
    is_terminal: Array,
    engine: Engine,
    name_of: Callable[[int], str],
    on_coils: Array,
    corners: Sequence[Wiring] = (),
    *,
    may_loop: bool = True,
) -> SmallWiring:
    """`name_of` gives the name of the net of a node. `on_coils` holds the nodes of inductors elsewhere.

    `corners` are measured too. They have the same elements, with values that are no larger.
    """
    settings, count = engine.settings, len(is_terminal)
    is_resonant = np.isin(np.arange(count), np.append(wiring.inductors.ends, on_coils))
    is_terminal = is_terminal | is_resonant
    terminals = Terminals(is_terminal, is_terminal, np.zeros(count), np.zeros(count), np.zeros(count, bool))

    def network_of(each: Wiring) -> Network:
        return Network.of(*without_shorts(each.resistors, each.capacitors, terminals), terminals)

    network, others = network_of(wiring), [network_of(each) for each in corners]
    bounded = analog.shrink(
        network, settings.tol, settings.fmax, is_resonant, others, engine.progress, may_loop=may_loop
    )
    small = Wiring(*bounded.network.branches(), wiring.inductors, wiring.couplings)
    errors = {
        "resistances at DC": np.zeros(len(bounded.bounds)),
        "every R and C (a proved bound)": bounded.bounds,
        "crosstalk through a third net": bounded.crosstalk,
    }
    quality = _quality("analog profile", errors, network, small, settings, name_of)
    return SmallWiring(small, np.arange(count), quality, lambda x: _like(bounded.network, network_of(x), x))


def shrink_for_digital(
    wiring: Wiring,
    terminals: Terminals,
    engine: Engine,
    name_of: Callable[[int], str],
    *,
    for_timing: bool = False,
    shares: Array | None = None,
    corners: Sequence[Wiring] = (),
    tol: float | None = None,
) -> SmallWiring:
    """The keywords are those of `digital.shrink`; `tol` is what it may spend, if not all."""
    settings = engine.settings
    is_slight, bounds = _slight_inductors(wiring, terminals, settings.fmax, _INDUCTANCE_SHARE * settings.tol)
    wiring = _shorted(wiring, is_slight)
    on_inductor = np.zeros(len(bounds), bool)
    on_inductor[wiring.inductors.ends] = True
    terminals = replace(
        terminals,
        is_terminal=terminals.is_terminal | on_inductor,
        is_fixed=terminals.is_fixed | on_inductor,
        siemens=np.where(on_inductor, PIN_SIEMENS, terminals.siemens),
    )

    def network_of(each: Wiring) -> Network:
        ohms = np.where(each.resistors.values == 0, SHORT_OHMS, each.resistors.values)
        return Network.of(Branches(each.resistors.ends, ohms), each.capacitors, terminals)

    def at(other: Wiring) -> Wiring:
        other = _shorted(other, is_slight)
        return _like(shrunk.network, network_of(other), other)

    network = network_of(wiring)
    shrunk = digital.shrink(
        network,
        tol or settings.tol,
        settings.fmax,
        engine.pool,
        for_timing=for_timing,
        shares=shares,
        corners=[network_of(_shorted(each, is_slight)) for each in corners],
        progress=engine.progress,
    )
    shrunk.errors[-1] += np.bincount(network.nets, bounds) / np.bincount(network.nets)
    small = Wiring(*shrunk.network.branches(), wiring.inductors, wiring.couplings)
    errors = dict(zip(digital.MEASURES, shrunk.errors, strict=True))
    profile = "digital profile" if shares is None else "analog and then digital profile"
    quality = _quality(profile, errors, network, small, settings, name_of)
    return SmallWiring(small, shrunk.home, quality, at)


def _like(small: Network, start: Network, wiring: Wiring) -> Wiring:
    """The elements of `small`, as they come out of `start`, with the inductors of `wiring`."""
    return Wiring(*start.replayed(small.history).branches(like=small), wiring.inductors, wiring.couplings)


def stand_ins(
    original: Wiring, small: Wiring, home: Array, is_terminal: Array, names: Sequence[str]
) -> dict[str, str | None]:
    """For each node that is gone, the one that it became, or else the nearest on its net that is left."""
    count = len(home)
    is_left = small.touches(count) | (is_terminal & (home == np.arange(count)))
    wires = original.resistors + replace(original.inductors, values=0 * original.inductors.values)
    wires = wires.where(wires.ends.min(axis=1) > 0)
    graph = sparse.csr_array((wires.values + SHORT_OHMS, tuple(wires.ends.T)), (count, count))
    sources = np.flatnonzero(is_left | (np.arange(count) == 0))
    nearest = np.where(is_terminal, home, nearest_sources(graph, sources)).tolist()
    is_gone = original.touches(count) & ~is_left & (np.arange(count) > 0)
    return {
        names[node]: names[nearest[node]] if nearest[node] > 0 else None
        for node in np.flatnonzero(is_gone).tolist()
    }


def _passivity(small: Wiring) -> tuple[bool, str]:
    """Whether the wiring is passive, and how that is known. Extractors write a few negative capacitors."""
    ends, farads = small.capacitors.ends, small.capacitors.values
    if (farads >= 0).all():
        return True, "construction"
    places = np.arange(len(ends)).repeat(2), np.unique(ends, return_inverse=True)[1].ravel()
    incidence = sparse.csc_array((np.tile([1.0, -1.0], len(ends)), places))
    is_passive = is_semidefinite(sparse.csc_array(incidence.T @ sparse.diags_array(farads) @ incidence))
    return is_passive, "test" if is_passive else "construction"


def _quality(
    profile: str,
    errors: dict[str, Array],
    network: Network,
    small: Wiring,
    settings: Settings,
    name_of: Callable[[int], str],
) -> Quality:
    """`errors` holds each measure by net."""
    terminals, last = network.terminals, np.cumsum(np.bincount(network.nets)) - 1
    named = np.lexsort((terminals.is_terminal, terminals.is_fixed, network.nets))[last]
    worst = [
        f"{measure} {percent(row.max())} ({name_of(int(named[row.argmax()]))})"
        if row.max() > _ROUNDING
        else f"{measure} exact"
        for measure, row in errors.items()
    ]
    by_net = np.max(list(errors.values()), axis=0)
    by_net[by_net <= _ROUNDING] = 0
    error, names = float(by_net.max()), {net: name_of(int(named[net])) for net in worst_nets(by_net)}
    is_passive, proof = _passivity(small)
    return Quality(
        f"node elimination, {profile}",
        0.0,
        settings.fmax,
        settings.tol,
        error,
        ", ".join(worst),
        is_passive,
        stable=True,
        met=error <= settings.tol,
        proof=proof,
        noise=True,
        noise_note="thermal, from the resistors that are left",
        evidence=partial(net_charts, by_net, names, settings.tol),
    )


def _slight_inductors(
    wiring: Wiring, terminals: Terminals, fmax: float, budget: float
) -> tuple[Array, Array]:
    """A mask of the inductors of each net on which all of them together drop under `budget` of the swing.

    Also that bound, by node. Coupled inductors stay.
    """
    count, inductors, omega = len(terminals.siemens), wiring.inductors, 2 * np.pi * fmax
    if not len(inductors):
        return np.zeros(0, bool), np.zeros(count)
    edges = np.vstack([wiring.resistors.ends, inductors.ends])
    nets = components(count, edges[edges.min(axis=1) > 0])
    own = nets[inductors.ends.max(axis=1)]
    farads = terminals.farads + np.bincount(
        wiring.capacitors.ends.ravel(), np.abs(wiring.capacitors.values).repeat(2), count
    )
    strongest = np.zeros(nets.max() + 1)
    np.maximum.at(strongest, nets, terminals.siemens)
    # One driver only supplies the rest.
    admittance = np.bincount(nets, terminals.siemens + omega * farads) - strongest
    admittance[nets[edges[edges.min(axis=1) == 0].max(axis=1)]] = PIN_SIEMENS
    bounds = omega * np.bincount(own, np.abs(inductors.values), len(admittance)) * admittance
    bounds[own[wiring.couplings.ends]] = np.inf
    return bounds[own] <= budget, np.where(bounds <= budget, bounds, 0)[nets]


def _shorted(wiring: Wiring, is_slight: Array) -> Wiring:
    """With resistors of 0 Ω for those inductors."""
    inductors = wiring.inductors
    resistors = wiring.resistors + Branches(inductors.ends[is_slight], np.zeros(is_slight.sum()))
    couplings = replace(wiring.couplings, ends=(np.cumsum(~is_slight) - 1)[wiring.couplings.ends])
    return Wiring(resistors, wiring.capacitors, inductors.where(~is_slight), couplings)
