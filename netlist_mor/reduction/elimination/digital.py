"""Elimination for logic timing, under devices that are known by what they can drive and load.

Every net is measured against the original, and those over budget are redone more gently.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.netlist.network import Network
from netlist_mor.parallel.pool import Pool
from netlist_mor.reduction.elimination.drives import (
    ac_response,
    anchors,
    drive_currents,
    resistances,
    static_response,
    with_every_net_driven,
)
from netlist_mor.reduction.elimination.merging import collapse, gather_capacitors, summed, worst_by_net
from netlist_mor.reduction.elimination.meshes import eliminate_whole_meshes
from netlist_mor.reduction.elimination.nodes import eliminate_stars
from netlist_mor.reduction.elimination.thinning import (
    drop_weak_resistors,
    ground_weak_couplings,
    merge_couplings,
)
from netlist_mor.reporting.progress import Progress, log, silent

MEASURES = (
    "pin-to-pin resistance",
    "net capacitance to ground and other nets",
    "Elmore delay",
    "terminal response",
)
_ROUNDS = 12
_STRIKES = 3  # a step that has hurt a net more often than this is left out for it
_LAST_LIMIT = 0.95
_PROBES = 4
_ROUNDING = 1e-9  # of the delay of a driver, it stays in that of a wire, which may be 0
_MILLER = (0.5, 2.0)  # a timing analyser grounds the couplings, times a factor between these
_BLAME = np.array([[0, 0, 0, 1], [1, 0, 1, 1], [0, 1, 1, 1]])
"""Which measures can suffer from the steps on nodes, on resistors and on capacitors."""

# Shares of the tolerance. A gate's delay suffers from several nets at once, so none may use it all.
_LIMIT, _COLLAPSE, _DROP, _GATHER, _GROUND = 0.8, 0.25, 0.15, 0.4, 0.5
_MERGE = 1.0  # of a bound that is far from tight, as moves in both directions cancel


@dataclass(frozen=True)
class DigitalResult:
    """`home` gives the node id that each terminal has now.

    `errors` goes by (measure, net of the original).
    """

    network: Network
    home: Array
    errors: Array


def shrink(
    network: Network,
    tol: float,
    fmax: float,
    pool: Pool,
    *,
    for_timing: bool = False,
    shares: Array | None = None,
    corners: Sequence[Network] = (),
    progress: Progress = silent,
) -> DigitalResult:
    """Eliminate nodes, and thin out the elements, as far as the measures of logic timing allow.

    `for_timing` suits a timing analyser: no net gains a loop of resistors, no resistor is collapsed, and a
    delay counts against itself, however short.
    `shares` gives, by node, the share of `tol` that its net may spend; with 0 the net stays as it is.
    With `corners`, which have the same elements with other values, those are measured instead.
    """
    network = replace(network, terminals=with_every_net_driven(network))
    omega = 2 * np.pi * fmax
    shortest = 1e-30 if for_timing else 1 / omega
    corners = [replace(each, terminals=network.terminals) for each in corners]
    meters = [_Meter(each, omega, shortest, for_timing, pool) for each in corners or [network]]
    currents = drive_currents(network.terminals, seed=1)
    care = np.ones((len(_BLAME), network.nets.max() + 1))
    if shares is not None:
        care[:, network.nets] = shares
    strikes = np.zeros(care.shape, int)
    for attempt in range(_ROUNDS + 1):
        progress("eliminating nodes", 1 - 0.6**attempt)
        on_nodes, on_resistors, on_capacitors = care[:, network.nets]
        quick, home = 0.7 * np.sqrt(tol) * on_nodes / omega, np.arange(len(network))
        small = eliminate_stars(network, quick, may_loop=False) if for_timing else _eliminated(network, quick)
        if not for_timing and (small.terminals.is_terminal & ~small.terminals.is_fixed).any():
            ids = small.ids
            small, place = collapse(small, currents[ids], _COLLAPSE * tol * on_resistors[ids], shortest)
            home[ids] = small.ids[place]
        for _ in range(0 if for_timing else 2):
            small = _eliminated(drop_weak_resistors(small, _DROP * tol * on_resistors[small.ids]), quick)
        budget = tol * on_capacitors[small.ids]
        small = merge_couplings(
            gather_capacitors(small, _GATHER * budget, shortest), _MERGE * budget, shortest
        )
        small = ground_weak_couplings(small, _GROUND * budget)
        twins = [each.replayed(small.history) for each in corners] or [small]
        errors = np.max([meter.errors(x, home) for meter, x in zip(meters, twins, strict=True)], axis=0)
        log.debug("%d elements left: error %.3g", small.size, errors.max())
        excess = errors / (_LIMIT * tol)
        if errors.max() <= (_LIMIT if attempt < 2 else _LAST_LIMIT) * tol:
            return DigitalResult(small, home, errors)
        if (
            is_victim := (excess[-1] > _LAST_LIMIT / _LIMIT) & (strikes[0] >= 2)
        ).any():  # crosstalk has two sides
            aggressors = _aggressors(network, is_victim, 0.2 / 3 ** max(0, attempt - _STRIKES))
            excess[-1] = np.maximum(excess[-1], 2 * aggressors)
        blame = (_BLAME[:, :, None] * excess).max(axis=1)
        strikes += blame > 1
        care = np.where(blame > 1, care / np.maximum(3.0**strikes, blame) * (strikes <= _STRIKES), care)
    return DigitalResult(network, np.arange(len(network)), np.zeros(errors.shape))


def _eliminated(network: Network, quick: Array) -> Network:
    return eliminate_whole_meshes(eliminate_stars(network, quick), quick)


def _aggressors(network: Network, is_victim: Array, share: float) -> Array:
    """The nets that hold more than `share` of some victim's capacitance."""
    nets = network.nets
    weights = (is_victim / (np.bincount(nets, np.abs(network.farads)) + 1e-30))[nets]
    return np.asarray(np.bincount(nets, abs(network.couplings) @ weights) > share)


