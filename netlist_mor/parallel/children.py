"""Other programs as child processes, which end with the work that started them."""

import subprocess
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress

from netlist_mor.paths import StrPath

_POLL_SECONDS = 0.1
_worker = threading.local()


@contextmanager
def worker_threads(count: int) -> Iterator[ThreadPoolExecutor]:
    """An executor that is left promptly: waiting tasks are dropped, and running programs are killed.

    Only the main thread hears a signal, so the others must be told.
    """
    is_over = threading.Event()
    executor = ThreadPoolExecutor(count, initializer=lambda: setattr(_worker, "is_over", is_over))
    try:
        yield executor
    finally:
        is_over.set()
        executor.shutdown(cancel_futures=True)


def run_program(
    command: Sequence[str], folder: StrPath, environment: Mapping[str, str], timeout: float | None = None
) -> subprocess.CompletedProcess[bytes]:
    """As `subprocess.run` with no input and with the output captured, until `worker_threads` is left."""
    is_over, start = getattr(_worker, "is_over", threading.Event()), time.monotonic()
    with subprocess.Popen(
        command,
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as child:
        try:
            while not is_over.is_set():
                with suppress(subprocess.TimeoutExpired):
                    output, errors = child.communicate(timeout=_POLL_SECONDS)
                    return subprocess.CompletedProcess(command, child.returncode, output, errors)
                if timeout is not None and time.monotonic() - start > timeout:
                    raise subprocess.TimeoutExpired(command, timeout)
            raise CancelledError
        finally:
            child.kill()
