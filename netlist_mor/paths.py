"""What the name of a file tells: its format, or that it is no file at all."""

import os
import re
from pathlib import Path

StrPath = str | os.PathLike[str]

STANDARD_INPUT = Path("<stdin>")

TOUCHSTONE_SUFFIX = re.compile(r"\.(?:ts|snp|([syzhg])(\d{1,9})p)")


def format_suffix(path: Path) -> str:
    """The lower-case extension that tells the format: `.sp` for `big.SP.gz`."""
    suffix = path.suffix.lower()
    return Path(path.stem).suffix.lower() if suffix in (".gz", ".bz2") else suffix


def is_touchstone(path: Path) -> bool:
    return TOUCHSTONE_SUFFIX.fullmatch(format_suffix(path)) is not None


def is_spectre(path: Path) -> bool:
    return format_suffix(path) == ".scs"


def is_null_device(path: StrPath) -> bool:
    """`/dev/null`, or `NUL` on Windows, where it cannot be resolved or compared as a file can."""
    return os.path.normcase(path) == os.path.normcase(os.devnull)
