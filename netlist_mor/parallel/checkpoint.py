"""Solves of the original, kept on disk, so that a run that was killed need not repeat them.

Each file is named by a digest of the matrices and the points that it answers, so a checkpoint of other work
is never taken up.
"""

import contextlib
import hashlib
import time
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from netlist_mor.arrays import Array
from netlist_mor.errors import InputError
from netlist_mor.paths import StrPath, is_null_device
from netlist_mor.version import VERSION

_PREFIX = "solves-"
_LONG_RUN = 30.0  # seconds; a shorter run is cheaper to repeat than to keep


def digest(*parts: object) -> str:
    """Of arrays, and of anything else by its text."""
    summary = hashlib.sha256(VERSION.encode())
    for part in parts:
        summary.update(
            np.ascontiguousarray(part).data if isinstance(part, np.ndarray) else repr(part).encode()
        )
    return summary.hexdigest()[:32]


class Checkpoint:
    """A folder that is written to once the run has lasted `after` seconds. Failing to write is no error."""

    def __init__(self, folder: Path, after: float) -> None:
        if folder.exists() and not folder.is_dir():
            raise InputError("is a file, but a checkpoint is a folder", folder)
        self.folder = folder
        self.resumed = 0
        """The number of results that were taken up."""
        self._start = time.monotonic() + after

    def load(self, key: Callable[[], str]) -> list[list[Array]] | None:
        """A `key` is slow to find, and most runs need none."""
        if not self.folder.is_dir():
            return None
        try:
            with np.load(self.folder / f"{_PREFIX}{key()}.npz", allow_pickle=False) as arrays:
                counts = enumerate(arrays["counts"].tolist())
                results = [[arrays[f"{item}_{k}"] for k in range(count)] for item, count in counts]
        except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
            return None
        self.resumed += len(results)
        return results

    def save(self, key: Callable[[], str], results: Sequence[Sequence[Array]]) -> None:
        if time.monotonic() < self._start:
            return
        arrays = {
            f"{item}_{k}": array for item, result in enumerate(results) for k, array in enumerate(result)
        }
        draft = self.folder / f"{_PREFIX}draft.npz"
        with contextlib.suppress(OSError):
            self.folder.mkdir(exist_ok=True)
            np.savez(draft, allow_pickle=False, counts=[len(result) for result in results], **arrays)
            draft.replace(self.folder / f"{_PREFIX}{key()}.npz")

    def remove(self) -> None:
        """Only our own files go."""
        with contextlib.suppress(OSError):
            for file in self.folder.glob(f"{_PREFIX}*.npz"):
                file.unlink()
            self.folder.rmdir()


def checkpoint_for(folder: StrPath | None, output: StrPath | None) -> Checkpoint | None:
    """In `folder` from the start; otherwise beside the output, once the run proves long."""
    if folder is not None:
        return Checkpoint(Path(folder), 0.0)
    if output is None or is_null_device(output):
        return None
    return Checkpoint(Path(f"{Path(output)}.checkpoint"), _LONG_RUN)
