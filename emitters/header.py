"""What a model says about itself, in its file and in the summary."""

import textwrap
from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING

from netlist_mor.accuracy.loads import WorstCase
from netlist_mor.accuracy.quality import ABOVE, Quality
from netlist_mor.reporting.wording import band, counted, percent, pin_loads, quantity, some
from netlist_mor.systems.macromodel import Macromodel
from netlist_mor.systems.rewrite import Part
from netlist_mor.version import VERSION

if TYPE_CHECKING:
    from jinja2 import Environment

_PINS = {
    "ground": "one per port, referred to ground",
    "common": "one per port, then their common reference",
    "per-port": "plus and minus of each port in turn",
}


def quality_lines(quality: Quality) -> list[str]:
    verdict = f"tolerance {percent(quality.tol)}"
    stability = "stable" if quality.stable else "NOT stable"
    passivity = {
        (True, "construction"): "passive by construction",
        (True, "test"): "passive from DC to infinity, by algebraic test",
        (True, "bound"): "passive from DC to infinity, by bounds on its gain",
        (False, "samples"): "not proved between the points of the ranges that were measured",
        (False, "bound"): f"not passive; {stability}",
        (False, "construction"): f"not passive (the original is not known to be); {stability}",
        (False, "test"): f"not passive; {stability}",
    }.get((bool(quality.passive), quality.proof), "unknown")
    if quality.passive is None:
        passivity = f"does not apply, as the probes are ideal outputs; {stability}"
    lines = [
        f"band: {band(quality.fmin, quality.fmax)}",
        f"error: {percent(quality.error)} ({verdict}): {quality.measure}",
        f"passivity: {passivity}",
        f"noise: {quality.noise_note}",
    ]
    lines[2:2] = (str(each) for each in quality.figures if each.scope != ABOVE or not each.is_met)
    if quality.held_out_error is not None:
        lines.insert(2, f"error on samples left out of a second fit: {percent(quality.held_out_error)}")
    if quality.dc_error is not None:
        lines.insert(2, f"DC error: {quality.dc_error:.1e}")
    if quality.worst_case is not None:
        lines.insert(2, f"worst case: {_worst_case(quality.worst_case)}")
    if quality.ranges:
        lines.insert(1, f"parameters: {some([str(each) for each in quality.ranges], 8)}")
    return lines + ([] if quality.met else [f"NOT MET: {quality.shortfall}"])


def _worst_case(case: WorstCase) -> str:
    place = f"{case.read} for a current into {case.driven}, at {quantity(case.f, 'Hz')}"
    return f"{place}, with {pin_loads(case.pins, case.ohms, case.farads)}"


def model_lines(model: Macromodel, name: str) -> list[str]:
    """The header of a model that stands on its own."""
    pins = _PINS[model.reference] if model.z0 else "input voltages first, then outputs (1 ohm)"
    lines = [f"{name}: model written by netlist-mor {VERSION}", f"pins: {pins}"]
    order = f"order: {model.order}, by {model.quality.method}"
    return [*lines, order, *quality_lines(model.quality), *model.notes]


def part_lines(part: Part) -> list[str]:
    before = counted(part.elements_before, "element")
    if part.quality is None:
        return [f"{part.name}: {before} left unchanged: {part.stayed}"]
    order = "method:" if part.order is None else f"order: {part.order}, by"
    details = [f"{order} {part.quality.method}", *quality_lines(part.quality)]
    return [f"{part.name}: {before} -> {part.elements_after:,}", *(f"  {line}" for line in details)]


def comment_lines(lines: Iterable[str]) -> list[str]:
    """Short lines of printable text, so that no name can break out of a comment or continue it."""
    printable = ("".join(c if c.isprintable() else "?" for c in line).replace("\\", "/") for line in lines)
    return [row for line in printable for row in textwrap.wrap(line, 116, subsequent_indent="    ")]


@cache
def templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    loader = PackageLoader("netlist_mor.emitters", "templates")
    return Environment(loader=loader, undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
