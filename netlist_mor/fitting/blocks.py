"""Passes over the samples of many ports, a block at a time on each thread.

The blocks depend only on the sizes, so results do not depend on the workers, and temporaries stay small.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.numerics.batches import slices
from netlist_mor.parallel.pool import Pool

Result = TypeVar("Result")

_ENTRIES = 2**18  # of a block


def blocks(length: int, width: int) -> list[slice]:
    """Of `length` items with `width` entries each."""
    return slices(length, max(1, min(length, -(-length * width // _ENTRIES))))


def by_block(task: Callable[[slice], Result], length: int, width: int, pool: Pool) -> list[Result]:
    return pool.map(task, blocks(length, width))


def built(task: Callable[[slice], Array], length: int, width: int, pool: Pool) -> Array:
    """What `task(slice(length))` would give. `task` returns a row for each item of its block."""
    parts = blocks(length, width)
    if len(parts) == 1:
        return task(parts[0])
    first = task(slice(0, 1))
    whole = np.empty((length, *first.shape[1:]), first.dtype)
    pool.map(lambda part: np.copyto(whole[part], task(part)), parts)
    return whole


def swept(response: Callable[[Array], Array], f: Array, ports: int, pool: Pool) -> Array:
    """`response(f)`."""
    return built(lambda rows: response(f[rows]), len(f), ports**2, pool)
