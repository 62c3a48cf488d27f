"""MPI ranks that all run the same flow on the same input, and meet to share results.

Every meeting is one kind of exchange, in which a rank may hand in an error instead of a result. All ranks
then raise it, so none is left waiting.
"""

import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from netlist_mor.errors import NetlistMorError

Value = TypeVar("Value")


def own_cores() -> frozenset[int]:
    return frozenset(
        os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    )


class Ranks:
    """The processes of an mpi4py communicator; with none, this process alone."""

    def __init__(self, comm: Any = None) -> None:
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()
        self._comm = comm
        self._has_failed = False

    @property
    def handle(self) -> int:
        """The communicator, as Fortran knows it."""
        return int(self._comm.py2f())

    def exchange(self, value: Value, stamp: object = None) -> list[Value]:
        """The value of every rank. `stamp` says what the meeting is for, and must be alike on all."""
        return [value] if self.size == 1 else self._meet(value, stamp, None)

    def agree(self, value: Value) -> Value:
        """Rank 0's value."""
        return self.exchange(value if self.rank == 0 else None, "agree")[0]  # type: ignore[return-value]

    def swap(self, values: list[Value]) -> list[Value]:
        """Hands each rank its item of `values`, and returns the items that the ranks had for this one."""
        from mpi4py.util.pkl5 import Intracomm

        self.exchange(None, "swap")
        return list(Intracomm(self._comm).alltoall(values))

    def cores(self) -> int:
        """This rank's share of the cores that it may run on."""
        place = socket.gethostname(), own_cores()
        return max(1, len(place[1]) // self.exchange(place, "cores").count(place))

    @contextmanager
    def together(self) -> Iterator[None]:
        """Ends alike on all ranks: without an error, or with that of the first rank that has one."""
        try:
            yield
        except Exception as error:
            if self.size > 1 and not self._has_failed:
                self._meet(None, None, error)
            raise
        self.exchange(None, "end")

    def _meet(self, value: Any, stamp: object, error: Exception | None) -> list[Any]:
        from mpi4py.util.pkl5 import Intracomm  # its messages may exceed 2 GiB

        arrival, pause = self._comm.Ibarrier(), 1e-6
        while not arrival.Test():  # a blocking call would spin, on a core that another rank may need
            time.sleep(pause)
            pause = min(1.3 * pause, 1e-3)
        is_plain = error is None or isinstance(error, NetlistMorError | MemoryError)
        sent = error if is_plain else NetlistMorError(f"rank {self.rank} failed: {error!r}")
        values, stamps, errors = zip(*Intracomm(self._comm).allgather((value, stamp, sent)), strict=True)
        failures = [failure for failure in errors if failure is not None]
        if not failures and any(other != stamp for other in stamps):
            failures = [
                NetlistMorError("the ranks have gone apart: they need one input, and one kind of node")
            ]
        if failures:
            self._has_failed = True
            raise failures[0] from error
        return list(values)


ALONE = Ranks()


Communicator = Any
"""An mpi4py communicator. All its ranks must make the same call; they share the work, and rank 0 writes."""
