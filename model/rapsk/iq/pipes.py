"""Raw samples from a pipe, as they arrive."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from io import BufferedReader
from pathlib import Path
from typing import Any, cast

import numpy as np

from rapsk.base.arrays import Complexes
from rapsk.errors import RapskError, require_integer
from rapsk.iq.capture import as_complex, not_finite
from rapsk.iq.formats import nominal_gain, part_type, raw_format
from rapsk.iq.raw_types import wrong_type

STANDARD_STREAM = Path("-")
_PROBED_BYTES = 1 << 17


class Pipe:
    """As much of a `Capture` as can be known without waiting for its end."""

    def __init__(
        self, path: Path, file: BufferedReader, datatype: str, skip: int, swap: bool, conj: bool
    ) -> None:
        self.path, self.skip, self.paths = path, skip, (path,)
        self.metadata: Mapping[str, Any] = {}
        self.warnings: tuple[str, ...] = ()
        self.misread: str | None = None
        self._file, self._part, self._order = file, part_type(datatype), (swap, conj)
        self.nominal_gain = nominal_gain(self._part)

    def blocks(self, size: int, narrow: bool = False) -> Iterator[Complexes]:
        """Whatever has arrived, up to `size` samples at a time."""
        width, rest, count = 2 * self._part.itemsize, b"", 0
        head = b""
        while data := self._file.read1(size * width):
            if len(head) < _PROBED_BYTES:
                head += data[: _PROBED_BYTES - len(head)]
                self.misread = wrong_type(head, self._part)
            data = rest + data
            whole = len(data) // width
            pairs, rest = np.frombuffer(data, self._part, 2 * whole), data[whole * width :]
            first = min(max(self.skip - count, 0), whole)
            i, q = pairs[2 * first :: 2], pairs[2 * first + 1 :: 2]
            samples = as_complex(i, q, *self._order, narrow)
            if not np.isfinite(samples).all():
                raise not_finite(self.path, samples, count + first, self.misread)
            count += whole
            yield samples
        if not count:
            raise RapskError(f"{self.path} is empty")
        if rest:
            self.warnings = (f"{self.path}: ends {len(rest)} bytes into a sample",)


def is_raw_pipe(path: Path, format: str | None) -> bool:
    """Whether it is a pipe that can be read as it arrives. Other formats need all of a file."""
    if path == STANDARD_STREAM and not raw_format(path, format):
        raise RapskError("standard input takes raw samples: give --format, such as cf32 or cs16")
    stream = path == STANDARD_STREAM or (path.exists() and not (path.is_file() or path.is_dir()))
    return stream and raw_format(path, format) is not None


@contextmanager
def open_pipe(
    path: Path, format: str | None, skip: int = 0, *, swap_iq: bool = False, conjugate: bool = False
) -> Iterator[Pipe]:
    """`-` is standard input."""
    datatype, skip = raw_format(path, format), require_integer("skip", skip, 0, 2**53)
    if not datatype:
        raise RapskError(f"{path}: only raw samples can be read as they arrive: give --format")
    with nullcontext(sys.stdin.buffer) if path == STANDARD_STREAM else path.open("rb") as file:
        yield Pipe(path, cast(BufferedReader, file), datatype, skip, swap_iq, conjugate)
