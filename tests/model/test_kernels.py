"""The compiled kernels against the plain model, bit for bit."""

import dataclasses

import numpy as np
import pytest

from rapsk import kernels, ldpc
from rapsk.channel import Channel
from rapsk.errors import RapskError
from rapsk.kernels.positions import positions
from rapsk.ldpc import DecoderSettings, minsum
from rapsk.ldpc.settings import LANE_COUNTS
from rapsk.profile import SYMBOLS, UNCODED, Profile
from rapsk.profile.builtin import PROFILES
from rapsk.profile.geometry import PHASE_COUNTS, RING_COUNTS
from rapsk.receive import cordic, locator, receiver
from rapsk.receive.multistage import ReceiverSettings
from rapsk.transmit import transmitter
from rapsk.transmit.mapper import from_complex, ring_coefficients

RAPSK256 = PROFILES["rapsk256"]
# Each pair of lanes and posterior bits is compiled apart, so the quick tests keep to these.
SHAPES = [(90, DecoderSettings().posterior_bits), (120, 8), (45, 12)]


def assert_same(actual, expected):
    for key, value in vars(expected).items():
        np.testing.assert_array_equal(getattr(actual, key), value, err_msg=key, strict=True)


def random_decoder(rng, lanes, posterior_bits):
    llr_bits = rng.integers(3, min(10, posterior_bits) + 1)
    message_bits = rng.integers(3, min(10, posterior_bits - 1) + 1)
    return DecoderSettings(
        lanes=lanes,
        llr_bits=llr_bits,
        llr_fraction=rng.integers(0, 7),
        llr_limit=rng.integers(1, 2 ** (llr_bits - 1)),
        message_bits=message_bits,
        posterior_bits=posterior_bits,
        offset=rng.integers(0, min(4, 2 ** (message_bits - 1) - 1)),
        iteration_limit=rng.integers(1, 9),
        offset_gap=rng.integers(0, min(6, 2 ** (message_bits - 1))),
    )


def random_profile(rng):
    def codes(count):
        coded = rng.integers(0, min(count, 3) + 1)
        return (*map(str, rng.choice(ldpc.RATES, coded)), *[UNCODED] * (count - coded))

    rings, phases = int(rng.choice(RING_COUNTS)), int(rng.choice(PHASE_COUNTS))
    return Profile(
        rings=rings,
        phases=phases,
        r0=1 if rings == 1 else rng.uniform(0.3, 0.8),
        snr_db=10 * np.log10(rings * phases) + rng.uniform(0, 15),
        kappa=rng.choice([500, 1e5, np.inf]),
        radial_codes=codes(rings.bit_length() - 1),
        angular_codes=codes(phases.bit_length() - 1),
        framing=str(rng.choice(["crc32", "none"])),
        clamp=bool(rng.integers(2)),
        bch_errors=rng.choice([0, 0, 4, 12, 32]),
        iq_bits=rng.integers(13, 17),
        phase_bits=rng.integers(16, 19),
        cordic_stages=rng.integers(9, 21),
        cordic_guard_bits=rng.integers(3, 25),
        position_fraction=rng.integers(3, 9),
        cosine_bits=rng.integers(4, 13),
        gain_bits=rng.integers(8, 17),
        decoder=random_decoder(rng, *SHAPES[rng.integers(len(SHAPES))]),
    )


def hard_and_easy_llrs(code, settings, rng):
    """Frames from hopeless to clean, then full-scale ones with a few wrong signs, then zeros."""
    signs = 1 - 2 * code.to_row(code.encode(rng.integers(0, 2, (5, code.k)))).astype(int)
    sigma = np.array([[3], [1.35 - code.k / code.n], [0.3], [0.4], [1]])
    scale = settings.llr.max * np.array([[0.3], [0.4], [0.6], [100], [0]])
    llrs = np.rint(scale * (signs + sigma * rng.standard_normal(signs.shape)))
    return np.clip(llrs, settings.llr.min, settings.llr.max).astype(np.int64)


def check_decoder(code, settings, rng):
    llrs = hard_and_easy_llrs(code, settings, rng)
    expected = minsum.decode_rows(code, llrs, settings)
    assert_same(kernels.decode_rows(code, llrs, settings), expected)
    return expected


def check_link(profile, rng):
    payload = rng.integers(0, 256, (3, profile.payload_bytes), np.uint8)
    sent = transmitter.transmit(profile, payload)
    np.testing.assert_array_equal(kernels.transmit(profile, payload), sent.iq)

    iq = from_complex(Channel(profile.snr_db, profile.kappa)(sent.samples), profile.iq)
    iq[2] = rng.integers(profile.iq.min, profile.iq.max + 1, iq[2].shape)
    iq[2, 0] = profile.iq.min
    wrong_length = np.array([False, True, False])
    expected = receiver.receive(profile, iq, None, wrong_length)
    received, status = kernels.receive(profile, iq, None, wrong_length)
    np.testing.assert_array_equal(received, expected.payload, strict=True)
    assert_same(status, expected.status)
    return status


