"""A SPEF file: its parasitics as arrays, and the text around them."""

from collections.abc import Sequence
from dataclasses import dataclass

from netlist_mor.models.arrays import Array
from netlist_mor.models.network import Wiring


@dataclass(frozen=True, slots=True)
class SpefNet:
    """`head` holds the lines up to the elements, less the `*N` lines, which `places` has by node.

    `after` is whatever follows `*END` before the next net.
    """

    name: str
    farads: float
    head: str
    places: dict[int, str]
    after: str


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


@dataclass(frozen=True)
class Spef:
    """Node 0 is ground. `spellings` are as in the file, and `names` with the name map applied.

    `net_of` is −1 for a node of a net that the file does not describe. `units` holds ohms, farads and henries
    per unit of the file; the values of `wiring` are in SI units.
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
