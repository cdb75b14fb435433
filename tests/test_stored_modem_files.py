"""Files that the modem's first release wrote still open, whole, and mean the same.

stored/modem-1 has them. Its recording is of `PAYLOAD` on the reference channel, with the second
payload frame overwritten by noise and one sample lost in the third. The receiver's vectors are of
that recording.
"""

import hashlib
import io
import json
import shutil
import tarfile
from pathlib import Path

import pytest

from rapsk.base.text_files import read_toml
from rapsk.modem.files import load_modem, modem_to_table
from rapsk.modem.receive.receiver import VERDICTS
from rapsk.modem.transmit.transmitter import Transmitter
from rapsk.vectors import Case, read_vectors, write_vectors
from rapsk_sim.link.results import read_results
from rapsk_sim.verify import verify

STORED = Path(__file__).parent / "stored/modem-1"
MODEM_FILE = STORED / "modem.toml"
PAYLOAD = "".join(f"line {line:05d}\n" for line in range(1600)).encode()[:16596]
TOPS = ("transmitter", "receiver")


def unpacked(name, folder):
    with tarfile.open(STORED / f"{name}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / name


def keeps(old, new):
    """Later releases may add keys. Estimates pass through the platform's logarithms."""
    if isinstance(old, dict):
        return all(key in new and keeps(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(keeps, old, new))
    return new == (pytest.approx(old, rel=1e-9) if isinstance(old, float) else old)


def burst_digests():
    modem, found = load_modem("backhaul"), {}
    for place, mode in enumerate(modem.modes):
        frames = Transmitter(modem).burst(io.BytesIO(PAYLOAD), [place])
        samples = b"".join(frame.astype("<i2").tobytes() for frame in frames)
        found[mode.name] = hashlib.sha256(samples).hexdigest()
    return found


def test_a_modem_file_keeps_every_setting():
    assert modem_to_table(load_modem(MODEM_FILE)) == read_toml(MODEM_FILE)


def test_backhaul_sends_the_same_samples_in_every_mode():
    assert burst_digests() == json.loads((STORED / "backhaul-samples.json").read_text())


def with_the_first_receiver(folder):
    path = folder / "first.toml"
    path.write_text(MODEM_FILE.read_text() + "\n[receiver_design]\nrevision = 1\n")
    return path


@pytest.mark.parametrize("first_receiver", [True, False])
def test_a_recording_gives_its_bytes_and_its_report_again(cli, tmp_path, first_receiver):
    """A later receiver's estimates and advice around the upsets are its own."""
    recording, output = unpacked("recording", tmp_path), tmp_path / "received"
    modem = with_the_first_receiver(tmp_path) if first_receiver else MODEM_FILE
    outcome = cli("demodulate", modem, f"{recording}.sigmf-meta", "-o", output, "--json")
    written = json.loads((STORED / "demodulation.json").read_text())
    if not first_receiver:
        keys = ("verdict", "mode", "number", "bytes", "far_end_advice")
        written["frames"] = [{key: frame[key] for key in keys} for frame in written["frames"]]
    (lost,) = written["lost"]
    assert outcome.code == 1
    assert keeps(written, json.loads(outcome.out))
    start, end = lost["offset"], lost["offset"] + lost["bytes"]
    assert output.read_bytes() == PAYLOAD[:start] + PAYLOAD[end:]


@pytest.mark.parametrize("top", TOPS)
def test_the_model_gives_a_vector_sets_answers_again(tmp_path, top):
    stored, block = read_vectors(unpacked(top, tmp_path)), f"modem_{top}"
    assert (stored.made_for, stored.blocks) == (
        load_modem(with_the_first_receiver(tmp_path)),
        (block,),
    )
    if top == "receiver":
        assert VERDICTS.index("bad") in stored.values(block, "status")["verdict"]

    def case(frame):
        data = {k: v for k, v in stored.values(block, "i", frame).items() if k != "last"}
        settings = {k: v[0] for k, v in stored.values(block, "settings", frame).items()}
        return Case(block, frame.name, data, settings)

    again = write_vectors(tmp_path / "set", stored.made_for, map(case, stored.frames(block)))
    for path in stored.folder.glob("*.hex"):
        assert (again.folder / path.name).read_bytes() == path.read_bytes(), path.name


@pytest.mark.slow
@pytest.mark.parametrize("top", TOPS)
def test_the_hardware_passes_a_vector_set(tmp_path, top):
    stored = read_vectors(unpacked(top, tmp_path))
    (verdict,) = verify(stored, stored.blocks).values()
    assert verdict.failure is None
    assert verdict.beats >= len(stored.words(f"modem_{top}", "o"))


def test_results_open_and_resume(cli, tmp_path):
    (point,) = read_results(STORED / "link.json").points
    assert 0 < point.frame_errors < point.frames
    path = Path(shutil.copy(STORED / "link.json", tmp_path))
    sweep = ("ber", MODEM_FILE, "--mode", "8-2.3", "--snr", point.db, "--jobs", 1, "--json")
    assert cli(*sweep, "--frames", point.frames, "-o", tmp_path / "anew.json").code == 0
    assert read_results(tmp_path / "anew.json").points == read_results(path).points
    assert cli(*sweep, "--frames", 2 * point.frames, "-o", path).code == 0
    assert read_results(path).points[0].frames >= 2 * point.frames
