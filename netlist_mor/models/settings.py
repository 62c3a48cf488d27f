"""What the user asked of a reduction."""

import math
from dataclasses import dataclass

from netlist_mor.errors import InputError

METHODS = ("adaptive", "paper")
DIALECTS = ("ngspice", "hspice", "ltspice", "pspice", "xyce")
DEFAULT_FMAX = 10e9
DEFAULT_TOL = 1e-2
Z0 = 50.0
LOADS = (1.0, Z0, 2000.0)
"""The terminations under which the response of a subcircuit is promised."""


@dataclass(frozen=True)
class Settings:
    tol: float
    fmin: float
    fmax: float
    method: str = METHODS[0]

    def __post_init__(self) -> None:
        if not 0 < self.tol < 1:
            raise InputError(f"the tolerance must be between 0 and 1, not {self.tol:g}")
        if not (0 <= self.fmin < self.fmax < math.inf):
            raise InputError(f"the band needs 0 <= fmin < fmax, not {self.fmin:g} Hz to {self.fmax:g} Hz")
        if self.method not in METHODS:
            raise InputError(f'the method "{self.method}" is not one of {", ".join(METHODS)}')
