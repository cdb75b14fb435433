"""The commands on `express`, and how exactly `demodulate` counts what its bursts lose."""

import hashlib
import io
import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

from rapsk.blocks import MODEM_BLOCKS
from rapsk.modem.files import load_modem
from rapsk.modem.radio_channel import from_port
from rapsk.modem.transmit.transmitter import Transmitter
from rapsk.packets.pcap import PacketWriter, read_packets
from rapsk.vectors import read_vectors
from rapsk_sim.audit.corners import count_corners

MODEM = load_modem("express")
FRAME, BLOCK = MODEM.air.frame_samples, MODEM.modes[0].block_bytes
SIZE, LEAD = 8 * BLOCK, MODEM.air.lead_in


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def payload(frames, seed=0):
    return np.random.default_rng(seed).bytes(round(frames * SIZE))


def burst(data, modem=MODEM, **named):
    return from_port(np.concatenate(list(Transmitter(modem, **named).burst(io.BytesIO(data), [0]))))


def silence(frames):
    return np.zeros(round(frames * FRAME), np.complex64)


def faded(samples, first, stop=None):
    samples = samples.copy()
    samples[round(first * FRAME) : stop and round(stop * FRAME)] = 0
    return samples


@pytest.fixture
def heard(cli):
    def run(*pieces, modem="express"):
        samples = np.concatenate(pieces)
        noise = np.random.default_rng(1).standard_normal(2 * len(samples), np.float32)
        (samples + noise.view(np.complex64) / 10).astype(np.complex64).tofile("rx.cf32")
        Path("got").write_bytes(b"")
        done = cli("demodulate", modem, "rx.cf32", "-o", "got", "--json")
        found = json.loads(done.out) | {"code": done.code, "said": done.err}
        assert sum(loss["frames"] for loss in found["lost"]) == found["lost_frames"]
        return found | {"output": Path("got").read_bytes()}

    return run


def without_its_losses(data, found):
    blocks = [data[start : start + BLOCK] for start in range(0, len(data), BLOCK)]
    lost = {loss["first_block"] + n for loss in found["lost"] for n in range(loss["blocks"])}
    assert (found["lost_blocks"], found["good_blocks"]) == (len(lost), len(blocks) - len(lost))
    assert found["good_frames"] + found["lost_frames"] == -(-len(blocks) // 8)
    return b"".join(block for place, block in enumerate(blocks) if place not in lost)


A, B, C = (payload(5.3, seed) for seed in range(3))


def test_info(ok):
    found, first = (json.loads(ok(f"info {name} --json")) for name in ("express", "backhaul"))
    assert found.keys() >= first.keys() | {"block_symbols", "step_symbol"}
    assert (found["block_symbols"], found["step_symbol"]) == (2400, 20)
    for mode in found["modes"]:
        assert mode["payload_bytes"] == 8 * mode["block_bytes"]
        assert mode["net_bits_per_symbol"] == 8 * mode["payload_bytes"] / found["frame_symbols"]
    steps = np.diff([mode["threshold_db"] for mode in found["modes"]])
    assert (len(steps) >= 11, steps.max() <= 3.2) == (True, True)
    Path("m.toml").write_text(ok("info express --toml"))
    assert load_modem("m.toml") == MODEM
    assert "8 of 2400 symbols" in ok("info m.toml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 2", "version = 3", "air.version = 3: must be a whole number from 1 to 2"),
        ("version = 2", "version = 1", "air.blocks = 8: needs air.version = 2"),
        ("blocks = 8", "blocks = 7", "must fill whole slots in each of 7 blocks"),
        ("blocks = 8", "blocks = 6", "has length 2400, but a frame has 3200"),
        ("follows_notches = true", "follows_notches = 2", "must be true or false"),
        ("bch_errors = 4", "bch_errors = 5", "mode 1: bch_errors = 5"),
    ],
)
def test_a_file_that_cannot_be_used(cli, ok, old, new, message):
    Path("m.toml").write_text(ok("info express --toml").replace(old, new))
    done = cli("info", "m.toml")
    assert (done.code, message in done.err) == (2, True), done.err


