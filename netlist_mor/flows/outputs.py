"""From an extension to the format that is written."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from netlist_mor.emitters.arrays import render_model_mat, render_saved
from netlist_mor.emitters.header import quality_lines
from netlist_mor.emitters.spice import render_model, render_netlist
from netlist_mor.emitters.touchstone import render_touchstone
from netlist_mor.emitters.veriloga import render_veriloga
from netlist_mor.errors import InputError
from netlist_mor.models.arrays import Array
from netlist_mor.models.macromodel import Macromodel
from netlist_mor.models.netlist import Netlist
from netlist_mor.models.rewrite import Rewrite
from netlist_mor.models.samples import Samples
from netlist_mor.parsers.files import format_suffix
from netlist_mor.parsers.touchstone import SUFFIX

StrPath = str | os.PathLike[str]

SWEEP_POINTS = 401
_MODEL_SUFFIXES = (".va", ".mat", ".npz")
_SPICE_SUFFIXES = frozenset(
    {"", ".sp", ".spi", ".spice", ".spc", ".hsp", ".cir", ".ckt", ".net", ".netlist", ".pex", ".cdl"}
    | {".lib", ".inc", ".sub", ".subckt", ".mod", ".l", ".txt", ".spef", ".spf", ".dspf", ".scs"}
)


def is_touchstone(path: Path) -> bool:
    return SUFFIX.fullmatch(format_suffix(path)) is not None


def is_spectre(path: Path) -> bool:
    return format_suffix(path) == ".scs"


def holds_one_model(path: Path) -> bool:
    """Whether the format of `path` holds a model rather than a netlist. Refuses a format that we lack."""
    suffix = format_suffix(path)
    if suffix not in _SPICE_SUFFIXES and suffix not in _MODEL_SUFFIXES and not is_touchstone(path):
        known = ", ".join(
            [".sp", ".cir", ".spice", ".lib", ".scs", ".spef", ".dspf", ".s2p", ".ts", *_MODEL_SUFFIXES]
        )
        raise InputError(f'the extension "{suffix}" is not an output format; use one of {known}', path)
    return suffix not in _SPICE_SUFFIXES


def check_parasitic_format(path: Path, own: str | None) -> None:
    """SPEF and DSPF are written only from their own kind, `own`."""
    wanted = {".spef": "SPEF", ".spf": "DSPF", ".dspf": "DSPF"}.get(format_suffix(path))
    if wanted not in (None, own):
        raise InputError(f"{wanted} is written only from {wanted}; write SPICE (.sp) instead", path)


def sweep(fmin: float, fmax: float, points: int | None = None) -> Array:
    """Even steps, or logarithmic ones if the band starts above zero and spans more than three decades."""
    space = np.geomspace if 0 < 1000 * fmin < fmax else np.linspace
    return np.asarray(space(fmin, fmax, points or SWEEP_POINTS))


def render_samples(samples: Samples, path: Path, comments: list[str], parameter: str | None = None) -> str:
    """Version 2 for `.ts`, else version 1. The letter of the extension is the default parameter."""
    match = SUFFIX.fullmatch(format_suffix(path))
    assert match is not None
    if match[2] and int(match[2]) != samples.ports:
        named = re.sub(r"\d+", str(samples.ports), match[0])
        raise InputError(f"the data has {samples.ports} ports, so the extension must be {named}", path)
    parameter = parameter or match[1] or "s"
    if parameter in "hg" and samples.ports != 2:
        raise InputError(f"{parameter.upper()} parameters need two ports", path)
    try:
        return render_touchstone(samples, parameter, 2 if match[0] == ".ts" else 1, comments)
    except np.linalg.LinAlgError:
        raise InputError(
            f"{parameter.upper()} parameters do not exist at every frequency of this data", path
        ) from None


def model_samples(model: Macromodel, f: Array | None = None) -> Samples:
    """At `f`; by default at the frequencies of the fitted data, or over the model's band."""
    if model.z0 is None:
        raise InputError("a model with inputs and outputs apart has no ports, so it has no S parameters")
    if f is None:
        f = sweep(model.quality.fmin, model.quality.fmax) if model.frequencies is None else model.frequencies
    return Samples(f, model.system.response(f), np.array(model.z0))


def as_network(samples: Samples, name: str) -> Any:
    import skrf  # loaded late, as it takes longer than most fits

    frequency, z0 = skrf.Frequency.from_f(samples.f, unit="Hz"), np.tile(samples.z0, (len(samples.f), 1))
    return skrf.Network(frequency=frequency, s=samples.s, z0=z0, name=name, comments="\n".join(samples.notes))


def render_as(model: Macromodel, path: Path) -> str | bytes:
    if not holds_one_model(path):
        check_parasitic_format(path, None)
        return render_model(model, as_spectre=is_spectre(path))
    if is_touchstone(path):
        return render_samples(
            model_samples(model), path, [f"model {model.name}", *quality_lines(model.quality)]
        )
    suffix = format_suffix(path)
    if suffix == ".va":
        return render_veriloga(model)
    return render_model_mat(model) if suffix == ".mat" else render_saved(model)


def render_rewritten(netlist: Netlist, rewrite: Rewrite, path: Path) -> str:
    check_parasitic_format(path, "DSPF" if netlist.annotations else None)
    return render_netlist(
        netlist,
        rewrite,
        path.parent,
        as_spectre=is_spectre(path) or (not path.name and netlist.dialect == "spectre"),
    )
