"""Node elimination on arrays of R, C and L, whatever file they came from."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from netlist_mor.models.arrays import Array
from netlist_mor.models.charts import net_charts, worst_nets
from netlist_mor.models.macromodel import Quality
from netlist_mor.models.network import PIN_SIEMENS, SHORT_OHMS, Branches, Network, Terminals, Wiring
from netlist_mor.models.wording import percent
from netlist_mor.numerics.graph import components
from netlist_mor.reduction.elimination.budget import MEASURES, shrink
from netlist_mor.reduction.methods import Engine

_INDUCTANCE_SHARE = 0.05


def shrink_wiring(
    wiring: Wiring,
    terminals: Terminals,
    engine: Engine,
    name_of: Callable[[int], str],
    *,
    exact_delays: bool = False,
) -> tuple[Wiring, Array, Quality]:
    """The smaller wiring, the node that each terminal has become, and what was measured.

    `name_of` gives the name of the net of a node.
    """
    settings = engine.settings
    wiring, bounds = _without_slight_inductors(
        wiring, terminals, settings.fmax, _INDUCTANCE_SHARE * settings.tol
    )
    on_inductor = np.zeros(len(bounds), bool)
    on_inductor[wiring.inductors.ends] = True
    terminals = replace(
        terminals,
        is_terminal=terminals.is_terminal | on_inductor,
        is_fixed=terminals.is_fixed | on_inductor,
        siemens=np.where(on_inductor, PIN_SIEMENS, terminals.siemens),
    )
    resistors = Branches(
        wiring.resistors.ends, np.where(wiring.resistors.values == 0, SHORT_OHMS, wiring.resistors.values)
    )
    network = Network.of(resistors, wiring.capacitors, terminals)
    shrunk = shrink(
        network, settings.tol, settings.fmax, engine.pool, exact_delays=exact_delays, progress=engine.progress
    )
    errors, net_sizes = shrunk.errors, np.bincount(network.nets)
    errors[-1] += np.bincount(network.nets, bounds) / net_sizes
    named = np.lexsort((terminals.is_terminal, terminals.is_fixed, network.nets))[np.cumsum(net_sizes) - 1]
    worst = [
        f"{measure} {percent(row.max())} ({name_of(int(named[row.argmax()]))})"
        if row.max() > 1e-9
        else f"{measure} exact"
        for measure, row in zip(MEASURES, errors, strict=True)
    ]
    error, by_net = float(errors.max()), errors.max(axis=0)
    is_passive = bool((wiring.capacitors.values >= 0).all()) or bool(
        (shrunk.network.branches()[1].values >= 0).all()
    )
    quality = Quality(
        "node elimination",
        0.0,
        settings.fmax,
        settings.tol,
        error,
        ", ".join(worst),
        is_passive,
        True,
        error <= settings.tol,
        evidence=partial(
            net_charts, by_net, {net: name_of(int(named[net])) for net in worst_nets(by_net)}, settings.tol
        ),
    )
    return Wiring(*shrunk.network.branches(), wiring.inductors, wiring.couplings), shrunk.home, quality


def _without_slight_inductors(
    wiring: Wiring, terminals: Terminals, fmax: float, budget: float
) -> tuple[Wiring, Array]:
    """Short the inductors of each net on which all of them together drop under `budget` of the swing.

    Also that bound, by node. Coupled inductors stay.
    """
    count, inductors, omega = len(terminals.siemens), wiring.inductors, 2 * np.pi * fmax
    if not len(inductors):
        return wiring, np.zeros(count)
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
    is_slight = bounds[own] <= budget
    resistors = wiring.resistors + Branches(inductors.ends[is_slight], np.zeros(is_slight.sum()))
    couplings = replace(wiring.couplings, ends=(np.cumsum(~is_slight) - 1)[wiring.couplings.ends])
    return Wiring(resistors, wiring.capacitors, inductors.where(~is_slight), couplings), np.where(
        bounds <= budget, bounds, 0
    )[nets]
