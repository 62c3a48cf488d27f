"""MPI ranks that all run the same flow on the same input, and meet to share results.

Every meeting is one kind of exchange, in which a rank may hand in an error instead of a result. All ranks
then raise it, so none is left waiting.
"""

import os
import pickle
import socket
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numpy as np

from netlist_mor.errors import NetlistMorError

Value = TypeVar("Value")

_SMALL, _MESSAGE = 2**16, 2**30  # bytes; a larger array is sent from where it lies, in parts
_POLL, _TASKS = 2e-3, 17  # seconds between looks at the requests for tasks, and their tag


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

    def hand_out(self, start: Callable[[int], Future[Value]], count: int, slots: int) -> dict[int, Value]:
        """This rank's results of `count` tasks, of which it `start`s up to `slots` at a time.

        Rank 0 gives the next task to whichever rank falls free. After an error, that rank takes no more.
        """
        everyone = self.exchange(slots, ("hand out", count))
        first = sum(everyone[: self.rank])
        futures = {k: start(k) for k in range(first, min(first + slots, count))}
        waiting, asking = (
            iter(range(sum(everyone), count)),
            set(range(1, self.size) if self.rank == 0 else ()),
        )
        running, is_open = set(futures.values()), True
        while running or asking or is_open:
            done, running = wait(running, _POLL, FIRST_COMPLETED)
            has_failed = any(each.exception() for each in done)
            while is_open and (has_failed or len(running) < slots):
                number = self._next_task(waiting, wants_one=not has_failed)
                is_open = number is not None
                if number is not None:
                    futures[number] = start(number)
                    running.add(futures[number])
            for rank in [rank for rank in asking if self._comm.iprobe(rank, _TASKS)]:
                number = next(waiting, None) if self._comm.recv(None, rank, _TASKS) else None
                self._comm.send(number, rank, _TASKS)
                asking -= {rank} if number is None else set()
            time.sleep(0 if running else _POLL / 10)
        return {number: future.result() for number, future in futures.items()}

    def _next_task(self, waiting: Iterator[int], *, wants_one: bool) -> int | None:
        if self.rank == 0:
            return next(waiting, None) if wants_one else None
        return cast(int | None, self._comm.sendrecv(wants_one, 0, _TASKS, None, 0, _TASKS))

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
        arrival, pause = self._comm.Ibarrier(), 1e-6
        while not arrival.Test():  # a blocking call would spin, on a core that another rank may need
            time.sleep(pause)
            pause = min(1.3 * pause, 1e-3)
        is_plain = error is None or isinstance(error, NetlistMorError | MemoryError)
        sent = error if is_plain else NetlistMorError(f"rank {self.rank} failed: {error!r}")
        text, large = _packed(value)
        sizes = [each.nbytes for each in large]
        texts, all_sizes, stamps, errors = zip(*self._comm.allgather((text, sizes, stamp, sent)), strict=True)
        failures = [failure for failure in errors if failure is not None]
        if not failures and any(other != stamp for other in stamps):
            failures = [
                NetlistMorError("the ranks have gone apart: they need one input, and one kind of node")
            ]
        if failures:
            self._has_failed = True
            raise failures[0] from error
        arrays = [
            large if rank == self.rank else [np.empty(size, np.uint8).data for size in sizes]
            for rank, sizes in enumerate(all_sizes)
        ]
        for rank, own in enumerate(arrays):
            for part in (each[k : k + _MESSAGE] for each in own for k in range(0, each.nbytes, _MESSAGE)):
                self._comm.Bcast(part, rank)
        return [pickle.loads(text, buffers=own) for text, own in zip(texts, arrays, strict=True)]


def _packed(value: object) -> tuple[bytes, list[memoryview]]:
    """For our own ranks: the pickle of `value`, and its large arrays apart."""
    large: list[memoryview] = []

    def stays_in(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes >= _SMALL:
            large.append(buffer.raw())
        return buffer.raw().nbytes < _SMALL

    return pickle.dumps(value, 5, buffer_callback=stays_in), large


ALONE = Ranks()


Communicator = Any
"""An mpi4py communicator. All its ranks must make the same call; they share the work, and rank 0 writes."""
