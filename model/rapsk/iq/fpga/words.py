"""Numbers that stand for a bus's bits: their radix, their width and their sign."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rapsk.errors import RapskError
from rapsk.iq.hints import WIDEST_WORD, Hints

_BASES = {"hex": 16, "binary": 2, "octal": 8, "unsigned": 10}
# As C, Verilog and SignalTap mark a radix. `0b1` and `1b` may be hex, so all cells must agree.
_MARKS = {
    "hex": re.compile(r"(?i)(?:0x|\d*'?s?h)([\da-f_]+)|([\da-f_]+)h"),
    "binary": re.compile(r"(?i)(?:0b|\d*'s?b)([01_]+)|([01_]+)b"),
    "octal": re.compile(r"(?i)(?:0o|\d*'?s?o)([0-7_]+)|([0-7_]+)o"),
    "unsigned": re.compile(r"(?i)\d*'s?d([\d_]+)()"),
}
_HEX = re.compile(r"(?i)[\da-f_]+")
_UNKNOWN = re.compile(r"(?i)(0x|\d*'[hbod])?+[\da-f_]*[xzu?][\da-fxzu?_]*h?")
_LONGEST_CELL = 600
# So many values would show a letter if they were hex, and an 8 or a 9 if they were decimal.
_ENOUGH_VALUES = 40
# A signal's mean size as a share of full scale, above which its top bit must be inverted.
_OFFSET_BINARY_SIZE = 0.65


def is_unknown(cell: str) -> bool:
    """Whether it has X or Z bits."""
    return len(cell) < _LONGEST_CELL and bool(_UNKNOWN.fullmatch(cell))


def looks_like_words(cells: Sequence[str]) -> bool:
    """Whether these can be nothing but hex or binary.

    >>> [looks_like_words(c.split()) for c in ("0a3 7ff", "0x10 0x20", "1e5 12", "000101 111000")]
    [True, True, False, True]
    """
    cells = [cell for cell in cells if not is_unknown(cell)]
    if not cells or any(all(map(mark.fullmatch, cells)) for mark in _MARKS.values()):
        return bool(cells)
    text = "".join(cells)
    if not all(map(_HEX.fullmatch, cells)):
        return False
    # D and E also mark exponents.
    padded_bits = set(text) == {"0", "1"} and len({*map(len, cells)}) == 1 and len(cells[0]) > 5
    return padded_bits or bool(re.search("(?i)[abcf]", text))


@dataclass(frozen=True)
class Radix:
    """`bits` are those that the longest cell's digits hold, or None for decimals."""

    name: str
    marked: bool
    bits: int | None

    @classmethod
    def of(cls, cells: Sequence[str], stated: str | None) -> "Radix":
        """`cells` have no unknown bits. Without a `stated` radix, they have to show it."""
        marks = [name for name, mark in _MARKS.items() if all(map(mark.fullmatch, cells))]
        marks = [name for name in marks if stated in (None, name)]
        digits = [_digits(cell, marks[0]) if marks else cell for cell in cells]
        name = marks[0] if marks else stated or _radix_of(digits)
        longest = max(len(cell.replace("_", "")) for cell in digits)
        a_digit = {"hex": 4, "binary": 1, "octal": 3}.get(name)
        return cls(name, bool(marks), a_digit and a_digit * longest)

    def value(self, cell: str) -> float:
        """Raises ValueError if the cell is not in this radix."""
        if self.name == "signed":
            if not math.isfinite(number := float(cell)):
                raise ValueError
            return int(cell) if cell.lstrip("+-").isdecimal() else number
        if self.marked:
            cell = _digits(cell, self.name)
        if len(cell) > _LONGEST_CELL or not _HEX.fullmatch(cell):
            raise ValueError
        return int(cell.replace("_", ""), _BASES[self.name])


def _digits(cell: str, radix: str) -> str:
    found = _MARKS[radix].fullmatch(cell)
    return (found[1] or found[2]) if found else cell


