"""What may vary in a netlist: as it is declared, as random variables, and as ranges."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from netlist_mor.models.arrays import Array
from netlist_mor.models.expression import Expression

DECLARED_LAWS = ("uniform", "normal", "lognormal")


class Sharing(Enum):
    """How often a variable is drawn in one run."""

    SHARED = "shared"
    INSTANCE = "per-instance"
    USE = "per-use"


@dataclass(frozen=True)
class Declaration:
    """`*@vary NAME LAW FIRST SECOND`, on `line`; from `--vary` if that is None."""

    name: str
    law: str
    first: Expression
    second: Expression
    line: int | None
    sharing: Sharing = Sharing.SHARED


@dataclass(frozen=True)
class Correlation:
    """Between the normal variables behind two declared parameters."""

    names: tuple[str, str]
    coefficient: Expression
    line: int | None


@dataclass(frozen=True, slots=True)
class Tolerance:
    """A random error in an element's value: `spread` is one sigma or the half-width, by `law`.

    Elements with one `lot` share their draw; with none, each has its own.
    """

    law: str
    spread: Expression
    is_relative: bool
    lot: str | None
    line: int


@dataclass(frozen=True)
class Statistics:
    """All that a netlist declares. `tolerances` go by model name, or by element letter behind a `*`.

    `is_drawn` tells that the deck runs a Monte Carlo analysis of its own.
    """

    declarations: tuple[Declaration, ...] = ()
    correlations: tuple[Correlation, ...] = ()
    tolerances: Mapping[str, tuple[Tolerance, ...]] = field(default_factory=dict)
    is_drawn: bool = False


@dataclass(frozen=True, slots=True)
class Variable:
    """centre + spread·ξ, or centre·exp(spread·ξ) if "lognormal".

    ξ is standard normal, "uniform" on ±1, or ±1 itself if "two-point". `origin` names it for people.
    """

    name: str
    law: str
    centre: float
    spread: float
    sharing: Sharing
    origin: str

    @property
    def is_gaussian(self) -> bool:
        return self.law in ("normal", "lognormal")

    def value(self, xi: Array) -> Array:
        is_log = self.law == "lognormal"
        return np.asarray(
            self.centre * np.exp(self.spread * xi) if is_log else self.centre + self.spread * xi
        )

    def bounds(self, sigmas: float) -> tuple[float, float]:
        low, high = np.sort(self.value(np.array([-1.0, 1.0]) * (sigmas if self.is_gaussian else 1)))
        return float(low), float(high)


@dataclass(frozen=True, slots=True)
class Range:
    """The values of a parameter that a model covers, and in `reason` why those."""

    name: str
    low: float
    high: float
    default: float
    reason: str = ""

    def __str__(self) -> str:
        return f"{self.name} {self.low:.6g} to {self.high:.6g}" + f" ({self.reason})" * bool(self.reason)

    def value(self, unit: Array) -> Array:
        """From ±1 to the range; a wide one in equal ratios."""
        share = (unit + 1) / 2
        if 0 < 3 * self.low < self.high:
            return np.asarray(self.low * (self.high / self.low) ** share)
        return np.asarray(self.low + (self.high - self.low) * share)
