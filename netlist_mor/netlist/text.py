"""Text with the encoding of its file, so that what passes through keeps its bytes."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

ASCII = "ascii"
"""The codec of a file that does not show which one its reader expects."""

_MICRO = re.compile(r"(?<=[\d.])[µμ]")


@dataclass(frozen=True)
class Encoding:
    """A codec of Python's, whether a byte order mark comes first, and what ends a line."""

    codec: str = ASCII
    has_mark: bool = False
    newline: str = "\n"

    @property
    def is_code_page(self) -> bool:
        return self.codec != ASCII and not self.codec.startswith("utf")

    @property
    def extends_ascii(self) -> bool:
        return self.is_code_page or self.codec == "utf-8"


@dataclass(frozen=True)
class Text:
    """Lines that each end with a newline, and how they are stored."""

    content: str
    encoding: Encoding = Encoding()

    def with_copies_from(self, others: Iterable[Encoding]) -> "Text":
        """For text that also holds lines of files in the encodings `others`.

        Plain ASCII takes on their codec. Where the codecs differ, the micro sign of a number becomes `u`,
        which reads the same in all of them.
        """
        others, encoding = [each for each in others if each.codec != ASCII], self.encoding
        if encoding.codec == ASCII:
            encoding = replace(encoding, codec=next((x.codec for x in others if x.extends_ascii), ASCII))
        is_mixed = any(each.codec != encoding.codec for each in others)
        return Text(_MICRO.sub("u", self.content) if is_mixed else self.content, encoding)

    def encoded(self) -> bytes:
        """What plain ASCII cannot hold is UTF-8. What a code page cannot hold is spelled by its number."""
        codec, newline = self.encoding.codec, self.encoding.newline
        content = "\ufeff" * self.encoding.has_mark + self.content.replace("\n", newline)
        return content.encode("utf-8" if codec == ASCII else codec, "backslashreplace")
