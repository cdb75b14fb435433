"""The files of GNU Radio's File Meta Sink: segments of samples, each with a header.

A header is a serialised PMT dictionary, and then one of extras. Headers lie before their segments,
or together in a file whose name adds `.hdr`.
"""

import dataclasses
import math
import struct
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from rapsk.errors import RapskError
from rapsk.iq.formats import DETACHED, is_gnuradio_header, part_type
from rapsk.iq.hints import Hints
from rapsk.iq.recordings import SAMPLE_RATE_KEY
from rapsk.iq.segments import Interleaving, Segments
from rapsk.iq.sources import Source

_PARTS = ("i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8")  # by the header's `type`
_TRUE, _FALSE, _SYMBOL, _NULL, _PAIR, _DICT, _TUPLE = 0, 1, 2, 6, 7, 9, 12
_NUMBERS = {3: ">i", 4: ">d", 11: ">Q", 13: ">q"}
_HEADER_BYTES = 256  # more than the first dictionary takes
_LONGEST_GAP_SECONDS = 3600  # a longer step is a clock being set


class _Header(NamedTuple):
    length: int  # its own, with the extras
    data_bytes: int
    item_bytes: int
    type: int
    complex: bool
    rate: float
    seconds: int
    fraction: float


def gnuradio_source(path: Path, datatype: str | None, hints: Hints) -> Source:
    """`path` is either file. A `datatype` overrides the headers' own."""
    data, headers = path, path.with_name(path.name + DETACHED)
    if path.suffix.lower() == DETACHED:
        data, headers = path.with_suffix(""), path
        if not data.is_file():
            raise RapskError(f"{data.name}, which holds its samples, is missing")
    elif _header_at(path):
        headers = path
    elif not headers.is_file():
        raise RapskError(f"has no GNU Radio header, and {headers.name} is missing")
    size = data.stat().st_size
    with headers.open("rb") as file:
        first = _read_header(file, 0)
        interleaving = _interleaving(first, datatype, hints)
        segments, notes = Segments(data, interleaving), dict[str, None]()
        timed = _times_follow_the_rate(_walk(file, size, headers == data), interleaving)
        last, count = first, 0
        for header, start, length in _walk(file, size, headers == data):
            if header[2:5] != first[2:5]:
                raise RapskError(f"its samples change their type at sample {segments.size}")
            if header.rate != last.rate:
                notes[f"its sample rate changes, from {first.rate:g} at first"] = None
            elif timed and segments.size and (lost := _elapsed(last, header) - count) > 0:
                segments.add_gap(lost, "rx_time")
            if length != header.data_bytes:
                notes["its last header has a wrong length, as an interrupted sink leaves it"] = None
            last, count = header, length // interleaving.sample_bytes
            segments.add_run(start, count)
    source = segments.source()
    return dataclasses.replace(
        source,
        companions=(data, headers),
        metadata={SAMPLE_RATE_KEY: first.rate} if 0 < first.rate < math.inf else {},
        warnings=(*notes, *source.warnings),
    )


def _header_at(path: Path) -> bool:
    with path.open("rb") as file:
        return is_gnuradio_header(file.read(_HEADER_BYTES))


def _interleaving(header: _Header, datatype: str | None, hints: Hints) -> Interleaving:
    hints.chosen_channel(1)
    if datatype:
        return Interleaving(part_type(datatype))
    part = np.dtype(_PARTS[header.type])
    # An item may be a vector: of complex samples in time order, or of I and Q as two reals.
    values, spare = divmod(header.item_bytes, part.itemsize)
    if spare or not values or values % 2:
        raise RapskError(
            f"its header tells of {'complex' if header.complex else 'real'} items of "
            f"{header.item_bytes} bytes, made of {part.name}: if I and Q take turns, give "
            "--format, such as cs16"
        )
    return Interleaving(part)