class _Meter:
    """The original's responses to patterns other than those that guide the reduction.

    `for_timing`, a delay is that of the wire alone, from its driver's pin, and under any Miller factor.
    """

    def __init__(self, network: Network, omega: float, shortest: float, for_timing: bool, pool: Pool) -> None:
        self._for_timing = for_timing
        self._network, self._omega, self._shortest, self._pool = network, omega, shortest, pool
        self._currents = drive_currents(network.terminals, seed=2)
        self._terminals = terminals = np.flatnonzero(network.terminals.is_terminal)
        self._anchors = anchors(network)
        nets = network.nets[terminals]
        shuffled = terminals[np.lexsort((np.random.default_rng(0).random(len(nets)), nets))]
        counts = np.bincount(nets)[:, None]
        self._probed = shuffled[np.cumsum(counts)[:, None] - counts + np.arange(_PROBES) % counts]
        self._true = self._responses(network, np.arange(len(network)))

    def _responses(self, network: Network, place: Array) -> list[Array]:
        currents, seen = summed(place, self._currents, len(network)), place[self._terminals]
        tasks: list[Callable[[], Array]] = [
            lambda: ac_response(network, currents[:, :4], self._omega)[seen],
            lambda: ac_response(network, currents[:, [0, -1, -2]], self._omega / 10)[seen],
            lambda: self._static(network, currents, place),
            lambda: resistances(network, place[self._anchors], place[self._probed]),
        ]
        return self._pool.share(lambda task: task(), tasks)

    def _static(self, network: Network, currents: Array, place: Array) -> Array:
        """At the terminals: the DC voltages under `currents`, and then the delays."""
        if not self._for_timing:
            return np.asarray(static_response(network, currents)[place[self._terminals]])
        charges = network.shunt_farads[:, None] + np.outer(network.farads - network.shunt_farads, _MILLER)
        found = static_response(network, np.hstack([currents, charges]))
        drivers = place[self._anchors[self._network.nets[self._terminals]]]
        delays = np.arange(found.shape[1]) >= currents.shape[1]
        wire = found[place[self._terminals]] - found[drivers] * delays
        return np.asarray(wire + _ROUNDING * found[drivers] * delays)

    def errors(self, small: Network, home: Array) -> Array:
        """By (measure, net)."""
        original, count = self._network, len(self._anchors)
        number = np.full(len(original), -1)
        number[small.ids] = np.arange(len(small))
        place = np.where(original.terminals.is_terminal, number[home], -1)
        fast, slow, static, ohms = (
            np.abs(a - b) for a, b in zip(self._responses(small, place), self._true, strict=True)
        )
        # A resistance counts together with the impedance of what is connected at its ends.
        behind = 1 / (original.terminals.siemens + self._omega * original.terminals.farads + 1e-12)
        ohms /= np.abs(self._true[3]) + behind[self._probed] + behind[self._anchors, None]
        total = np.bincount(original.nets, original.farads)
        farads = np.abs(np.bincount(original.nets[small.ids], small.farads, count) - total) / (
            np.abs(total) + 1e-24
        )
        patterns = self._currents.shape[1]
        delays = (static / np.maximum(self._true[2], self._shortest))[:, patterns:].max(axis=1)
        volts = np.hstack([fast, slow, static[:, :patterns]]).max(axis=1)
        nets = original.nets[self._terminals]
        return np.array(
            [ohms.max(axis=1), farads, worst_by_net(nets, delays, count), worst_by_net(nets, volts, count)]
        )
