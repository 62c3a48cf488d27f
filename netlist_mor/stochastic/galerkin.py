"""The augmented system Σ_k G_k ⊗ T_k, with T_k = E[θ_k w_i w_j], for the chaos coefficients of the unknowns.

A vector is an array by (unknown, polynomial), so that a product is Σ_k G_k X T_k.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import cast

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, spilu

from netlist_mor.arrays import Array, Sparse
from netlist_mor.errors import SingularError, TooWideError
from netlist_mor.numerics.krylov import Solve
from netlist_mor.numerics.pencil import is_symmetric
from netlist_mor.numerics.solvers import LU, Factorization, factorize
from netlist_mor.numerics.solvers.memory import memory_errors
from netlist_mor.parallel.pool import Pool
from netlist_mor.stochastic.operators import ScaledSystem
from netlist_mor.systems.parametric import Terms

_TOLERANCE = {True: 1e-9, False: 1e-5}
"""By whether the solve is static. Krylov vectors need less, as the projection that follows is exact."""

_MAX_ITERATIONS = 200
_RESTART = 20
_SLAB = 4096


class _Sum:
    """Σ_k M_k ⊗ T_k.

    Each term works only on the rows that it has, a slab at a time, which stays in the cache.
    """

    def __init__(self, terms: Terms, products: Sequence[Array], pool: Pool) -> None:
        self._shape, self._pool = terms.shape, pool
        self._terms = [
            (terms.at(np.arange(len(products)) == k).tocsr(), k) for k in np.unique(terms.factors).tolist()
        ]
        self._products = products
        self._slabs = []
        for start in range(0, terms.shape[0], _SLAB):
            parts = [(matrix[start : start + _SLAB], k) for matrix, k in self._terms]
            used = [(np.flatnonzero(np.diff(part.indptr)), part, k) for part, k in parts if part.nnz]
            pieces = [
                (slice(None), part, k) if 2 * len(rows) > part.shape[0] else (rows, part[rows], k)
                for rows, part, k in used
            ]
            self._slabs.append((slice(start, start + _SLAB), pieces))

    def __call__(self, X: Array) -> Array:
        result = np.zeros((self._shape[0], X.shape[1]))

        def add(index: int) -> None:
            slab, pieces = self._slabs[index]
            for rows, part, k in pieces:
                result[slab][rows] += part @ X @ self._products[k] if k else part @ X

        self._pool.map(add, range(len(self._slabs)))
        return result

    def explicit(self) -> Sparse:
        blocks = (
            sparse.kron(matrix, sparse.csr_array(self._products[k]), "csc") for matrix, k in self._terms
        )
        return sparse.csc_array(
            sum(blocks, sparse.csc_array(tuple(np.multiply(self._shape, len(self._products[0])))))
        )


class AugmentedSystem:
    """`solver` is "direct"; or an iteration, preconditioned by the "full" or "incomplete" factors of the mean
    block.

    It is conjugate gradients where the system is positive definite on the nodes that its voltage sources
    leave free, and GMRES otherwise.
    """

    batch = 1

    def __init__(self, balanced: ScaledSystem, products: Sequence[Array], solver: str, pool: Pool) -> None:
        system, self.balanced = balanced.system, balanced
        self._system, self._products, self._solver, self._pool = system, products, solver, pool
        self._count, self._is_definite = len(products[0]), balanced.pencil.has_real_poles
        self.size = system.G.shape[0] * self._count
        self._sums = {
            (power, False): _Sum(terms, products, pool) for power, terms in enumerate((system.G, system.C))
        }
        self._readers = [_Sum(terms, products, pool) for terms in (system.L, balanced.meter)]
        free = np.setdiff1d(np.arange(balanced.pencil.order), balanced.sources)
        is_rc = balanced.pencil.is_dissipative and is_symmetric(balanced.pencil.G[free][:, free])
        self.uses_cg = is_rc and (solver == "full" or not len(balanced.sources))

    def inputs(self, column: int) -> Array:
        B, is_own = self._system.B, self._system.B.columns == column
        X = np.zeros((B.shape[0], self._count))
        coefficients = np.array([product[0] for product in self._products])
        np.add.at(X, B.rows[is_own], B.values[is_own, None] * coefficients[B.factors[is_own]])
        return X.reshape(1, -1)

    def outputs(self, x: Array, *, metered: bool = False) -> Array:
        """By (polynomial, probe), flattened."""
        return self._readers[metered](x.reshape(-1, self._count)).T.reshape(1, -1)

    def times(self, power: int, x: Array, *, transposed: bool = False) -> Array:
        if (power, transposed) not in self._sums:
            terms = (self._system.G, self._system.C)[power].transposed()
            self._sums[power, transposed] = _Sum(terms, self._products, self._pool)
        return self._sums[power, transposed](x.reshape(-1, self._count)).reshape(x.shape)

    def solver(self, s: float, *, is_static: bool = False) -> Solve:
        terms = self._system.G.plus(self._system.C, s)
        times = _Sum(terms, self._products, self._pool)
        if self._solver == "direct":
            whole = factorize(times.explicit(), definite=self._is_definite)
            return lambda right: whole.solve(right[0])[None]
        mean = terms.at(np.array([product[0, 0] for product in self._products]))
        factor = (
            _incomplete(mean) if self._solver == "incomplete" else factorize(mean, definite=self._is_definite)
        )
        groups = np.array_split(
            np.arange(self._count), min(self._count, -(-self._count // 16) if self.size > 2e5 else 1)
        )

        def precondition(X: Array) -> Array:
            result = np.empty_like(X)

            def solve(group: Array) -> None:
                columns = slice(group[0], group[-1] + 1)
                result[:, columns] = factor.solve(X[:, columns])

            self._pool.map(solve, groups)
            return result

        def solve(right: Array) -> Array:
            B, tolerance = right.reshape(-1, self._count), _TOLERANCE[is_static]
            if self.uses_cg:
                return _conjugate_gradients(
                    times, precondition, B, tolerance, mean, self.balanced.sources
                ).reshape(1, -1)
            return _gmres(times, precondition, B, tolerance).reshape(1, -1)

        return solve


def _incomplete(mean: Sparse) -> Factorization:
    """The full factors, if the incomplete ones lose a pivot or are too poor to converge with."""
    with suppress(RuntimeError, SingularError), memory_errors():
        factor, ones = (
            Factorization(iter([cast(LU, spilu(mean, drop_tol=1e-5, fill_factor=20))])),
            np.ones(mean.shape[0]),
        )
        if np.linalg.norm(factor.solve(mean @ ones) - ones) < 0.7 * np.linalg.norm(ones):
            return factor
    return factorize(mean)


def _conjugate_gradients(
    times: Solve, precondition: Solve, B: Array, tolerance: float, mean: Sparse, sources: Array
) -> Array:
    """The first guess satisfies the voltage sources, and the exact preconditioner keeps every step within
    them.

    Their currents are corrected apart, which keeps rounding out of the residual (Gould, Hribar and Nocedal,
    2001).
    """
    X, into = precondition(B), mean[:, sources].tocsr()
    touched = np.flatnonzero(np.diff(into.indptr))
    image = times(X)
    R, goal = B - image, tolerance**2 * (abs(np.vdot(X, image)) + 1e-12 * np.vdot(X, X))
    direction, previous = np.zeros_like(X), 1.0
    for _ in range(_MAX_ITERATIONS):
        Z = precondition(R)
        X[sources] += Z[sources]
        R[touched] -= into[touched] @ Z[sources]
        Z[sources] = R[sources] = 0
        if (size := np.vdot(R, Z)) <= goal:
            return X
        direction *= size / previous
        direction += Z
        image, previous = times(direction), size
        if (curvature := np.vdot(direction, image)) <= 0:
            raise TooWideError("the augmented system is not positive definite")
        X += size / curvature * direction
        R -= size / curvature * image
    raise TooWideError("conjugate gradients do not converge on the augmented system")


def _gmres(times: Solve, precondition: Solve, B: Array, tolerance: float) -> Array:
    """On the preconditioned system, whose residual is close to the error."""
    operator = LinearOperator(
        (B.size,) * 2, lambda x: precondition(times(x.reshape(B.shape))).ravel(), dtype=float
    )
    x, failed = gmres(
        operator,
        precondition(B).ravel(),
        rtol=tolerance,
        restart=_RESTART,
        maxiter=_MAX_ITERATIONS // _RESTART,
    )
    if failed:
        raise TooWideError("GMRES does not converge on the augmented system")
    return np.asarray(x).reshape(B.shape)
