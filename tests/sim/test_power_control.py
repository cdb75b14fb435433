"""Each mode's gain, power control, and steps of an analog gain."""

import io
from dataclasses import replace

import numpy as np
import pytest

from rapsk.errors import RapskError
from rapsk.link import PacketReceiver, PacketTransmitter
from rapsk.modem._amplified import AmplifierStage
from rapsk.modem._predistortion import RingFitter
from rapsk.modem.files import load_modem, modem_from_table, modem_to_table
from rapsk.modem.impairments import Impairments
from rapsk.modem.power import PowerLimits
from rapsk.modem.radio_channel import RadioChannel, from_port, to_port
from rapsk.modem.receive.receiver import Receiver
from rapsk.modem.transmit import _power
from rapsk.modem.transmit.transmitter import Transmitter
from rapsk.reference.amplifier import Rapp, Saleh
from rapsk_sim._planning.trials import Burst
from rapsk_sim.link._gain_steps import jumps, level_swing
from rapsk_sim.link._power_fade import power_fade
from rapsk_sim.link._selective import Count, count_blocks

PLAIN, SEED = load_modem("express"), 6000
TOP = len(PLAIN.modes) - 1


def with_gains(lowest_db, **keys):
    gains = np.linspace(0, lowest_db, TOP + 1)
    modes = tuple(replace(mode, gain_db=db) for mode, db in zip(PLAIN.modes, gains, strict=True))
    return replace(PLAIN, modes=modes, **keys)


GAINED = with_gains(-8)


def power_db(iq):
    return 10 * np.log10(np.mean(abs(from_port(iq)[200:]) ** 2))


def test_a_frame_has_its_modes_gain_from_the_step_symbol_on():
    sender, plain, data = Transmitter(GAINED), Transmitter(PLAIN), bytes(1000)
    assert np.array_equal(sender.send(0, data), plain.send(0, data))
    weak, strong = (from_port(each.send(TOP, data)) for each in (sender, plain))
    step = 2 * PLAIN.air.step_symbol + 24
    for place, gain_db in ((slice(step - 24), 0), (slice(step + 24, step + 90), -8)):
        assert abs(weak[place] - strong[place] * 10 ** (gain_db / 20)).max() < 3e-4
    assert power_db(sender.idle()) == pytest.approx(-8, abs=0.05)


def test_gains_and_rings_can_be_written():
    sender, radii = Transmitter(PLAIN), PLAIN.modes[2].constellation.radii
    plain = Transmitter(PLAIN).next_frame(2, b"1")[1] @ [1, 1j]
    sender.write_mode(2, gain_db=-3.1, rings=radii * [1j, 0.5])
    header, symbols = sender.next_frame(2, b"1")
    outer = abs(plain) > abs(plain).mean()
    assert header.attenuation == 13
    assert abs(symbols @ [1, 1j] - plain * np.where(outer, 0.5, 1j)).max() < 1.5
    with pytest.raises(RapskError, match="fixed"):
        Transmitter(load_modem("backhaul")).write_mode(0, gain_db=-1)
    with pytest.raises(RapskError, match=r"ring 1 .* its symbols clip"):
        sender.write_mode(2, rings=[0.5, 1.5 + 1.5j])


@pytest.mark.parametrize("lowest_db", [-8, -10, -22])
def test_a_change_of_mode_loses_nothing(lowest_db):
    order = [TOP, 0, TOP, 8, 0, 8, TOP, TOP - 1, 0, 0, TOP]
    snr_db = PLAIN.modes[TOP].threshold_db + 3 - lowest_db
    given = Impairments.reference(SEED, level_db=0, dc_db=lowest_db - 30)
    found = count_blocks(with_gains(lowest_db), order, 22, RadioChannel(snr_db, given, SEED), SEED)
    assert found == Count(176, 0, 0)


def test_the_first_receivers_loops_lose_those_frames():
    design = replace(PLAIN.receiver_design, takes_steps=False)
    channel = RadioChannel(50, Impairments.reference(SEED), SEED)
    assert (
        count_blocks(with_gains(-8, receiver_design=design), [0, TOP], 8, channel, SEED).lost > 24
    )


