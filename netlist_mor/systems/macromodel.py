"""A finished model, with what was measured of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np
from scipy import sparse

from netlist_mor.accuracy.quality import Quality
from netlist_mor.arrays import Array
from netlist_mor.errors import InputError
from netlist_mor.netlist.variation import TEMPERATURE
from netlist_mor.systems.blocks import Block
from netlist_mor.systems.blocks.delayed import DelayBlock
from netlist_mor.systems.blocks.impedance import ParametricBlock
from netlist_mor.systems.blocks.scattering import PortBlock
from netlist_mor.systems.blocks.transfer import SignalBlock, SignalPin
from netlist_mor.systems.chaos import Chaos
from netlist_mor.systems.delayed import DelayedSystem, Delays
from netlist_mor.systems.descriptor import Descriptor
from netlist_mor.systems.noise import NoiseInputs
from netlist_mor.systems.parametric import ParametricModel
from netlist_mor.systems.samples import PortStates, Samples, sweep
from netlist_mor.systems.statespace import StateSpace

FORMAT = "netlist-mor model"
FORMAT_VERSION = 3
"""Version 2 adds `family` and `chaos`, and 3 `delays` and `noise`.

A model is saved as the lowest that holds it.
"""


def port_pins(ports: int, reference: str) -> tuple[str, ...]:
    """One pin per port; with a `common` reference one more at the end; `per-port`, a pair for each."""
    numbers = range(1, ports + 1)
    if reference == "per-port":
        return tuple(f"{side}{number}" for number in numbers for side in "pn")
    return (*(f"p{number}" for number in numbers), *(["ref"] if reference == "common" else []))


def port_nodes(pins: Sequence[str], reference: str) -> list[tuple[str, str]]:
    """The (plus, minus) nodes of each port."""
    if reference == "per-port":
        return list(zip(pins[::2], pins[1::2], strict=True))
    return [(pin, pins[-1]) for pin in pins[:-1]] if reference == "common" else [(pin, "0") for pin in pins]


class Extension(Protocol):
    """What a kind of model has beyond its state-space system."""

    format_version: ClassVar[int]
    """The first that can hold it."""

    def stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Its entries in the header of a saved model, and its arrays."""


@dataclass(frozen=True)
class Macromodel:
    """With `z0`, `system` is the scattering matrix of ports that lie on `pins` as `reference` says.

    Without, it is a transfer function from the voltages of the first pins to those of the others. `quantity`
    is what a call returns: "S", or "H" for the transfer function of the original matrices. `projection` is
    the impedance in the form that shows its passivity. `frequencies` are those of fitted data. With a
    `family`, the model has parameters, and the rest is the model at their defaults. With `chaos`, its outputs
    are the coefficients of an expansion. With `delays`, `system` is only the core of `whole`. `noise`
    gives `system` its thermal noise. As SPICE, it is written in `dialect`, with the `spellings` of the
    original where that leaves a choice.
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
    family: ParametricModel | None = None
    chaos: Chaos | None = None
    delays: Delays | None = None
    noise: NoiseInputs | None = None
    dialect: str = "ngspice"
    spellings: frozenset[str] = frozenset()

    @property
    def tnom(self) -> float | None:
        """The temperature from which its coefficients count, if it follows temperature."""
        return next((float(x.default) for x in self.quality.ranges if x.name == TEMPERATURE), None)

    @property
    def core(self) -> StateSpace:
        """The states that are simulated."""
        return self.system

    @property
    def whole(self) -> StateSpace | DelayedSystem:
        return DelayedSystem(self.core, self.delays.times) if self.delays else self.core

    def response(self, f: Array) -> Array:
        """S if it has ports, by (frequency, output, input)."""
        return self.whole.response(f)

    @property
    def order(self) -> int:
        """The number of states."""
        return self.family.order if self.family else self.core.order

    @property
    def extensions(self) -> list[Extension]:
        return [each for each in (self.family, self.chaos, self.delays, self.noise) if each is not None]

    def block(self, pins: Sequence[str]) -> Block:
        """The model on the nodes `pins`. This is the one place that tells the kinds apart."""
        ports, inputs = port_nodes(pins, self.reference), self.core.D.shape[1]
        if self.family is not None:
            return ParametricBlock(
                self.family, ports, has_signals=self.z0 is None, is_noisy=self.quality.noise
            )
        if self.z0 is not None and isinstance(whole := self.whole, DelayedSystem):
            return DelayBlock(whole, self.z0, ports)
        if self.z0 is not None:
            return PortBlock(self.system, self.z0, ports, noise=self.noise)
        return SignalBlock(self.system, list(map(SignalPin, pins)), range(inputs), range(inputs, len(pins)))

    def __call__(self, f: float | Array) -> Array:
        """The response at `f` hertz: a matrix, or one per frequency."""
        H = self.response(np.ravel(f).astype(float))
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


def signal_pins(inputs: int, outputs: int) -> tuple[str, ...]:
    return (*(f"in{k + 1}" for k in range(inputs)), *(f"out{k + 1}" for k in range(outputs)))


def model_samples(model: Macromodel, f: Array | None = None) -> Samples:
    """At `f`; by default at the frequencies of the fitted data, or over the model's band."""
    if model.z0 is None:
        raise InputError("a model with inputs and outputs apart has no ports, so it has no S parameters")
    if f is None:
        f = sweep(model.quality.fmin, model.quality.fmax) if model.frequencies is None else model.frequencies
    return Samples(f, model.response(f), np.array(model.z0))
