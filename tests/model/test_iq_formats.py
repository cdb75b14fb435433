"""Binary formats. Files to read are made, and written ones read, by numpy, scipy and sigmf."""

import json
import os
import re
import threading

import numpy as np
import pytest
import sigmf
from scipy.io import loadmat, savemat

from rapsk.errors import RapskError
from rapsk.iq import iq_writer, open_capture

# Small whole numbers, which every type holds exactly.
PAIRS = np.random.default_rng(0).integers(-100, 100, (2 * 16200, 2))
SAMPLES = PAIRS @ [1, 1j]
FRAMES = SAMPLES.reshape(2, -1)


def read(path, *arguments, **options):
    with open_capture(path, *arguments, **options) as capture:
        return np.concatenate(list(capture.blocks()))


def record(folder, datatype="cf32_le", part="<f4", offset=0):
    (PAIRS + offset).astype(part).tofile(folder / "r.sigmf-data")
    fields = {"core:datatype": datatype, "core:sample_rate": 5e7}
    recording = sigmf.SigMFFile(data_file=folder / "r.sigmf-data", global_info=fields)
    recording.add_capture(0)
    recording.tofile(folder / "r.sigmf-meta")
    return recording


def edit_metadata(folder, fields, **sections):
    metadata = json.loads((folder / "r.sigmf-meta").read_text())
    metadata["global"] |= fields
    (folder / "r.sigmf-meta").write_text(json.dumps(metadata | sections))


@pytest.mark.parametrize(
    ("name", "part", "format"),
    [
        *[(f"x.{suffix}", "<f4", None) for suffix in ("cf32", "fc32", "cfile", "CF32", "complex")],
        *[(f"x.{suffix}", "<i4", None) for suffix in ("cs32", "sc32", "c32")],
        *[(f"x.{suffix}", "<i2", None) for suffix in ("cs16", "sc16", "c16", "complex32s")],
        *[(f"x.{suffix}", "i1", None) for suffix in ("cs8", "c8", "complex16s")],
        *[(f"x.{suffix}", "u1", None) for suffix in ("cu8", "uc8", "complex16u", "data")],
        *[(f"x.{suffix}", "<u2", None) for suffix in ("cu16", "complex32u")],
        ("x.cf32", "<i2", "CS16"),
        ("x.bin", ">i2", "ci16_be"),
    ],
)
def test_raw(tmp_path, name, part, format):
    (PAIRS + {"u1": 2**7, "<u2": 2**15}.get(part, 0)).astype(part).tofile(tmp_path / name)
    np.testing.assert_array_equal(read(tmp_path / name, format), SAMPLES)


@pytest.mark.parametrize(
    ("datatype", "part", "offset"),
    [
        *[(f"cf{8 * n}_{e}e", f"{o}f{n}", 0) for n in (4, 8) for e, o in ("l<", "b>")],
        *[(f"ci{8 * n}_{e}e", f"{o}i{n}", 0) for n in (2, 4) for e, o in ("l<", "b>")],
        *[("ci8", "i1", 0), ("cu8", "u1", 128), ("cu16_be", ">u2", 32768)],
    ],
)
def test_sigmf_types_by_either_file_or_the_stem(tmp_path, datatype, part, offset):
    record(tmp_path, datatype, part, offset)
    for name in ("r.sigmf-meta", "r.sigmf-data", "r"):
        np.testing.assert_array_equal(read(tmp_path / name), SAMPLES)


@pytest.mark.parametrize("name", ["a.sigmf", "a.sigmf.gz", "a.sigmf.xz", "a.sigmf.zip"])
def test_sigmf_archives_whole_and_cut(tmp_path, name):
    record(tmp_path).tofile(path := tmp_path / name)
    np.testing.assert_array_equal(read(path), SAMPLES)
    path.write_bytes(path.read_bytes()[:20000])
    with pytest.raises(RapskError, match="not a whole SigMF archive"):
        read(path)


