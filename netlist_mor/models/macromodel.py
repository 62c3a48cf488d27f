"""A finished model, with what was measured of it."""

from collections.abc import Sequence
from dataclasses import InitVar, dataclass

import numpy as np
from scipy import sparse

from netlist_mor.models.arrays import Array
from netlist_mor.models.chaos import Chaos
from netlist_mor.models.charts import Chart, Charts
from netlist_mor.models.descriptor import Descriptor
from netlist_mor.models.parametric import Family
from netlist_mor.models.samples import PortStates
from netlist_mor.models.statespace import StateSpace
from netlist_mor.models.variation import Range

FORMAT = "netlist-mor model"
FORMAT_VERSION = 2
"""Version 2 adds `family` and `chaos`; a model with neither is still saved as version 1."""


@dataclass(frozen=True)
class Quality:
    """`error` is the worst one measured, in the way that `measure` words. `passive` is true only if proved.

    `passive` is None for a model that has no ports to load.
    """

    method: str
    fmin: float
    fmax: float
    tol: float
    error: float
    measure: str
    passive: bool | None
    stable: bool
    met: bool
    dc_error: float | None = None
    loads: tuple[float, ...] = ()
    shortfall: str | None = None
    """Why the promise is not met, and what may help."""
    proof: str = "construction"
    """How passivity was decided: by "construction", or by "test"."""
    ranges: tuple[Range, ...] = ()
    """The parameters over which all this holds."""
    evidence: InitVar[Charts] = list
    """Draws up the measurement. It is no field, so it is neither compared nor saved."""

    def __post_init__(self, evidence: Charts) -> None:
        object.__setattr__(self, "evidence", evidence)

    def charts(self) -> list[Chart]:
        evidence: Charts = vars(self)["evidence"]
        return evidence()


def port_pins(ports: int, reference: str) -> tuple[str, ...]:
    """One pin per port; with a `common` reference one more at the end; `per-port`, a pair for each."""
    numbers = range(1, ports + 1)
    if reference == "per-port":
        return tuple(f"{side}{number}" for number in numbers for side in "pn")
    return (*(f"p{number}" for number in numbers), *["ref"] * (reference == "common"))


def port_nodes(pins: Sequence[str], reference: str) -> list[tuple[str, str]]:
    """The (plus, minus) nodes of each port."""
    if reference == "per-port":
        return list(zip(pins[::2], pins[1::2], strict=True))
    return [(pin, pins[-1]) for pin in pins[:-1]] if reference == "common" else [(pin, "0") for pin in pins]


@dataclass(frozen=True)
class Macromodel:
    """With `z0`, `system` is the scattering matrix of ports that lie on `pins` as `reference` says.

    Without, it is a transfer function from the voltages of the first pins to those of the others. `quantity`
    is what a call returns: "S", or "H" for the transfer function of the original matrices. `projection` is
    the impedance in the form that shows its passivity. `frequencies` are those of fitted data. With a
    `family`, the model has parameters, and the rest is the model at their defaults. With `chaos`, its outputs
    are the coefficients of an expansion.
    """

    name: str
    pins: tuple[str, ...]
    system: StateSpace
    z0: tuple[float, ...] | None
    quantity: str
    quality: Quality
    projection: Descriptor | None = None
    reference: str = "ground"
    frequencies: Array | None = None
    notes: tuple[str, ...] = ()
    family: Family | None = None
    chaos: Chaos | None = None

    @property
    def order(self) -> int:
        """The number of states."""
        return self.family.order if self.family else self.system.order

    def __call__(self, f: float | Array) -> Array:
        """The response at `f` hertz: a matrix, or one per frequency."""
        H = self.system.response(np.ravel(f).astype(float))
        if self.z0 is not None and self.quantity == "H":
            H = PortStates.of_waves(H, np.array(self.z0)).matrix("z")
        return H.reshape(np.shape(f) + H.shape[1:])

    def descriptor(self) -> Descriptor:
        """G, C, B and L with H = L (G + sC)⁻¹ B: the impedance at the pins, or the transfer function."""
        if self.projection is not None:
            return self.projection
        system = self.system
        inputs = system.D.shape[1]
        B, C, D = system.B, system.C, system.D
        if self.z0 is not None:
            root = np.sqrt(np.array(self.z0) / 2)
            B, C, D = B * root, C * root[:, None], (D + np.eye(inputs)) * np.outer(root, root)
        direct = np.flatnonzero(D.any(axis=0))  # each such input is copied into a state with no storage
        result = Descriptor(
            G=sparse.csc_array(sparse.block_diag([-system.A, sparse.eye_array(len(direct))])),
            C=sparse.diags_array(np.repeat([1.0, 0.0], [system.order, len(direct)]), format="csc"),
            B=sparse.csc_array(np.vstack([B, np.eye(inputs)[direct]])),
            L=sparse.csc_array(np.hstack([C, D[:, direct]])),
        )
        return result if self.z0 is None else result.terminated(-np.array(self.z0))
