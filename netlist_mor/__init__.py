"""Small, passive, drop-in SPICE models from big linear netlists, with a measured error.

The names in `__all__` are the public interface. They load on first use, so that the command starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from netlist_mor.errors import InputError, NetlistMorError, PassivityError, SimulatorError
from netlist_mor.version import VERSION

if TYPE_CHECKING:
    from netlist_mor.flows.check import check
    from netlist_mor.flows.convert import Conversion, convert
    from netlist_mor.flows.findings import Findings
    from netlist_mor.flows.fit import fit
    from netlist_mor.flows.model import Model
    from netlist_mor.flows.read import read
    from netlist_mor.flows.reduce import reduce
    from netlist_mor.flows.results import Reduction
    from netlist_mor.flows.statistics import Statistics
    from netlist_mor.flows.stats import stats
    from netlist_mor.flows.verification import Verification
    from netlist_mor.flows.verify import verify

__version__ = VERSION
__all__ = [
    "Conversion",
    "Findings",
    "InputError",
    "Model",
    "NetlistMorError",
    "PassivityError",
    "Reduction",
    "SimulatorError",
    "Statistics",
    "Verification",
    "check",
    "convert",
    "fit",
    "read",
    "reduce",
    "stats",
    "verify",
]

_HOMES = {
    "Conversion": "convert",
    "Findings": "findings",
    "Model": "model",
    "Reduction": "results",
    "Statistics": "statistics",
    "Verification": "verification",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.flows.{_HOMES.get(name, name)}"), name)


def __dir__() -> list[str]:
    return __all__
