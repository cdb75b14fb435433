"""Each of the modem receiver's blocks against floating point, and against the channel's truth."""

import functools
import math

import numpy as np
import pytest
from scipy.signal import fftconvolve

from rapsk.errors import RapskError
from rapsk.modem import air, integers, pulse
from rapsk.modem.files import load_modem
from rapsk.modem.impairments import Impairments
from rapsk.modem.radio_channel import RadioChannel, from_port, to_port
from rapsk.modem.receive import frame_search, interpolator
from rapsk.modem.receive.air_deframer import AirDeframer
from rapsk.modem.receive.dc_canceller import DcCanceller
from rapsk.modem.receive.front_end import FrontEnd
from rapsk.modem.receive.noise_estimator import ModeAdviser, estimate, snr_db
from rapsk.modem.receive.streams import ONE, PERIOD
from rapsk.modem.transmit.air_framer import air_frame
from rapsk.modem.transmit.transmitter import Transmitter

MODEM = load_modem("backhaul")
FRAMES = 16
CHANNEL = Impairments.reference(3, notch_at=0.4)


@functools.cache
def link(snr=35.0, given=CHANNEL, kappa=None):
    """The symbols sent, by frame, and every stage of the front end."""
    sender, random = Transmitter(MODEM), np.random.default_rng(0)
    frames = [sender.next_frame(10, random.bytes(15000)) for _ in range(FRAMES)]
    sent = [air_frame(MODEM.arithmetic.iq, *frame) @ [1, 1j] / ONE for frame in frames]
    phases = kappa and (lambda count: random.vonmises(0, kappa, count))
    channel = RadioChannel(snr, given, symbol_phases=phases)
    iq = to_port(channel(from_port(np.concatenate([sender.shape(*frame) for frame in frames]))))
    return np.array(sent), FrontEnd(0.15)(iq[: len(iq) // PERIOD * PERIOD].T.copy())


def signal(rows):
    return (rows[..., 0, :] + 1j * rows[..., 1, :].astype(float)) / ONE


def db(values):
    return 10 * np.log10(np.mean(np.abs(values) ** 2))


def late(values):
    return values[-512 * PERIOD :]


def last_frames(slots, count):
    """Whole frames as (count, symbols), and the numbers of those that were sent."""
    frames = [frame.slots for frame in AirDeframer()(slots)][-count:]
    numbers = [(f.about["sample"][0] - 2 * CHANNEL.delay) / air.FRAME_SAMPLES for f in frames]
    return np.array([signal(f.iq).ravel() for f in frames]), np.rint(numbers).astype(int), frames


def test_logarithm_and_angle():
    values = np.unique(np.geomspace(1, 2**39, 2000).astype(np.int64))
    assert max(abs(integers.log2(v) / 4096 - math.log2(v)) for v in values) < 0.009
    for i, q in np.random.default_rng(0).integers(-8191, 8192, (2000, 2)):
        error = integers.angle_of(i, q) / 65536 - math.atan2(q, i) / math.tau
        # The table's rounding, and a third of the input's step.
        assert abs((error + 0.5) % 1 - 0.5) < 8e-5 + 0.05 / math.hypot(i, q)


def test_dc_canceller():
    _, stages = link()
    x = signal(stages.received).reshape(-1, PERIOD)
    means = np.zeros(len(x) + 2, complex)
    for count, row in enumerate(x, 1):
        step = 2.0 ** -min(count.bit_length() - 1, 12)
        means[count + 1] = means[count] + step * (row.mean() - means[count])
    error = signal(stages.centred) - (x - means[:-2, None]).ravel()
    assert np.abs(error.view(float)).max() * ONE < 0.51
    assert db(late(signal(stages.centred)).mean()) < db(late(x.ravel())) - 44


@pytest.mark.parametrize("level_db", [0, -20, -45])
def test_gain_control(level_db):
    _, stages = link(given=Impairments(level_db=level_db))
    x, y = (late(signal(rows)).reshape(-1, PERIOD) for rows in (stages.centred, stages.levelled))
    gains = np.sum(y * x.conj(), axis=1).real / np.sum(np.abs(x) ** 2, axis=1)
    assert db(y) == pytest.approx(0, abs=0.07)
    assert db(y - gains[:, None] * x) < -70
    assert np.std(gains) < 1.5e-3 * np.mean(gains)


def test_iq_corrector():
    def image_db(rows):
        """Against the same signal, received with no imbalance."""
        clean = Impairments.reference(3, notch_at=0.4, iq_gain_db=0, iq_phase_deg=0)
        truth = late(signal(link(given=clean)[1].levelled))
        wanted, image = np.linalg.lstsq(
            np.column_stack([truth, truth.conj()]), late(signal(rows)), rcond=None
        )[0]
        return db(image / wanted)

    _, stages = link()
    assert image_db(stages.levelled) == pytest.approx(-36.8, abs=0.3)
    assert image_db(stages.balanced) < -53


def test_frame_search():
    _, stages = link()
    marks, stretch = stages.found, 1 + CHANNEL.clock_ppm / 1e6
    starts = (np.arange(1, FRAMES) * air.FRAME_SAMPLES + pulse.DELAY) * stretch + 2 * CHANNEL.delay
    found = marks["sample"] + marks["fraction"] / 16 - frame_search.MARK_DELAY
    # The same correlation in floating point, with neither a hard limiter nor a rough filter.
    x = fftconvolve(signal(stages.balanced), pulse.root_raised_cosine(0.15, 24), "same")
    for place, start in zip(found, starts, strict=True):
        near = round(start) + np.arange(-3, 4)
        products = x[near[:, None] + 2 * air.PREAMBLE_PLACES] * (-1j) ** air.PREAMBLE_TURNS.astype(
            int
        )
        power = np.sum(np.abs(products.reshape(-1, 8, 10).sum(axis=2)) ** 2, axis=1)
        before, top, after = power[power.argmax() - 1 :][:3]
        peak = near[power.argmax()] + (after - before) / (2 * (2 * top - before - after))
        assert abs(place - peak) < 0.2
        assert abs(place - start) < 0.45  # the echo moves the peak
    assert np.abs(marks["frequency"] / 2**23 - CHANNEL.carrier_offset).max() < 1.5e-3
    assert np.abs(marks["stretch"] / 16 / air.FRAME_SAMPLES * 1e6 - CHANNEL.clock_ppm).max() < 12


def test_derotator():
    _, stages = link()
    turned = signal(stages.balanced) * np.exp(1j * math.tau * stages.phases / 4096)
    assert db(signal(stages.derotated) - turned) < -72
    frequency = np.diff(np.unwrap(late(stages.phases), period=4096)).mean() / 2048
    assert frequency == pytest.approx(-CHANNEL.carrier_offset, abs=1.5e-3)


def test_matched_filter():
    _, stages = link()
    x, taps = signal(stages.derotated), pulse.TAP.to_real(pulse.pulse_taps(0.15)) / 2
    error = signal(stages.filtered) - np.convolve(x, taps)[: len(x)]
    assert np.abs(late(error).view(float)).max() * ONE <= 0.5 + 1e-9


@pytest.mark.parametrize(("roll_off", "most_db"), [(0.15, -55), (0.35, -44)])
def test_interpolator(roll_off, most_db):
    taps = interpolator.TAP.to_real(interpolator.branches(roll_off))
    times = interpolator.CENTRE + (np.arange(len(taps)) + 0.5) / len(taps)
    turns = np.linspace(0, 0.25, 50) * math.tau
    waves = np.exp(1j * np.outer(np.arange(interpolator.TAPS), turns))
    assert db(taps @ waves - np.exp(1j * np.outer(times, turns))) < most_db


@pytest.mark.parametrize("snr", [10.0, 35.0])
def test_synchronizer_against_least_squares_that_knows_the_data_and_the_channel(snr):
    given = Impairments(notch_db=3, notch_at=0.4, delay=CHANNEL.delay)
    sent, stages = link(snr, given)
    got, numbers, _ = last_frames(stages.scaled, 3)
    data = slice(air.FIRST_DATA_SLOT * air.SLOT_SYMBOLS, None)
    wanted, x = sent[numbers, data].ravel(), signal(stages.received)
    x = fftconvolve(x, pulse.root_raised_cosine(0.15, 200), "same")
    symbols = (numbers[:, None] * air.FRAME_SYMBOLS + np.arange(air.FRAME_SYMBOLS))[:, data].ravel()
    inputs = x[2 * symbols[:, None] + round(2 * given.delay) + pulse.DELAY + np.arange(-12, 13)]
    best = inputs @ np.linalg.lstsq(inputs, wanted, rcond=None)[0]
    best *= np.vdot(wanted, wanted) / np.vdot(wanted, best)
    assert 0 < db(got[:, data].ravel() - wanted) - db(best - wanted) < 0.2


def test_synchronizer_counts_slots_at_the_transmitters_pace():
    about = link()[1].equalized.about[-2000:]
    assert about["locked"].all()
    assert (np.diff(about["number"]) % air.FRAME_SLOTS == 1).all()
    assert about["clock"].mean() / 2**32 * 1e6 == pytest.approx(CHANNEL.clock_ppm, abs=0.3)


def test_carrier_smoother():
    _, stages = link()
    count, smoothing = len(stages.coherent), stages.coherent.about["smoothing"]
    before, part = signal(stages.equalized.iq), slice(count - 300, count - 70)
    assert len(set(smoothing[count - 301 : count])) == 1
    pilots = before[:, 0] * (-1j) ** air.PILOT_TURNS[stages.equalized.about["number"]].astype(int)
    reach = 2 ** smoothing[-1]
    window = (reach - np.abs(np.arange(1 - reach, reach))) / reach**2
    phases = np.convolve(np.unwrap(np.angle(pilots)), window, "same")
    between = np.interp(np.arange(before.size) / air.SLOT_SYMBOLS, np.arange(len(phases)), phases)
    wanted = before * np.exp(-1j * between).reshape(before.shape)
    assert db((signal(stages.coherent.iq) - wanted[:count])[part]) < -64


def test_the_window_narrows_as_the_phase_noise_grows():
    chosen = [
        link(30.0, Impairments(phase_noise_dbc=dbc))[1].coherent.about["smoothing"][-1]
        for dbc in (-130, -100, -83)
    ]
    assert chosen[0] == 6 > chosen[1] > chosen[2] == 1


def test_fine_gain_takes_the_equalisers_bias_off():
    _, stages = link(8.0)
    before, after = (signal(slots.iq[-2000:]) for slots in (stages.coherent, stages.scaled))
    about = stages.scaled.about[-2000:]
    pilots = (-1j) ** air.PILOT_TURNS[about["number"]].astype(int)
    assert np.mean(before[:, 0] * pilots).real < 0.9
    assert np.mean(after[:, 0] * pilots).real == pytest.approx(1, abs=0.01)
    gain = about["gain"][0] / 2**14
    for row, scaled, pilot in zip(before, after, pilots, strict=True):
        assert np.abs(scaled - gain * row).max() < 2e-3
        gain += (1 - (gain * row[0] * pilot).real) / 256


@pytest.mark.parametrize(("snr", "kappa"), [(6.0, None), (25.0, None), (40.0, None), (35.0, 1000)])
def test_noise_estimator_against_the_datas_true_errors(snr, kappa):
    sent, stages = link(snr, Impairments(delay=CHANNEL.delay), kappa)
    got, numbers, frames = last_frames(stages.scaled, 8)
    wanted = sent[numbers, 200:]
    errors = (got[:, 200:] - wanted) * wanted.conj() / np.abs(wanted)
    radial, angular = np.mean(errors.real**2), np.mean(errors.imag**2)
    found = [estimate(frame) for frame in frames]
    assert snr_db(np.mean([e.noise for e in found])) == pytest.approx(
        -db((2 * radial) ** 0.5), abs=0.35
    )
    excess = np.mean([2 ** (-e.kappa / 32) for e in found])
    assert excess == pytest.approx(angular - radial, rel=0.25, abs=0.12 * radial)


def test_the_advice_has_margin_and_hysteresis():
    adviser, mode = ModeAdviser(MODEM), MODEM.modes[8]

    def after(above_db):
        quality = round(32 * math.log2(2 * 10 ** ((mode.threshold_db + above_db) / 10)))
        return [adviser(quality) for _ in range(20)][-1]

    down, up = MODEM.margin_db, MODEM.margin_db + MODEM.hysteresis_db
    assert [after(db) for db in (up - 0.2, up + 0.2, down + 0.2, down - 0.2)] == [7, 8, 8, 7]
    assert adviser(0) == 0


def test_a_block_at_the_sample_rate_takes_whole_periods():
    with pytest.raises(RapskError, match="whole periods of 256"):
        DcCanceller()(np.zeros((2, 300), np.int16))
