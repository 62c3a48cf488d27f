"""The verb `convert`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from netlist_mor.circuit.hierarchy import Hierarchy
from netlist_mor.emitters.arrays import render_mat
from netlist_mor.emitters.files import check_target, write_atomically
from netlist_mor.emitters.header import quality_lines
from netlist_mor.errors import InputError, SingularError
from netlist_mor.flows.inputs import Source, load
from netlist_mor.flows.outputs import (
    StrPath,
    holds_one_model,
    is_touchstone,
    model_samples,
    render_as,
    render_rewritten,
    render_samples,
    sweep,
)
from netlist_mor.flows.spef import render_parasitics
from netlist_mor.flows.whole import linear_subcircuit
from netlist_mor.models.arrays import Array
from netlist_mor.models.descriptor import Descriptor
from netlist_mor.models.macromodel import Macromodel
from netlist_mor.models.netlist import Netlist
from netlist_mor.models.progress import Progress, silent
from netlist_mor.models.rewrite import Rewrite
from netlist_mor.models.samples import Samples
from netlist_mor.models.settings import DEFAULT_FMAX, PARAMETERS, Z0, check_band, check_choice
from netlist_mor.models.spef import Spef
from netlist_mor.models.wording import band
from netlist_mor.numerics.pencil import Pencil
from netlist_mor.numerics.pool import open_pool
from netlist_mor.parsers.files import format_suffix
from netlist_mor.reduction.outcome import true_responses


@dataclass(frozen=True)
class Conversion:
    """The result of `convert`: what the user should know of it."""

    notes: tuple[str, ...]
    _inputs: tuple[Path, ...] = field(repr=False)
    met = True

    def to_dict(self) -> dict[str, Any]:
        """What `--json` holds."""
        return {"notes": list(self.notes)}

    def __str__(self) -> str:
        return "\n".join(f"note: {note}" for note in self.notes)


def convert(
    source: Source,
    output: StrPath,
    *,
    parameter: str | None = None,
    z0: float | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    points: int | None = None,
    subckt: str | None = None,
    dialect: str | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
) -> Conversion:
    """Write `source` in the format of `output`'s extension. Nothing is reduced.

    `parameter` and `z0` apply to Touchstone output; `fmin`, `fmax` and `points` set the sweep of a model or a
    netlist.
    """
    path = Path(output)
    holds_one_model(path)
    parameter = parameter and check_choice("parameter", parameter.lower(), PARAMETERS)
    is_swept = (fmin, fmax, points) != (None, None, None)
    if not is_touchstone(path) and (is_swept or parameter or z0):
        raise InputError(
            "--parameter, --z0, --fmin, --fmax and --points apply only to Touchstone output", path
        )
    if z0 is not None and not 0 < z0 < np.inf:
        raise InputError(f"the reference must be a positive resistance, not {z0:g}")
    progress("reading", 0.0)
    loaded = load(source, dialect)
    check_target(path, loaded.files)
    data, notes, comments = loaded.data, [], [f"converted from {loaded.name}"]
    if isinstance(data, Spef | Netlist) and not holds_one_model(path):
        if isinstance(data, Spef):
            write_atomically(path, render_parasitics(data, data.wiring, [], path))
            return Conversion(data.notes, loaded.files)
        write_atomically(path, render_rewritten(data, Rewrite(), path))
        return Conversion(data.warnings, loaded.files)
    if isinstance(data, Spef):
        raise InputError("SPEF is written as SPEF or as a SPICE subcircuit", loaded.origin)
    if isinstance(data, Netlist):
        hierarchy = Hierarchy(data)
        body = hierarchy.only_subcircuit(subckt)
        notes += [
            *data.warnings,
            *[f"the parameters of {body.title} are at their defaults"] * bool(body.defaults),
        ]
        comments.append(f"ports: {' '.join(body.nodes[pin] for pin in body.pins)}")
        data = linear_subcircuit(hierarchy, body)[1]
    if isinstance(data, Macromodel) and not is_touchstone(path):
        written = render_as(data, path)
    elif isinstance(data, Descriptor) and format_suffix(path) == ".mat":
        written = render_mat(data, "; ".join(["H(s) = L (G + sC)^-1 B", *comments]))
    elif not is_touchstone(path):
        verb = "fit" if isinstance(data, Samples) else "reduce"
        raise InputError(
            f"{format_suffix(path) or 'this format'} holds a model; `{verb}` makes one", loaded.origin
        )
    else:
        if isinstance(data, Samples):
            if is_swept:
                raise InputError(
                    "sampled data is not resampled; `fit` gives a model that can be", loaded.origin
                )
            samples = data
        elif isinstance(data, Macromodel):
            low, high = check_band(data.quality.fmin if fmin is None else fmin, fmax or data.quality.fmax)
            samples = model_samples(data, sweep(low, high, points) if is_swept else None)
            comments += quality_lines(data.quality)
            notes += ["the sweep goes beyond the band of the model"] * (
                low < data.quality.fmin or high > data.quality.fmax
            )
        else:
            f = sweep(*check_band(fmin or 0.0, fmax or DEFAULT_FMAX), points)
            samples = _solved(data, f, z0 or Z0, jobs, progress, loaded.origin)
            notes.append(f"{len(f)} points, {band(f[0], f[-1])}; --fmin, --fmax and --points set them")
        notes += samples.notes
        samples = samples if z0 is None else samples.referred_to(np.full(samples.ports, z0))
        if len(set(samples.z0)) > 1 and format_suffix(path) != ".ts":
            notes.append(
                "the references differ by port, which takes version 1.1; "
                "for older readers, write .ts or give --z0"
            )
        written = render_samples(samples, path, comments, parameter)
    write_atomically(path, written)
    return Conversion(tuple(notes), loaded.files)


def _solved(
    system: Descriptor, f: Array, z0: float, jobs: int | None, progress: Progress, origin: Path | None
) -> Samples:
    """S by a solve at each frequency, with H taken as an impedance."""
    ports = system.B.shape[1]
    if system.L.shape[0] != ports:
        raise InputError("a system with more inputs than outputs, or fewer, has no S parameters", origin)
    parts: list[Array] = []
    with open_pool(jobs) as pool:
        pencil = Pencil(system.terminated(z0), 2 * np.pi * f[-1])
        for batch in np.array_split(f, max(1, len(f) // (8 * pool.jobs))):
            progress("solving", sum(map(len, parts)) / len(f))
            try:
                parts.append(true_responses(pencil, batch.tolist(), pool))
            except SingularError as error:
                raise InputError(str(error), origin) from None
    return Samples(f, np.concatenate(parts) * (2 / z0) - np.eye(ports) + 0j, np.full(ports, z0))
