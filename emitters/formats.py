"""The registry of output formats: from an extension to what writes it."""

import re
from pathlib import Path
from pkgutil import resolve_name
from typing import cast

from netlist_mor.emitters.spice import render_model, render_netlist
from netlist_mor.errors import InputError
from netlist_mor.netlist.cards import Netlist
from netlist_mor.netlist.text import Text
from netlist_mor.paths import TOUCHSTONE_SUFFIX, format_suffix, is_spectre
from netlist_mor.systems.macromodel import Macromodel
from netlist_mor.systems.rewrite import Rewrite

WRITERS = {
    r"\.va": "veriloga.render_veriloga",
    r"\.mat": "arrays.render_model_mat",
    r"\.npz": "arrays.render_saved",
    TOUCHSTONE_SUFFIX.pattern: "touchstone.render_model_samples",
}
"""Formats of one model, by extension: a function of this package from (model, path) to text or bytes."""

_SPICE_SUFFIXES = frozenset(
    {"", ".sp", ".spi", ".spice", ".spc", ".hsp", ".cir", ".ckt", ".net", ".netlist", ".pex", ".cdl"}
    | {".lib", ".inc", ".sub", ".subckt", ".mod", ".l", ".txt", ".spef", ".spf", ".dspf", ".scs"}
)


def holds_one_model(path: Path) -> bool:
    """Whether the format of `path` holds a model rather than a netlist. Refuses a format that we lack."""
    return _writer(path) is not None


def holds_delays(path: Path) -> bool:
    return _writer(path) not in (WRITERS[r"\.va"], WRITERS[r"\.mat"])


def render_as(model: Macromodel, path: Path) -> str | bytes:
    if (writer := _writer(path)) is None:
        check_parasitic_format(path, None)
        return render_model(model, as_spectre=is_spectre(path))
    return cast(str | bytes, resolve_name(f"{__package__}.{writer}")(model, path))


def _writer(path: Path) -> str | None:
    suffix = format_suffix(path)
    writer = next((name for pattern, name in WRITERS.items() if re.fullmatch(pattern, suffix)), None)
    if writer is None and suffix not in _SPICE_SUFFIXES:
        plain = [pattern[1:] for pattern in WRITERS if pattern[2:].isalnum()]
        known = ", ".join([".sp", ".cir", ".spice", ".lib", ".scs", ".spef", ".dspf", ".s2p", ".ts", *plain])
        raise InputError(f'the extension "{suffix}" is not an output format; use one of {known}', path)
    return writer


def check_parasitic_format(path: Path, own: str | None) -> None:
    """SPEF and DSPF are written only from their own kind, `own`."""
    wanted = {".spef": "SPEF", ".spf": "DSPF", ".dspf": "DSPF"}.get(format_suffix(path))
    if wanted not in (None, own):
        raise InputError(f"{wanted} is written only from {wanted}; write SPICE (.sp) instead", path)


def render_rewritten(netlist: Netlist, rewrite: Rewrite, path: Path) -> Text:
    check_parasitic_format(path, "DSPF" if netlist.annotations else None)
    return render_netlist(
        netlist,
        rewrite,
        path.parent,
        as_spectre=is_spectre(path) or (not path.name and netlist.dialect == "spectre"),
    )
