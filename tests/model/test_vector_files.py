"""The folder's format, read as another tool would, and every way in which it can be spoilt."""

import hashlib
import json
import re
import subprocess
import zlib

import mat4py
import mif
import numpy as np
import pytest

from rapsk.errors import RapskError
from rapsk.frame.framing import scrambler_sequence
from rapsk.modem.files import load_modem
from rapsk.profile.builtin import PROFILES
from rapsk.receive import gain
from rapsk.vectors import (
    Case,
    directed_cases,
    from_seed,
    modem_sources,
    read_vectors,
    write_vectors,
)
from rapsk.vectors.exports import EXPORTS

PROFILE = PROFILES["rapsk256"]
AXES = Case("cordic", "axes", {"i": [0, -2048], "q": [1024, 0]})


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """Signed and unsigned fields, arrays, packed flags, and words of over 64 bits."""
    cases = [AXES, *[next(directed_cases(PROFILE, block)) for block in ("llr", "row_decoder")]]
    folder = tmp_path_factory.mktemp("exports") / "set"
    return write_vectors(folder, PROFILE, cases, exports=EXPORTS)


@pytest.fixture
def small(tmp_path):
    return write_vectors(tmp_path / "set", PROFILE, [AXES, AXES]).folder


def entries(vectors):
    manifest = json.loads((vectors.folder / "manifest.json").read_text())
    for entry in manifest["files"] + manifest["tables"]:
        path = vectors.folder / entry["path"]
        yield entry, path, [int(line, 16) for line in path.read_text().splitlines()]


def fields_by_the_manual(entry, words):
    """docs/vectors.md, with nothing from rapsk."""
    fields = {"last": [[word >> entry["width"] - 1] for word in words]} if entry["tlast"] else {}
    for field in entry["fields"]:
        top = 1 << field["width"] - 1 if field["signed"] else 0
        offsets = [field["offset"] + lane * field["stride"] for lane in range(field["lanes"])]
        fields[field["name"]] = [
            [((word >> offset) % (1 << field["width"]) ^ top) - top for offset in offsets]
            for word in words
        ]
    return fields


def as_rows(arrays, count):
    return {name: np.reshape(array, (count, -1)).tolist() for name, array in arrays.items()}


def test_lines_are_tlast_and_tdata(small):
    # (0, 1) is a quarter turn at magnitude 1, and (-2, 0) half a turn at 2.
    assert (small / "cordic_i.hex").read_bytes() == b"004000000\n10000f800\n" * 2
    assert (small / "cordic_o.hex").read_bytes() == b"004000400\n1f8000800\n" * 2
    groups = json.loads((small / "manifest.json").read_text())["blocks"]
    assert groups == {"cordic": [{"name": "axes", "frames": 2, "beats": {"i": 2, "o": 2}}]}


def test_the_manifest_is_enough_to_read_every_file(exported):
    for entry, path, words in entries(exported):
        assert hashlib.sha256(path.read_bytes()).hexdigest() == entry["sha256"]
        assert len(words) == entry["count"]
        fields = fields_by_the_manual(entry, words)
        if "block" in entry:
            assert fields == as_rows(exported.values(entry["block"], entry["port"]), len(words))
        elif entry["table"] == "gain":
            assert np.ravel(fields["value"]).tolist() == gain.gain_table(PROFILE).tolist()


def test_each_blocks_output_is_the_next_ones_input(tmp_path):
    vectors = from_seed(tmp_path / "set", PROFILE, frames=1, directed=False)
    for one, other in (
        ("framer o", "row_encoder i"),
        ("row_encoder o", "frame_store i"),
        ("frame_store o", "mapper i"),
        ("mapper o", "transmitter o"),
        ("receiver i", "cordic i"),
        ("cordic o", "locator i"),
        ("locator o", "multistage i"),
        ("multistage o", "deframer i"),
        ("deframer o", "receiver o"),
        ("receiver o", "transmitter i"),
        ("ldpc_decoder o", "ldpc_encoder i"),
    ):
        given, taken = vectors.values(*one.split()), vectors.values(*other.split())
        for field in given.keys() - {"last"}:
            np.testing.assert_array_equal(given[field], taken[field], f"{one}, {other}")
    information = vectors.values("framer", "o")["data"].astype(np.uint8)
    checked = (information ^ scrambler_sequence(len(information))).tobytes()
    assert zlib.crc32(checked[:-4]).to_bytes(4, "little") == checked[-4:]


