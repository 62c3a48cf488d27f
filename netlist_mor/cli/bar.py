"""The progress bar."""

import time
from typing import TextIO

_DELAY = 1.0
_WIDTH = 24


class Bar:
    """A `Progress` that draws on a terminal, once the work has taken a second."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._start = time.monotonic()
        self._next = self._start + _DELAY
        self._stage: str | None = None

    def __call__(self, stage: str, share: float) -> None:
        now = time.monotonic()
        if now < self._next and self._stage in (None, stage):
            return
        self._stage, self._next = stage, now + 0.1
        filled = round(_WIDTH * min(1.0, share))
        self._stream.write(f"\r\x1b[K[{'#' * filled:.<{_WIDTH}}] {stage}, {now - self._start:.0f} s")
        self._stream.flush()

    def clear(self) -> None:
        if self._stage is not None:
            self._stream.write("\r\x1b[K")
            self._stream.flush()
