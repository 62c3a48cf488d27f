"""What the user can ask for. The first of each tuple of choices is the default."""

import math
from dataclasses import dataclass
from numbers import Real

from netlist_mor.errors import InputError

METHODS = ("adaptive", "paper")
PROFILES = ("analog", "digital")
PASSIVITY_CHECKS = ("hybrid", "hamiltonian", "sampling")
PARAMETERS = ("s", "y", "z", "h", "g")
REFERENCES = ("ground", "common", "per-port")
WEIGHTINGS = ("auto", "uniform", "relative", "impedance")
DC_POINTS = ("auto", "exact", "free")
NORMS = ("band", "gramian")
STATS_METHODS = ("auto", "chaos", "taylor", "monte-carlo", "reduced")
SOLVERS = ("full", "incomplete", "direct")
FORMS = ("exact", "taylor", "hermite")
DEFAULT_SIGMAS = 3.0
DEFAULT_FIT_TOL = 1e-3
MAX_PORTS = 2000
DEFAULT_FMAX = 10e9
DEFAULT_TOL = 1e-2
DEFAULT_TEMPERATURES = (-40.0, 125.0)
Z0 = 50.0
LOADS = (1.0, Z0, 2000.0)
"""The load on each pin of a subcircuit may be any resistor from the first of these to the last, at least."""
LOAD_FARADS = 5e-12
"""The largest capacitor beside it, if the band ends at `DEFAULT_FMAX` or above; it grows as fmax falls."""


@dataclass(frozen=True)
class Settings:
    tol: float
    fmin: float
    fmax: float
    method: str = METHODS[0]
    sigmas: float = DEFAULT_SIGMAS
    form: str = FORMS[0]
    candidates: int | None = None
    profile: str = PROFILES[0]
    noise: bool | None = None
    """Whether projected models get thermal noise. None leaves it to the analyses of the deck."""
    temp: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        check_tol(self.tol)
        check_band(self.fmin, self.fmax)
        check_choice("method", self.method, METHODS)
        check_choice("profile", self.profile, PROFILES)
        check_choice("form", self.form, FORMS)
        if not isinstance(self.sigmas, Real) or not 0 < float(self.sigmas) <= 10:
            raise InputError(f"the number of sigmas must be above 0 and at most 10, not {self.sigmas!r}")
        check_temperatures(self.temp)
        if self.candidates is not None and not 8 <= self.candidates <= 10**6:
            raise InputError(f"the number of candidates must be from 8 to a million, not {self.candidates}")


def check_tol(tol: float) -> float:
    if not isinstance(tol, Real) or not 0 < float(tol) < 1:
        raise InputError(f"the tolerance must be a number between 0 and 1, not {tol!r}")
    return tol


def check_temperatures(temp: tuple[float, float] | None) -> tuple[float, float]:
    temp = DEFAULT_TEMPERATURES if temp is None else temp
    is_pair = isinstance(temp, tuple | list) and len(temp) == 2 and all(isinstance(x, Real) for x in temp)
    if not is_pair or not -273.15 < temp[0] <= temp[1] < math.inf:
        raise InputError(f"--temp needs a low and a high temperature in Celsius, not {temp!r}")
    return temp


def check_band(fmin: float, fmax: float) -> tuple[float, float]:
    if not isinstance(fmin, Real) or not isinstance(fmax, Real):
        raise InputError(f"frequencies must be numbers, in hertz, not {fmin!r} and {fmax!r}")
    if not 0 <= float(fmin) < float(fmax) < math.inf:
        raise InputError(f"the band needs 0 <= fmin < fmax, not {fmin:g} Hz to {fmax:g} Hz")
    return fmin, fmax


def check_choice(name: str, value: str, choices: tuple[str, ...]) -> str:
    if value not in choices:
        raise InputError(f'the {name} "{value}" is not one of {", ".join(choices)}')
    return value