@pytest.mark.parametrize(
    ("gain_db", "idle_db"),
    [(-1.5, []), (-1.75, [-1.75]), (-21, [-10, -20]), (-22, [-10, -20, -22])],
)
def test_idle_frames_bridge_a_fall(gain_db, idle_db):
    sender, size = Transmitter(with_gains(gain_db)), PLAIN.modes[0].payload_bytes
    powers = list(map(power_db, sender.burst(io.BytesIO(bytes(size + 1)), [0, TOP])))
    assert powers[12:] == pytest.approx([0, *idle_db, gain_db, gain_db], abs=0.2)


def test_the_densest_mode_is_spared_what_hard_driven_frames_leave_behind(monkeypatch):
    def lost():
        stage = AmplifierStage(Rapp(), -2.75)
        channel = RadioChannel(50, Impairments.reference(SEED, level_db=0), SEED)
        return count_blocks(
            with_gains(-6.5), [0, 0, TOP], 90, lambda x: channel(stage(x)), SEED
        ).lost

    assert lost() == 0
    monkeypatch.setattr(_power, "UNNOTICED_FALL", _power.LARGEST_FALL)
    assert lost() > 0


@pytest.mark.parametrize("mode", range(TOP + 1))
def test_a_jump_at_the_step_symbol_loses_no_block(mode):
    snr_db, degrees = PLAIN.modes[mode].threshold_db + 3, 3 * (-1) ** mode
    path = jumps(PLAIN, snr_db, 2, degrees, SEED + mode)
    assert count_blocks(PLAIN, mode, 6, path, SEED) == Count(48, 0, 0)


def test_steps_are_asked_for_at_the_step_symbol():
    sender, receiver, asked, frames = Transmitter(PLAIN), Receiver(PLAIN), [], []
    channel = RadioChannel(20, Impairments.reference(SEED, level_db=-9), SEED)
    for count in range(1, 21):
        if count == 14:
            receiver.aim_level(-12)
        frames += receiver(to_port(channel(from_port(sender.idle()))))
        asked += receiver.gain_steps
    places = np.array([frame.position + 2 * PLAIN.air.step_symbol for frame in frames])
    assert [step.direction for step in asked] == [1] * 6 + [-1] * 4
    assert all(abs(places - step.sample).min() <= 2 for step in asked[1:-1])


def test_steps_are_asked_for_without_a_signal_too():
    receiver = Receiver(PLAIN)
    receiver(np.zeros((10 * PLAIN.air.frame_samples, 2), np.int16))
    assert [step.direction for step in receiver.gain_steps] == [1] * 4
    with pytest.raises(RapskError, match="no gain steps"):
        Receiver(load_modem("backhaul")).aim_level(-3)


@pytest.mark.slow
def test_a_step_attenuator_keeps_a_12_bit_converter_in_range_over_60_db():
    sent, lost, stage = level_swing(PLAIN, TOP, 60, 0.12, SEED)
    assert (sent, lost) == (8000, 0)
    assert max(stage.settings) - min(stage.settings) >= 55


def test_power_follows_the_advice_within_its_limits_and_falls_back():
    limits = PowerLimits(least_attenuation_db=1, most_attenuation_db=5, fallback_attenuation_db=2)
    sender, seen = Transmitter(replace(PLAIN, power=limits)), []
    for advice in (None, 127, 127, 127, 127, 0, 0, 13, None):
        sender.far_power_advice = advice
        seen.append(sender.next_idle()[0].attenuation)
    assert seen == [8, 12, 16, 20, 20, 8, 4, 8, 8]
    sender.far_power_advice = 128
    with pytest.raises(RapskError, match="far_power_advice"):
        sender.idle()


