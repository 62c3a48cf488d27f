"""The loads between which `verify` puts a subcircuit. None of the mixed ones comes from the reduction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netlist_mor.accuracy.loads import LoadRange
from netlist_mor.accuracy.measures import Baseline, ErrorSpec
from netlist_mor.accuracy.worst_loads import hardened
from netlist_mor.arrays import Array
from netlist_mor.settings import Z0, Settings


@dataclass(frozen=True)
class Surroundings:
    """A current into the pin `driven`, and on each pin a resistor and a capacitor. 0 ohm grounds a pin.

    The frequency `f` is simulated besides the sweeps.
    """

    driven: int
    ohms: Sequence[float]
    farads: Sequence[float]
    f: float | None = None


def equal_loads(ohms: float, pins: int, driven: Sequence[int]) -> list[Surroundings]:
    return [Surroundings(pin, [ohms] * pins, [0.0] * pins) for pin in driven]


def mixed_loads(span: LoadRange, driven: Sequence[int]) -> list[Surroundings]:
    """Draw loads for each of the pins `driven`: at the ends of the range, and some with a capacitor."""
    rng, shape = np.random.default_rng(1), (len(driven), len(span.pins))
    ohms = np.where(rng.random(shape) < 0.5, span.low, span.high)
    farads = span.farads * 10 ** rng.uniform(-2, 0, shape) * (rng.random(shape) < 0.3)
    return [Surroundings(*each) for each in zip(driven, ohms.tolist(), farads.tolist(), strict=True)]


def grounded_pins(span: LoadRange, driven: Sequence[int]) -> list[Surroundings]:
    """For each of the pins `driven`, ground about half of the others, and give the rest the highest load."""
    rng, count, found = np.random.default_rng(2), len(span.pins), []
    for pin in driven:
        others = rng.permutation(np.delete(np.arange(count), pin))
        ohms = np.where(np.isin(np.arange(count), others[: count // 2]), 0.0, span.high)
        found.append(Surroundings(pin, ohms.tolist(), [0.0] * count))
    return found


def worst_loads(span: LoadRange, settings: Settings, f: Array, true: Array, ours: Array) -> Surroundings:
    """Search for the loads that part two simulated impedances most. Those have `Z0` on every pin."""
    spec = ErrorSpec(settings.tol, settings.fmin, settings.fmax, True, Z0, (Z0,), span)
    case = hardened(Baseline.of(spec, f, true), ours).worst_case(ours)
    assert case is not None
    return Surroundings(span.pins.index(case.driven), case.ohms, case.farads, case.f)
