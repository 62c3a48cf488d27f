"""RC networks from one real factorisation: block Lanczos on G⁻¹C, in the inner product of G.

The blocks are orthogonalised against all before them, twice. The model is the projection itself rather than
the coefficients of the recurrence, so that an inexact solve or a deflation can only add to the residual.
"""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from netlist_mor.accuracy.measures import ErrorSpec
from netlist_mor.arrays import Array
from netlist_mor.errors import SingularError
from netlist_mor.numerics.basis import column_lengths
from netlist_mor.numerics.pencil import Pencil
from netlist_mor.parallel.checkpoint import digest
from netlist_mor.parallel.pool import Pool
from netlist_mor.reduction.projected import ProjectedSystem
from netlist_mor.reduction.projection.bound import Residual
from netlist_mor.reduction.projection.compression import compress
from netlist_mor.reduction.projection.subspace import most_vectors
from netlist_mor.reduction.projection.validation import FullResponse, PrimaModel, judge
from netlist_mor.reduction.sweep import peaks, resolve, with_own_loads
from netlist_mor.reporting.progress import Progress, log, silent

_MOST_PORTS, _MOST_VECTORS = 64, 600
_MOST_BLOCKS, _PATIENCE = 40, 14  # a band far above the slowest pole is cheaper from several points
_BASIS_SHARE, _COMPRESSION_SHARES = 0.1, (0.85, 0.65, 0.45)  # of the tolerance
_DEFLATION = 1e-11
_SHOWN = 32  # frequencies in the charts


def reduce_by_lanczos(
    pencil: Pencil, spec: ErrorSpec, pool: Pool, progress: Progress = silent
) -> PrimaModel | None:
    """A model whose error is bounded by the tolerance. None if that takes another method."""
    if not (pencil.has_real_poles and pencil.is_passive and spec.z0 and pencil.B.shape[1] <= _MOST_PORTS):
        return None
    try:
        found = _accurate(pencil, spec, pool, progress)
    except (SingularError, np.linalg.LinAlgError):
        return None
    if found is None:
        return None
    progress("compressing", 0.0)
    system = found.system
    spec = with_own_loads(spec, system)
    sweep, at_dc = resolve(spec, system.response, system.poles), np.linalg.solve(system.G, system.B)
    for share in _COMPRESSION_SHARES:
        small = compress(
            system, sweep, at_dc[:, : None if spec.exact_dc else 0], share * spec.tol, by_congruence=True
        )
        f = np.union1d(
            np.geomspace(sweep.f[0], sweep.f[-1], _SHOWN), peaks(small.points, small.errors.max(axis=0), 4)
        )
        reference = FullResponse(f, system.response(f), system.L @ at_dc if spec.exact_dc else None)
        outcome = judge(pencil, small.reference or sweep, small.system, small.model, reference, [0j])
        if not outcome.is_passive:
            break
        outcome = outcome.bounded(*found.bound(spec, [outcome.model, outcome.system], outcome.worst_case))
        log.info(
            "%d vectors compressed to %d states: bound %.3g", system.order, outcome.model.order, outcome.error
        )
        if outcome.keeps(spec):
            return outcome
        if outcome.error > 1:  # rounding hides a weak entry, which no closer model mends
            break
    return None


def _accurate(pencil: Pencil, spec: ErrorSpec, pool: Pool, progress: Progress) -> Residual | None:
    most = min(_MOST_VECTORS, most_vectors(pencil))
    for count, residual in enumerate(_residuals(pencil, pool), 1):
        worst = residual.estimate(with_own_loads(spec, residual.system))
        log.debug("%d blocks, %d vectors: error under %.3g", count, residual.system.order, worst)
        if worst <= _BASIS_SHARE * spec.tol:
            return residual
        if count == _MOST_BLOCKS or residual.system.order > most or (count == _PATIENCE and not worst < 1):
            break
        progress("expanding", float(np.clip(np.log(worst) / np.log(_BASIS_SHARE * spec.tol), 0, 1)))
    return None


