"""Subcircuits for PySpice, which is imported only here and only on use: it is an optional extra."""

from collections.abc import Mapping, Sequence
from typing import Any

from netlist_mor.errors import SimulatorError


def subcircuit(name: str, pins: Sequence[str], cards: str, parameters: Mapping[str, str]) -> Any:
    """A `SubCircuit` that holds `cards` as they are."""
    try:
        from PySpice.Spice.Netlist import SubCircuit
    except ImportError:
        raise SimulatorError("PySpice is not installed; the extra [pyspice] brings it") from None
    result = SubCircuit(name, *pins, **parameters)
    result.raw_spice = cards
    return result
