"""The one place that writes: whole or not at all, and never over an input."""

import bz2
import gzip
import os
import secrets
import shutil
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from netlist_mor.errors import InputError
from netlist_mor.netlist.text import Text
from netlist_mor.paths import STANDARD_INPUT, is_null_device


def check_target(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse early what `write_atomically` could not do, or must not.

    Only a trial tells whether a folder takes a file: its permissions say nothing of mounts, nor on Windows.
    """
    if is_null_device(path):
        return
    try:
        if path.is_dir():
            raise InputError("is a folder, not a file to write", path)
        if not path.parent.is_dir():
            raise InputError(f"cannot be written: there is no folder {path.parent}", path)
        if path.exists() and any(_is_same_file(path, source) for source in inputs):
            raise InputError("is an input of this run, and is not written over", path)
        if _is_stream(path):
            return
        if path.exists() and sys.platform == "win32":  # it replaces no file that is read-only or locked
            path.open("r+b").close()
        draft = _draft_of(path.resolve())
        try:
            draft.touch(exist_ok=False)
        finally:
            _discard(draft)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None


def write_atomically(path: Path, data: Text | str | bytes) -> None:
    """Write beside `path`, then rename. A name ending in .gz or .bz2 is compressed."""
    if is_null_device(path):
        return
    data = Text(data) if isinstance(data, str) else data
    payload = data.encoded() if isinstance(data, Text) else data
    if path.suffix.lower() in (".gz", ".bz2"):
        payload = gzip.compress(payload, mtime=0) if path.suffix.lower() == ".gz" else bz2.compress(payload)
    try:
        if _is_stream(path):
            path.write_bytes(payload)
        else:
            _replace(path.resolve(), payload)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None


def _replace(target: Path, payload: bytes) -> None:
    draft = _draft_of(target)
    try:
        with draft.open("xb") as file:
            file.write(payload)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        _discard(draft)


def _draft_of(target: Path) -> Path:
    return target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.tmp")


def _discard(draft: Path) -> None:
    with suppress(OSError):
        draft.unlink()


def _is_stream(path: Path) -> bool:
    """A pipe or a device, which must not be replaced."""
    return path.exists() and not path.is_file()


def _is_same_file(path: Path, source: Path) -> bool:
    if source != STANDARD_INPUT:
        return source.exists() and path.samefile(source)
    try:
        return path.is_file() and os.path.samestat(path.stat(), os.fstat(sys.stdin.fileno()))
    except (OSError, ValueError):  # it is closed, or is no file
        return False
