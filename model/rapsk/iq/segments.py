"""Samples that lie in runs between headers, beside other channels, or with some of them lost."""

import bisect
from array import array
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rapsk.errors import RapskError
from rapsk.iq.formats import nominal_gain
from rapsk.iq.sources import Parts, Source
from rapsk.profile import SYMBOLS

_LOST = -1  # in place of an offset
_BYTES_AT_ONCE = 1 << 23
# Zeros that stand in for lost samples, before further gaps are shortened and before that ends too.
_FILLED_WHOLE, _MOST_FILLED = 1000 * SYMBOLS, 20_000 * SYMBOLS
_GAPS_NAMED = 5


@dataclass(frozen=True)
class Interleaving:
    """A sample of every channel takes `values` of type `part`. I is at `first`, and Q follows.

    If they are not stored so, `decode` makes them from a sample's `stored_bytes`.
    """

    part: np.dtype
    values: int = 2
    first: int = 0
    decode: Callable[[bytes], NDArray[Any]] | None = None
    stored_bytes: int | None = None

    @property
    def sample_bytes(self) -> int:
        return self.stored_bytes or self.values * self.part.itemsize

    def pairs(self, data: bytes) -> NDArray[Any]:
        values = self.decode(data) if self.decode else np.frombuffer(data, self.part)
        return values.reshape(-1, self.values)[:, self.first : self.first + 2]


class Segments:
    """Told a file's runs and gaps in order. A gap reads as zeros, so frames keep their places."""

    def __init__(self, path: Path, interleaving: Interleaving) -> None:
        self._path, self._interleaving = path, interleaving
        self._offsets, self._starts = array("q"), array("q", [0])
        self._notes: list[str] = []
        self._gaps = self._filled = 0

    @property
    def size(self) -> int:
        return self._starts[-1]

    def add_run(self, offset: int, count: int) -> None:
        if count > 0:
            self._offsets.append(offset)
            self._starts.append(self.size + count)

    def add_gap(self, count: int, evidence: str) -> None:
        note = f"{count} samples are lost at sample {self.size}, says {evidence}"
        if self._filled + count > _FILLED_WHOLE:
            count = min(count, count % SYMBOLS + SYMBOLS)
            note += f": {count} zeros stand in, which is whole frames fewer"
        else:
            note += ": zeros stand in"
        self._gaps, self._filled = self._gaps + 1, self._filled + count
        if self._filled > max(_MOST_FILLED, 2 * (self.size - self._filled)):
            raise RapskError(f"{evidence} tells of over {_MOST_FILLED} lost samples: mend it")
        self._notes += [note] * (self._gaps <= _GAPS_NAMED)
        self.add_run(_LOST, count)

    def source(self, gain: float | None = None) -> Source:
        if self.size == self._filled:
            raise RapskError("holds no samples")
        more = [f"{self._gaps} gaps in all, filled by {self._filled} zeros"]
        notes = (*self._notes, *more * (self._gaps > _GAPS_NAMED))
        gain = nominal_gain(self._interleaving.part) if gain is None else gain
        return Source(self._read, gain, warnings=notes, size=self.size)

    def _read(self, start: int, stop: int) -> Parts:
        part, width = self._interleaving.part, self._interleaving.sample_bytes
        silence = 1 << 8 * part.itemsize - 1 if part.kind == "u" else 0
        pairs, at = np.full((stop - start, 2), silence, part), start
        with self._path.open("rb") as file:
            while at < stop:
                run = bisect.bisect(self._starts, at) - 1
                end = min(stop, self._starts[run + 1], at + max(1, _BYTES_AT_ONCE // width))
                if self._offsets[run] != _LOST:
                    file.seek(self._offsets[run] + (at - self._starts[run]) * width)
                    if len(data := file.read((end - at) * width)) < (end - at) * width:
                        raise RapskError(f"{self._path} has shrunk while it was read")
                    pairs[at - start : end - start] = self._interleaving.pairs(data)
                at = end
        return pairs[:, 0], pairs[:, 1]
