"""Files for Verilog's `$readmemh` and `$readmemb`: a word holds I and Q, or they take turns."""

import itertools
import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from rapsk.errors import RapskError
from rapsk.iq.fpga.words import Coding, Radix, is_unknown, looks_like_words, stride_of
from rapsk.iq.hints import Hints
from rapsk.iq.text_lines import Line, quote

_SUFFIXES = (".hex", ".mem", ".memh", ".memb", ".vmem")
_COMMENT = re.compile(r"(//|/\*|\*/)")
_TELLING_WORDS = 4000
_LONGEST_MANIFEST = 1 << 26
_WIDEST_LONE_VALUE = 12  # bits: two values in so few would be of no use


def is_memory_file(path: Path, examples: Sequence[str], hints: Hints) -> bool:
    """Whether it is a run of words, and not a table with a column for I and one for Q."""
    rows = [re.split(r"//|/\*", text)[0].split() for text in examples[len(examples) // 2 :]]
    words = [word for row in rows for word in row if word[0] != "@"]
    addressed = any(text.lstrip().startswith("@") for text in examples)
    if not words or re.search(r"[,;|]", "".join(words)):
        return False
    if not addressed and max(map(len, rows)) not in (1, 4, 8, 16, 32):
        return False
    named = path.suffix.lower() in _SUFFIXES
    if max(map(len, rows)) == 1 or addressed:
        return named or addressed or hints.tell_of_words or looks_like_words(words)
    return named or (looks_like_words(words) and len({*map(len, words)}) == 1)


class MemoryFile:
    """`lines` gives the file's lines from the first, each time that it is called."""

    def __init__(self, path: Path, lines: Callable[[], Iterator[Line]], hints: Hints) -> None:
        self._lines, self.notes = lines, list[str]()
        hints.chosen_channel(1)
        if hints.columns:
            raise RapskError("is a run of words, and has no --columns")
        known = (word for _, word in self._words() if not is_unknown(word))
        begun = itertools.dropwhile(lambda word: not word.strip("0_"), known)
        words = list(itertools.islice(begun, _TELLING_WORDS))
        if not words:
            raise RapskError("holds no samples but zeros")
        is_hex = path.suffix.lower() in _SUFFIXES and not set("".join(words)) <= set("01_")
        ours = None if hints.tell_of_words else _our_coding(path)
        self._radix = Radix.of(words, hints.radix or ("hex" if is_hex or ours else None))
        values = []
        for word in words:
            with suppress(ValueError):  # it is named by its line later
                values.append(self._radix.value(word))
        if not values:
            raise RapskError(f"its words are not in {self._radix.name}: give --radix")
        self.coding = ours or self._coding(values, hints)
        self.notes += self.coding.notes(hints)

    def samples(self) -> Iterator[complex]:
        """Unknown words may fill the memory before and after them."""
        stray, pending, begun = None, list[float](), False
        for line, word in self._words():
            try:
                pending.append(self._radix.value(word))
                whole = self.coding.stride or len(pending) == 2
                sample = self.coding.sample(*pending) if whole else None
            except (ValueError, OverflowError):
                stray = stray or (line if begun or not is_unknown(word) else None)
                pending.clear()
                continue
            if stray:
                raise RapskError(
                    f"{quote(stray)} is not a word in {self._radix.name} with values of "
                    f"{self.coding.width} bits (see --radix and --width)"
                )
            begun = True
            if sample is not None:
                pending.clear()
                yield sample
        self.notes += [f"ignored the end, from {quote(stray)}"] if stray else []
        self.notes += ["ends in an I with no Q"] * len(pending)

    def _coding(self, values: list[float], hints: Hints) -> Coding:
        bits = self._radix.bits or int(max(map(abs, values))).bit_length()
        if hints.width:
            stride = stride_of(bits, hints.width) if 2 * hints.width <= bits else None
            return Coding.of(values, None, stride, hints)
        if self._radix.name == "signed":
            return Coding(None)
        # TLAST, or the like, is a top bit that is seldom set.
        flagged = bits // 8 * 8
        above = [int(value) >> flagged for value in values]
        if flagged < bits and max(above) <= 1 and sum(above) < len(above) / 20:
            bits = flagged
        if bits <= _WIDEST_LONE_VALUE:
            return Coding.of(values, None, None, hints)
        if bits in (24, 32, 48, 64) or (
            self._radix.name == "binary" and bits > 18 and bits % 2 == 0
        ):
            return Coding.of(values, None, bits // 2, hints)
        raise RapskError(
            f"cannot tell what its words of {bits} bits hold: give the bits of I or of Q as "
            f"--width, such as {bits // 2} if a word has both, or {bits} if they take turns"
        )

    def _words(self) -> Iterator[tuple[Line, str]]:
        """With the line of each. An address must be the next word's own."""
        in_comment, address = False, None
        for line in self._lines():
            text = line[1]
            if in_comment or "/" in text:
                text, in_comment = _without_comments(text, in_comment)
            for word in text.split():
                if word[0] != "@":
                    address = (address or 0) + 1
                    yield line, word
                    continue
                try:
                    given = int(word[1:], 16)
                except ValueError:
                    raise RapskError(f"{quote(line)} has no address in hex") from None
                if address not in (None, given):
                    raise RapskError(f"{quote(line)} leaves a hole: @{address:x} is due")
                address = given


def _without_comments(text: str, in_comment: bool) -> tuple[str, bool]:
    kept = []
    for piece in _COMMENT.split(text):
        if in_comment:
            in_comment = piece != "*/"
        elif piece == "//":
            break
        elif piece == "/*":
            in_comment = True
        else:
            kept.append(piece)
    return " ".join(kept), in_comment


def _our_coding(path: Path) -> Coding | None:
    """From the manifest of the vector set that the file is in, if it is in one."""
    manifest = path.with_name("manifest.json")
    try:
        if manifest.stat().st_size > _LONGEST_MANIFEST:
            return None
        entries = json.loads(manifest.read_bytes())
        (entry,) = (e for e in entries["files"] + entries["tables"] if e["path"] == path.name)
        fields = {field["name"]: field for field in entry["fields"]}
        if "i" in fields and "q" in fields:
            width, stride = int(fields["i"]["width"]), int(fields["q"]["offset"])
            usual = fields["i"]["offset"] == 0 and 2 <= width <= stride <= 32
            return Coding(width, stride) if usual else None
        names = ", ".join(fields)
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return None
    raise RapskError(
        f"holds {names}, says its manifest: name a file of I and Q, like receiver_i.hex"
    )
