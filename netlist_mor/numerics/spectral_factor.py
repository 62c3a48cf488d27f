"""Noise inputs that give a passive model its thermal noise: a W with its states, and W Wᴴ = I − S Sᴴ.

With γ just over 1, so that lossless modes are no special case, P solves the Riccati equation

    P = A P Aᵀ + B Bᵀ + K (γ² I − D Dᵀ − C P Cᵀ)⁻¹ Kᵀ,   K = A P Cᵀ + B Dᵀ.

That is its form in discrete time, after a bilinear transform: D is then S in the midst of the poles rather
than at infinity, where most models are lossless. It is solved by doubling (Chu, Fan and Lin 2005).
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy import sparse

from netlist_mor.arrays import Array
from netlist_mor.numerics.solvers import factorize
from netlist_mor.systems.noise import NoiseInputs, thermal_correlation
from netlist_mor.systems.statespace import StateSpace

MOST_STATES = 2500  # the work is cubic, and takes minutes here
_EXCESSES = (1e-13, 1e-11, 4e-9, 1e-7, 1e-5)  # γ² − 1 is noise too, so the least that works is taken
_DOUBLINGS, _USELESS = 70, 1e-4


@dataclass(frozen=True)
class NoiseFactor:
    """`error` is the largest of any entry of W Wᴴ, in kT, on a grid through all the poles."""

    inputs: NoiseInputs
    error: float


def noise_factor(system: StateSpace) -> NoiseFactor | None:
    """None if there is none, as for a model that is not passive."""
    found = noise_factors(system)
    return next((x for x in found if x.error <= 3 * min(each.error for each in found)), None)


def noise_factors(system: StateSpace) -> list[NoiseFactor]:
    """By rising γ. A lossless mode needs a low one, though rounding may make that worse elsewhere."""
    poles = np.append(system.poles, [] if system.order else [-1.0]) / (2 * np.pi)
    shift = 2 * np.pi * float(np.sqrt(np.abs(poles).min() * np.abs(poles).max()))
    wide = np.geomspace(np.abs(poles).min() / 10, np.abs(poles).max() * 100, 80)
    f = np.unique(np.abs(np.concatenate([[0], wide, poles, poles.imag, poles.imag + poles.real])))
    true = thermal_correlation(system.response(f))
    found: list[NoiseFactor] = []
    least, (normal, T) = -np.linalg.eigvalsh(true).min(), _input_normal(system, f)
    for excess in (each for each in _EXCESSES if each > least):
        if found and min(each.error for each in found) < 3 * excess:
            break
        try:
            with np.errstate(all="ignore"):
                inputs = _inputs(normal, shift, 1 + excess)
        except np.linalg.LinAlgError:
            continue
        inputs = NoiseInputs(T @ inputs.B, inputs.D)
        if (error := float(np.abs(inputs.correlation(system, f) - true).max())) < _USELESS:
            found.append(NoiseFactor(inputs, error))
    return found


def _input_normal(system: StateSpace, f: Array) -> tuple[StateSpace, Array]:
    """In states z that are orthonormal over `f`, and T of x = T z. Poles that nearly cancel need that."""
    if not system.order:
        return system, np.eye(0)
    identity = sparse.eye_array(system.order, format="csc")
    f = f[:: 1 + len(f) * system.B.shape[1] // (8 * system.order + 2000)]
    states = np.hstack([factorize(2j * np.pi * x * identity - system.A).solve(system.B + 0j) for x in f]).T
    least = np.diag(1e-9 * np.linalg.norm(states, axis=0) + 1e-150)
    T = scipy.linalg.qr(np.vstack([states.real, states.imag, least]), mode="r")[0][: system.order].T
    A, B = (scipy.linalg.solve_triangular(T, each, lower=True) for each in (system.A @ T, system.B))
    return StateSpace(sparse.csc_array(A), B, system.C @ T, system.D), T


def _inputs(system: StateSpace, shift: float, square: float) -> NoiseInputs:
    """`square` is γ²."""
    identity = np.eye(system.order)
    shifted = shift * identity - system.A.toarray()
    M, root = np.linalg.inv(shifted), np.sqrt(2 * shift)
    A, B, C = 2 * shift * M - identity, root * M @ system.B, root * system.C @ M
    D = system.D + system.C @ M @ system.B
    R = square * np.eye(len(D)) - D @ D.T
    weighted = np.linalg.solve(R, C)
    P = _doubled(A + B @ D.T @ weighted, B @ (B.T + D.T @ np.linalg.solve(R, D @ B.T)), C.T @ weighted)
    direct = np.linalg.cholesky(R - C @ P @ C.T)
    gains = -np.linalg.solve(direct, (A @ P @ C.T + B @ D.T).T).T
    direct = direct - system.C @ gains / root
    turn, upper = np.linalg.qr(direct.T)  # any rotation of the inputs will do, and this one saves sources
    return NoiseInputs(shifted @ gains @ turn / root, upper.T)


def _doubled(F: Array, Q: Array, G: Array) -> Array:
    """The least P = Q + F P (I − G P)⁻¹ Fᵀ. Step k gives the 2ᵏ-th iterate of that formula from 0."""
    for _ in range(_DOUBLINGS if len(F) else 0):
        onward, spread = np.split(np.linalg.solve(np.eye(len(F)) - Q @ G, np.hstack([F, Q])), 2, axis=1)
        change = F @ spread @ F.T
        Q, G, F = Q + (change + change.T) / 2, G + F.T @ G @ onward, F @ onward
        G = (G + G.T) / 2
        if not (np.abs(change.diagonal()) > 1e-14 * Q.diagonal()).any():
            break
    return Q