def test_two_ends_turn_their_power_down_and_up_again_when_the_way_back_is_lost():
    modem = with_gains(-8, power=PowerLimits(most_attenuation_db=25))
    ends = [(PacketTransmitter(modem), PacketReceiver(modem)) for _ in range(2)]
    paths = [RadioChannel(snr_db, Impairments(), SEED) for snr_db in (60, 35)]

    def run(frames, way_back):
        for _ in range(frames):
            for side, gain in enumerate((1, way_back)):
                sender, receiver = ends[side][0], ends[1 - side][1]
                sender.follow(ends[side][1].receiver)
                receiver(to_port(paths[side](gain * from_port(sender.frame()))))
        return [(sender.mode, sender.power_db) for sender, _ in ends]

    # Beyond the margin: the hysteresis, and the receiver's own loss with the rounding.
    (strong, weak), needed_db = run(50, 1), PLAIN.modes[TOP].threshold_db + 1.3
    assert strong == (TOP, pytest.approx(needed_db + 0.5 + 0.5 - 60, abs=0.6))
    assert weak == (10, GAINED.modes[10].gain_db)
    assert run(14, 0)[0] == (0, 0)


def test_the_advice_knows_the_far_ends_limit():
    sender, receiver = Transmitter(GAINED), Receiver(GAINED)
    sender.limits, channel = PowerLimits(least_attenuation_db=20), RadioChannel(40, Impairments())
    for _ in range(14):
        receiver(to_port(channel(from_port(sender.idle()))))
    assert PLAIN.modes[receiver.advice].name == "64-4.7"


@pytest.mark.slow
def test_in_a_fade_behind_an_amplifier_the_power_rises_first_and_no_block_is_lost():
    sent, depths = power_fade(GAINED, Rapp(), -2.5, 65, 40, 100, SEED)
    modes, powers = np.array([(frame.mode, frame.power_db) for frame in sent]).T[:, 60:]
    assert all(frame.delivered for frame in sent)
    assert (powers.min() < -19, modes.min() <= 7, modes[-1]) == (True, True, TOP)
    assert set(modes[depths[60:] < 10]) == {TOP}
    assert powers[modes < TOP].min() > -8


def test_fitted_rings_carry_a_mode_that_a_tube_would_stop():
    fit = RingFitter(PLAIN, 10, Saleh()).at_backoff(10)
    plain, fitted = (
        Burst.of(PLAIN, mode, 4, SEED).amplified(Saleh(), fit.drive_db)
        for mode in (PLAIN.modes[10], fit.mode)
    )
    assert fit.distortion_db[1] < fit.distortion_db[0] - 2.5
    assert [burst.decodes(27.6, Impairments(), SEED) for burst in (plain, fitted)] == [False, True]


def test_an_amplifier_acts_between_the_samples_too():
    """Folded back at two samples a symbol, this pair's product would lie in the band."""
    turns = np.arange(40_000) / 2
    tones = (0.5 * np.exp(2j * np.pi * np.outer([0.5, -0.45], turns)).sum(axis=0)).astype("c8")
    got = AmplifierStage(Rapp(), 0)(tones, last=True)
    folded = np.exp(2j * np.pi * (2 * 0.5 + 0.45 - 2) * turns)[5000:-5000]
    assert abs(np.vdot(folded, Rapp()(tones)[5000:-5000])) / 30_000 > 3e-3
    assert abs(np.vdot(folded, got[5000:-5000])) / 30_000 < 1e-4


def test_gains_rings_and_limits_are_kept_in_a_modem_file():
    mode = replace(GAINED.modes[2], ring_real=[0.6, 1.3], ring_imag=[0, -0.1])
    modem = replace(GAINED, modes=(mode,), power=PowerLimits(most_attenuation_db=12))
    assert modem_from_table(modem_to_table(modem)) == modem


@pytest.mark.parametrize(
    ("name", "keys", "said"),
    [
        ("express", {"gain_db": 1}, "gain_db = 1"),
        ("express", {"ring_real": [1, 1]}, "a list of 1 numbers"),
        ("express", {"ring_real": [2]}, "ring_real = 2"),
        ("express", {"ring_real": [1.5], "ring_imag": [-1.5]}, "ring 0 .* magnitude 2.121"),
        ("express", {"ring_imag": [0.1]}, "needs ring_real"),
        ("backhaul", {"gain_db": -1}, "gain_db: needs the second air format"),
        ("backhaul", {"ring_real": [1]}, "ring_real: needs the second air format"),
    ],
)
def test_a_wrong_gain_or_ring_is_refused(name, keys, said):
    table = modem_to_table(load_modem(name))
    table["mode"][0] |= keys
    with pytest.raises(RapskError, match=said):
        modem_from_table(table)