def test_a_file_in_every_mode_over_the_reference_channel(ok):
    Path("sent").write_bytes(data := payload(90))
    modes = ",".join(mode.name for mode in MODEM.modes)
    for name in ("tx.cf32", "again.cf32"):
        ok(f"modulate express sent --mode {modes} -o {name}")
    assert Path("tx.cf32").read_bytes() == Path("again.cf32").read_bytes()
    ok("channel tx.cf32 --reference --snr 40 -o rx.cf32")
    found = json.loads(ok("demodulate express rx.cf32 -o got --json"))
    assert Path("got").read_bytes() == data
    sent = [frame for frame in found["frames"] if frame["blocks"]]
    assert {frame["mode"] for frame in sent} == set(modes.split(","))
    assert all(frame["blocks"] == ["good"] * 8 for frame in sent[:-1])
    assert "frames good" in ok("plot express rx.cf32 -o rx.png")


@pytest.mark.parametrize("gap", [0, 0.3, 7.6])
def test_each_burst_is_reported_with_its_place(heard, gap):
    found = heard(silence(5), burst(A), silence(gap), burst(B[:5000]), silence(5))
    assert (found["code"], found["output"], found["warnings"]) == (0, A + B[:5000], [])
    starts = [each["start"] / FRAME for each in found["bursts"]]
    assert starts == pytest.approx([5, 5 + LEAD + 7 + gap], abs=0.01)


def test_a_file_in_a_loop_is_noticed(heard):
    found = heard(burst(A), burst(A))
    assert (found["code"], found["output"]) == (0, A + A)
    assert "burst 2 has the same bytes as burst 1" in found["said"]


@pytest.mark.parametrize("others", [(A, B, C), (A, A, A)])
@pytest.mark.parametrize("gap", [0, 2.4])
def test_the_middle_burst_fades_after_its_lead_in(heard, gap, others):
    first, middle, last = map(burst, others)
    found = heard(first, silence(gap), faded(middle, 6), silence(gap), faded(last, 0, 5))
    assert (found["code"], found["output"], found["lost"]) == (1, others[0] + others[2], [])
    assert [each["closed"] for each in found["bursts"]] == [True, False, True]


@pytest.mark.parametrize("cut", [True, False])
def test_the_end_of_one_burst_and_the_start_of_the_next_are_lost(heard, cut):
    first, second = burst(payload(12, 1))[: (LEAD + 6) * FRAME], burst(payload(12, 2))
    found = heard(first, second[(LEAD + 6) * FRAME :] if cut else faded(second, 0, LEAD + 4))
    assert (found["code"], len(found["bursts"])) == (1, 2)
    assert "the end mark of burst 1 was not heard" in found["said"]


def test_two_bursts_of_one_identity_that_join_up_fail_the_end_marks_check(heard):
    first, second = (burst(data, identity=5) for data in (A, B))
    found = heard(first[: (LEAD + 3) * FRAME], second[(LEAD + 3) * FRAME :])
    assert (found["code"], found["lost"]) == (1, [])
    assert "may be parts of two" in found["said"]


@pytest.mark.parametrize(
    ("first", "frames", "dropped"),
    [
        (2.4, 0.05, False),
        (2.4, 0.6, False),
        (1.5, 3.2, False),
        (-LEAD, LEAD + 2, False),
        (3, 128, True),
        (3.5, 69.5, True),
        (3, 131, False),
        (135.2, 4, False),
    ],
)
def test_losses_are_counted_to_the_block(heard, first, frames, dropped):
    data = payload(139.3 if first + frames > 9 else 9.3)
    whole, start, stop = burst(data), LEAD + first, LEAD + first + frames
    pieces = whole[: round(start * FRAME)], whole[round(stop * FRAME) :]
    found = heard(*pieces) if dropped else heard(faded(whole, start, stop))
    assert (found["code"], found["closed"], len(found["bursts"])) == (1, True, 1)
    assert found["output"] == without_its_losses(data, found)
    assert 0 < found["lost_blocks"] <= 8 * (frames + 3)


