"""The one place that opens input: decompression, size limit, encodings and line ends."""

import bz2
import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

from netlist_mor.errors import InputError
from netlist_mor.netlist.cards import Netlist
from netlist_mor.netlist.dialects import subcircuit_name
from netlist_mor.netlist.spef import Spef
from netlist_mor.netlist.text import ASCII, Encoding, Text
from netlist_mor.paths import STANDARD_INPUT, format_suffix
from netlist_mor.systems.descriptor import Descriptor
from netlist_mor.systems.macromodel import Macromodel
from netlist_mor.systems.samples import Samples

MAX_BYTES = 2**31
_BLOCK = 2**24
_ALWAYS_UNPACKED, _MAX_RATIO = 2**26, 200
_MARKED = ("utf-32-le", "utf-32-be", "utf-8", "utf-16-le", "utf-16-be")
_LINE_END = re.compile(r"\r\n?|\n")
_CARD_WITH_NO_BREAK_SPACE = re.compile(r"(?m)^(?!\* ).*\xa0.*")
_ENCRYPTED = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?:<Binary File>|\* LTspice Encrypted File)")


class EncryptedError(InputError):
    """The whole file is."""


def check_size(size: int, packed: int | None, path: Path) -> None:
    """Real files pack by a factor of 5 to 50. One that packs far better would only fill the memory."""
    if size > MAX_BYTES:
        raise InputError(f"the file holds more than {MAX_BYTES >> 30} GiB", path)
    if packed and size > max(_ALWAYS_UNPACKED, _MAX_RATIO * packed):
        raise InputError(
            f"the file unpacks to over {_MAX_RATIO} times its size; if that is right, unpack it first", path
        )


def read_bytes(path: Path) -> bytes:
    """The contents of a file, or of `STANDARD_INPUT`, decompressed if it is gzip or bzip2."""
    try:
        with nullcontext(sys.stdin.buffer) if path is STANDARD_INPUT else path.open("rb") as file:
            with suppress(io.UnsupportedOperation):  # a stream in memory
                check_size(os.fstat(file.fileno()).st_size, None, path)
            data = _read_all(file, path, lambda: None)
        packed = io.BytesIO(data)
        if data.startswith(b"\x1f\x8b"):
            return _read_all(gzip.GzipFile(fileobj=packed), path, packed.tell)
        if data.startswith(b"BZh") and data[4:10] == b"1AY&SY":
            return _read_all(bz2.BZ2File(packed), path, packed.tell)
        return data
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}", path) from None


def _read_all(stream: BinaryIO | io.BufferedIOBase, path: Path, packed: Callable[[], int | None]) -> bytes:
    blocks: list[bytes] = []
    while block := stream.read(_BLOCK):
        blocks.append(block)
        check_size(sum(map(len, blocks)), packed(), path)
    return b"".join(blocks)


def read_text(path: Path) -> str:
    """The contents of a text file, with each line ended by a newline."""
    return read_encoded(path).content


def read_encoded(path: Path) -> Text:
    """The contents of a text file, and how they are stored. The first line end stands for all."""
    data = read_bytes(path)
    if _ENCRYPTED.match(data):
        raise EncryptedError("the file is encrypted; only its simulator reads it", path, 1)
    text, codec = _characters(data, path)
    if "\0" in text and "\0" in (text := re.sub("\x1a[\0\x1a]*$", "", text)):
        raise InputError("this is not a text file", path, text.count("\n", 0, text.index("\0")) + 1)
    end = _LINE_END.search(text)
    newline = "\n" if end is None else "\r\n" if text.startswith("\r\r\n", end.start()) else end[0]
    return Text(tidy(text), Encoding(codec, text.startswith("\ufeff"), newline))


def tidy(text: str) -> str:
    """`text` with plain line ends and blanks."""
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").replace("\x1a", "")
    if "\xa0" in text:  # in a comment, it may be half a character of another code page
        text = _CARD_WITH_NO_BREAK_SPACE.sub(lambda card: card[0].replace("\xa0", " "), text)
    return text if text.endswith("\n") else text + "\n"


def _characters(data: bytes, path: Path) -> tuple[str, str]:
    """The decoded text, with any byte order mark, and its codec."""
    codec = next((name for name in _MARKED if data.startswith("\ufeff".encode(name))), None)
    if codec is None and len(data) > 1 and (data[0] == 0) != (data[1] == 0):
        codec = "utf-16-be" if data[0] == 0 else "utf-16-le"  # LTspice writes no mark
    for name in [codec] if codec else [ASCII, "utf-8", "cp1252", "latin-1"]:
        with suppress(UnicodeDecodeError):
            return data.decode(name), name
    raise InputError(f"starts as {str(codec).upper()} text, but is not", path, 1)


@dataclass(frozen=True)
class Input:
    """`files` holds all that was read, which must not be written over."""

    data: Netlist | Descriptor | Macromodel | Samples | Spef | Mapping[str, Any]
    name: str
    files: tuple[Path, ...] = ()
    is_spef: bool = False
    """Also once `data` is its subcircuit."""

    @property
    def origin(self) -> Path | None:
        return self.files[0] if self.files else None


@dataclass(frozen=True)
class OpenFile:
    """What a reader gets. With `expect_samples`, text whose name tells no format is taken for Touchstone."""

    path: Path
    dialect: str | None = None
    expect_samples: bool = False

    @property
    def suffix(self) -> str:
        return format_suffix(self.path)

    @cached_property
    def encoded(self) -> Text:
        return read_encoded(self.path)

    @property
    def text(self) -> str:
        return self.encoded.content

    def holds(self, data: Netlist | Descriptor | Macromodel | Samples | Spef, *files: Path) -> Input:
        """`data`, named after the file. `files` are all that were read, if that is more than this one."""
        name = self.path.name[: self.path.name.lower().rfind(self.suffix)] if self.suffix else self.path.name
        name = "model" if self.path is STANDARD_INPUT else subcircuit_name(name)
        return Input(data, name, files or (self.path,), isinstance(data, Spef))
