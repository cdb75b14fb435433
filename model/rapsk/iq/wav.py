"""WAV recordings, with I on the left and Q on the right.

libsndfile reads the format and the samples. Where they lie is found here, since a recorder that was
interrupted, or that passed 4 GiB, leaves a wrong length which libsndfile would believe.
"""

import dataclasses
import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rapsk.errors import RapskError
from rapsk.iq.hints import Hints
from rapsk.iq.recordings import SAMPLE_RATE_KEY
from rapsk.iq.segments import Interleaving, Segments
from rapsk.iq.sources import Source

# By libsndfile's name: a value's bits in the file, and the type that it is read in.
_SUBTYPES = {
    **{"PCM_U8": (8, "int16"), "PCM_16": (16, "int16")},
    **{"PCM_24": (24, "int32"), "PCM_32": (32, "int32")},
    **{"FLOAT": (32, "float32"), "DOUBLE": (64, "float64")},
}
_FIRST_CHUNK, _CHUNK_HEADER = 12, 8
_MOST_CHUNKS, _LONGEST_FORMAT = 10_000, 4096
_SEE_DS64 = 0xFFFFFFFF
_LONGEST_RIFF = 2**32 - 4096
_FASTEST_RATE = 2**31 - 1
_SAMPLES_AT_ONCE = 1 << 18


class _Chunk(NamedTuple):
    name: bytes
    start: int  # of its content
    length: int


def wav_source(path: Path, hints: Hints) -> Source:
    import soundfile

    size = path.stat().st_size
    with path.open("rb") as file:
        order = ">" if file.read(4) == b"RIFX" else "<"
        form, data = _format_and_data(file, order)
        length, notes = _true_length(file, order, data, size)
    try:
        info = soundfile.info(io.BytesIO(_empty_recording(form, order)))
    except soundfile.LibsndfileError as error:
        raise RapskError(f"its WAV header cannot be read: {error.error_string}") from None
    if info.subtype not in _SUBTYPES:
        raise RapskError(f"holds {info.subtype_info}: record plain integers or floats")
    bits, read_as = _SUBTYPES[info.subtype]
    part = np.dtype(read_as)
    raw = {"samplerate": 1, "channels": info.channels, "subtype": info.subtype, "format": "RAW"}

    def decode(stored: bytes) -> NDArray[Any]:
        endian = "BIG" if order == ">" else "LITTLE"
        values, _ = soundfile.read(io.BytesIO(stored), dtype=read_as, endian=endian, **raw)
        # libsndfile puts narrow integers at the top of their type.
        return values if part.kind == "f" else values >> 8 * part.itemsize - bits

    first, width = hints.chosen_of_real(info.channels), info.channels * bits // 8
    segments = Segments(path, Interleaving(part, info.channels, first, decode, width))
    segments.add_run(data.start, length // width)
    source = segments.source(1.0 if part.kind == "f" else 2.0 ** (2 - bits))
    return dataclasses.replace(source, metadata={SAMPLE_RATE_KEY: info.samplerate}, warnings=notes)


def write_wav(path: Path, raw: Path, part: np.dtype, sample_rate: float) -> None:
    """From a raw file of float32 or int16 pairs. Beyond 4 GiB it is RF64."""
    import soundfile

    if not 1 <= round(sample_rate) <= _FASTEST_RATE:
        raise RapskError(f"a WAV file cannot have a sample rate of {sample_rate:g}: write .sigmf")
    subtype = "FLOAT" if part.kind == "f" else "PCM_16"
    kind = "WAV" if raw.stat().st_size <= _LONGEST_RIFF else "RF64"
    try:
        with (
            raw.open("rb") as samples,
            path.open("w+b") as file,
            soundfile.SoundFile(
                file.fileno(), "w", round(sample_rate), 2, subtype, format=kind, closefd=False
            ) as recording,
        ):
            while data := samples.read(2 * part.itemsize * _SAMPLES_AT_ONCE):
                recording.write(np.frombuffer(data, part).reshape(-1, 2))
    except (soundfile.LibsndfileError, AssertionError) as error:  # it asserts on a short write
        raise RapskError(f"cannot write {path.name}: is the disk full? {error}".strip()) from None
    with path.open("r+b") as file:
        # Without the time of day, equal samples give equal files.
        for peak in [chunk for chunk in _chunks(file, "<", _FIRST_CHUNK) if chunk.name == b"PEAK"]:
            file.seek(peak.start + 4)
            file.write(bytes(4))


def _chunks(file: BinaryIO, order: str, at: int) -> Iterator[_Chunk]:
    """From byte `at`, for as long as what follows has a name."""
    for _ in range(_MOST_CHUNKS):
        file.seek(at)
        head = file.read(_CHUNK_HEADER + 1)
        # A chunk of odd length should be padded by a zero, and not every writer does so.
        padded = head[:1] == b"\0"
        name, length = head[padded:][:4], head[padded:][4:_CHUNK_HEADER]
        if len(length) < 4 or not all(32 <= letter < 127 for letter in name):
            return
        chunk = _Chunk(name, at + padded + _CHUNK_HEADER, *struct.unpack(f"{order}I", length))
        yield chunk
        at = chunk.start + chunk.length


def _format_and_data(file: BinaryIO, order: str) -> tuple[bytes, _Chunk]:
    form, long_length = None, None
    for chunk in _chunks(file, order, _FIRST_CHUNK):
        file.seek(chunk.start)
        if chunk.name == b"fmt ":
            form = file.read(min(chunk.length, _LONGEST_FORMAT))
        elif chunk.name == b"ds64":
            long_length = int.from_bytes(file.read(16)[8:], "little")
        elif chunk.name == b"data" and form is not None:
            in_ds64 = chunk.length == _SEE_DS64 and long_length is not None
            return form, chunk._replace(length=long_length or 0) if in_ds64 else chunk
    raise RapskError(
        f"not a whole WAV file: its {'data' if form else 'fmt'} chunk cannot be found "
        "(for raw samples give --format, such as cs16)"
    )


def _true_length(
    file: BinaryIO, order: str, data: _Chunk, size: int
) -> tuple[int, tuple[str, ...]]:
    """The bytes of samples: as declared, if other chunks or next to nothing follow them."""
    there, end = size - data.start, data.start + data.length
    if data.length <= there:
        following = next(_chunks(file, order, end), None)
        named = following and following.name.replace(b" ", b"").replace(b"_", b"").isalnum()
        if size - end < _CHUNK_HEADER or (
            following and named and following.start + following.length <= size + 1
        ):
            return data.length, ()
    return there, (
        f"its header tells of {data.length} bytes of samples, as an interrupted recorder leaves "
        f"it: all {there} that follow are read",
    )


def _empty_recording(form: bytes, order: str) -> bytes:
    def chunk(name: bytes, content: bytes) -> bytes:
        return name + struct.pack(f"{order}I", len(content)) + content + bytes(len(content) % 2)

    body = b"WAVE" + chunk(b"fmt ", form) + chunk(b"data", b"")
    return chunk(b"RIFX" if order == ">" else b"RIFF", body)
