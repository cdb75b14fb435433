"""`demodulate` exits 0 only if it heard every burst whole, and invents no loss."""

import io
import json

import numpy as np
import pytest

from rapsk.modem.files import load_modem
from rapsk.modem.radio_channel import from_port
from rapsk.modem.transmit.transmitter import Transmitter

MODEM = load_modem("backhaul")
FRAME, SIZE = MODEM.air.frame_samples, MODEM.modes[0].payload_bytes


def payload(frames, seed=0):
    return np.random.default_rng(seed).bytes(frames * SIZE)


def burst(data, sender=None):
    frames = (sender or Transmitter(MODEM)).burst(io.BytesIO(data), [0])
    return from_port(np.concatenate(list(frames)))


def silence(frames):
    return np.zeros(round(frames * FRAME), np.complex64)


def faded(samples, first, stop=None):
    samples = samples.copy()
    samples[first * FRAME : stop and stop * FRAME] = 0
    return samples


def off_tune(samples, share):
    return samples * np.exp(1j * np.pi * share * np.arange(len(samples)))


@pytest.fixture
def heard(cli, tmp_path):
    def run(*pieces, snr_db=20, options=("--json",)):
        samples, output = np.concatenate(pieces), tmp_path / "got"
        noise = np.random.default_rng(1).standard_normal(2 * len(samples), np.float32)
        samples = samples + noise.view(np.complex64) * 10 ** (-snr_db / 20)
        samples.astype(np.complex64).tofile(tmp_path / "rx.cf32")
        done = cli("demodulate", "backhaul", tmp_path / "rx.cf32", "-o", output, *options)
        report = json.loads(done.out) if "--json" in options else {"text": done.out}
        return report | {"code": done.code, "said": done.err, "output": output.read_bytes()}

    return run


A, B, C = (payload(6, seed) for seed in range(3))


@pytest.mark.parametrize("gap", [0, 0.3, 7.6])
def test_each_burst_is_reported_with_its_place(heard, gap):
    found = heard(silence(5), burst(A), silence(gap), burst(B[:5000]), silence(5))
    assert (found["code"], found["output"], found["warnings"]) == (0, A + B[:5000], [])
    assert [(b["offset"], b["bytes"]) for b in found["bursts"]] == [(0, len(A)), (len(A), 5000)]
    starts = [each["start"] / FRAME for each in found["bursts"]]
    assert starts == pytest.approx([5, 16 + gap], abs=0.01)


def test_a_file_in_a_loop_is_noticed(heard):
    found = heard(burst(A), burst(A), options=())
    assert (found["code"], found["output"]) == (0, A + A)
    assert "burst 2 has the same bytes as burst 1" in found["said"]
    assert f"{len(A)} bytes at byte {len(A)} of the output" in found["text"]


@pytest.mark.parametrize("gap", [0, 0.3, 5])
@pytest.mark.parametrize("counts_on", [False, True])
def test_the_signal_dies_after_a_second_lead_in(heard, gap, counts_on):
    if counts_on and not gap:
        pytest.skip("on air, that is one burst with five idle frames at its end")
    sender = Transmitter(MODEM)
    first = burst(A, sender)
    found = heard(first, silence(gap), faded(burst(B, sender if counts_on else None), 4))
    assert (found["code"], found["output"], found["lost"]) == (1, A, [])
    assert "only the lead-in of burst 2 was heard" in found["said"]


def test_a_transmitter_that_pauses_and_counts_on(heard):
    sender = Transmitter(MODEM)
    found = heard(burst(A, sender), silence(3.3), burst(B, sender))
    assert (found["code"], found["output"], len(found["bursts"])) == (0, A + B, 2)


@pytest.mark.parametrize("gap", [0, 2.4])
def test_the_middle_burst_fades_after_its_lead_in(heard, gap):
    found = heard(burst(A), silence(gap), faded(burst(B), 4), silence(gap), burst(C))
    assert (found["code"], found["output"], found["lost"]) == (1, A + C, [])
    assert [each["closed"] for each in found["bursts"]] == [True, False, True]


@pytest.mark.parametrize("gap", [0, 2.4])
@pytest.mark.parametrize("first_closed", [True, False])
@pytest.mark.parametrize("heard_from", [4, 5, 6, 7])
def test_a_second_burst_is_heard_from_where_the_first_stopped(heard, gap, first_closed, heard_from):
    first = burst(A) if first_closed else faded(burst(A), 10)
    found = heard(first, silence(gap), faded(burst(payload(12)), 0, 2 + heard_from))
    assert (found["code"], found["whole"]) == (1, False)
    assert found["lost_frames"] <= 8
    assert "may be missing" in found["said"]


@pytest.mark.parametrize("cut", [True, False])
def test_the_first_frame_heard_is_number_128(heard, cut):
    whole = burst(payload(132))
    found = heard(whole[130 * FRAME :] if cut else faded(whole, 0, 130))
    assert (found["frames"][0]["number"], found["code"]) == (0, 1)
    assert "the lead-in of the burst was not heard" in found["said"]


@pytest.mark.parametrize("dropped", [70, pytest.param(69.5, marks=pytest.mark.slow)])
def test_a_recorder_drops_frames_of_a_file_of_zeros(heard, dropped):
    whole = burst(bytes(220 * SIZE))
    found = heard(whole[: 74 * FRAME], whole[round((74 + dropped) * FRAME) :])
    assert (found["code"], found["good_frames"] + found["lost_frames"]) == (1, 220)
    assert 70 <= found["lost_frames"] <= 73
    assert "came twice" not in found["said"]


@pytest.mark.parametrize("seam", [9, 9.5])
def test_a_recorder_repeats_frames(heard, seam):
    whole = burst(data := payload(10))
    found = heard(whole[: round(seam * FRAME)], whole[5 * FRAME :])
    assert (found["code"], found["output"]) == (0, data)
    assert "came twice" in found["said"]


@pytest.mark.parametrize("last", [True, False])
@pytest.mark.parametrize(("share", "gain", "snr_db"), [(0.1, 1, 20), (-0.3, 0.2, 20), (0.1, 1, 7)])
def test_a_burst_that_lies_off_tune(heard, share, gain, snr_db, last):
    pieces = burst(A), silence(1.5), gain * off_tune(burst(B[:100]), share)
    found = heard(*pieces[:: 1 if last else -1], snr_db=snr_db)
    assert (found["code"], found["output"]) == (1, A)
    (unread,) = found["unread"]
    assert unread["offset"] / 50e6 == pytest.approx(share, abs=0.02)
    assert "try --offset" in found["said"]


def test_loud_noise_and_a_carrier_are_no_signal(heard):
    noise = np.random.default_rng(2).normal(size=(8 * FRAME, 2)) @ [0.5, 0.5j]
    found = heard(noise, burst(A), off_tune(1 + silence(8), 0.2))
    assert (found["code"], found["unread"]) == (0, [])


@pytest.mark.parametrize("kept", [8.5, 10, 10.001])
def test_a_restart_invents_no_loss(heard, kept):
    found = heard(burst(A)[: round(kept * FRAME)], burst(B))
    assert (found["code"], found["output"][-len(B) :]) == (1, B)
    assert found["lost_frames"] <= 1
    assert "no idle frame ends burst 1" in found["said"]


def test_an_outage_among_idle_frames_loses_nothing(heard):
    sender = Transmitter(MODEM)
    frames = [sender.send(0, b"ab") if n in (6, 20) else sender.idle() for n in range(23)]
    found = heard(faded(from_port(np.concatenate(frames)), 10, 14))
    assert (found["code"], found["output"]) == (0, b"abab")
