"""The residual of a solve, and iterative refinement."""

from collections.abc import Callable

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.parallel.rows import HeldRows

ACCURATE = 1e-12
"""The largest backward error of a solution that is handed out."""

_ROUNDING, _STEPS = 2e-14, 6
_FOLD = 64


def refined(
    solve: Callable[[Array], Array],
    times: Callable[[Array], Array],
    right: Array,
    measure: Callable[[Array, Array], float],
) -> tuple[Array, float]:
    """The solution, and what `measure` makes of its residual and of it. Refines while that pays."""
    solution, last = solve(right), np.inf
    with np.errstate(over="ignore", invalid="ignore"):
        for step in range(_STEPS + 1):
            residual = times(solution)
            residual -= right
            error = measure(residual, solution)
            if error <= _ROUNDING or not error < last / 4 or step == _STEPS:
                break
            solution, last = solution - solve(residual), error
    return solution, error


def backward_error(rows: HeldRows, sizes: Array, residual: Array, solution: Array) -> float:
    """Of the worst column: the share by which rows of these `sizes` would have to change."""
    residuals, solutions = rows.largest(np.array([peaks(residual, sizes), peaks(solution)]))
    error = (residuals / (solutions + 1e-280)).max(initial=0)
    return float(error) if np.isfinite(error) and np.isfinite(solutions).all() else np.inf


def peaks(block: Array, sizes: Array | None = None) -> Array:
    """The largest entry of each column, after each row is divided by its size."""
    block = np.abs(block[:, None] if block.ndim == 1 else block)
    if sizes is not None:
        block /= sizes[:, None]
    if block.flags.f_contiguous or len(block) < _FOLD**2:
        return np.asarray(block.max(axis=0, initial=0))
    # NumPy is slow along the long side of a narrow array, so rows are laid side by side first.
    folded = block[: len(block) // _FOLD * _FOLD].reshape(-1, _FOLD * block.shape[1]).max(axis=0)
    return np.asarray(np.vstack([folded.reshape(_FOLD, -1), block[-_FOLD:]]).max(axis=0))
