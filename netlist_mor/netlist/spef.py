"""A SPEF file: its parasitics as arrays, and the text around them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial, reduce
from pathlib import Path
from typing import cast

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.netlist.dialects import subcircuit_name
from netlist_mor.netlist.expression import Expression, Name, call
from netlist_mor.netlist.network import Wiring
from netlist_mor.netlist.text import Encoding


@dataclass(frozen=True, slots=True)
class SpefNet:
    """`head` holds the text up to the elements, less the `*N` entries, which `places` has by node.

    `after` is whatever follows `*END` before the next net.
    """

    name: str
    farads: float
    head: str
    places: dict[int, str]
    after: str


@dataclass(frozen=True, slots=True)
class Unread:
    """Text that may describe the circuit but is only passed through, and where it first stands."""

    what: str
    path: Path
    line: int


@dataclass(frozen=True, slots=True)
class SpefParameter:
    """`roles` has a letter for each of C, R and L: N for the numerator, D for the denominator, X for neither.

    A coefficient of temperature has the `power` of the rise that it multiplies, and no sigma.
    """

    name: str
    roles: str
    sigma: float
    power: int = 1


@dataclass(frozen=True)
class Sensitivities:
    """`rows` holds, for resistors, capacitors and inductors, a coefficient by (element, parameter)."""

    parameters: tuple[SpefParameter, ...]
    rows: tuple[Array, Array, Array]

    @cached_property
    def names(self) -> list[str]:
        """Of each parameter, in SPICE. The coefficients of temperature share one."""
        names: list[str] = []
        for each in self.parameters:
            name = re.sub(r"\W", "_", each.name.lower(), flags=re.ASCII)
            name = name if name[:1].isalpha() else f"p{name}"
            while each.sigma and name in names:
                name += "_"
            names.append(name)
        return names

    @property
    def sigmas(self) -> dict[str, float]:
        return {name: each.sigma for name, each in zip(self.names, self.parameters, strict=True)}

    def factors(self) -> Iterator[tuple[str, int, Expression]]:
        """The letter and place of each element that varies, with (1 + ΣN)/(1 + ΣD)·(1 + aΔT + bΔT²)."""
        for letter, rows in zip("RCL", self.rows, strict=True):
            for place in np.flatnonzero(rows.any(axis=1)).tolist():
                sums: dict[str, Expression] = dict.fromkeys("NDT", 1.0)
                for slope, name, each in zip(rows[place].tolist(), self.names, self.parameters, strict=True):
                    role = "T" if each.name == "dtemp" else each.roles["CRL".index(letter)]
                    if slope and role in sums:
                        term = reduce(partial(call, "*"), [Name(name)] * each.power, cast(Expression, slope))
                        sums[role] = call("+", sums[role], term)
                factor = sums["N"] if sums["D"] == 1 else call("/", sums["N"], sums["D"])
                yield letter, place, factor if sums["T"] == 1 else call("*", factor, sums["T"])


@dataclass(frozen=True)
class Spef:
    """Node 0 is ground. `spellings` are as in the file, and `names` with the name map applied.

    `net_of` is −1 for a node of a net that the file does not describe. `units` holds ohms, farads and henries
    per unit of the file; the values of `wiring` are in SI units. If the file has `min:typ:max` triplets,
    `corners` holds the same elements with their first and with their last values.
    """

    design: str
    header: str
    nets: Sequence[SpefNet]
    spellings: Sequence[str]
    names: Sequence[str]
    net_of: Array
    pins: Array
    drivers: Array
    wiring: Wiring
    units: tuple[float, float, float]
    notes: tuple[str, ...]
    variation: Sensitivities | None = None
    unread: tuple[Unread, ...] = ()
    corners: tuple[Wiring, ...] = ()
    encoding: Encoding = field(default_factory=Encoding)

    @cached_property
    def subcircuit(self) -> tuple[str, list[int], list[str]]:
        """In SPICE: its name, its pins, and the name of each node.

        The pins are the ports and instance pins in the order of the file, then any nodes of undescribed nets.
        """
        names, taken = ["0"], {"0", "gnd"}
        for written in self.names[1:]:
            name = re.sub(r"[^\w\[\]<>!#/.-]|(?<=/)/", "_", written.replace("\\", ""), flags=re.ASCII) or "_"
            while name.lower() in taken:
                name += "_"
            taken.add(name.lower())
            names.append(name)
        pins = [*self.pins.tolist(), *np.flatnonzero(self.net_of < 0)[1:].tolist()]
        return subcircuit_name(re.sub(r"\W", "_", self.design, flags=re.ASCII) or "design"), pins, names
