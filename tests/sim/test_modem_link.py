"""The whole modem. None of these seeds was used to tune it."""

import io
import math

import numpy as np
import pytest

from rapsk.errors import RapskError
from rapsk.modem.air import FRAME_SAMPLES, FRAME_SYMBOLS
from rapsk.modem.files import load_modem
from rapsk.modem.header import Header
from rapsk.modem.impairments import Impairments
from rapsk.modem.radio_channel import RadioChannel, from_port, to_port
from rapsk.modem.receive.receiver import Receiver
from rapsk.modem.transmit.transmitter import Transmitter
from rapsk_sim.link.adaptive import adaptive_link
from rapsk_sim.link.experiments import BitTrueLink
from rapsk_sim.link.modem import ModemLink
from rapsk_sim.link.sweep import sweep
from rapsk_sim.link.upsets import UPSETS, damage

MODEM = load_modem("backhaul")
SEED = 2000
TOP = len(MODEM.modes) - 1
EVERY_MODE = [
    pytest.param(mode, id=mode.name, marks=[pytest.mark.full] * (index not in (0, 8, 10, TOP)))
    for index, mode in enumerate(MODEM.modes)
]


def burst(modes, snr_db, given, frames=None, seed=SEED):
    sizes = [MODEM.modes[modes[n % len(modes)]].payload_bytes for n in range(frames or len(modes))]
    payload = np.random.default_rng(seed).bytes(sum(sizes) - 1)
    sent = np.concatenate(list(Transmitter(MODEM).burst(io.BytesIO(payload), modes)))
    return payload, RadioChannel(snr_db, given, seed)(from_port(sent))


def received(samples):
    receiver = Receiver(MODEM)
    return receiver(to_port(samples)) + receiver.finish()


def good_bytes(frames):
    return b"".join(frame.payload for frame in frames if frame.verdict == "good")


@pytest.mark.parametrize("mode", EVERY_MODE)
def test_a_modes_threshold_is_its_cores(mode):
    core = BitTrueLink(MODEM.profile(MODEM.mode_index(mode.name)))
    points = [mode.threshold_db - 0.1, mode.threshold_db + 0.1]
    below, above = sweep(core, points, frames=600, frame_errors=20, seed=SEED)
    assert below.fer > 0.01 > above.fer


@pytest.mark.slow
@pytest.mark.parametrize("mode", EVERY_MODE)
def test_the_loss_on_the_reference_channel(mode):
    size = mode.constellation.size
    allowed = 0.6 if size <= 256 else 0.9 if size <= 1024 else 1.3
    link = ModemLink(MODEM, mode.name, reference=True)
    (point,) = sweep(link, [mode.threshold_db + allowed], frames=600, seed=SEED)
    assert point.fer <= 0.01
    assert not point.undetected_errors


def test_seven_and_a_quarter_bits_at_27_db():
    assert MODEM.modes[10].net_bits_per_symbol >= 7.25
    link = ModemLink(MODEM, MODEM.modes[10].name, reference=True)
    assert sweep(link, [27.0], frames=300, seed=SEED)[0].frame_errors == 0


def test_any_mode_follows_any_other():
    count = len(MODEM.modes)
    modes = [mode for a in range(count) for b in range(a, count) for mode in (a, b)]
    payload, samples = burst([*modes, 0], 41, Impairments.reference(SEED))
    assert good_bytes(received(samples)) == payload


@pytest.mark.parametrize("mode", [0, TOP])
@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize(("offset", "ppm"), [(0.02, 200), (0.02, -200), (-0.02, 200), (0, 0)])
def test_it_acquires_in_four_frames_at_twice_the_offsets(mode, mirrored, offset, ppm):
    given = Impairments.reference(SEED + ppm, carrier_offset=offset, clock_ppm=ppm)
    payload, samples = burst([mode], MODEM.modes[mode].threshold_db + 1.6, given)
    frames = received(samples.conj() if mirrored else samples)
    assert good_bytes(frames) == payload
    (frame,) = (frame for frame in frames if frame.payload)
    sent_at = (4 * FRAME_SAMPLES + 24) * (1 + ppm / 1e6) + 2 * given.delay
    assert frame.position == pytest.approx(sent_at, abs=1.5)
    assert frame.readings.mirrored == mirrored
    assert frame.readings.carrier_offset == pytest.approx(-offset if mirrored else offset, abs=2e-5)
    assert frame.readings.clock_ppm == pytest.approx(ppm, abs=8)


def test_the_readings_are_the_channels():
    given = Impairments.reference(SEED)
    readings = received(burst([5], 35, given, 12)[1])[-3].readings
    assert readings.level_db == pytest.approx(given.level_db, abs=0.25)
    assert readings.iq_gain_db == pytest.approx(given.iq_gain_db, abs=0.04)
    assert readings.iq_phase_deg == pytest.approx(given.iq_phase_deg, abs=0.25)
    assert 20 * math.log10(math.hypot(*readings.dc)) - given.level_db == pytest.approx(-30, abs=1)


def test_a_drifting_carrier_is_followed():
    payload, samples = burst([10], 28, Impairments(notch_db=3, phase_noise_dbc=-110), 60)
    hertz_a_second, seconds = 5e6, np.arange(len(samples)) / 100e6
    drifted = samples * np.exp(1j * math.pi * hertz_a_second * seconds**2)
    assert good_bytes(received(drifted)) == payload