@pytest.mark.parametrize("seam", [5, 5.5])
def test_a_recorder_repeats_frames(heard, seam):
    whole = burst(data := payload(10))
    found = heard(whole[: round((LEAD + seam) * FRAME)], whole[(LEAD + 1) * FRAME :])
    assert (found["code"], found["output"]) == (0, data)
    assert found["output"] == without_its_losses(data, found)
    assert "came twice" in found["said"]


@pytest.mark.parametrize("kept", [3.5, 6, 6.001])
def test_a_restart_invents_no_loss(heard, kept):
    found = heard(burst(A)[: round((LEAD + kept) * FRAME)], burst(B))
    assert (found["code"], found["output"][-len(B) :]) == (1, B)
    assert found["lost_frames"] <= 1
    assert "the end mark of burst 1 was not heard" in found["said"]


def test_the_whole_blocks_of_a_frame_that_is_cut_are_kept(heard):
    found = heard(burst(A)[: round((LEAD + 1.55) * FRAME)])
    assert (found["code"], found["output"]) == (1, A[: 12 * BLOCK])


def test_a_burst_that_lies_off_tune(heard):
    other = burst(B)
    found = heard(burst(A), other * np.exp(0.1j * np.pi * np.arange(len(other))))
    assert (found["code"], found["output"], "try --offset" in found["said"]) == (1, A, True)


@pytest.mark.parametrize(("own", "other"), [("express", "backhaul"), ("backhaul", "express")])
@pytest.mark.parametrize("alone", [True, False])
def test_a_receiver_says_so_when_it_hears_the_other_format(heard, own, other, alone):
    pieces = [burst(A[:100], load_modem(name)) for name in (other, own)]
    found = heard(*pieces[: 2 - alone], modem=own)
    assert (found["code"], found["output"]) == (1, b"" if alone else A[:100])
    assert f"which the modem {other} reads" in found["said"]


def test_a_lost_block_takes_only_its_own_packets(cli, ok):
    packets = [np.random.default_rng(n).bytes(60 + 7 * n) for n in range(200)]
    with Path("in.pcap").open("wb") as file:
        PacketWriter(file).write(packets, 0)
    ok("modulate express in.pcap --packets --mode 512-7.3,4-1.4 -o tx.cf32")
    samples = np.fromfile("tx.cf32", np.complex64)
    body = samples[LEAD * FRAME + 200 * 82 :][: 20 * 82].reshape(20, 82)
    body[:, 50:80] *= 0.9
    samples.tofile("rx.cf32")
    done = cli("demodulate", "express", "rx.cf32", "--packets", "-o", "out.pcap", "--json")
    found = json.loads(done.out)
    with Path("out.pcap").open("rb") as file:
        got = list(read_packets(file, "out.pcap"))
    lost = [packet for packet in packets if packet not in got]
    assert (done.code, found["lost_blocks"], found["lost_packets"]) == (1, 1, len(lost))
    assert got == [packet for packet in packets if packet not in lost]
    assert sum(len(packet) + 4 for packet in lost[1:-1]) < MODEM.modes[10].block_bytes


def test_ber_counts_blocks(ok):
    core = json.loads(
        ok("ber express --mode 512-7.3 --core --snr 25.2:26.4:1.2 --frames 96 --json")
    )
    assert [point["fer"] > 0.5 for point in core["points"]] == [True, False]
    assert core["points"][0]["bits"] == 96 * 8 * MODEM.modes[10].block_bytes
    assert (
        json.loads(ok("ber express --mode 4-1.4 --float --frames 4 --json"))["points"][0]["fer"]
        == 0
    )
    (point,) = json.loads(ok("ber express --mode 4-1.4 --reference --frames 200 --json"))["points"]
    assert (point["frames"], point["frame_errors"]) == (200, 0)


