"""What the analyses of a deck ask for."""

from dataclasses import dataclass

import numpy as np

from netlist_mor.circuit.scope import Scope, Varies
from netlist_mor.models.expression import Call
from netlist_mor.models.netlist import Analysis, Netlist
from netlist_mor.models.settings import DEFAULT_FMAX
from netlist_mor.models.waveform import Run, Waveform
from netlist_mor.models.wording import quantity


@dataclass(frozen=True)
class Demands:
    """`run` covers every .tran, the band `ac` every .ac and .noise; `is_static` is for .op and .dc."""

    run: Run | None
    ac: tuple[float, float] | None
    is_static: bool


def demands(netlist: Netlist, scope: Scope) -> Demands:
    """Raises `Varies` if an analysis has no fixed numbers."""
    runs, bands = [], []
    for analysis in netlist.analyses:
        keyword = analysis.card.keyword
        if keyword == ".tran":
            runs.append(_run(netlist, analysis, scope))
        elif keyword in (".ac", ".noise", ".sp"):
            skipped = 3 if keyword == ".noise" else 1
            bands.append(_numbers(netlist, analysis, scope, slice(skipped, skipped + 2), 2))
    run = (
        Run(min(run.step for run in runs), max(run.stop for run in runs), min(run.limit for run in runs))
        if runs
        else None
    )
    ac = (min(min(band) for band in bands), max(max(band) for band in bands)) if bands else None
    return Demands(run, ac, any(analysis.card.keyword in (".op", ".dc") for analysis in netlist.analyses))


def _run(netlist: Netlist, analysis: Analysis, scope: Scope) -> Run:
    times = _numbers(netlist, analysis, scope, slice(2), 1)
    step, stop = times if len(times) == 2 else (0.0, times[0])
    if stop <= 0:
        raise netlist.listing.error(analysis.card.line, ".tran needs a stop time above zero")
    limits = [
        scope.evaluate(x, analysis.card.line) for x in analysis.arguments[3:4] if isinstance(x, float | Call)
    ]
    return Run(step if 0 < step < stop else stop / 1000, stop, min([np.inf, *(x for x in limits if x > 0)]))


def _numbers(netlist: Netlist, analysis: Analysis, scope: Scope, which: slice, fewest: int) -> list[float]:
    card = analysis.card
    words = {field.lower() for field in card.fields}
    if (card.in_control and any("$" in word for word in words)) or words & {"list", "poi"}:
        raise Varies(f"the points of {card.keyword}")
    if len(analysis.arguments[which]) < fewest:
        raise netlist.listing.error(card.line, f"{card.keyword} has too few arguments")
    return [scope.evaluate(argument, card.line) for argument in analysis.arguments[which]]


def highest_frequency(netlist: Netlist, scope: Scope) -> tuple[float, str] | None:
    """The top of the band that the deck's analyses and edges reach, and what sets it."""
    try:
        asked = demands(netlist, scope)
    except Varies:
        return None
    found = [(asked.ac[1], "the deck's frequency sweep")] if asked.ac and asked.ac[1] > 0 else []
    if run := asked.run:
        step, top = min(run.step, run.limit), netlist.top
        found.append((0.1 / step, f"the deck's time step of {quantity(step, 's')}"))
        edges, is_known = [run.stop], not top.instances and not any(card.is_device for card in top.cards)
        for row, stimulus in top.elements.stimuli.items():
            try:
                arguments = tuple(scope.evaluate(each, top.elements.line[row]) for each in stimulus.arguments)
                edges += [Waveform(stimulus.shape, arguments).edge(run)] if stimulus.shape else []
            except Varies:
                is_known = False
        # The simulator takes steps well under the stated one where a waveform asks for it.
        found.append(
            (min(2 / min(edges), 50 / step), f"the deck's sharpest edge of {quantity(min(edges), 's')}")
        )
        if not is_known:
            found.append(
                (min(DEFAULT_FMAX, 50 / step), "the edges that its devices and subcircuits may make")
            )
    return max(found, default=None)
