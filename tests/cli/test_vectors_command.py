import numpy as np
import pytest

from rapsk.base.entropy import Entropy
from rapsk.blocks import BLOCKS, RECEIVE_BLOCKS
from rapsk.channel import Channel
from rapsk.frame.framing import split_payload
from rapsk.profile.builtin import PROFILES
from rapsk.receive.multistage import ReceiverSettings
from rapsk.transmit.transmitter import transmit
from rapsk.vectors import CHANNEL, read_vectors

PROFILE = PROFILES["rapsk64"]
DATA = Entropy(0, "file").bytes(PROFILE.payload_bytes + 100).tobytes()


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").write_bytes(DATA)
    (tmp_path / "empty").touch()
    return tmp_path


def write_capture(path, snr_db=22, scale=40):
    samples = transmit(PROFILE, split_payload(PROFILE, DATA)).samples.ravel()
    noisy = Channel(snr_db, PROFILE.kappa)(np.concatenate([np.zeros(5), samples, samples[:9]]))
    (scale * noisy).astype("<c8").tofile(path)


def received(vectors):
    return vectors.values("receiver", "o")["data"].astype(np.uint8).tobytes()


def test_a_seed_gives_channel_frames_and_then_directed_ones(cli, here):
    common = (
        "vectors",
        "rapsk64",
        "--block",
        "cordic",
        "--frames",
        3,
        "--snr",
        25,
        "--kappa",
        "inf",
    )
    for folder, seed in (("a", 5), ("b", 5), ("c", 6)):
        assert cli(*common, "--seed", seed, "--also", "mif", "-o", folder).code == 0
    a, b, c = (read_vectors(folder) for folder in "abc")
    assert a.manifest == b.manifest
    assert a.words("cordic", "i") != c.words("cordic", "i")
    assert (a.blocks, a.profile, a.manifest["seed"]) == (("cordic",), PROFILE, 5)
    assert a.manifest["channel"] == {"snr_db": 25, "kappa": "inf"}
    assert [frame.name for frame in a.frames("cordic")][:4] == [CHANNEL] * 3 + ["origin"]
    assert (here / "a" / "cordic_o.mif").exists()


def test_a_payload_gives_its_own_frames_and_no_others(cli, here):
    done = cli("vectors", "rapsk64", "--payload", "data", "-o", "set")
    vectors = read_vectors("set")
    assert (done.code, done.err, vectors.blocks) == (0, "", BLOCKS)
    assert {frame.name for block in BLOCKS for frame in vectors.frames(block)} == {CHANNEL}
    assert received(vectors) == DATA.ljust(2 * PROFILE.payload_bytes, b"\0")
    assert vectors.manifest["source"]["bytes"] == len(DATA)


def test_frames_takes_the_first_of_a_file_and_bad_frames_are_told(cli, here):
    common = ("vectors", "rapsk64", "--payload", "data", "--block", "receiver", "-o", "set")
    done = cli(*common, "--frames", 1, "--snr", 10)
    assert (done.code, len(read_vectors("set").frames("receiver"))) == (0, 1)
    assert "1 of 1 frames fail to decode" in done.err
    assert "holds 2 of the 5 frames" in cli(*common, "--frames", 5).err


def test_a_capture_gives_the_receive_blocks_and_its_estimates(cli, here):
    write_capture(here / "capture.bin")
    done = cli(
        "vectors", "rapsk64", "--iq", "capture.bin", "--format=cf32", "--skip=5", "-o", "set"
    )
    vectors = read_vectors("set")
    assert (done.code, vectors.blocks, len(vectors.frames("receiver"))) == (0, RECEIVE_BLOCKS, 2)
    assert "partial frame" in done.err
    assert "(estimated)" in done.out
    assert received(vectors)[: len(DATA)] == DATA
    channel = vectors.manifest["channel"]
    assert channel["gain"] == pytest.approx(1 / 40, rel=0.005)
    assert channel["snr_db"] == pytest.approx(22, abs=0.2)
    assert channel["gain_estimated"] is channel["snr_estimated"] is True
    noise = ReceiverSettings.for_channel(PROFILE, channel["snr_db"]).noise
    assert vectors.values("receiver", "settings")["noise"].tolist() == [noise, noise]


def test_a_capture_that_cannot_be_decoded_still_gives_vectors(cli, here):
    write_capture(here / "capture.cf32", scale=1)
    given = ("--gain", 1, "--snr", 22, "--skip", 5, "--frames", 1, "--conjugate")
    done = cli("vectors", "rapsk64", "--iq", "capture.cf32", *given, "-o", "set")
    assert done.code == 0
    assert "every frame fails" in done.err
    assert read_vectors("set").manifest["channel"]["gain_estimated"] is False


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--payload", "data", "--iq", "data"), "not both"),
        (("--gain", 2), "go with --iq"),
        (("--payload", "empty"), "empty is empty"),
        (("--payload", "absent"), "absent"),
        (("--frames", 0), "frames = 0"),
        (("--frames", 1001), "from 1 to 1000"),
        (("--snr", "nan"), "snr = nan"),
        (("--kappa", 0), "kappa = 0"),
        (("--block", "fft"), "block = 'fft'"),
        (("--also", "csv"), "must be one of coe, mif, npz, mat"),
    ],
)
def test_bad_input_gets_one_line_and_no_output(cli, here, arguments, message):
    done = cli("vectors", "rapsk64", *arguments, "-o", "set")
    assert (done.code, done.err.count("\n")) == (2, 1)
    assert message in done.err
    assert sorted(path.name for path in here.iterdir()) == ["data", "empty"]


def test_a_file_beyond_the_limit_is_refused(cli, here, monkeypatch):
    monkeypatch.setattr("rapsk.vectors.sets.MOST_FRAMES", 1)
    done = cli("vectors", "rapsk64", "--payload", "data", "-o", "set")
    assert done.code == 2
    assert "take fewer with --frames" in done.err
