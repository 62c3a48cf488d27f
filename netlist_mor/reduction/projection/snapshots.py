"""Which directions of an accurate model matter most, judged by its states over the band and the loads."""

from collections.abc import Callable
from functools import cache, partial
from typing import TypeAlias

import numpy as np

from netlist_mor.accuracy.measures import Baseline
from netlist_mor.arrays import Array
from netlist_mor.numerics.basis import orthonormal
from netlist_mor.reduction.projected import ProjectedSystem
from netlist_mor.reduction.truncation import complement, principal_directions

_RESOLVED = 1e-10  # of the largest eigenvalue of a Gram matrix

Truncation: TypeAlias = Callable[[int], ProjectedSystem]
"""Gives the projection on the DC solutions and so many more of the most important directions."""

Ranker: TypeAlias = Callable[[ProjectedSystem, Baseline, Array], Callable[[Array], Truncation]]
"""Takes a system, its sweep and its DC solutions; then a weight for each (view, frequency)."""


def rankers(system: ProjectedSystem, *, by_congruence: bool) -> list[Ranker]:
    """The ways to rank, the one that usually needs the fewest states first."""
    one_sided, both_sides = partial(_congruence, adjoint=False), partial(_congruence, adjoint=True)
    if not by_congruence:
        return [_balancing]
    return [one_sided] if system.has_real_poles else [one_sided, both_sides]


def _snapshots(system: ProjectedSystem, reference: Baseline) -> Array:
    """States by (view, frequency, input, state), of unit power; imaginary parts follow as more inputs."""
    spec = reference.spec
    states = system.states(reference.f)
    H = system.L @ states
    loaded = []
    for Z, drive in spec.under(H, reference.loads):
        size = np.abs(Z).max(axis=1, keepdims=True)
        size = np.maximum(size, spec.noise * size.max(axis=0))
        loaded.append((states @ drive / np.sqrt(size + 1e-200)).swapaxes(1, 2))
    return np.concatenate([np.real(loaded), np.imag(loaded)], axis=2)


def _weighted(snapshots: Array, weights: Array) -> Array:
    """One row per snapshot."""
    weighted = snapshots * weights[:, :, None, None]
    return np.asarray(weighted.reshape(np.prod(weighted.shape[:3]), -1))


def _congruence(
    system: ProjectedSystem, reference: Baseline, dc: Array, *, adjoint: bool
) -> Callable[[Array], Truncation]:
    """V holds the leading singular vectors of the states; with `adjoint`, of the adjoint states too."""
    dc = orthonormal(dc if adjoint else dc[:, : system.B.shape[1]])
    rest = complement(dc)
    sides = [system, system.transposed()] if adjoint else [system]
    snapshots = np.concatenate([_snapshots(side, reference) for side in sides], axis=2)
    snapshots = (snapshots.reshape(-1, system.order) @ rest).reshape(*snapshots.shape[:3], -1)

    def rank(weights: Array) -> Truncation:
        rows = _weighted(snapshots, weights)
        squares, directions = principal_directions(rows.T @ rows)
        # Only mixed loads spread the snapshots so far that the weakest directions are needed.
        resolved = int((squares > _RESOLVED * squares[:1]).sum()) if reference.spec.by_pin else len(squares)

        @cache
        def weak() -> Array:
            """The directions that rounding has mixed in the Gram matrix, from one of their own."""
            own = rows @ directions[:, resolved:]
            return np.asarray(directions[:, resolved:] @ principal_directions(own.T @ own)[1])

        def truncated(count: int) -> ProjectedSystem:
            found = directions if count <= resolved else np.hstack([directions[:, :resolved], weak()])
            return system.project(np.hstack([dc, rest @ found[:, :count]]))

        return truncated

    return rank


def _balancing(system: ProjectedSystem, reference: Baseline, dc: Array) -> Callable[[Array], Truncation]:
    """Two-sided: the singular vectors of Yᵀ(G + s₀C)X for the states X and the adjoint states Y."""
    K = system.shifted.K
    sides = [_snapshots(side, reference) for side in (system, system.transposed())]
    dc = orthonormal(dc[:, : system.B.shape[1]])

    def rank(weights: Array) -> Truncation:
        X, Y = (np.asarray(np.linalg.qr(_weighted(side, weights), mode="r")).T for side in sides)
        W0 = orthonormal(Y @ (Y.T @ K @ dc))
        V0 = dc if W0.shape[1] == dc.shape[1] else dc @ np.linalg.qr(dc.T @ K.T @ W0)[0]
        coupling = np.linalg.pinv(W0.T @ K @ V0)
        X, Y = X - V0 @ coupling @ W0.T @ K @ X, Y - W0 @ coupling.T @ V0.T @ K.T @ Y
        U, _, Vt = np.linalg.svd(Y.T @ K @ X, full_matrices=False)
        V, W = np.linalg.qr(np.hstack([V0, X @ Vt.T]))[0], np.linalg.qr(np.hstack([W0, Y @ U]))[0]
        return lambda count: system.project(V[:, : V0.shape[1] + count], W[:, : V0.shape[1] + count])

    return rank
