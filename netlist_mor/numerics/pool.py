"""Worker threads. SuperLU and BLAS release the interpreter lock, so threads use every core."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from threadpoolctl import threadpool_limits

from netlist_mor.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Pool:
    """Runs tasks on `jobs` threads; with no executor, in the calling one."""

    jobs: int = 1
    executor: ThreadPoolExecutor | None = None

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """The results in order. A task must not use the pool itself."""
        items = list(items)
        if self.executor is None or len(items) < 2:
            return [task(item) for item in items]
        return list(self.executor.map(task, items))


SERIAL = Pool()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def open_pool(jobs: int | None) -> Iterator[Pool]:
    """A pool of `jobs` threads, or one per core. BLAS runs single-threaded meanwhile, not to compete."""
    import scipy.linalg  # noqa: F401 (the limit reaches only libraries that are loaded)

    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    jobs = jobs or available_cores()
    executor = ThreadPoolExecutor(jobs) if jobs > 1 else None
    try:
        with threadpool_limits(1):
            yield Pool(jobs, executor)
    finally:
        if executor is not None:
            executor.shutdown(cancel_futures=True)
