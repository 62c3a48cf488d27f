"""A model as the user gets it."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields
from functools import cache
from pathlib import Path
from typing import Any
from warnings import warn

import numpy as np

from netlist_mor.accuracy.quality import verdict_of
from netlist_mor.arrays import Array
from netlist_mor.emitters.files import check_target, write_atomically
from netlist_mor.emitters.formats import holds_delays, render_as
from netlist_mor.emitters.header import quality_lines
from netlist_mor.emitters.spice import model_cards, model_parameters, render_model, tnom_cards
from netlist_mor.errors import InputError
from netlist_mor.netlist.dialects import RULES
from netlist_mor.netlist.text import Text
from netlist_mor.paths import StrPath
from netlist_mor.reduction.parametric.fixed import fixed_at, parametric_response
from netlist_mor.reporting.wording import counted, percent
from netlist_mor.results.base import Reportable, Sections, data_charts
from netlist_mor.simulators.pyspice import subcircuit
from netlist_mor.systems.macromodel import Macromodel, model_samples, port_nodes
from netlist_mor.systems.parametric import ParametricModel
from netlist_mor.systems.samples import Samples
from netlist_mor.systems.statespace import StateSpace


@dataclass(frozen=True)
class Model(Macromodel, Reportable):
    """A small model. Call it at a frequency, write it, or turn it into a `skrf.Network`.

    Attributes
    ----------
    name : str
        Of the subcircuit.
    pins : tuple of str
        In their order on the ``.subckt`` card.
    z0 : tuple of float or None
        The references of S: those of fitted data, 1 ohm for a milliohm circuit, and else 50. None for a
        transfer function.
    quality : object
        The band (``fmin``, ``fmax``), ``tol``, the ``error`` and its ``measure``, ``passive`` and ``stable``.
    notes : tuple of str
        What was assumed, and what to beware of.
    """

    _inputs: tuple[Path, ...] = field(default=(), repr=False)
    _is_binding: bool = field(default=True, repr=False)

    @classmethod
    def _of(
        cls,
        model: Macromodel,
        inputs: tuple[Path, ...],
        is_binding: bool = True,
        without_delays: Callable[[], Macromodel] | None = None,
    ) -> "Model":
        values = {each.name: getattr(model, each.name) for each in fields(Macromodel)}
        if without_delays is None:
            return cls(**values, _inputs=inputs, _is_binding=is_binding)
        return _WithDelays(
            **values, _inputs=inputs, _is_binding=is_binding, _without_delays=cache(without_delays)
        )

    @property
    def met(self) -> bool:
        """False if the model misses a tolerance that the user stated.

        `quality.met` holds for any tolerance.
        """
        return self.quality.met or not self._is_binding

    @property
    def error(self) -> float:
        """What was measured against the original; ``quality.measure`` says how."""
        return self.quality.error

    @property
    def passive(self) -> bool:
        """Whether the model is proved passive."""
        return bool(self.quality.passive)

    @property
    def netlist(self) -> str:
        """The SPICE text."""
        return render_model(self)

    def _piped(self) -> Text:
        """What `-o -` prints."""
        return Text(self.netlist)

    @property
    def parameters(self) -> dict[str, tuple[float, float]]:
        """The range that the model covers, for each parameter that it keeps."""
        return {each.name: (each.low, each.high) for each in self.quality.ranges}

    def __call__(self, f: float | Array, at: Mapping[str, Any] | None = None, **values: Any) -> Array:
        """The response: S at `z0` for a circuit, or H for a model of matrices.

        Parameters
        ----------
        f : float or array
            In hertz.
        at : mapping, optional
            Values of parameters. The others keep their defaults.
        **values
            The same, by keyword. Arrays are broadcast against each other.

        Returns
        -------
        ndarray
            With the axes of the values, then those of `f`, then (output, input).
        """
        if not at and not values:
            return super().__call__(f)
        if self.chaos is not None:
            return self.chaos.combine(super().__call__(f), {**(at or {}), **values})
        points = self._family().point({**(at or {}), **values})
        hertz = np.ravel(f).astype(float)
        H = np.array(
            [parametric_response(self, hertz, point) for point in points.reshape(-1, points.shape[-1])]
        )
        return H.reshape(points.shape[:-1] + np.shape(f) + H.shape[2:])

    def at(self, at: Mapping[str, float] | None = None, **values: float) -> "Model":
        """The model with its parameters fixed, in the sparse form that simulates fastest.

        Parameters
        ----------
        at : mapping, optional
            Values of parameters. The others keep their defaults.
        **values
            The same, by keyword.
        """
        point = self._family().point({**(at or {}), **values})
        if point.ndim != 1:
            raise InputError("a model is fixed at one value of each parameter")
        return Model._of(fixed_at(self, point), self._inputs)

    def _family(self) -> ParametricModel:
        if self.family is None:
            raise InputError("the model has no parameters")
        return self.family

    def poles(self) -> Array:
        """The distinct poles, in radians per second. A model with delays is first fitted without them."""
        return np.unique(self.system.poles)

    def write(self, path: StrPath) -> None:
        """Write the model, whole or not at all.

        Parameters
        ----------
        path : path
            Its extension tells the format. It must not be an input.
        """
        path = Path(path)
        check_target(path, self._inputs)
        write_atomically(path, render_as(self, path))

    def to_network(self, f: Any = None) -> Any:
        """The model as a `skrf.Network`.

        Parameters
        ----------
        f : array or skrf.Frequency, optional
            In hertz. By default, the frequencies of the fitted data, or a sweep of the band.
        """
        hertz = None if f is None else np.atleast_1d(np.asarray(getattr(f, "f", f), float))
        network = as_network(model_samples(self, hertz), self.name)
        network.port_names = [plus for plus, _ in port_nodes(self.pins, self.reference)]
        return network

    def to_pyspice(self) -> Any:
        """A PySpice `SubCircuit`, for `circuit.subcircuit(…)`; InSpice's, if only that is installed."""
        name, pins, cards = model_cards(self, rules := RULES["ngspice"])
        return subcircuit(name, pins, tnom_cards(self, rules) + cards, model_parameters(self))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` holds."""
        own = {
            "met": self.met,
            "name": self.name,
            "pins": self.pins,
            "order": self.order,
            "poles": len(np.unique(self.core.poles)),
            "delays": [] if self.delays is None else self.delays.times[1:].tolist(),
        }
        return asdict(self.quality) | own | {"within_tol": self.quality.met, "notes": list(self.notes)}

    def _verdict(self) -> tuple[bool, str]:
        return verdict_of([self.quality], counted(self.order, "state"))

    def _sections(self) -> Sections:
        return [(self.name, self.quality.charts() or data_charts(self))]

    def __str__(self) -> str:
        size = counted(len(self.block(self.pins)), "element")
        lines = [f"order: {self.order}, by {self.quality.method}", *quality_lines(self.quality)]
        lines = [
            f"  {line.replace('NOT MET', 'warning, tolerance missed') if self.met else line}"
            for line in lines
        ]
        return "\n".join(
            [
                f"{self.name}: {counted(len(self.pins), 'pin')}, {size}",
                *lines,
                *(f"note: {n}" for n in self.notes),
            ]
        )


@dataclass(frozen=True, repr=False, eq=False)
class _WithDelays(Model):
    """Its `system` is that of a fit without delays, which is made when it is first needed."""

    _without_delays: Callable[[], Macromodel] | None = None

    def __getattribute__(self, name: str) -> Any:
        return self._rational().system if name == "system" else super().__getattribute__(name)

    def __repr__(self) -> str:
        return f"Model(name={self.name!r}, pins={self.pins!r}, with delays)"

    @property
    def core(self) -> StateSpace:
        core: StateSpace = vars(self)["system"]
        return core

    def _rational(self) -> Macromodel:
        assert self._without_delays is not None
        return self._without_delays()

    def write(self, path: StrPath) -> None:
        if holds_delays(Path(path)):
            return super().write(path)
        check_target(Path(path), self._inputs)
        rational = Model._of(self._rational(), self._inputs)
        error = percent(rational.error)
        warn(f"{path} cannot hold a delay: it gets a fit without, whose error is {error}", stacklevel=2)
        return rational.write(path)


def as_network(samples: Samples, name: str) -> Any:
    import skrf  # loaded late, as it takes longer than most fits

    frequency, z0 = skrf.Frequency.from_f(samples.f, unit="Hz"), np.tile(samples.z0, (len(samples.f), 1))
    network = skrf.Network(
        frequency=frequency, s=samples.s, z0=z0, name=name, comments="\n".join(samples.notes)
    )
    if (noise := samples.noise) is not None:
        network.set_noise_a(
            skrf.Frequency.from_f(noise.f, unit="Hz"), noise.figure, noise.reflection, noise.ohms
        )
    return network