def test_npz_and_mat_read_back(exported):
    for entry, path, words in entries(exported):
        expected = fields_by_the_manual(entry, words)
        with np.load(path.with_suffix(".npz"), allow_pickle=False) as arrays:
            assert as_rows(arrays, len(words)) == expected
        # mat4py shares no code with scipy, which wrote the file.
        assert as_rows(mat4py.loadmat(str(path.with_suffix(".mat"))), len(words)) == expected


def test_mif_reads_back_in_an_outside_parser(exported):
    for entry, path, words in entries(exported):
        width, rows = mif.loads(path.with_suffix(".mif").read_text(), packed=True)
        assert width == entry["width"]
        assert [int.from_bytes(row.tobytes(), "little") for row in rows] == words


def test_coe_reads_back(exported):
    form = r"memory_initialization_radix=16;\nmemory_initialization_vector=\n([0-9a-f,\n]+);\n"
    for _, path, words in entries(exported):
        vector = re.fullmatch(form, path.with_suffix(".coe").read_text())[1]
        assert [int(word, 16) for word in vector.split(",")] == words


@pytest.mark.icarus
def test_hex_reads_back_through_readmemh(exported, tmp_path):
    listed = list(entries(exported))
    blocks = [
        f"begin : b{n} reg [{entry['width'] - 1}:0] m [0:{len(words) - 1}]; integer k; "
        f'$readmemh("{path.name}", m); for (k = 0; k < {len(words)}; k = k + 1) $display(m[k]); end'
        for n, (entry, path, words) in enumerate(listed)
    ]
    (tmp_path / "t.v").write_text(f"module t; initial begin {' '.join(blocks)} end endmodule")
    subprocess.run(["iverilog", "-o", "t", "t.v"], cwd=tmp_path, check=True)
    printed = subprocess.check_output(["vvp", tmp_path / "t"], cwd=exported.folder, text=True)
    assert printed.split() == [str(word) for _, _, words in listed for word in words]


def test_exports_hold_no_time_of_writing(exported, tmp_path, monkeypatch):
    monkeypatch.setattr("time.time", lambda: 1e9)
    monkeypatch.setattr("time.asctime", lambda: "then")
    again = write_vectors(tmp_path / "set", PROFILE, [AXES], exports=EXPORTS).folder
    for export in EXPORTS:
        name = f"cordic_o.{export}"
        assert (again / name).read_bytes() == (exported.folder / name).read_bytes()


