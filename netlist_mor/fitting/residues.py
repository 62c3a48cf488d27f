"""The best residues for given poles."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from netlist_mor.arrays import Array
from netlist_mor.fitting.blocks import built
from netlist_mor.fitting.problem import Problem
from netlist_mor.numerics.batches import slices, tall_qr
from netlist_mor.parallel.pool import Pool
from netlist_mor.systems.rational import Poles, RationalFit

_ENTRIES = 2**18  # of the residuals that one task holds


@dataclass(frozen=True)
class Solution:
    """`squares` holds the mean squared error at each frequency, weighted.

    Any other coefficients that keep the DC point are those of `model` plus `whitening` @ y, by group, and
    their sum of squared errors is greater by ‖y‖². `smoothness` tells how alike the residuals of neighbouring
    samples are: near 0 for noise, near 1 for missing detail.
    """

    model: RationalFit
    whitening: Array
    squares: Array
    smoothness: float

    @property
    def error(self) -> float:
        return float(np.sqrt(self.squares.mean()))

    @property
    def poles(self) -> Poles:
        return self.model.poles


@dataclass(frozen=True)
class WeightedQR:
    """Q and R of the problem's matrix for `poles`, by group. They serve residues and relocation alike."""

    problem: Problem
    poles: Poles
    factors: list[tuple[Array, Array]]
    pool: Pool

    @classmethod
    def of(cls, problem: Problem, poles: Poles, pool: Pool) -> "WeightedQR":
        factors = [tall_qr(rows, pool) for rows in problem.matrix(poles, pool)]
        return cls(problem, poles, [factors[kind] for kind in problem.kinds[1]], pool)

    def solve(self) -> Solution:
        """A given DC point is a constraint: it fixes the constant term once the others are known."""
        problem, poles, free = self.problem, self.poles, np.eye(self.poles.order + 1)
        above, outside = np.empty(0, int), np.zeros(problem.wanted.shape[::2])
        if problem.dc is not None:
            above, outside = problem.wanted_outside(poles)
            free[-1] = -poles.basis(np.zeros(1))[0].real
            free = free[:, :-1]
        groups, _, width = problem.wanted.shape
        coefficients, whitening = np.empty((groups, len(free), width)), np.empty((groups, *free.shape))
        squares, alike = np.zeros(len(problem.f)), 0.0
        for members, wanted in problem.wanted_by_kind:
            Q, R = self.factors[members[0]]
            turn, root = (free, R) if problem.dc is None else np.linalg.qr(R @ free)
            pull = np.outer(Q[above].sum(axis=0), outside[members])
            parts = self._projected(Q[: len(wanted)], turn, wanted, pull)
            solved = _coefficients(free, root, np.hstack([part for part, _, _ in parts]), self.pool)
            coefficients[members] = solved.reshape(len(free), len(members), width).swapaxes(0, 1)
            whitening[members] = _solved(root, free.T, is_transposed=True).T
            squares += sum(part for _, part, _ in parts)
            alike += sum(part for _, _, part in parts)
        found = problem.from_distinct(coefficients)
        found[-1] += 0 if problem.dc is None else problem.dc
        if problem.is_reciprocal:
            found[-1] = (found[-1] + found[-1].T) / 2
        model = RationalFit(poles, found)
        return Solution(model, whitening, squares / problem.ports**2, alike / (squares.sum() + 1e-300))

    def _projected(
        self, Q: Array, turn: Array, wanted: Array, pull: Array
    ) -> list[tuple[Array, Array, float]]:
        """A few entries at a time: their coordinates in Q·turn, and the sums that `Solution` needs.

        `pull` is what the rows outside the band add to their coordinates in Q.
        """

        def project(which: slice) -> tuple[Array, Array, float]:
            columns = wanted[:, which]
            coordinates = turn.T @ (Q.T @ columns + pull[:, which])
            misfit = Q @ (turn @ coordinates)
            misfit -= columns
            real, imaginary = misfit[: len(misfit) // 2], misfit[len(misfit) // 2 :]

            def lagged(a: Array, b: Array) -> Array:
                return np.asarray(np.einsum("ij,ij->j", a[1:], b[:-1]))

            alike = np.hypot(
                lagged(real, real) + lagged(imaginary, imaginary),
                lagged(imaginary, real) - lagged(real, imaginary),
            )
            return (
                coordinates,
                np.einsum("ij,ij->i", misfit, misfit).reshape(2, -1).sum(axis=0),
                float(alike.sum()),
            )

        count = min(wanted.shape[1], 2 * (wanted.size // _ENTRIES) or 1)
        return self.pool.share(project, slices(wanted.shape[1], count))


def _coefficients(free: Array, root: Array, coordinates: Array, pool: Pool) -> Array:
    def solved(some: slice) -> Array:
        return np.asarray(free @ _solved(root, coordinates[:, some])).T

    return built(solved, coordinates.shape[1], 2 * len(free), pool).T


def _solved(upper: Array, right: Array, *, is_transposed: bool = False) -> Array:
    """By BLAS itself: SciPy's checks take longer than a small solve."""
    return np.asarray(
        scipy.linalg.blas.dtrsm(1.0, upper, right, trans_a=is_transposed) if right.size else right
    )


def solve(problem: Problem, poles: Poles, pool: Pool) -> Solution:
    return WeightedQR.of(problem, poles, pool).solve()