def test_sigmf_in_upper_case(tmp_path):
    record(tmp_path)
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_name(file.name.upper()))
    np.testing.assert_array_equal(read(tmp_path / "R.SIGMF-DATA"), SAMPLES)


def test_sigmf_with_headers_among_its_samples(tmp_path):
    record(tmp_path)
    data = PAIRS.astype("<f4").tobytes()
    (tmp_path / "other.bin").write_bytes(b"head" + data[:80] + b"again" + data[80:] + b"end")
    captures = [{"core:sample_start": s, "core:header_bytes": b} for s, b in ((0, 4), (10, 5))]
    fields = {"core:dataset": "other.bin", "core:trailing_bytes": 3}
    edit_metadata(tmp_path, fields, captures=captures)
    np.testing.assert_array_equal(read(tmp_path / "r.sigmf-meta"), SAMPLES)


def test_a_cut_recording_is_read_with_warnings(tmp_path):
    record(tmp_path)
    os.truncate(tmp_path / "r.sigmf-data", 803)
    with open_capture(tmp_path / "r.sigmf-meta") as capture:
        assert capture.size == 100
        assert re.search("3 bytes into a sample.*core:sha512", " ".join(capture.warnings))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"core:datatype": "rf32_le"}, "must be complex"),
        ({"core:num_channels": 2}, "holds 2 channels"),
        ({"rapsk:format_version": 2}, "reads version 1"),
        ({"rapsk:payload_bytes": -1}, "rapsk:payload_bytes = -1"),
        ({"core:dataset": "gone.bin"}, "gone.bin, which holds its samples, is missing"),
        ({"core:trailing_bytes": "x"}, "does not say where the samples are"),
    ],
)
def test_sigmf_refusals(tmp_path, fields, message):
    record(tmp_path)
    edit_metadata(tmp_path, fields)
    with pytest.raises(RapskError, match=message):
        read(tmp_path / "r.sigmf-data")


ARRAYS = {
    "complex64": SAMPLES.astype(np.complex64),
    "big-endian": SAMPLES.astype(">c16"),
    "column": SAMPLES[:, None],
    "frames in rows": FRAMES,
    "frames in columns": np.ascontiguousarray(FRAMES.T),
    "pairs": PAIRS.astype(np.int16),
    "pairs in Fortran order": np.asfortranarray(PAIRS, float),
    "two rows": np.ascontiguousarray(PAIRS.T),
    "frames of pairs": PAIRS.reshape(2, -1, 2),
}


@pytest.mark.parametrize("kind", ARRAYS)
def test_npy_and_mat_shapes(tmp_path, kind):
    np.save(tmp_path / "x.npy", ARRAYS[kind])
    savemat(tmp_path / "x.mat", {"rx": ARRAYS[kind], "fs": 5e7, "taps": [1j, 2], "note": "text"})
    for name in ("x.npy", "x.mat"):
        np.testing.assert_array_equal(read(tmp_path / name, None, 7), SAMPLES[7:])


@pytest.mark.parametrize(
    "variables",
    [
        {"Q": SAMPLES.imag, "I": SAMPLES.real},
        {"capture": {"t": np.arange(SAMPLES.size), "Y": SAMPLES}},
    ],
)
def test_mat_variables(tmp_path, variables):
    savemat(tmp_path / "x.mat", variables, do_compression=True)
    np.testing.assert_array_equal(read(tmp_path / "x.mat"), SAMPLES)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


