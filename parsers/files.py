"""The one place that opens input: decompression, size limit, encodings and line ends."""

import bz2
import codecs
import gzip
import zlib
from pathlib import Path

from netlist_mor.errors import InputError

MAX_BYTES = 2**31
_BLOCK = 2**24
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def format_suffix(path: Path) -> str:
    """The lower-case extension that tells the format: `.sp` for `big.SP.gz`."""
    suffix = path.suffix.lower()
    return Path(path.stem).suffix.lower() if suffix in (".gz", ".bz2") else suffix


def read_bytes(path: Path) -> bytes:
    """The contents of a file, decompressed if it is gzip or bzip2."""
    try:
        with path.open("rb") as raw:
            magic = raw.peek(10)[:10]
            stream = (
                gzip.GzipFile(fileobj=raw)
                if magic.startswith(b"\x1f\x8b")
                else bz2.BZ2File(raw)
                if magic.startswith(b"BZh") and magic[4:] == b"1AY&SY"
                else raw
            )
            blocks: list[bytes] = []
            while block := stream.read(_BLOCK):
                blocks.append(block)
                if len(blocks) * _BLOCK > MAX_BYTES:
                    raise InputError(f"the file holds more than {MAX_BYTES >> 30} GiB", path)
            return b"".join(blocks)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}", path) from None


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)


def decode(data: bytes, path: Path) -> str:
    """The text in `data`, each line ended by a newline."""
    text = _characters(data, path)
    if "\0" in text:
        raise InputError("this is not a text file", path, text.count("\n", 0, text.index("\0")) + 1)
    return tidy(text)


def tidy(text: str) -> str:
    """`text` with plain line ends and blanks."""
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\xa0", " ").replace("\ufeff", "").rstrip("\x1a")
    return text if text.endswith("\n") else text + "\n"


def _characters(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and len(data) > 1 and (data[0] == 0) != (data[1] == 0):
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"  # LTspice writes no mark
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"starts as {encoding.upper()} text, but is not", path, 1) from None
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return data.decode("latin-1")
