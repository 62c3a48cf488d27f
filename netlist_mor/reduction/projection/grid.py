"""The transient of a large passive deck from one real factorisation, with a bound on its error.

With K = G + s₀C and C = FᵀF, block Arnoldi on M = F K⁻¹ Fᵀ needs only the vectors w = F x, which have an
entry for each capacitor and inductor. With D for the derivative by time, and q = (D − s₀) w,

    w + M q = F K⁻¹B u,   x = K⁻¹(B u − Fᵀq).

The small system takes the same time steps as the original would. These only put another causal operator in
place of D. So if it leaves the residual g, and γ = (D − s₀) g, then q is off by γ − ψ, where

    (D + A) ψ = (D − s₀) γ,   A = M⁻¹ − s₀.

Passivity gives A + Aᵀ ⪰ 0. By von Neumann's inequality, a step then adds to ‖ψ‖ no more than what drives it.
An output lᵀx is off by at most ‖F K⁻ᵀl‖ (‖γ‖ + ‖ψ‖).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from netlist_mor.arrays import Array, Sparse
from netlist_mor.numerics.basis import Basis, column_lengths
from netlist_mor.numerics.pencil import Pencil
from netlist_mor.numerics.transient import STAGE_GAINS, derivative, even_steps
from netlist_mor.parallel.pool import Pool
from netlist_mor.reduction.projection.subspace import most_vectors
from netlist_mor.reporting.progress import Progress, log

_MOST_BLOCKS = 60
_ROUNDING = 1e-13  # of a solve
_SHIFT = 3.0


@dataclass(frozen=True)
class KrylovTransient:
    """The states at the end of each step are `signals` times the vectors of `blocks`.

    `outputs` go by (step, output), and are within `slack` of the original's.
    """

    blocks: list[Array]
    signals: Array
    outputs: Array
    slack: Array


def krylov_transient(
    pencil: Pencil,
    inputs: Array,
    size: float,
    allowed: Callable[[Array], Array],
    most: int,
    pool: Pool,
    progress: Progress,
) -> KrylovTransient | None:
    """`inputs` go by (step, stage, input), for steps of one `size`. `allowed` gives the slack for outputs.

    None if the pencil does not suit, or it would take over `most` vectors.
    """
    width, most = inputs.shape[2], min(most, most_vectors(pencil))
    F = _root(pencil) if pencil.is_dissipative and 4 * width + pencil.L.shape[0] < most else None
    if F is None:
        return None
    shift = _SHIFT / (size * np.sqrt(10 * len(inputs)))  # between the edges and the whole run
    factor, basis = pencil.factor(shift), Basis(F.shape[0], pool)
    duals = (pencil.L[k : k + 20].T.toarray() for k in range(0, pencil.L.shape[0], 20))
    reach = np.concatenate([column_lengths(F @ factor.solve(each, transposed=True)) for each in duals])
    blocks, seen, lost, bounds = list[Array](), list[Array](), list[Array](), list[float]()
    images, right = np.empty((0, 0)), pencil.B.toarray()
    while len(blocks) < _MOST_BLOCKS:
        blocks.append(factor.solve(right))
        seen.append(pencil.L @ blocks[-1])
        image, order = F @ blocks[-1], basis.size
        right = F.T @ basis.extend(image)
        coordinates = basis.inner(basis.vectors, image)
        lost.append(column_lengths(image - basis.vectors @ coordinates) + _ROUNDING * column_lengths(image))
        images = np.hstack([np.pad(images, ((0, basis.size - order), (0, 0))), coordinates])
        if len(blocks) < 3 and right.shape[1]:
            continue
        signals = _signals(images[:order], inputs, size, shift)
        outputs = signals[:, 1] @ np.hstack(seen).T
        slack = np.outer(_drift(signals, images[order:], np.concatenate(lost), size, shift), reach)
        bounds.append(float((slack / allowed(outputs)).max()))
        log.debug("%d blocks, %d vectors: the bound is %.3g of its share", len(blocks), order, bounds[-1])
        if bounds[-1] <= 1:
            return KrylovTransient(blocks, signals[:, 1], outputs, slack)
        if not right.shape[1] or basis.size + width * _blocks_to_go(bounds) > most:
            break
        progress("expanding", float(np.clip(1 - np.log(bounds[-1]) / np.log(bounds[0]), 0, 1)))
    return None


def _root(pencil: Pencil) -> Sparse | None:
    """F, with a row for each element. None unless C is diagonally dominant, as it is without couplings."""
    scale = pencil.column_scale
    C = sparse.diags_array(1 / scale) @ pencil.C @ sparse.diags_array(1 / scale)
    pairs, diagonal = sparse.triu(C, 1, format="coo"), C.diagonal()
    excess = 2 * diagonal - abs(C) @ np.ones(len(diagonal))
    if (excess < -1e-13 * diagonal).any():
        return None
    single, roots = np.flatnonzero(excess > 1e-13 * diagonal), np.sqrt(np.abs(pairs.data))
    count = len(single) + pairs.nnz
    rows = np.append(np.arange(count), np.arange(len(single), count))
    columns = np.concatenate([single, pairs.row, pairs.col])
    entries = np.concatenate([np.sqrt(excess[single]), roots, roots * np.sign(pairs.data)])
    return sparse.csc_array((entries * scale[columns], (rows, columns)), (count, pencil.order))


def _signals(images: Array, inputs: Array, size: float, shift: float) -> Array:
    """u and −q, by (step, stage, signal). `images` holds F K⁻¹B and then M, both in the basis."""
    start, M = np.hsplit(images, [inputs.shape[2]])
    w = even_steps(np.eye(len(M)) - shift * M, M, inputs @ start.T, size)
    return np.concatenate([inputs, shift * w - derivative(w, size)], axis=2)


def _drift(signals: Array, beyond: Array, lost: Array, size: float, shift: float) -> Array:
    """‖γ‖ + ‖ψ‖ at the end of each step. g is `beyond` times the signals, and a length `lost` for each."""

    def length(values: Array) -> Array:
        return np.asarray(np.linalg.norm(values @ beyond.T, axis=2) + np.abs(values) @ lost)

    gamma = derivative(signals, size) - shift * signals
    drive = derivative(gamma, size) - shift * gamma
    return np.asarray(length(gamma)[:, 1] + size * np.cumsum(length(drive) @ STAGE_GAINS))


def _blocks_to_go(bounds: list[float]) -> float:
    """At the pace so far."""
    if len(bounds) < 6:
        return 0.0
    pace = np.log(bounds[0] / min(bounds)) / (len(bounds) - 1)
    return float(np.log(min(bounds)) / max(pace, 1e-3))
