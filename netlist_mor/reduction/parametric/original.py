"""The large system A(s, λ) = Σ θ_k(λ) sᵖ A_k: assembled on one fixed pattern, and solved at points."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from netlist_mor.accuracy.measures import ErrorSpec
from netlist_mor.arrays import Array, Sparse
from netlist_mor.errors import SingularError
from netlist_mor.numerics.pencil import Pencil
from netlist_mor.numerics.solvers import Factorization, Solver
from netlist_mor.parallel.checkpoint import digest
from netlist_mor.parallel.pool import Pool
from netlist_mor.reduction.parametric.space import Points
from netlist_mor.systems.parametric import ParametricSystem, Terms


@dataclass(frozen=True)
class AffinePart:
    """`matrix` times s to the `power`, times a factor. With `is_load`, it is the termination of the ports."""

    matrix: Sparse
    power: int
    factor: int
    is_load: bool = False


class FullSystem:
    """Terminated as `spec` says, and scaled like `pencil`, which is the system at the point `generic`.

    That point must have no symmetry that others lack.
    """

    def __init__(self, system: ParametricSystem, spec: ErrorSpec, generic: Array, pool: Pool) -> None:
        self.system, self.spec, self.omega = system, spec, 2 * np.pi * spec.fmax
        theta = system.factors(generic[None])[0]
        bare = system.at(theta)
        if system.K is not None:
            bare = replace(bare, C=(bare.C + system.K.at(theta) / self.omega**2).tocsc())
        self.pencil = pencil = Pencil(bare if spec.z0 is None else bare.terminated(spec.z0), self.omega)
        self.order, self._solver = pencil.order, Solver()
        self.has_real_poles = pencil.has_real_poles and system.K is None
        self.is_reciprocal = pencil.is_collocated and pencil.currents is not None
        """Then the adjoint states are the states, but for the sign of the currents."""
        rows, columns = pencil.row_scale, pencil.column_scale
        self.B = system.B.scaled(rows, np.ones(system.B.shape[1]))
        self.L = system.L.scaled(np.ones(system.L.shape[0]), columns)
        powers = {0: system.G, 1: system.C} | ({} if system.K is None else {-1: system.K})
        self._terms = {power: terms.scaled(rows, columns) for power, terms in powers.items()}
        self._load = sparse.csc_array(pencil.B @ pencil.L / spec.z0 if spec.z0 else pencil.G.shape)
        self._pattern, self._weights = self._assembly()
        ends = [0.0 if spec.exact_dc else 2 * np.pi * spec.fmin, self.omega]
        found = pool.share_kept(
            lambda omega: self._survey(omega, theta), ends, lambda: digest(self.digest, ends)
        )
        self.first_blocks = [block for _, _, *blocks in found for block in blocks]
        """Samples at both ends of the band."""
        self.first_responses = np.array([H for _, H, *_ in found])
        self.slowest, self.seconds = found[0][0].tolist()
        """The frequency of the slowest pole, roughly; and an estimate of the time of one solve."""

    def terms(self, mixing: Sparse) -> list[AffinePart]:
        """With each factor replaced by its row of `mixing`, times other factors."""
        columns = [mixing[:, [k]].toarray().ravel() for k in range(mixing.shape[1])]
        found = [
            AffinePart(terms.at(c), power, k)
            for power, terms in self._terms.items()
            for k, c in enumerate(columns)
        ]
        return [term for term in [AffinePart(self._load, 0, 0, True), *found] if term.matrix.nnz]

    def matrix(self, s: complex, theta: Array) -> Sparse:
        s = s.real if s.imag == 0 else s
        factors = np.concatenate([[1.0], *(theta * s**power for power in self._terms)])
        return sparse.csc_array(
            (self._weights @ factors[: self._weights.shape[1]], *self._pattern), shape=(self.order,) * 2
        )

    def factor(self, s: complex, theta: Array) -> Factorization:
        if s == 0 and (conservation := self.pencil.conservation(self.slope(0, theta))):
            return self.pencil.factor_conserving(self.matrix(0, theta), conservation)
        factorize = self.pencil.factorize if self.system.K is None else self._solver.factorize
        try:
            return factorize(self.matrix(s, theta))
        except SingularError:  # a pole lies exactly there
            return factorize(self.matrix(s + 1e-12 * self.omega, theta))

    def slope(self, s: complex, theta: Array) -> Sparse:
        """The derivative of A by s."""
        C = self._terms[1].at(theta)
        return (C - self._terms[-1].at(theta) / s**2).tocsc() if -1 in self._terms else C

    def inputs(self, theta: Array) -> Array:
        return np.asarray((self.B.at(theta) if self.B.varies else self.pencil.B).toarray())

    def outputs(self, theta: Array) -> Sparse:
        return self.L.at(theta) if self.L.varies else self.pencil.L

    def responses(self, points: Points, pool: Pool) -> Array:
        def response(s: complex, theta: Array) -> list[Array]:
            return [self.outputs(theta) @ self.factor(s, theta).solve(self.inputs(theta))]

        return np.array([H for (H,) in self._each(response, points, pool, "responses")])

    def samples(self, points: Points, pool: Pool, *, bare: bool = False) -> tuple[Array, list[Array]]:
        """The response at each point, and blocks that span its states; unless `bare`, also what
        helps near it.
        """
        found = self._each(
            lambda s, theta: self._sample(self.factor(s, theta), s, theta, bare), points, pool, bare
        )
        return np.array([H for H, *_ in found]), [block for _, *blocks in found for block in blocks]

    def _sample(self, factor: Factorization, s: complex, theta: Array, bare: bool) -> list[Array]:
        """The response and the states; at a real point their derivative by s; and the adjoint
        states, if they differ.
        """
        L, states = self.outputs(theta), factor.solve(self.inputs(theta))
        found = [L @ states, states]
        if self.has_real_poles and not bare:
            found.append(factor.solve(self.slope(s, theta) @ states))
        if not self.is_reciprocal and not bare:
            found.append(factor.solve(L.T.toarray(), transposed=True))
        return found

    @cached_property
    def digest(self) -> str:
        ends = (column for terms in (self.B, self.L) for column in vars(terms).values())
        return digest(*self._pattern, self._weights.data, self._weights.indices, self.system.factors, *ends)

    def _each(
        self, task: Callable[[complex, Array], list[Array]], points: Points, pool: Pool, label: object
    ) -> list[list[Array]]:
        """In batches of some seconds, which is all that a kill can cost."""
        size = pool.workers * max(1, int(5 / self.seconds))
        results = []
        for start in range(0, len(points), size):
            batch = points[start : start + size]
            results += pool.share_kept(
                lambda point: task(complex(point[0]), self.system.factors(point[1][None])[0]),
                zip(batch.s, batch.values, strict=True),
                lambda batch=batch: digest(self.digest, label, batch.s, batch.values),  # type: ignore[misc]
            )
        return results

    def _assembly(self) -> tuple[tuple[Array, Array], "sparse.csr_array[np.float64]"]:
        """The pattern of A, and the matrix that takes the factors, times powers of s, to its entries."""
        whole, count = Terms.of({0: self._load}), len(self.system.factors)
        for k, terms in enumerate(self._terms.values()):
            whole = whole.plus(replace(terms, factors=terms.factors + 1 + k * count))
        indices, starts, weights = whole.assembly
        return (indices, starts), weights

    def _survey(self, omega: float, theta: Array) -> list[Array]:
        """A sample, after the slowest pole, by power iteration, and the time of a solve.

        That time follows from the fill, so that all ranks find the same.
        """
        s = complex(omega * (1 if self.has_real_poles else 1j))
        factor, C = self.factor(s, theta), self.pencil.C
        sample = self._sample(factor, s, theta, bare=False)
        vector, tau = sample[1] @ np.linspace(1, 2, sample[1].shape[1]), 1 / self.omega
        for _ in range(4 * (s == 0)):
            vector = factor.solve(C @ vector / (np.linalg.norm(vector) or 1.0))
            tau = max(tau, float(np.linalg.norm(vector)))
        seconds = 2e-4 + 1e-7 * factor.lu.nnz * (1 + sample[1].shape[1] / 10)
        return [np.array([1 / (2 * np.pi * tau), seconds]), *sample]
