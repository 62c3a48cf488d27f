"""Subcircuits for PySpice or its fork InSpice, which are optional, and are imported only here and on use."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any

from netlist_mor.errors import SimulatorError


def subcircuit(name: str, pins: Sequence[str], cards: str, parameters: Mapping[str, str]) -> Any:
    """A `SubCircuit` that holds `cards` as they are."""
    for package in ("PySpice", "InSpice"):
        with suppress(ImportError):
            result = import_module(f"{package}.Spice.Netlist").SubCircuit(name, *pins, **parameters)
            result.raw_spice = cards
            return result
    raise SimulatorError("neither PySpice nor InSpice is installed; the extra [pyspice] brings the first")