def rehashed(folder, manifest, text):
    (folder / "cordic_o.hex").write_text(text)
    manifest["files"][1]["sha256"] = hashlib.sha256(text.encode()).hexdigest()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f, m: (f / "cordic_o.hex").write_text("004000401\n1f8000800\n" * 2), "was edited"),
        (lambda f, m: (f / "cordic_o.hex").write_text("004000400\n"), "or cut short"),
        (lambda f, m: (f / "table_gain.hex").write_text(""), "table_gain.hex was edited"),
        (lambda f, m: (f / "cordic_i.hex").unlink(), "cordic_i.hex is missing"),
        (lambda f, m: rehashed(f, m, "004000400\n1f8000800\n"), "is not 4 lines"),
        (lambda f, m: rehashed(f, m, "00400040x\n" * 4), "is not 4 lines of 9"),
        (lambda f, m: rehashed(f, m, "204000400\n" * 4), "is not 4 lines of 9"),
        (lambda f, m: m.update(format_version=2), "format version 2; this rapsk reads 1"),
        (lambda f, m: m.update(format_version=True), "format version True"),
        (lambda f, m: m.pop("format_version"), "lacks 'format_version'"),
        (lambda f, m: m.update(blocks={}), "lists no frames for cordic_i.hex"),
        (lambda f, m: m.update(blocks={}, files=[]), "lists no frames for any block"),
        (lambda f, m: m["blocks"].update(cordic=[]), "lists no frames for cordic"),
        (lambda f, m: m["blocks"]["cordic"][0].update(frames=1), "the 'count' of cordic_i.hex"),
        (lambda f, m: m["blocks"]["cordic"][0].update(frames=0), "frames = 0"),
        (lambda f, m: m["blocks"]["cordic"][0].update(frames=2.0), "frames = 2.0"),
        (lambda f, m: m["blocks"]["cordic"][0].pop("name"), "lacks 'name'"),
        (lambda f, m: m["files"].pop(), "lacks 'cordic_o.hex'"),
        (lambda f, m: m["profile"].update(iq_bits=13), "the 'fields' of cordic_i.hex"),
        (lambda f, m: m["profile"].update(rings=3), "manifest.json: .*rings = 3"),
        (lambda f, m: m.update(files=7), "is damaged"),
    ],
)
def test_a_spoilt_set_is_refused(small, spoil, message):
    manifest = json.loads((small / "manifest.json").read_text())
    spoil(small, manifest)
    (small / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(RapskError, match=message):
        read_vectors(small)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"advice": [32], "far_advice": []}, r"advice = \[32\]: must list .* from 0 to 31"),
        ({"advice": [], "far_advice": 3}, "far_advice = 3: must list"),
        ({"advice": []}, "lacks 'far_advice'"),
    ],
)
def test_spoilt_changes_of_a_plain_output_are_refused(tmp_path, changes, message):
    modem, blocks = load_modem("backhaul"), ["modem_receiver"]
    made = modem_sources.from_seed(tmp_path / "set", modem, frames=1, directed=False, blocks=blocks)
    made.manifest["blocks"]["modem_receiver"][0]["changes"] = changes
    (made.folder / "manifest.json").write_text(json.dumps(made.manifest))
    with pytest.raises(RapskError, match=message):
        read_vectors(made.folder)


@pytest.mark.parametrize("text", [b"", b"[]", b'{"format_version": 1, "pro', b"\xff\x00\x80"])
def test_a_manifest_that_is_not_one_is_refused(small, text):
    (small / "manifest.json").write_bytes(text)
    with pytest.raises(RapskError, match="is damaged"):
        read_vectors(small)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (Case("cordic", "x", {"i": [2048], "q": [0]}), "field i must lie from -2048 to 2047"),
        (Case("cordic", "x", {"i": [0.5], "q": [0]}), "field i takes 1 integer"),
        (Case("cordic", "x", {"i": [0]}), "takes the fields"),
        (Case("cordic", "x", {"i": [0], "q": [0, 0]}), "differ in length"),
        (Case("cordic", "x", AXES.data, {"code": 0}), "has no settings"),
        (Case("cordic", "x", AXES.data, last=False), "always end in TLAST"),
        (Case("framer", "x", {"data": [0]}, last=False), "or fewer that end in TLAST"),
        (Case("row_encoder", "x", {"data": [0]}, {"code": 31}), "2025 beats, not 1"),
        (Case("row_encoder", "x", {"data": [0]}), "port settings takes the fields"),
        (Case("cordick", "x", AXES.data), "must be one of"),
    ],
)
def test_a_case_that_no_block_could_take_is_refused(tmp_path, case, message):
    with pytest.raises(RapskError, match=message):
        write_vectors(tmp_path / "set", PROFILE, [AXES, case])
    assert list(tmp_path.iterdir()) == []
