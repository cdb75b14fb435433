"""Text as editors and spreadsheets save it: any line ending, a byte-order mark, UTF-16."""

import codecs
import io
from pathlib import Path
from typing import TextIO

UNDECODABLE = "\N{REPLACEMENT CHARACTER}"
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def guess_encoding(head: bytes) -> str:
    """From a file's first bytes. UTF-16 without a mark shows by the zeros beside its ASCII."""
    for marks, encoding in _MARKS:
        if head.startswith(marks):
            return encoding
    for parity, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[parity::2].count(0) > len(head) / 4:
            return encoding
    return "utf-8-sig"


def open_text(path: Path) -> TextIO:
    """Bytes of some other code page read as `UNDECODABLE`: harmless in a comment or a title."""
    binary = path.open("rb")
    return io.TextIOWrapper(binary, guess_encoding(binary.peek()[:512]), errors="replace")