@pytest.mark.parametrize("rate", ldpc.RATES)
def test_every_code(rate):
    code, rng = ldpc.code(rate), np.random.default_rng(1)
    bits = rng.integers(0, 2, (2, code.k), np.uint8)
    np.testing.assert_array_equal(kernels.encode_rows(code, bits), code.to_row(code.encode(bits)))
    decoded = check_decoder(code, DecoderSettings(iteration_limit=9), rng)
    assert decoded.converged[2] and not decoded.converged[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_random_decoders(seed):
    rng = np.random.default_rng(seed)
    settings = random_decoder(rng, *SHAPES[seed % len(SHAPES)])
    check_decoder(ldpc.code(str(rng.choice(ldpc.RATES))), settings, rng)


@pytest.mark.full
@pytest.mark.parametrize("lanes", LANE_COUNTS)
def test_every_lane_count(lanes):
    rng = np.random.default_rng(lanes)
    settings = random_decoder(rng, lanes, 4 + LANE_COUNTS.index(lanes) % 11)
    for rate in ("3/5", "5/6", "8/15"):
        check_decoder(ldpc.code(rate), settings, rng)


def test_a_layer_whose_two_parity_edges_meet_one_word():
    check_decoder(ldpc.code("44/45"), DecoderSettings(lanes=360), np.random.default_rng(1))


@pytest.mark.parametrize("name", PROFILES)
def test_built_in_profiles(name):
    status = check_link(PROFILES[name], np.random.default_rng(2))
    assert status.good.tolist() == [True, False, False]
    assert status.saturated[2]


@pytest.mark.parametrize("seed", range(16))
def test_random_profiles(seed):
    rng = np.random.default_rng(seed)
    check_link(random_profile(rng), rng)


@pytest.mark.parametrize("guard_bits", [3, 20, 22, 23, 24])
def test_positions_of_every_8_bit_sample(guard_bits):
    """The CORDIC fills 32 bits exactly at 22 guard bits, and needs 64 beyond."""
    profile = dataclasses.replace(
        PROFILES["rapsk64"], iq_bits=8, phase_bits=10, cordic_guard_bits=guard_bits
    )
    iq = np.resize(np.mgrid[-128:128, -128:128].reshape(2, -1).T, (5, SYMBOLS, 2))
    expected = locator.locate(profile, *cordic.to_polar(profile, iq))
    np.testing.assert_array_equal(positions(profile, iq.astype(np.int16)), expected)


@pytest.mark.parametrize("registers", [(0, 0, 0), (2047, 2047, 1), (2047, 0, 3), (400, 300, 40)])
def test_registers_at_their_ends(registers):
    sent = transmitter.transmit(RAPSK256, np.zeros(RAPSK256.payload_bytes, np.uint8))
    iq = from_complex(Channel(27, 1600)(sent.samples), RAPSK256.iq)
    expected = receiver.receive(RAPSK256, iq, ReceiverSettings(*registers))
    payload, status = kernels.receive(RAPSK256, iq, ReceiverSettings(*registers))
    np.testing.assert_array_equal(payload, expected.payload, strict=True)
    assert_same(status, expected.status)


def test_ring_coefficients():
    rng = np.random.default_rng(3)
    table = ring_coefficients(RAPSK256, rng.uniform(-1.9, 1.9, (8, 2)) @ [1, 1j])
    payload = rng.integers(0, 256, RAPSK256.payload_bytes, np.uint8)
    expected = transmitter.transmit(RAPSK256, payload, table).iq
    np.testing.assert_array_equal(kernels.transmit(RAPSK256, payload, table), expected)


@pytest.mark.parametrize("batch", [(), (0,), (2, 2)])
@pytest.mark.parametrize("order", "CF")
def test_any_batch_shape_and_layout(batch, order):
    payload = np.random.default_rng(4).integers(0, 256, (*batch, RAPSK256.payload_bytes), np.uint8)
    iq = np.array(kernels.transmit(RAPSK256, np.array(payload, order=order)), order=order)
    iq.flags.writeable = False
    received, status = kernels.receive(RAPSK256, iq)
    np.testing.assert_array_equal(received, payload, strict=True)
    assert status.good.shape == batch and status.good.all()


def test_bad_input_is_refused():
    code, settings = ldpc.code("1/2"), DecoderSettings()
    for call, message in [
        (lambda: kernels.receive(RAPSK256, np.zeros((100, 2), int)), "16200 pairs"),
        (lambda: kernels.receive(RAPSK256, np.full((SYMBOLS, 2), 5000)), "must lie from"),
        (lambda: kernels.transmit(RAPSK256, np.zeros(7, np.uint8)), "carries"),
        (lambda: kernels.decode_rows(code, np.zeros(SYMBOLS), settings), "16200 integers"),
        (lambda: kernels.decode_rows(code, np.full(SYMBOLS, 300), settings), "must lie from"),
        (lambda: kernels.encode_rows(code, np.zeros((1, 7), np.uint8)), "takes 7200"),
    ]:
        with pytest.raises(RapskError, match=message):
            call()
