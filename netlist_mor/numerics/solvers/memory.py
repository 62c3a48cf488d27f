"""Memory for the factors, and the lack of it."""

import ctypes
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_SIGNS = re.compile(r"alloc|memory|can't expand|gstrf was called with invalid arguments", re.IGNORECASE)
"""SuperLU returns the bytes that it wanted in a C int. Over 2 GiB that may turn negative, which SciPy takes
for the number of an invalid argument."""


@contextmanager
def memory_errors() -> Iterator[None]:
    """SuperLU reports most failed allocations with the same exception as a zero pivot."""
    try:
        yield
    except (RuntimeError, SystemError) as error:
        if _SIGNS.search(str(error)):
            raise MemoryError(str(error).strip()) from None
        raise


def release_freed_memory() -> None:
    """glibc keeps what reading has freed, which would add to the peak that the factors set."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
