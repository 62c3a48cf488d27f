"""`convert`: from each kind of input to each format that can hold it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.circuit.additions import option_notes, without_stiff_branches
from netlist_mor.circuit.hierarchy import Hierarchy
from netlist_mor.circuit.mna import stamp
from netlist_mor.emitters.arrays import render_mat
from netlist_mor.emitters.files import check_target, write_atomically
from netlist_mor.emitters.formats import holds_delays, holds_one_model, render_as, render_rewritten
from netlist_mor.emitters.header import quality_lines
from netlist_mor.emitters.spice import model_rules, tnom_cards
from netlist_mor.emitters.touchstone import render_samples
from netlist_mor.errors import InputError, SingularError
from netlist_mor.netlist.cards import Netlist
from netlist_mor.netlist.spef import Spef
from netlist_mor.netlist.text import Text
from netlist_mor.numerics.pencil import Pencil
from netlist_mor.parallel.pool import open_pool
from netlist_mor.parsers.formats import Source, load
from netlist_mor.paths import format_suffix, is_spectre, is_touchstone
from netlist_mor.pipelines.fit.data import selected
from netlist_mor.pipelines.fit.run import NO_DELAY, without_delays
from netlist_mor.pipelines.parasitics import lost_values, render_parasitics
from netlist_mor.pipelines.reduce.one_model import linear_subcircuit
from netlist_mor.reduction.parametric.fixed import fixed_at
from netlist_mor.reduction.projection.validation import true_responses
from netlist_mor.reporting.progress import Progress
from netlist_mor.reporting.wording import band, counted, percent
from netlist_mor.results.base import data_charts
from netlist_mor.results.convert import Conversion
from netlist_mor.settings import DEFAULT_FMAX, Z0, check_band
from netlist_mor.systems.descriptor import Descriptor
from netlist_mor.systems.macromodel import Macromodel, model_samples
from netlist_mor.systems.rewrite import Rewrite
from netlist_mor.systems.samples import Samples, as_scattering, sweep

_STIFF_SIEMENS = 1e5  # beside 50 ohms, it leaves nine digits; each branch above it costs two unknowns


def run_convert(
    source: Source,
    path: Path,
    wanted: "TouchstoneOptions",
    subckt: str | None,
    at: Mapping[str, float] | None,
    dialect: str | None,
    jobs: int | None,
    progress: Progress,
) -> Conversion:
    holds_one_model(path)
    parameter, z0 = wanted.parameter, wanted.z0
    if not is_touchstone(path) and (wanted.is_stated or parameter or z0):
        raise InputError(
            "--parameter, --z0, --fmin, --fmax and --points apply only to Touchstone output", path
        )
    if z0 is not None and not 0 < z0 < np.inf:
        raise InputError(f"the reference must be a positive resistance, not {z0:g}")
    progress("reading", 0.0)
    loaded = load(source, dialect)
    check_target(path, loaded.files)
    assert not isinstance(loaded.data, Mapping)
    data, comments = loaded.data, [f"converted from {loaded.name}"]
    notes: list[str] = []
    if wanted.complete and not isinstance(data, Samples):
        raise InputError("--complete applies to Touchstone data", loaded.origin)
    if isinstance(data, Macromodel) and data.delays and not holds_delays(path):
        progress("fitting", 0.0)
        data = without_delays(data)
        notes.append(f"{NO_DELAY}: {counted(data.order, 'state')}, error {percent(data.quality.error)}")
    if at is not None:
        if not isinstance(data, Macromodel) or data.family is None:
            raise InputError("--at applies to a saved model that has parameters", loaded.origin)
        data = fixed_at(data, data.family.point(at))
        notes += [data.quality.shortfall] if data.quality.shortfall else []
    elif (
        isinstance(data, Macromodel)
        and data.family
        and (is_touchstone(path) or format_suffix(path) == ".mat")
    ):
        notes.append("the parameters are at their defaults; --at sets them")
    above_dc = None
    if isinstance(data, Netlist) and holds_one_model(path):
        data, above_dc = _subcircuit(data, subckt, wanted.fmax or DEFAULT_FMAX, notes, comments)
    written: Text | str | bytes
    shown: object = data
    if isinstance(data, Spef) and not holds_one_model(path):
        written = render_parasitics(data, [], path, dialect)
        notes = [*data.notes, *lost_values(data, path)]
    elif isinstance(data, Netlist):
        written, notes = render_rewritten(data, Rewrite(), path), list(data.warnings)
    elif isinstance(data, Spef):
        raise InputError("SPEF is written as SPEF or as a SPICE subcircuit", loaded.origin)
    elif is_touchstone(path):
        samples = wanted.samples(data, above_dc, jobs, progress, loaded.origin)
        notes += samples.notes
        if len(set(samples.z0)) > 1 and format_suffix(path) != ".ts":
            notes.append("references that differ take version 1.1; for older readers, write .ts or give --z0")
        comments += quality_lines(data.quality) if isinstance(data, Macromodel) else []
        written, shown = render_samples(samples, path, comments, parameter), samples
    elif isinstance(data, Macromodel):
        data = replace(data, dialect=dialect or data.dialect)
        written = render_as(data, path)
        if not holds_one_model(path) and tnom_cards(data, model_rules(data, as_spectre=is_spectre(path))):
            notes.append(f"{path.name} sets the option tnom to {data.tnom:g}, which holds for the whole deck")
    elif isinstance(data, Descriptor) and format_suffix(path) == ".mat":
        written = render_mat(data, "; ".join(["H(s) = L (G + sC)^-1 B", *comments]))
    else:
        verb = "fit" if isinstance(data, Samples) else "reduce"
        raise InputError(f"{path.name} would hold a model; `{verb}` makes one", loaded.origin)
    write_atomically(path, written)
    return Conversion(
        tuple(notes),
        loaded.files,
        at is None or not isinstance(data, Macromodel) or data.quality.met,
        partial(data_charts, shown),
    )


def _subcircuit(
    netlist: Netlist, name: str | None, fmax: float, notes: list[str], comments: list[str]
) -> tuple[Descriptor, Descriptor | None]:
    """The matrices of the one linear subcircuit, and better ones for above DC, if it needs those.

    Adds to `notes` and `comments`.
    """
    hierarchy = Hierarchy(netlist)
    body = hierarchy.only_subcircuit(name)
    notes += [*netlist.warnings, *option_notes(netlist)]
    if body.defaults:
        notes.append(f"the parameters of {body.title} are at their defaults")
    if any(each.elements.thermal for each in hierarchy.order):
        notes.append(f"{body.title} is taken at {netlist.tnom:g} degrees")
    comments.append(f"ports: {' '.join(body.nodes[pin] for pin in body.pins)}")
    circuit, system = linear_subcircuit(hierarchy, body)
    eased, pins = without_stiff_branches(circuit, 2 * np.pi * fmax, _STIFF_SIEMENS), np.array(body.pins)
    return system, None if eased is circuit else stamp(eased, netlist.listing, ports=pins).at_ports(pins)


@dataclass(frozen=True)
class TouchstoneOptions:
    """What the user asked of Touchstone output, as far as anything."""

    parameter: str | None
    z0: float | None
    fmin: float | None
    fmax: float | None
    points: int | None
    complete: bool = False

    @property
    def is_stated(self) -> bool:
        return (self.fmin, self.fmax, self.points) != (None, None, None)

    def within(self, fmin: float, fmax: float) -> Array:
        """With `fmin` and `fmax` for the ends that were not stated."""
        return sweep(*check_band(fmin if self.fmin is None else self.fmin, self.fmax or fmax), self.points)

    def samples(
        self,
        data: Samples | Macromodel | Descriptor,
        above_dc: Descriptor | None,
        jobs: int | None,
        progress: Progress,
        origin: Path | None,
    ) -> Samples:
        if isinstance(data, Descriptor):
            f = self.within(0.0, DEFAULT_FMAX)
            note = f"{len(f)} points, {band(f[0], f[-1])}; --fmin, --fmax and --points set them"
            z0, parts = self.z0 or Z0, [(data, f[f == 0]), (above_dc or data, f[f > 0])]
            S = [_solved(system, at, z0, jobs, progress, origin) for system, at in parts if len(at)]
            return Samples(f, np.concatenate(S), np.full(data.B.shape[1], z0), notes=(note,))
        if isinstance(data, Macromodel):
            low, high = data.quality.fmin, data.quality.fmax
            data = model_samples(data, self.within(low, high) if self.is_stated else None)
            if data.f[0] < low or data.f[-1] > high:
                data = replace(data, notes=("the sweep goes beyond the band of the model",))
        elif self.points is not None:
            raise InputError("sampled data is not resampled; `fit` gives a model that can be", origin)
        else:
            data = selected(data, self.fmin, self.fmax, self.complete, origin)
        return data if self.z0 is None else data.referred_to(np.full(data.ports, self.z0))


def _solved(
    system: Descriptor, f: Array, z0: float, jobs: int | None, progress: Progress, origin: Path | None
) -> Array:
    """S by a solve at each frequency, with H taken as an impedance."""
    ports = system.B.shape[1]
    if system.L.shape[0] != ports:
        raise InputError("a system with more inputs than outputs, or fewer, has no S parameters", origin)
    parts: list[Array] = []
    with open_pool(jobs) as pool:
        pencil = Pencil(system.terminated(z0), 2 * np.pi * (f[-1] or DEFAULT_FMAX))
        for batch in np.array_split(f, max(1, len(f) // (8 * pool.jobs))):
            progress("solving", sum(map(len, parts)) / len(f))
            try:
                parts.append(true_responses(pencil, batch.tolist(), pool))
            except SingularError as error:
                raise InputError(str(error), origin) from None
    return as_scattering(np.concatenate(parts), z0) + 0j
