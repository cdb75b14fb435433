"""WAV files are made by Python's `wave`, by libsndfile and by hand, and read back by scipy."""

import struct
import warnings
import wave

import numpy as np
import pytest
import soundfile
from scipy.io import wavfile

from rapsk.errors import RapskError
from rapsk.iq import Hints, iq_writer, open_capture, wav

PAIRS = np.random.default_rng(0).integers(-100, 100, (5000, 2))
SAMPLES = PAIRS @ [1, 1j]
DATA = PAIRS.astype("<i2").tobytes()
FORMAT = struct.pack("<HHIIHH", 1, 2, 48000, 192000, 4, 16)


def chunk(name, content, length=None, pad=True):
    length = len(content) if length is None else length
    return name + struct.pack("<I", length) + content + bytes(pad and len(content) % 2)


def riff(*chunks, length=None, kind=b"RIFF"):
    return chunk(kind, b"WAVE" + b"".join(chunks), length)


@pytest.fixture
def read(tmp_path):
    def read(content=None, name="x.wav", **hints):
        if content is not None:
            (tmp_path / name).write_bytes(content)
        with open_capture(tmp_path / name, hints=Hints(**hints)) as capture:
            read.capture = capture
            return np.concatenate(list(capture.blocks(size=999)))

    return read


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_integers_are_the_files_own_numbers(tmp_path, read, size):
    values = (PAIRS + 128 * (size == 1)).astype("<i4").view("u1").reshape(-1, 4)[:, :size]
    with wave.open(str(tmp_path / "x.wav"), "wb") as file:
        file.setparams((2, size, 2_400_000, 0, "NONE", ""))
        file.writeframes(values.tobytes())
    np.testing.assert_array_equal(read(), SAMPLES)
    assert read.capture.nominal_gain == 2.0 ** (2 - 8 * size)
    assert (read.capture.metadata, read.capture.warnings) == ({"core:sample_rate": 2_400_000}, ())


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT", "DOUBLE"])
@pytest.mark.parametrize(("kind", "endian"), [("WAVEX", None), ("RF64", None), ("WAV", "BIG")])
def test_other_headers_under_any_name(tmp_path, read, kind, endian, subtype):
    soundfile.write(tmp_path / "x.iq", PAIRS / 128, 10**8, subtype, endian, kind)
    samples = read(name="x.iq") * read.capture.nominal_gain
    np.testing.assert_array_equal(samples, SAMPLES / (64 if "PCM" in subtype else 128))
    assert (read.capture.metadata, read.capture.warnings) == ({"core:sample_rate": 10**8}, ())


@pytest.mark.parametrize("pad", [True, False])
def test_other_chunks_are_no_samples(read, pad):
    extras = chunk(b"auxi", b"centre 100 MHz." * 11, pad=pad), chunk(b"LIST", b"INFO" * 9)
    content = riff(chunk(b"JUNK", bytes(28)), chunk(b"fmt ", FORMAT), *extras, chunk(b"data", DATA))
    np.testing.assert_array_equal(read(content + extras[1] + extras[0]), SAMPLES)
    assert not read.capture.warnings


@pytest.mark.parametrize("length", [0, 4000, len(DATA) + 4000, 2**31 - 1, 2**32 - 1])
@pytest.mark.parametrize("kind", [b"RIFF", b"RF64", b"BW64"])
def test_a_length_that_an_interrupted_recorder_left(read, kind, length):
    long = kind != b"RIFF"
    sizes = [chunk(b"ds64", struct.pack("<QQQI", 0, length << 20 * (length > 1e9), 0, 0))] * long
    data = chunk(b"data", DATA + b"ab", 2**32 - 1 if long else length)
    content = riff(*sizes, chunk(b"fmt ", FORMAT), data, length=0, kind=kind)
    np.testing.assert_array_equal(read(content), SAMPLES)
    assert "interrupted recorder" in read.capture.warnings[0]


def test_a_pair_of_several_channels(tmp_path, read):
    wavfile.write(tmp_path / "x.wav", 8000, np.c_[-PAIRS, PAIRS].astype("i2"))
    np.testing.assert_array_equal(read(channel=1), SAMPLES)
    with pytest.raises(RapskError, match="2 channels of I and Q: give --channel"):
        read()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (riff(chunk(b"fmt ", FORMAT), chunk(b"data", b"")), "holds no samples"),
        (riff(chunk(b"fmt ", FORMAT, 2**32 - 9), chunk(b"data", DATA)), "data chunk cannot"),
        (riff(chunk(b"fmt ", FORMAT[:9]), chunk(b"data", DATA)), "header cannot be read"),
        (DATA, "fmt chunk cannot be found .* --format"),
        *[
            (riff(chunk(b"fmt ", struct.pack("<HHIIHH", *form)), chunk(b"data", DATA)), message)
            for form, message in (((1, 1, 8, 16, 2, 16), "1 real"), ((7, 2, 8, 16, 2, 8), "U-Law"))
        ],
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(read, content, message):
    with pytest.raises(RapskError, match=message):
        read(content)


@pytest.mark.parametrize("long", [False, True])
@pytest.mark.parametrize(("format", "scale"), [(None, 1), ("wav16", 2**14)])
def test_what_is_written_reads_back_elsewhere(tmp_path, monkeypatch, read, format, scale, long):
    if long:
        pytest.importorskip("scipy", "1.14", "an earlier scipy reads no RF64")
        monkeypatch.setattr(wav, "_LONGEST_RIFF", 1000)
    with iq_writer(tmp_path / "x.wav", format) as writer:
        writer.write(SAMPLES / 64)
        writer.metadata["core:sample_rate"] = 1e8
    with warnings.catch_warnings(action="ignore", category=wavfile.WavFileWarning):  # of PEAK
        rate, pairs = wavfile.read(tmp_path / "x.wav")
    assert (rate, [path.name for path in tmp_path.iterdir()]) == (10**8, ["x.wav"])
    assert (tmp_path / "x.wav").read_bytes()[:4] == (b"RF64" if long else b"RIFF")
    np.testing.assert_array_equal(pairs, PAIRS * scale / 64)
    np.testing.assert_array_equal(read() * read.capture.nominal_gain, SAMPLES / 64)


def test_a_written_file_has_no_time_of_day(tmp_path):
    with iq_writer(tmp_path / "x.wav") as writer:
        writer.write(SAMPLES)
    after_name = (tmp_path / "x.wav").read_bytes().partition(b"PEAK")[2]
    assert struct.unpack_from("<III", after_name) == (24, 1, 0)  # length, version, time
