"""`--distribute`: rank 0 reads and leads. The others get only their rows of a pencil, and a method."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from netlist_mor.errors import InputError, SingularError
from netlist_mor.numerics.pencil import Pencil
from netlist_mor.numerics.solvers import cluster
from netlist_mor.numerics.solvers.memory import release_freed_memory
from netlist_mor.numerics.split_pencil import PencilRows, SplitPencil, shares_of
from netlist_mor.parallel.pool import SERIAL, Pool
from netlist_mor.parallel.ranks import Ranks
from netlist_mor.reporting.progress import Progress, silent
from netlist_mor.reporting.wording import counted

Result = TypeVar("Result")
Method = Callable[[Pencil, Pool, Progress], Result]
"""For the ranks it must be a function of a module, or a `partial` of one."""

_LEAST_ROWS = 50  # for each rank


@dataclass
class Cluster:
    """`notes` say what was split, and what could not be."""

    ranks: Ranks
    _split: int = 0
    _whole: dict[str, None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not cluster.library():
            raise InputError(
                "--distribute needs MKL and an MPI of the MPICH family on every rank: the extra [cluster] "
                "brings both, for Linux on x86-64"
            )

    @property
    def notes(self) -> list[str]:
        split = f"the {self._split:,} unknowns were split by rows over {counted(self.ranks.size, 'rank')}"
        notes = [f"--distribute: rank 0 worked alone on {what}" for what in self._whole]
        return [split, *notes] if self._split else notes or ["--distribute: rank 0 found no network to split"]

    def run(
        self, method: Method[Result], make: Callable[[], Pencil], pool: Pool, progress: Progress
    ) -> Result:
        """On rank 0, which holds the whole pencil only to split it. `pool` is for one that cannot be."""
        release_freed_memory()
        if shares := self._shares(make()):
            order = int(shares[0].starts[-1])
            self.ranks.agree(method)
            try:
                found = self._together(method, shares, progress)
            except SingularError:
                self._whole["a network that the distributed solver could not solve accurately"] = None
            else:
                self._split = max(self._split, order)
                return found
        return method(make(), pool, progress)

    def _shares(self, pencil: Pencil) -> list[PencilRows]:
        if pencil.order < _LEAST_ROWS * self.ranks.size:
            self._whole["a network too small to split"] = None
        elif not pencil.is_passive or pencil.currents is None:
            self._whole["a network that is not passive and reciprocal"] = None
        else:
            return shares_of(pencil, self.ranks.size)
        return []

    def follow(self) -> None:
        """On the other ranks, until rank 0 calls `dismiss`."""
        method: Method[Any] | None
        while method := self.ranks.agree(None):
            with suppress(SingularError):
                self._together(method, [None] * self.ranks.size, silent)

    def dismiss(self) -> None:
        self.ranks.agree(None)

    def _together(self, method: Method[Result], shares: list[Any], progress: Progress) -> Result:
        pencil = SplitPencil(self.ranks.swap(shares)[0], self.ranks)
        shares.clear()
        release_freed_memory()
        try:
            found = method(pencil, SERIAL, progress)
        except SingularError:
            cluster.release()
            raise
        cluster.release()
        return found
