"""Input that arrives as another library's object."""

from pathlib import Path
from typing import Any

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.errors import InputError
from netlist_mor.parsers.touchstone_data import single_ended
from netlist_mor.settings import Z0
from netlist_mor.systems.noise import BOLTZMANN, NoiseData
from netlist_mor.systems.samples import PortStates, Samples

_LIBRARIES = {"skrf": "skrf", "PySpice": "PySpice", "InSpice": "PySpice"}  # the last is a fork


def library_of(source: object) -> str | None:
    """ "skrf" or "PySpice", if `source` is of one of their classes. Neither is imported to tell."""
    packages = (kind.__module__.partition(".")[0] for kind in type(source).__mro__)
    return next((_LIBRARIES[name] for name in packages if name in _LIBRARIES), None)


def network_samples(network: Any) -> Samples:
    """From a `skrf.Network`.

    References that are complex, or vary with frequency, are renormalised to 50 ohm. Modes are turned into
    single-ended ports, as those of a file are.
    """
    if not hasattr(network, "s_def"):
        raise InputError(f"a skrf.Network is needed, not a {type(network).__name__}")
    f, S, z0 = np.array(network.f, float), np.array(network.s, complex), np.array(network.z0, complex)
    if not len(f) or not all(np.isfinite(part).all() for part in (f, S, z0)):
        raise InputError("the network is empty, or holds NaN or infinity")
    if f[0] < 0 or (np.diff(f) <= 0).any():
        raise InputError("the frequencies of the network must rise, from zero or above")
    if (z0.real <= 0).any():
        raise InputError("the references of the network must have a positive real part")
    modes = [str(mode).upper() for mode in getattr(network, "port_modes", ())]
    pairs, notes = _pairs_of_modes(modes, z0[0].real), []
    is_real = (z0 == z0[0].real).all()
    real = z0[0].real.copy() if is_real else np.full(S.shape[1], Z0)
    if not is_real:
        notes.append(f"the references are complex or vary with frequency, so S is renormalised to {Z0:g} ohm")
    if pairs:
        states, ports = PortStates.of_waves(S, z0, network.s_def), _ports_of_modes(modes, pairs)
        order = [f"S{place + 1}" for place in range(len(modes))]
        for (d, c), (plus, minus) in zip(pairs, ports, strict=True):
            order[d], order[c] = (f"{letter}{plus + 1},{minus + 1}" for letter in "DC")
            real[[plus, minus]] = z0[0, d].real / 2 if is_real else Z0
        voltages, currents, _ = single_ended(order, real, Path(network.name or "network"), 1)
        notes.append(f"mixed-mode data is turned into single-ended ports, as {' '.join(order)}")
        S = PortStates(voltages @ states.V, currents @ states.I).scattering(real)
        return Samples(f, S, real, tuple(notes))
    if set(modes) - {"S"}:
        notes.append(f"the modes {' '.join(modes)} do not form pairs, so each is taken as a port of its own")
    S = S if is_real else PortStates.of_waves(S, z0, network.s_def).scattering(real)
    return Samples(f, S, real, tuple(notes), _noise_data(network, real[0]))


def _pairs_of_modes(modes: list[str], z0: Array) -> list[tuple[int, int]]:
    """The place of each differential mode and of its common mode; none if they do not match.

    `Network.renumber` leaves the labels behind, which then disagree with the references.
    """
    differential, common = ([k for k, mode in enumerate(modes) if mode == letter] for letter in "DC")
    if len(differential) != len(common) or len(modes) != len(z0):
        return []
    is_plausible = (z0[differential] > z0[common]).all() or len(set(z0[differential + common])) == 1
    return list(zip(differential, common, strict=True)) if is_plausible else []


def _ports_of_modes(modes: list[str], pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """The two single-ended ports of each pair.

    `se2gmm` takes neighbours, and puts all differential modes first. A file's modes sit at their own ports.
    """
    count = len(pairs)
    is_converted = modes[: 2 * count] == ["D"] * count + ["C"] * count
    return [(2 * k, 2 * k + 1) for k in range(count)] if is_converted else [(min(x), max(x)) for x in pairs]


def _noise_data(network: Any, z0: float) -> NoiseData | None:
    """From the correlation matrices in chain form that scikit-rf keeps (Hillbrand and Russer 1976)."""
    if not network.noisy:
        return None
    C = np.asarray(network.noise) / (4 * BOLTZMANN * 290)
    ohms, cross = C[:, 0, 0].real, C[:, 0, 1]
    best = np.sqrt(np.abs(C[:, 1, 1] / ohms - (cross.imag / ohms) ** 2)) + 1j * cross.imag / ohms
    figure = 10 * np.log10(1 + 2 * (cross + ohms * best.conj()).real)
    return NoiseData(np.array(network.noise_freq.f, float), figure, (1 - z0 * best) / (1 + z0 * best), ohms)


def pyspice_text(circuit: Any) -> str:
    """From a PySpice `Circuit` or `SubCircuit`."""
    text = str(circuit)
    return text if text.lower().startswith(".title") else f"* from PySpice\n{text}"