def _radix_of(cells: Sequence[str]) -> str:
    # A damaged cell is named by its line later, and must not hide what the others show.
    hexadecimal = [cell for cell in cells if _HEX.fullmatch(cell)]
    if sum(cell[:1] == "-" for cell in cells) > len(cells) / 20 or not hexadecimal:
        return "signed"
    digits, enough = set("".join(hexadecimal)) - {"_"}, len(set(cells)) >= _ENOUGH_VALUES
    if not digits <= set("0123456789"):
        return "hex"
    if digits <= {"0", "1"} and max(map(len, hexadecimal)) > 5:
        return "binary"
    if enough:
        return "unsigned" if digits & {"8", "9"} else "octal"
    raise RapskError("its digits do not show their radix: give --radix, such as hex or unsigned")


@dataclass(frozen=True)
class Coding:
    """Values of `width` bits. With a `stride`, a word has I at bit 0 and Q at that bit."""

    width: int | None  # None for signed decimals of any size
    stride: int | None = None
    offset_binary: bool = False

    @classmethod
    def of(
        cls, values: Sequence[float], width: int | None, stride: int | None, hints: Hints
    ) -> "Coding":
        """`values` are the first. They show a width that is not known, by their sign bits."""
        if stride is not None:
            values = [half for word in values for half in _halves(word, stride)]
        width = hints.width or width
        if min(values) < 0 or any(value != int(value) for value in values):
            return cls(width)
        if width is None:
            width = int(max(values)).bit_length()
            negative = np.mean([value >= 2 ** (width - 1) for value in values if value] or [0])
            if not (2 <= width <= WIDEST_WORD and 0.25 < negative < 0.75):
                raise RapskError("its values do not show how many bits they have: give --width")
        if width > WIDEST_WORD:
            raise RapskError(f"has values of {width} bits: give those of I or of Q as --width")
        offset_binary = hints.offset_binary
        if offset_binary is None:
            # Offset binary has a signal in the middle of its range; two's complement, at the ends.
            half = 2 ** (width - 1)
            from_middle = np.abs([value % (2 * half) / half - 1 for value in values if value])
            offset_binary = from_middle.size > 0 and 1 - from_middle.mean() > _OFFSET_BINARY_SIZE
        return cls(width, stride, bool(offset_binary))

    @property
    def nominal_gain(self) -> float:
        return 1.0 if self.width is None else 2.0 ** (2 - self.width)

    def notes(self, hints: Hints) -> tuple[str, ...]:
        guessed = self.offset_binary and hints.offset_binary is None
        return ("its values are read as offset binary (see --twos-complement)",) * guessed

    def sample(self, *values: float) -> complex:
        """From I and Q, or from one word. Raises ValueError if a value has too many bits."""
        if self.stride is not None:
            values = _halves(values[0], self.stride)
        return complex(self._signed(values[0]), self._signed(values[1]))

    def _signed(self, value: float) -> float:
        if self.width is None or value < 0:
            return value
        half = 1 << self.width - 1
        if value >= 2 * half:
            # Only a negative number's extension may lie above its width.
            above = int(value) >> self.width - 1
            if above & above + 1 or self.offset_binary:
                raise ValueError
            value = int(value) % (2 * half)
        return value - half if self.offset_binary else value - 2 * half * (value >= half)


def _halves(word: float, stride: int) -> tuple[int, int]:
    mask = (1 << stride) - 1
    return int(word) & mask, int(word) >> stride & mask


def stride_of(word_bits: int, width: int | None) -> int:
    """Where Q begins in a word that holds I and Q. Each is in whole bytes if there is room.

    >>> stride_of(36, 12), stride_of(24, 12), stride_of(28, 14), stride_of(24, None)
    (16, 12, 14, 12)
    """
    if width is None:
        return word_bits // 2
    if 2 * width > word_bits:
        raise RapskError(f"its words of {word_bits} bits cannot hold I and Q of --width {width}")
    roomy = (32, 16, 8 * math.ceil(width / 8))
    return next((bits for bits in roomy if width <= bits <= word_bits // 2), width)
