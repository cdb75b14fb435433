"""Samples as text, from a spreadsheet, an instrument, MATLAB, pandas or an FPGA's tools."""

import dataclasses
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from rapsk.base.text_files import open_text
from rapsk.errors import RapskError
from rapsk.iq.fpga.analyser import WordTable, is_table_of_words
from rapsk.iq.fpga.memory import MemoryFile, is_memory_file
from rapsk.iq.hints import NO_HINTS, Hints
from rapsk.iq.sources import Source, raw_source, split_array
from rapsk.iq.text_layout import Layout, Notation, find_layout, find_notation, numbers_columns
from rapsk.iq.text_lines import Line, content, quote
from rapsk.profile import SYMBOLS

_HEAD_LINES = 400
_LINES_AT_ONCE = 4096
_ENDS_IN_ZERO = re.compile(r"(^|[\s,;])0+$")
_WIDEST_TABLE = 64  # longer rows are themselves runs of samples
_PARSED = np.dtype("<c16")
# Beside numbers no larger than this, a first row of 0 and 1 is just another sample.
_SMALL_COUNT = 8


def text_source(
    path: Path, scratch: Path, progress: Callable[[int], None] | None, hints: Hints = NO_HINTS
) -> Source:
    """Converts the text into a raw file in `scratch`."""
    with open_text(path) as file:

        def lines(titles: bool = True) -> Iterator[Line]:
            file.seek(0)
            return content(file, titles)

        # Leading silence does not show how numbers are written.
        telling = (text[:1000] for _, text in lines() if not _ENDS_IN_ZERO.search(text[-40:]))
        examples = list(itertools.islice(telling, _HEAD_LINES))
        head = list(itertools.islice(lines(), _HEAD_LINES))
        words: MemoryFile | WordTable
        if is_memory_file(path, examples, hints):
            words = MemoryFile(path, lambda: lines(titles=False), hints)
        elif hints.tell_of_words or is_table_of_words(head, examples):
            words = WordTable(head, lines, hints)
        else:
            return _plain_source(head, examples, lines(), hints, scratch / "parsed", progress)
        _store(words.samples(), scratch / "parsed", progress)
    gain, notes = words.coding.nominal_gain, tuple(words.notes)
    return Source(raw_source(scratch / "parsed", "cf64_le").parts, gain, warnings=notes)


def _store(samples: Iterator[complex], path: Path, progress: Callable[[int], None] | None) -> None:
    with path.open("wb") as parsed:
        while batch := list(itertools.islice(samples, _LINES_AT_ONCE)):
            parsed.write(np.array(batch, _PARSED).tobytes())
            if progress:
                progress(len(batch))


def _plain_source(
    head: list[Line],
    examples: list[str],
    lines: Iterator[Line],
    hints: Hints,
    parsed: Path,
    progress: Callable[[int], None] | None,
) -> Source:
    """Of decimal numbers."""
    hints.chosen_channel(1)
    notation = find_notation(examples + [text[:1000] for _, text in head[-20:]])
    if len(notation.cells(head[-1][1])) > _WIDEST_TABLE:
        parts = split_array(_matrix(lines, notation))
        return Source(lambda: parts)
    layout = find_layout([text for _, text in head], notation, hints.columns)
    rows = _Rows(layout, titles={text for _, text in head[: layout.first_row]})
    _store(rows.samples(itertools.islice(lines, layout.first_row, None)), parsed, progress)
    notes = [f"ignored the end, from {quote(rows.stray)}"] if rows.stray else []
    count, first = parsed.stat().st_size // _PARSED.itemsize, np.fromfile(parsed, _PARSED, 8192)
    skipped = layout.may_be_headed and count % SYMBOLS != 0
    if skipped and count % SYMBOLS != 1:
        following = first[1:17].view(float)
        skipped = np.abs(following).max(initial=0) > _SMALL_COUNT or (following % 1).any()
        notes += [f"{quote(head[layout.first_row])} is taken for a header"] * bool(skipped)
    offset = _PARSED.itemsize * bool(skipped)
    source = raw_source(parsed, "cf64_le", offset, count * _PARSED.itemsize - offset)
    values = first.view(float)
    with np.errstate(invalid="ignore"):
        unsigned = values.any() and (values >= 0).all() and not (values % 1).any()
    misread = "its numbers are whole and never negative: if they are a bus's, give --radix unsigned"
    return Source(source.parts, warnings=tuple(notes), misread=misread if unsigned else None)


@dataclasses.dataclass
class _Rows:
    """A line that is no sample is an error, unless it repeats a title or no sample follows it."""

    layout: Layout
    titles: set[str]
    stray: Line | None = None

    def samples(self, lines: Iterable[Line]) -> Iterator[complex]:
        for line in lines:
            cells = self.layout.notation.cells(line[1])
            if self.layout.flags and self._is_invalid(cells):
                continue
            sample = self._sample(cells)
            if sample is None:
                if line[1] not in self.titles:
                    self.stray = self.stray or line
            elif self.stray:
                raise RapskError(f"{quote(self.stray)} is not a sample like the other lines")
            else:
                yield sample

    def _is_invalid(self, cells: list[str]) -> bool:
        flags = (cells[column] for column in self.layout.flags if column < len(cells))
        number = self.layout.notation.number
        return any(flag.strip().lower() == "false" or number(flag) == 0 for flag in flags)

    def _sample(self, cells: list[str]) -> complex | None:
        notation, columns = self.layout.notation, self.layout.columns
        if len(cells) <= max(columns):
            return None
        if any(notation.number(extra) is not None for extra in cells[self.layout.width :]):
            return None
        first = notation.number(cells[columns[0]])
        if len(columns) == 1:
            return first
        second = notation.number(cells[columns[1]])
        if isinstance(first, float) and isinstance(second, float):
            return complex(first, second)
        return None


def _matrix(lines: Iterable[Line], notation: Notation) -> np.ndarray:
    """Long rows: one of complex values, one a frame, or one of I above one of Q."""
    rows: list[np.ndarray] = []
    labels = 0  # the columns of pandas' index
    for number, text in lines:
        cells = notation.cells(text)
        if not rows and len(cells) <= _WIDEST_TABLE:
            continue
        if not rows and (found := numbers_columns(cells)) is not None:
            labels = found
            continue
        values = [notation.number(cell) for cell in cells[labels:]]
        if None in values:
            column = values.index(None) + labels
            raise RapskError(f"line {number}, value {column + 1}: {cells[column]!r} is no number")
        if rows and len(values) != rows[0].size:
            raise RapskError(f"line {number} has {len(values)} values, not {rows[0].size}")
        rows.append(np.array(values))
    return np.array(rows)
