"""What a sparse solver must offer."""

from typing import Any, Literal, Protocol, TypeAlias

from netlist_mor.arrays import Array, Sparse

Analysis: TypeAlias = dict[str, Any]
"""What back ends have found out about one pattern of entries, each under its own name, and "thin"."""

LARGE = 10_000
"""Under so many unknowns, nothing is faster than SuperLU on the matrix as it is."""

THIN = 12
"""Nor is anything faster on factors with fewer entries for each unknown, as those of a line or a tree."""

_TREE = 3.3  # entries of the matrix for each unknown: a tree has 3


def is_heavy(matrix: Sparse, analysis: Analysis) -> bool:
    """Whether a supernodal solver may pay."""
    size = matrix.shape[0]
    return size >= LARGE and matrix.nnz > _TREE * size and "thin" not in analysis


class LU(Protocol):
    """The factors of a matrix. `nnz` counts the entries of both, which tells the time of a solve."""

    @property
    def nnz(self) -> int: ...

    def solve(self, right: Array, trans: Literal["N", "T"], /) -> Array:
        """With the matrix or its transpose, for one vector or for columns."""


class BackEnd(Protocol):
    def factorize(self, matrix: Sparse, *, definite: bool, analysis: Analysis) -> LU | None:
        """None leaves a matrix to the next back end, and so does `SingularError`.

        The matrix is real or complex. If it is `definite`, it is symmetric and should need no pivoting. A
        lack of memory raises `MemoryError`.
        """