def test_the_frames_do_not_depend_on_the_pieces():
    _, samples = burst([3, 12], 33, Impairments.reference(SEED), 5)
    iq, receiver = to_port(np.delete(samples, slice(250_000, 250_700))), Receiver(MODEM)
    cuts = np.sort(np.random.default_rng(0).integers(len(iq), size=300))
    pieces = [frame for piece in np.split(iq, [0, 1, 2, *cuts]) for frame in receiver(piece)]
    assert pieces == Receiver(MODEM)(iq)
    assert {"good", "bad"} <= {frame.verdict for frame in pieces}


@pytest.mark.parametrize("mode", [0, 10, TOP])
@pytest.mark.parametrize("name", UPSETS)
def test_it_recovers_by_itself(name, mode):
    found = damage(MODEM, mode, MODEM.modes[mode].threshold_db + 2, UPSETS[name], SEED)
    assert found.recovered
    assert not found.wrong
    assert found.lost <= 4 + 3 * ("3 frames" in name)


def test_a_steady_carrier_wave_lowers_the_advice_and_keeps_the_lock():
    payload, samples = burst([2], 35, Impairments.reference(SEED, level_db=-6), 12)
    frames = received(samples + 0.05 * np.exp(0.6j * np.arange(len(samples))))
    assert good_bytes(frames) == payload
    assert 4 <= frames[-2].advice <= 9


@pytest.mark.parametrize("samples", [10**7, pytest.param(10**8, marks=pytest.mark.full)])
def test_noise_alone_gives_no_frame(samples):
    receiver, channel = Receiver(MODEM), RadioChannel(10, Impairments(delay=samples / 2), SEED)
    assert not any(receiver(to_port(piece)) for piece in channel.pieces(np.zeros(0, complex)))
    assert receiver.front_end.frame_search.samples >= samples - 256


def test_headers_survive_3_db_below_the_lowest_mode():
    _, samples = burst([0], MODEM.modes[0].threshold_db - 3, Impairments.reference(SEED), 40)
    assert [f.header.number for f in received(samples) if f.verdict == "bad"] == list(range(40))


def test_a_later_version_or_an_unknown_mode_is_passed_over():
    sender = Transmitter(MODEM)
    frames = [sender.idle() for _ in range(4)]
    for fields in ({"version": 1, "mode": 0}, {"mode": 29}, {"mode": 0, "length": 30000}):
        frames.append(sender.shape(Header(**{"number": 0, "length": 1} | fields), None))
    frames += [sender.send(0, b"x"), sender.idle()]
    verdicts = [frame.verdict for frame in received(from_port(np.concatenate(frames)))]
    assert verdicts[-5:] == [*["unknown mode"] * 3, "good", "idle"]


def test_the_far_ends_advice_outlasts_a_header_but_not_the_lock():
    sender, receiver = Transmitter(MODEM), Receiver(MODEM)

    def far_advice_after(*frames):
        receiver(np.concatenate(frames))
        return [far for _, far in receiver.advices]

    sender.advice = 7
    assert far_advice_after(*(sender.idle() for _ in range(5)))[-1] == 7
    later_version = sender.shape(Header(version=1, mode=0, advice=2, number=0, length=1), None)
    sender.advice = 3
    unreadable = sender.idle()
    unreadable[190:370] = 0
    assert far_advice_after(later_version, unreadable, sender.idle(), sender.idle()) == [7, 7, 7, 3]
    assert far_advice_after(np.zeros((3 * FRAME_SAMPLES, 2), np.int16))[-1] == 0
    assert receiver.far_advice == receiver.advice == 0


@pytest.mark.slow
def test_a_fade_of_30_db_at_100_db_a_second_loses_no_frame():
    given = Impairments.reference(SEED, fade_db=30, fade_rate=100)
    frames = math.ceil(0.6 * 50e6 / FRAME_SYMBOLS)
    sent = adaptive_link(MODEM, RadioChannel(43, given, SEED), frames)
    assert all(frame.delivered for frame in sent)
    modes = [frame.mode for frame in sent[20:]]
    assert modes[0] == modes[-1] == TOP
    assert min(modes) <= 3
    assert np.count_nonzero(np.diff(modes)) <= 2 * (TOP - min(modes)) + 6


def test_a_fade_that_outruns_the_advice_does_lose_frames():
    channel = RadioChannel(43, Impairments(fade_db=30, fade_rate=3000), SEED)
    assert not all(frame.delivered for frame in adaptive_link(MODEM, channel, 40))


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (np.zeros(9, complex), "signed integers of shape"),
        (np.zeros((2, 9), int), "signed integers of shape"),
        (np.zeros((9, 2), np.uint16), "signed integers of shape"),
        (np.full((9, 2), 40000), "must lie from -32768"),
    ],
)
def test_the_receiver_refuses_what_is_not_its_ports(samples, message):
    with pytest.raises(RapskError, match=message):
        Receiver(MODEM)(samples)


@pytest.mark.parametrize("size", [0, MODEM.modes[0].payload_bytes + 1])
def test_a_payload_must_fit_its_mode(size):
    with pytest.raises(RapskError, match=f"1 to 3029 bytes, not {size}"):
        Transmitter(MODEM).send(0, bytes(size))
