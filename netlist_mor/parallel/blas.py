"""The number of threads in BLAS: a setting of the process in some builds, and of each thread in others."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController


class _ProcessLimit:
    """The first of any calls that overlap sets the limit, and the last lifts it.

    Both happen in a thread that then ends, so that they reach only the settings of the whole process.
    """

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0
        self._limit: Any = None

    @contextmanager
    def held(self, libraries: ThreadpoolController) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._limit = _in_new_thread(lambda: libraries.limit(limits=1))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    _in_new_thread(self._limit.restore_original_limits)


def _in_new_thread(task: Callable[[], Any]) -> Any:
    """An executor would refuse once the main thread has ended."""
    results: list[Any] = []
    thread = threading.Thread(target=lambda: results.append(task()))
    thread.start()
    thread.join()
    return results[0]


_PROCESS = _ProcessLimit()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Afterwards the caller has its own setting back, however calls in several threads have overlapped."""
    import scipy.linalg  # noqa: F401 (the limit reaches only libraries that are loaded)

    libraries = ThreadpoolController()
    with _PROCESS.held(libraries), libraries.limit(limits=1):
        yield
