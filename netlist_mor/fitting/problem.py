"""The weighted least-squares problem of a fit, and its solution for given poles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from netlist_mor.models.arrays import Array
from netlist_mor.models.rational import Poles, Rational, stacked
from netlist_mor.models.samples import transposed

_SKETCH = 40
_RESTRAINT = 0.1
"""A gain of 1 outside the band costs as much as this share of the target error."""


@dataclass(frozen=True)
class Problem:
    """Minimise the RMS of `weights` × (H − `data`), aiming at `target`, with H(0) = `dc` if that is given.

    `weights` goes by (group, frequency). There is one group, or one for each entry of the matrix.
    """

    f: Array
    data: Array
    weights: Array
    target: float
    dc: Array | None = None
    gain: float = 1.0
    """What the response may reach outside the band."""

    @property
    def ports(self) -> int:
        return int(self.data.shape[1])

    @cached_property
    def is_reciprocal(self) -> bool:
        return np.array_equal(self.data, transposed(self.data))

    def grouped(self, matrices: Array) -> Array:
        """From (row, port, port) to (group, row, entry of the group)."""
        return matrices.reshape(len(matrices), len(self.weights), -1).swapaxes(0, 1)

    def matrices(self, grouped: Array) -> Array:
        return grouped.swapaxes(0, 1).reshape(-1, self.ports, self.ports)

    def outside(self, poles: Poles) -> tuple[Array, float]:
        """Frequencies with no data, and the slight weight that holds the response near zero there.

        They lie outside the band, and on resonances that are narrower than the steps between the samples.
        A fit that is free to grow huge there cannot be made passive.
        """
        low, high = self.f[0], self.f[-1]
        at_poles = np.concatenate([np.abs(poles.values), poles.values.imag]) / (2 * np.pi)
        above = high * (1 + np.geomspace(0.02, 100, 24))
        below = low * (1 - np.geomspace(0.02, 1, 12)) if low else np.empty(0)
        f = np.concatenate([below, above, at_poles[(at_poles > high) | (at_poles < low)], [np.inf]])
        weight = _RESTRAINT * self.target / self.gain * float(np.sqrt(len(self.f) * self.ports / len(f)))
        inner = poles.values[
            (poles.values.imag > 2 * np.pi * low) & (poles.values.imag < 2 * np.pi * high)
        ] / (2 * np.pi)
        steps = np.diff(self.f)[np.clip(np.searchsorted(self.f, inner.imag) - 1, 0, len(self.f) - 2)]
        return np.append(f, inner.imag[-inner.real < steps]), weight

    def weighted_basis(self, poles: Poles) -> Array:
        """By (group, frequency, function): the samples, then the points outside the band."""
        f, weight = self.outside(poles)
        weights = np.hstack([self.weights, np.full((len(self.weights), len(f)), weight)])
        return np.asarray(weights[:, :, None] * poles.basis(np.concatenate([self.f, f])))

    def ridge(self, poles: Poles) -> Array:
        """Rows that keep the problem regular when basis functions nearly coincide."""
        weight = 1e-4 * self.target * np.sqrt(len(self.f) * self.ports / (poles.order + 1))
        return np.asarray(weight * np.eye(poles.order + 1))

    def residuals(self, model: Rational) -> Array:
        """Weighted, by (group, frequency, entry)."""
        return np.asarray(self.grouped(model.response(self.f) - self.data) * self.weights[:, :, None])

    @cached_property
    def compressed(self) -> Array:
        """A few real combinations of the responses that carry all but a tenth of the target error."""
        responses = self.grouped(self.data)
        if len(responses) > 1:
            return responses
        weighted = stacked(responses[0] * self.weights[0][:, None])
        if weighted.shape[1] > 4 * _SKETCH:
            sketch = np.random.default_rng(0).normal(size=(_SKETCH, len(weighted))) @ weighted
            span = np.linalg.qr(sketch.T)[0]
            weighted, responses = weighted @ span, responses @ span
        _, sizes, directions = np.linalg.svd(weighted, full_matrices=False)
        tails = np.sqrt(np.cumsum(sizes[::-1] ** 2)[::-1] / self.data.size)
        rank = int(np.clip((tails > 0.1 * self.target).sum(), 1, _SKETCH))
        return np.asarray(responses @ directions[:rank].T)


@dataclass(frozen=True)
class Solution:
    """The best residues for some poles.

    Any other coefficients that keep the DC point are those of `model` plus `freedom` @ y, by group, and
    their sum of squared errors is greater by ‖y‖².
    """

    model: Rational
    freedom: Array
    residuals: Array

    @cached_property
    def error(self) -> float:
        return float(np.sqrt(np.vdot(self.residuals, self.residuals).real / self.residuals.size))

    @property
    def poles(self) -> Poles:
        return self.model.poles


def solve(problem: Problem, poles: Poles) -> Solution:
    """A given DC point is a constraint: it fixes the constant term once the others are known."""
    basis, ridge = problem.weighted_basis(poles), problem.ridge(poles)
    count, free = len(problem.f), np.eye(poles.order + 1)
    offset = np.zeros((poles.order + 1, problem.ports, problem.ports))
    data = problem.data
    if problem.dc is not None:
        free[-1] = -poles.basis(np.zeros(1))[0].real
        free, offset[-1], data = free[:, :-1], problem.dc, data - problem.dc
    coefficients, freedom = [], []
    for rows, weights, responses in zip(basis, problem.weights, problem.grouped(data), strict=True):
        matrix = np.vstack([stacked(rows[:count]), stacked(rows[count:]), ridge])
        matrix = matrix if problem.dc is None else matrix[:, :-1] + np.outer(matrix[:, -1], free[-1])
        Q, R = scipy.linalg.qr(matrix, mode="economic", check_finite=False)
        projected = Q[: 2 * count].T @ stacked(responses * weights[:, None])
        coefficients.append(free @ scipy.linalg.solve_triangular(R, projected, check_finite=False))
        freedom.append(scipy.linalg.solve_triangular(R, free.T, trans="T", check_finite=False).T)
    found = offset + problem.matrices(np.array(coefficients))
    model = Rational(poles, (found + transposed(found)) / 2 if problem.is_reciprocal else found)
    return Solution(model, np.array(freedom), problem.residuals(model))