def _walk(file: BinaryIO, size: int, inline: bool) -> Iterator[tuple[_Header, int, int]]:
    """Each header, with where its samples begin and their bytes. The data file has `size`."""
    header, at, start = _read_header(file, 0), 0, 0
    end = file.seek(0, 2)
    while True:
        at += header.length
        start = at if inline else start
        at += header.data_bytes * inline
        following = None
        if at < end:
            file.seek(at)
            # The last header's length is written as the sink closes, and is 0 until then.
            if is_gnuradio_header(file.read(_HEADER_BYTES)):
                with suppress(RapskError) if end - at < header.length else nullcontext():
                    following = _read_header(file, at)  # the file may end inside it
            elif inline and header.data_bytes and end - at > _HEADER_BYTES:
                raise RapskError(f"has no GNU Radio header at byte {at}, where one is due")
        if following is None or start + header.data_bytes > size:
            cut_header = inline and header.data_bytes and at <= end
            yield header, start, header.data_bytes if cut_header else max(0, size - start)
            return
        yield header, start, header.data_bytes
        header, start = following, start + header.data_bytes


def _elapsed(earlier: _Header, later: _Header) -> int:
    """In samples, by the two time stamps. 0 if they cannot be compared."""
    seconds = later.seconds - earlier.seconds + (later.fraction - earlier.fraction)
    samples = seconds * earlier.rate
    return round(samples) if 0 < seconds < _LONGEST_GAP_SECONDS and 0 < samples < 2**53 else 0


def _times_follow_the_rate(
    walk: Iterator[tuple[_Header, int, int]], interleaving: Interleaving
) -> bool:
    """A sink with a relative rate stretches all its times alike, though no sample is lost."""
    last, count, stretches, boundaries = None, 0, set[float](), 0
    for header, _, length in walk:
        if last and count:
            stretches.add(round(_elapsed(last, header) / count, 3))
            boundaries += 1 + (count % 1000 == 0)  # a segment that was full, and ended by no tag
            if len(stretches) > 1:
                return True
        last, count = header, length // interleaving.sample_bytes
    return boundaries < 2 or stretches == {1.0}


def _read_header(file: BinaryIO, at: int) -> _Header:
    file.seek(at)
    data = file.read(_HEADER_BYTES)
    try:
        fields = _dictionary(data)
        seconds, fraction = fields["rx_time"]
        length, data_bytes, item, kind = (int(fields[k]) for k in ("strt", "bytes", "size", "type"))
        timing = float(fields["rx_rate"]), int(seconds), float(fraction)
        header = _Header(length, data_bytes, item, kind, bool(fields["cplx"]), *timing)
    except (LookupError, TypeError, ValueError, OverflowError, struct.error):
        raise RapskError(f"its GNU Radio header at byte {at} is damaged") from None
    if header.length <= 0 or header.data_bytes < 0 or header.type not in range(len(_PARTS)):
        raise RapskError(f"its GNU Radio header at byte {at} has a wrong length or type")
    return header


def _dictionary(data: bytes) -> dict[str, Any]:
    fields, at = {}, 0
    while data[at] != _NULL:
        # Releases before 3.8 have no tag of their own for a dictionary.
        if data[at] not in (_DICT, _PAIR) or data[at + 1] != _PAIR:
            raise ValueError
        key, at = _value(data, at + 2)
        fields[key], at = _value(data, at)
    return fields


def _value(data: bytes, at: int) -> tuple[Any, int]:
    """One of the types that a header has, and the place after it."""
    tag, at = data[at], at + 1
    if tag in (_TRUE, _FALSE):
        return tag == _TRUE, at
    if tag == _SYMBOL:
        end = at + 2 + struct.unpack_from(">H", data, at)[0]
        return data[at + 2 : end].decode(), end
    if tag == _TUPLE:
        items, (count,), at = [], struct.unpack_from(">I", data, at), at + 4
        for _ in range(count):  # the data's end stops a huge count
            item, at = _value(data, at)
            items.append(item)
        return tuple(items), at
    return struct.unpack_from(_NUMBERS[tag], data, at)[0], at + struct.calcsize(_NUMBERS[tag])
