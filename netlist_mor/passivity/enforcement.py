"""The least change of residues that makes a model passive.

Peaks of the gain are found on a grid and pushed under 1, until none is left and the algebraic check agrees.
They are pushed under it by a margin that is as wide as costs next to no error, so that few rounds suffice.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg

from netlist_mor.models.arrays import Array
from netlist_mor.models.progress import Progress, silent
from netlist_mor.models.rational import Poles, Rational
from netlist_mor.numerics.pool import Pool
from netlist_mor.passivity.cuts import CuttingPlanes
from netlist_mor.passivity.gain import Gain, local_maxima, pole_grid
from netlist_mor.passivity.perturbation import MAX_STEPS
from netlist_mor.passivity.splitting import Splitting
from netlist_mor.passivity.verdict import check_passivity

_ROUNDS = 30
_FEW_PORTS = 10


def gramian_freedom(poles: Poles, *, keep_dc: bool) -> Array:
    """F for the paper's norm: the energy of the change over all frequencies.

    The constant term cannot move.
    """
    values = np.concatenate([poles.values, poles.values[poles.is_pair].conj()])
    mix = poles.residues(np.eye(poles.order + 1))[:, :-1]
    mix = np.vstack([mix, mix[poles.is_pair].conj()])
    gramian = (mix.conj().T @ (-1 / (values.conj()[:, None] + values)) @ mix).real
    free = scipy.linalg.null_space(poles.basis(np.zeros(1)).real[:, :-1]) if keep_dc else np.eye(poles.order)
    scale = gramian.diagonal() ** -0.5
    free = scale[:, None] * np.linalg.qr(free / scale[:, None])[0]
    sizes, directions = np.linalg.eigh(free.T @ gramian @ free)
    freedom = free @ directions / np.sqrt(np.maximum(sizes, 1e-12))
    return np.vstack([freedom, np.zeros(freedom.shape[1])])[None]


def enforce_passivity(
    model: Rational,
    freedom: Array,
    slack: float,
    pool: Pool,
    progress: Progress = silent,
    steps: int = MAX_STEPS,
) -> tuple[Rational, Array]:
    """A model that is proved passive, and the frequencies at which that cost the most.

    `freedom` holds F for each group of entries, and `slack` is the ‖y‖ that the margins may cost.
    """
    ports = len(model.coefficients[0])
    solver = (
        CuttingPlanes(model, freedom, slack)
        if ports <= _FEW_PORTS
        else Splitting(model, freedom, slack, pool)
    )
    solver.steps_left = steps
    grid = np.append(pole_grid(model.poles.values), np.inf)
    current, best, least = model, model, np.inf
    for count in range(_ROUNDS if freedom.size else 0):
        gain, margins = Gain(current.response, ports, pool), solver.margins(grid)
        f, gains = gain.climbed(grid, gain(grid), 1 - margins / 2, rounds=2)
        if gains.max() <= 1:
            verdict = check_passivity(current.state_space(), pool=pool)
            if verdict.peak <= 1:
                return current, solver.binding
            grid = np.union1d(grid, [verdict.frequency, *verdict.violations])
            f, gains = grid, gain(grid)
        if gains.max() < least:
            best, least = current, gains.max()
        if solver.steps_left <= 0:
            break
        if gains.max() - 1 < 0.1 * np.quantile(margins, 0.05):  # scaling costs less than the margins do
            break
        progress("making it passive", count / _ROUNDS)
        is_high = gains > 1 - solver.margins(f) / 4
        is_top = np.isin(np.arange(len(f)), local_maxima(gains))
        is_flank = np.isin(f, grid[count % 3 :: 3])
        solver.solve(f[is_high & (is_top | is_flank)])
        current = solver.model
    return scaled_to_passive(best, pool), solver.binding


def scaled_to_passive(model: Rational, pool: Pool) -> Rational:
    """The last resort, which always works: divide by the peak gain, until the check finds none."""
    allowance = 1e-12
    while (peak := check_passivity(model.state_space(), pool=pool).peak) > 1:
        model = replace(model, coefficients=model.coefficients / (peak + 0.01 * (peak - 1) + allowance))
        allowance *= 10
    return model
