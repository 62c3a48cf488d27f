"""Workers: MPI ranks, and threads inside each. SuperLU and BLAS release the interpreter lock."""

from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import TypeVar

from netlist_mor.arrays import Array
from netlist_mor.errors import InputError
from netlist_mor.parallel.blas import single_threaded_blas
from netlist_mor.parallel.checkpoint import Checkpoint
from netlist_mor.parallel.children import worker_threads
from netlist_mor.parallel.ranks import ALONE, Ranks

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Pool:
    """`jobs` threads on each of `ranks`, and `workers` in all; with no executor, the calling thread.

    Results come in the order of the items. A task must not use the pool itself.
    """

    jobs: int = 1
    executor: ThreadPoolExecutor | None = None
    ranks: Ranks = ALONE
    workers: int = 1
    checkpoint: Checkpoint | None = None

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Every rank runs every task: for work in place, and for results that cost more to send
        than to make.
        """
        items = list(items)
        if self.executor is None or len(items) < 2:
            return [task(item) for item in items]
        return list(self.executor.map(task, items))

    def share(self, task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Each rank runs a fixed share of the tasks, and gets all the results."""
        items, size = list(items), self.ranks.size
        shares = self.ranks.exchange(self.map(task, items[self.ranks.rank :: size]), len(items))
        return [shares[index % size][index // size] for index in range(len(items))]

    def hand_out(self, task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """As `share`, for long tasks of unequal length: each goes to the next worker that falls free."""
        items = list(items)
        if self.ranks.size == 1 or len(items) <= self.workers:
            return self.share(task, items)
        with worker_threads(self.jobs) as threads:  # this thread stays free to talk
            own = self.ranks.hand_out(lambda k: threads.submit(task, items[k]), len(items), self.jobs)
        found = ChainMap(*self.ranks.exchange(own, len(items)))
        return [found[k] for k in range(len(items))]

    def share_kept(
        self, task: Callable[[Item], list[Array]], items: Iterable[Item], key: Callable[[], str]
    ) -> list[list[Array]]:
        """As `hand_out`, through the checkpoint. `key` gives a digest of all that the results depend on."""
        if self.checkpoint is None:
            return self.hand_out(task, items)
        is_first = self.ranks.rank == 0
        results = self.ranks.agree(self.checkpoint.load(key) if is_first else None)
        if results is None:
            results = self.hand_out(task, items)
            if is_first:
                self.checkpoint.save(key, results)
        return results


SERIAL = Pool()


@contextmanager
def open_pool(jobs: int | None, ranks: Ranks = ALONE, checkpoint: Checkpoint | None = None) -> Iterator[Pool]:
    """`jobs` threads on each rank, or one per core. BLAS runs single-threaded meanwhile, not to compete."""
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    jobs = jobs or ranks.cores()
    with single_threaded_blas(), worker_threads(jobs) if jobs > 1 else nullcontext() as executor:
        yield Pool(jobs, executor, ranks, sum(ranks.exchange(jobs, "jobs")), checkpoint)