@pytest.mark.parametrize(
    ("name", "make", "message"),
    [
        ("x.npy", lambda p: np.save(p, np.array([Trap()])), "pickled objects"),
        ("x.npy", lambda p: np.save(p, SAMPLES.real), "must be complex, or in two columns"),
        ("x.npy", lambda p: np.save(p, SAMPLES.reshape(100, -1)), "order is unclear"),
        ("x.npy", lambda p: np.save(p, PAIRS.astype(str)), "must be numbers"),
        ("x.npy", lambda p: np.save(p, SAMPLES[:0]), "no samples"),
        ("x.npy", lambda p: (np.save(p, SAMPLES), os.truncate(p, 999)), "not a whole .npy"),
        ("x.mat", lambda p: savemat(p, {"tx": SAMPLES, "rx": SAMPLES}), r"variable.*\(tx, rx\)"),
        ("x.mat", lambda p: (savemat(p, {"x": SAMPLES}), os.truncate(p, 999)), "not a whole .mat"),
        ("x.mat", lambda p: p.write_bytes(b"MATLAB 7.3".ljust(124) + b"\0\2IM" * 9), "with -v7$"),
        ("x.bin", lambda p: SAMPLES.astype("c8").tofile(p), "give --format"),
        ("x.cf32", lambda p: p.touch(), "is empty"),
        ("x.sigmf-data", lambda p: SAMPLES.tofile(p), "x.sigmf-meta is missing"),
    ],
)
def test_refusals(tmp_path, name, make, message):
    make(tmp_path / name)
    with pytest.raises(RapskError, match=message):
        read(tmp_path / name)


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (complex(0, np.inf), "infinite")])
def test_the_first_sample_that_is_not_finite_is_named(tmp_path, value, word):
    samples = SAMPLES.copy()
    samples[[123, 30000]] = value
    np.save(tmp_path / "x.npy", samples)
    with open_capture(tmp_path / "x.npy", skip=100) as capture:
        with pytest.raises(RapskError, match=f"sample 123 .* is {word}"):
            capture.read(20000, 16200)


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "x.cs8")
    data = PAIRS.astype("i1").tobytes()
    threading.Thread(target=pipe.write_bytes, args=(data,), daemon=True).start()
    np.testing.assert_array_equal(read(pipe), SAMPLES)


def read_with_sigmf(path):
    recording = sigmf.fromfile(path)  # it checks core:sha512
    recording.validate()
    return recording.read_samples()


READERS = {
    "x.cf32": lambda path: np.fromfile(path, "<c8"),
    "x.cs16": lambda path: np.fromfile(path, "<i2").reshape(-1, 2) @ [1, 1j] / 2**14,
    "x.cs8": lambda path: np.fromfile(path, "i1").reshape(-1, 2) @ [1, 1j] / 2**6,
    "x.cu8": lambda path: (np.fromfile(path, "u1").reshape(-1, 2) - 128.0) @ [1, 1j] / 2**6,
    "x.npy": np.load,
    "x.mat": lambda path: loadmat(path)["iq"].ravel(),
    "x.csv": lambda path: np.loadtxt(path, delimiter=",", skiprows=1) @ [1, 1j],
    **dict.fromkeys(
        ("x.sigmf-meta", "x.sigmf-data", "x.sigmf", "x.sigmf.gz", "x.sigmf.zip"), read_with_sigmf
    ),
}


@pytest.mark.parametrize("name", READERS)
def test_what_is_written_reads_back_elsewhere(tmp_path, name):
    sent = SAMPLES[:3000] / 64
    with iq_writer(tmp_path / name) as writer:
        writer.write(sent[:1000])
        writer.write(sent[1000:])
    np.testing.assert_array_equal(READERS[name](tmp_path / name), sent)
    with open_capture(tmp_path / name) as capture:
        np.testing.assert_array_equal(capture.read(0, 9999) * capture.nominal_gain, sent)
        assert not capture.warnings


def test_integers_clip_and_count_it(tmp_path):
    with iq_writer(tmp_path / "x.cs8") as writer:
        writer.write(np.array([3 - 3j, 1, 2j]))
    assert np.fromfile(tmp_path / "x.cs8", "i1").tolist() == [127, -128, 64, 0, 0, 127]
    assert writer.clipped == 2
