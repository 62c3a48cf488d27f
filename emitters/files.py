"""The one place that writes: whole or not at all, and never over an input."""

import bz2
import gzip
import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

from netlist_mor.errors import InputError


def check_target(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse early what `write_atomically` could not do, or must not."""
    try:
        if path.is_dir():
            raise InputError("is a folder, not a file to write", path)
        if not path.parent.is_dir():
            raise InputError(f"cannot be written: there is no folder {path.parent}", path)
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError("is an input of this run, and is not written over", path)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None


def write_atomically(path: Path, data: str | bytes) -> None:
    """Write beside `path`, then rename. A name ending in .gz or .bz2 is compressed."""
    payload = data.encode("utf-8", "replace") if isinstance(data, str) else data
    if path.suffix.lower() in (".gz", ".bz2"):
        payload = gzip.compress(payload, mtime=0) if path.suffix.lower() == ".gz" else bz2.compress(payload)
    target = path.resolve()
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            path.write_bytes(payload)
            return
        with draft.open("xb") as file:
            file.write(payload)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None
    finally:
        draft.unlink(missing_ok=True)
