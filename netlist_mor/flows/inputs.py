"""From what a user hands over to data."""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from netlist_mor.errors import InputError
from netlist_mor.models.descriptor import Descriptor
from netlist_mor.models.macromodel import Macromodel
from netlist_mor.models.netlist import Netlist
from netlist_mor.parsers.files import decode, format_suffix, read_bytes
from netlist_mor.parsers.matrices import descriptor_from, market_files, read_market, read_mat
from netlist_mor.parsers.saved import read_saved
from netlist_mor.parsers.spice.reader import parse_netlist, read_netlist

Source = str | os.PathLike[str] | Mapping[str, Any] | tuple[Any, ...]
"""A path (`-` for standard input), or matrices: a mapping of their names, or a tuple (G, C, B[, L])."""

_OTHER_FORMATS = {".spef": "SPEF", ".scs": "Spectre", ".va": "Verilog-A", ".ts": "Touchstone"}


@dataclass(frozen=True)
class Loaded:
    """`files` holds all that was read, which must not be written over."""

    data: Netlist | Descriptor | Macromodel
    name: str
    files: tuple[Path, ...] = ()


def load(source: Source, dialect: str | None = None) -> Loaded:
    if isinstance(source, tuple | list):
        source = dict(zip("GCBL", source, strict=False))
    if isinstance(source, Mapping):
        return Loaded(descriptor_from(source, None), "model")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"cannot read a {type(source).__name__}: give a path or matrices")
    path = Path(source)
    suffix, name = format_suffix(path), path.name.split(".")[0] or "model"
    if suffix == ".mat":
        return Loaded(read_mat(path), name, (path,))
    if suffix == ".npz":
        return Loaded(read_saved(path), name, (path,))
    if suffix in _OTHER_FORMATS:
        raise InputError(f"{_OTHER_FORMATS[suffix]} files are not read", path)
    if str(source) == "-":
        path = Path("<stdin>")
        netlist = parse_netlist(decode(sys.stdin.buffer.read(), path), path, dialect)
    elif suffix in (".mtx", ".mm") or os.path.isdir(path) or _is_market(path):  # noqa: PTH112
        return Loaded(read_market(path), name, tuple(market_files(path).values()))
    else:
        netlist = read_netlist(path, dialect)
    return Loaded(netlist, name, tuple({Path(chunk.file): None for chunk in netlist.listing.chunks}))


def _is_market(path: Path) -> bool:
    """Collections name the files of a set `bus.A`, `bus.B`, …"""
    return len(format_suffix(path)) == 2 and read_bytes(path).startswith(b"%%MatrixMarket")
