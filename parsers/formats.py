"""The registry of input formats, and the way from what a user hands over to data."""

import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol, cast

from netlist_mor.errors import InputError
from netlist_mor.netlist.dialects import DIALECTS, subcircuit_name
from netlist_mor.parsers.files import Input, OpenFile
from netlist_mor.parsers.matrices import descriptor_from
from netlist_mor.parsers.objects import library_of, network_samples, pyspice_text
from netlist_mor.parsers.spice.reader import parse_netlist
from netlist_mor.parsers.terms import has_terms
from netlist_mor.paths import STANDARD_INPUT
from netlist_mor.reporting.progress import log
from netlist_mor.settings import check_choice
from netlist_mor.systems.macromodel import Macromodel

READERS = ("saved", "matrices", "spef", "touchstone", "spice.reader")
"""Modules of this package that are a `Reader`, asked in this order. The last takes any text."""


class Reader(Protocol):
    def read(self, file: OpenFile) -> Input | None:
        """None if the file is not of this format. A faulty one raises `InputError`."""


Source = Any
"""A path (`-` for standard input); matrices, as a mapping of their names or a tuple (G, C, B[, L]); a
`skrf.Network`; or a circuit of PySpice or InSpice."""


def load(
    source: Source, dialect: str | None = None, *, expect_samples: bool = False, with_terms: bool = False
) -> Input:
    """With `with_terms`, matrices that have parameters come back as they are."""
    if dialect is not None:
        check_choice("dialect", dialect, DIALECTS)
    if isinstance(source, str | os.PathLike):
        return _read(
            OpenFile(STANDARD_INPUT if str(source) == "-" else Path(source), dialect, expect_samples)
        )
    if isinstance(source, Macromodel):
        return Input(source, source.name)
    if library_of(source) == "skrf":
        return Input(network_samples(source), subcircuit_name(source.name or "network"))
    if library_of(source) == "PySpice":
        netlist = parse_netlist(pyspice_text(source), Path("<PySpice>"), "ngspice")
        return Input(netlist, "circuit", netlist.listing.files)
    if isinstance(source, tuple | list):
        source = dict(zip("GCBL", source, strict=False))
    if isinstance(source, Mapping):
        if has_terms(source) and not with_terms:
            raise InputError("only `reduce` takes matrices with parameters")
        return Input(source if has_terms(source) else descriptor_from(source, None), "model")
    raise InputError(f"cannot read a {type(source).__name__}: give a path, matrices, a network or a circuit")


def _read(file: OpenFile) -> Input:
    if file.suffix == ".va":
        raise InputError("Verilog-A files are not read", file.path)
    for name in READERS:
        if (found := cast(Reader, import_module(f"{__package__}.{name}")).read(file)) is not None:
            log.info("%s is read by the %s reader", file.path, name.partition(".")[0])
            return found
    raise AssertionError("the SPICE reader takes every file")