def test_a_users_own_modes(ok):
    ok("design express --modes 6,12 --size 16 --name hop -o m.toml")
    made = load_modem("m.toml")
    assert (made.air, made.receiver_design) == (MODEM.air, MODEM.receiver_design)
    assert [mode.threshold_db for mode in made.modes] == pytest.approx([5.7, 11.7], abs=0.3)
    Path("sent").write_bytes(A)
    ok(f"modulate m.toml sent --mode {made.modes[1].name} -o tx.cf32")
    ok("channel tx.cf32 --reference --snr 13.5 -o rx.cf32")
    ok("demodulate m.toml rx.cf32 -o got")
    assert Path("got").read_bytes() == A


@pytest.mark.full
def test_design_makes_express(ok):
    recipe = (Path(sys.modules[load_modem.__module__].__file__).parent / "express.toml").read_text()
    ok(recipe.splitlines()[0].partition("rapsk ")[2] + " -o m.toml")
    assert load_modem("m.toml") == MODEM


def test_vectors_of_a_payload_join_up(ok):
    Path("short").write_bytes(A)
    blocks = "air_framer", "shaper", "modem_transmitter", "modem_receiver"
    chosen = " ".join(f"--block {name}" for name in blocks)
    ok(f"vectors express --payload short --mode 512-7.3 {chosen} -o set")
    ok("modulate express short --mode 512-7.3 -o tx.cs16")
    made = read_vectors("set")
    for block in ("shaper", "modem_transmitter"):
        assert np.array_equal(made.values(block, "o")["i"], np.fromfile("tx.cs16", np.int16)[::2])
    assert bytes(made.values("modem_receiver", "o")["data"].tolist()) == A
    status = made.values("modem_receiver", "status")
    assert (status["good_blocks"][-3:].tolist(), status["ends_burst"][-1]) == ([255, 1, 0], 1)


@pytest.mark.slow
def test_vectors_from_a_seed_reach_every_corner_and_are_the_same_everywhere(ok):
    ok("vectors express -o set")
    made = read_vectors("set")
    of_packets = {"packet_queue", "packer", "unpacker", "ethernet_modem", "ethernet_modem_sending"}
    assert set(made.blocks) == {*MODEM_BLOCKS, "transmit_gain", "step_timer", *of_packets}
    assert [corner for corner, hits in count_corners(made).items() if not hits] == []
    assert (
        hashlib.sha256(Path("set/manifest.json").read_bytes()).hexdigest()[:16]
        == "5872744f2a81631a"
    )


@pytest.mark.slow
def test_an_export_has_the_interfaces_with_their_clocks(ok):
    ok("export express --block converter --block rgmii_mac --converter-bits 14 -o ip")
    (verilog,) = Path("ip").rglob("rapsk_converter14.v")
    assert re.search(r"output .*\[13:0\] dac_i\b", verilog.read_text())
    constraints = {path.stem: path.read_text() for path in Path("ip").rglob("*.sdc")}
    for name, clock in (("rapsk_converter14", "converter_clk"), ("rapsk_rgmii_mac", "gtx_clk")):
        limit = f"set_max_delay -from [get_clocks {clock}] -to [get_clocks aclk] 8.000"
        assert limit in constraints[name]
    assert all("zynq" in path.read_text() for path in Path("ip").rglob("component.xml"))


@pytest.mark.parametrize("bits", [11, 17])
def test_a_converter_of_other_bits_is_refused(cli, bits):
    done = cli(*f"export express --block converter --converter-bits {bits} -o ip".split())
    assert (done.code, "converter bits" in done.err) == (2, True), done.err
    assert list(Path().iterdir()) == []
