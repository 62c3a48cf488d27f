"""The moments of a system at one expansion point, by block Arnoldi."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, repeat

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.errors import SingularError
from netlist_mor.numerics.basis import DEFLATION, column_lengths
from netlist_mor.numerics.krylov import Solve, arnoldi
from netlist_mor.numerics.pencil import Pencil
from netlist_mor.numerics.solvers import Factorization
from netlist_mor.parallel.checkpoint import digest
from netlist_mor.parallel.pool import Pool
from netlist_mor.parallel.rows import HeldRows


@dataclass(frozen=True)
class Moments:
    """The Krylov blocks at one point by moment, those of the adjoint system, and (G + sC)⁻¹B."""

    point: complex
    solution: Array
    blocks: list[Array]
    adjoint_blocks: list[Array]


def moment_blocks(
    pencil: Pencil, factor: Factorization, start: Array, *, transposed: bool = False
) -> Iterator[Array]:
    """Orthonormal blocks of span{R, AR, …} for R = `start` and A = (G + sC)⁻¹C, with deflation."""
    C, rows, found = pencil.C.T if transposed else pencil.C, pencil.rows, list[Array]()
    solve = partial(factor.solve, transposed=transposed)
    solves: Iterator[Solve] = chain([np.asarray], repeat(solve))  # `start` is solved already
    for block, _ in arnoldi([start], solves, partial(rows.times, C), partial(_new_directions, found, rows)):
        if not block.shape[1]:
            return
        found.append(block)
        yield block


def _new_directions(found: list[Array], rows: HeldRows, block: Array) -> Array:
    """Two passes of block Gram-Schmidt. The result need only be well-conditioned, not exact."""
    lengths = column_lengths(block, rows)
    block = block / np.where(lengths > 0, lengths, 1.0)
    for sweep in range(2):
        for earlier in found:
            block -= earlier @ rows.total(earlier.conj().T @ block)
        squares, directions = np.linalg.eigh(rows.total(block.conj().T @ block))
        if not len(squares):
            break
        # The first pass only stretches what the Gram matrix cannot resolve; the second one judges it.
        floor = max(1e-14 * squares[-1], DEFLATION**2)
        kept = squares > 1e-6 if sweep else np.full(len(squares), squares[-1] > DEFLATION**2)
        block = block @ (directions[:, kept] / np.sqrt(np.maximum(squares[kept], floor)))
    return block


def expand(pencil: Pencil, point: complex, moments: int, *, adjoint: bool = False) -> Moments:
    """`moments` Krylov blocks at s = `point`. With `adjoint`, those of the transposed system too."""
    factor = factor_near(pencil, point)
    solution = factor.solve(pencil.B.toarray())
    if not adjoint:
        return Moments(point, solution, list(islice(moment_blocks(pencil, factor, solution), moments)), [])
    dual = factor.solve(pencil.L.T.toarray(), transposed=True)
    width = max(solution.shape[1], dual.shape[1])

    def evenly(start: Array, transposed: bool) -> list[Array]:
        """The narrower side takes several blocks as one moment, so that both bases grow alike."""
        sequence = moment_blocks(pencil, factor, start, transposed=transposed)
        groups = (list(islice(sequence, round(width / start.shape[1]))) for _ in range(moments))
        return [np.hstack(group) for group in groups if group]

    return Moments(point, solution, evenly(solution, False), evenly(dual, True))


def expand_at(
    pencil: Pencil, points: list[complex], moments: int, pool: Pool, *, adjoint: bool
) -> list[Moments]:
    """`expand` at each point, through the checkpoint."""

    def as_arrays(point: complex) -> list[Array]:
        found = expand(pencil, point, moments, adjoint=adjoint)
        return [np.array(len(found.blocks)), found.solution, *found.blocks, *found.adjoint_blocks]

    results = pool.share_kept(as_arrays, points, lambda: digest(pencil.digest, points, moments, adjoint))
    return [
        Moments(point, solution, blocks[:count], blocks[count:])
        for point, (count, solution, *blocks) in zip(points, results, strict=True)
    ]


def factor_near(pencil: Pencil, point: complex) -> Factorization:
    """Factors at `point` or, if a pole lies exactly there, just beside it."""
    try:
        return pencil.factor(point)
    except SingularError:
        return pencil.factor(point + 1e-12 * pencil.omega)