def _residuals(pencil: Pencil, pool: Pool) -> Iterator[Residual]:
    """Of the projection on one block, on two, and so on."""
    factor, rows, basis = cache(lambda: pencil.factor(0)), pencil.rows, _LanczosBasis(pencil)

    def solve(right: Array) -> Array:
        """On one rank of the pool, and through the checkpoint."""
        found = pool.share_kept(lambda x: [factor().solve(x)], [right], lambda: digest(pencil.digest, right))
        return found[0][0]

    small_g, small_c, small_b = np.empty((0, 0)), np.empty((0, 0)), np.empty((0, pencil.B.shape[1]))
    block, weighted, _, start_lost = basis.new_in(solve(pencil.B.toarray()))
    lost, rounding = np.empty(0), 0.0
    while block.shape[1]:
        basis.blocks.append(block)
        stored = rows.times(pencil.C, block)
        small_g, small_c = basis.bordered(small_g, weighted), basis.bordered(small_c, stored)
        small_b = np.vstack([small_b, rows.total((pencil.B.T @ block).T)])
        # G has a diagonal of at most 1, so this is what cancels in the energy of a vector.
        rounding = max(rounding, 4 * np.finfo(float).eps * float(column_lengths(block, rows).max()) ** 2)
        block, weighted, onward, dropped = basis.new_in(solve(stored))
        lost = np.append(lost, dropped)
        system = ProjectedSystem(small_g, small_c, small_b, small_b.T, pencil.omega, has_real_poles=True)
        yield Residual(system, onward, start_lost, lost, rounding)


class _LanczosBasis:
    """Blocks that are orthonormal in the inner product of G."""

    def __init__(self, pencil: Pencil) -> None:
        self.blocks: list[Array] = []
        self._weighted, self._total = partial(pencil.rows.times, pencil.G), pencil.rows.total

    def bordered(self, matrix: Array, product: Array) -> Array:
        """The symmetric `matrix`, with the rows and columns of the last block."""
        columns, old = self._total(np.vstack([each.T @ product for each in self.blocks])), len(matrix)
        corner = (columns[old:] + columns[old:].T) / 2
        return np.block([[matrix, columns[:old]], [columns[:old].T, corner]])

    def new_in(self, vectors: Array) -> tuple[Array, Array, Array, Array]:
        """What is new in `vectors`, and G times that; their coordinates in it; and the lengths they lose."""
        vectors = np.ascontiguousarray(vectors)
        weighted = self._weighted(vectors)
        lengths = self._lengths(vectors, weighted)
        rest = self._without(vectors, weighted)
        new = rest / np.where(lengths > 0, lengths, 1)
        for is_last in (False, True):
            # The first pass only stretches what the Gram matrix cannot resolve; the second one judges it.
            squares, directions = np.linalg.eigh(self._total(new.T @ self._weighted(new)))
            floor = max(1e-14 * squares[-1], _DEFLATION**2)
            is_kept = squares > 1e-4 if is_last else squares < np.inf
            new = new @ (directions[:, is_kept] / np.sqrt(np.maximum(squares[is_kept], floor)))
            new = new if is_last or not self.blocks else self._without(new, self._weighted(new))
        weighted = self._weighted(new)
        coordinates = self._total(weighted.T @ rest)
        rest -= new @ coordinates
        return new, weighted, coordinates, self._lengths(rest, self._weighted(rest))

    def _without(self, vectors: Array, weighted: Array) -> Array:
        """In place."""
        for each in self.blocks:
            vectors -= each @ self._total(each.T @ weighted)
        return vectors

    def _lengths(self, vectors: Array, weighted: Array) -> Array:
        return np.asarray(np.sqrt(np.abs(self._total(np.einsum("ij,ij->j", vectors, weighted)))))
