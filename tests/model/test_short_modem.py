"""Codes, modes and modems whose codewords are not 16200 bits in groups of 360."""

import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rapsk import kernels, ldpc
from rapsk.channel import Channel
from rapsk.design.prediction import predict
from rapsk.errors import RapskError
from rapsk.ldpc import Code, DecoderSettings, minsum
from rapsk.ldpc.codes import code_indices
from rapsk.modem import Modem
from rapsk.modem.files import load_modem, modem_to_toml
from rapsk.modem.identity import digest_of
from rapsk.modem.impairments import Impairments
from rapsk.modem.radio_channel import RadioChannel, from_port, to_port
from rapsk.modem.receive.receiver import Receiver
from rapsk.modem.transmit.transmitter import Transmitter
from rapsk.profile.files import load_profile, profile_to_toml
from rapsk.receive.multistage import ReceiverSettings
from rapsk.receive.receiver import receive
from rapsk.reference import receiver as reference
from rapsk.transmit.mapper import from_complex
from rapsk.transmit.transmitter import transmit

FILE = Path(__file__).parents[1] / "modems/short.toml"
SHORT = load_modem(FILE)
MODES = range(len(SHORT.modes))
CODES = {code.rate: code for code in SHORT.own_codes}


def edited(tmp_path, old, new):
    text = FILE.read_text(encoding="utf-8")
    assert old in text
    (tmp_path / "m.toml").write_text(text.replace(old, new, 1), encoding="utf-8")
    return load_modem(tmp_path / "m.toml")


def assert_same(actual, expected):
    for key, value in vars(expected).items():
        np.testing.assert_array_equal(getattr(actual, key), value, err_msg=key, strict=True)


@pytest.mark.parametrize("name", CODES)
def test_a_codeword_meets_the_checks_that_its_table_names(name):
    """By the rule of EN 302 307-1, 5.3.2, bit by bit, with 120 in place of 360."""
    code = CODES[name]
    bits = np.random.default_rng(0).integers(0, 2, code.k)
    sums = np.zeros(code.n - code.k, int)
    for place in np.flatnonzero(bits):
        for address in code.addresses[place // 120]:
            sums[(address + place % 120 * code.q) % len(sums)] ^= 1
    codeword = np.concatenate([bits, np.bitwise_xor.accumulate(sums)])
    assert np.array_equal(code.encode(bits), codeword)
    assert np.array_equal(kernels.encode_rows(code, bits[None])[0], code.to_row(codeword))


# With a single parity group, its two edges meet one word when a layer is as wide as a group.
ONE_PARITY_GROUP = Code("one", "none", tuple((n, 50 + 2 * n) for n in range(23)), 2880, 120)


@pytest.mark.parametrize("lanes", [60, 120])
@pytest.mark.parametrize("code", [*CODES.values(), ONE_PARITY_GROUP], ids=lambda code: code.rate)
def test_the_kernel_decodes_as_the_plain_model(code, lanes):
    rng, settings = np.random.default_rng(1), DecoderSettings(lanes=lanes, iteration_limit=9)
    signs = 1 - 2 * code.to_row(code.encode(rng.integers(0, 2, (12, code.k)))).astype(int)
    sigma = np.geomspace(0.2, 1.5, len(signs))[:, None]
    llrs = settings.quantize(2 * (signs + sigma * rng.standard_normal(signs.shape)) / sigma**2)
    expected = minsum.decode_rows(code, llrs, settings)
    assert expected.converged[0] and not expected.converged[-1]
    assert_same(kernels.decode_rows(code, llrs, settings), expected)


@pytest.mark.parametrize("mode", MODES)
def test_the_kernels_link_equals_the_plain_one_and_the_reference_agrees(mode):
    profile = SHORT.profile(mode)
    payload = np.random.default_rng(2).integers(0, 256, (2, profile.payload_bytes), np.uint8)
    sent = transmit(profile, payload)
    assert np.array_equal(kernels.transmit(profile, payload), sent.iq)
    channels = (Channel(profile.snr_db + margin_db) for margin_db in (1, -3))
    samples = np.array(
        [through(each) for through, each in zip(channels, sent.samples, strict=True)]
    )
    iq = from_complex(samples, profile.iq)
    expected, (got, status) = receive(profile, iq), kernels.receive(profile, iq)
    assert np.array_equal(got, expected.payload)
    assert_same(status, expected.status)
    assert status.good.tolist() == [True, False]
    assert np.array_equal(got[0], payload[0])
    assert np.array_equal(reference.receive(profile, samples[0]).payload, payload[0])


@pytest.mark.parametrize("mode", MODES)
def test_a_threshold_is_right_to_half_a_decibel(mode):
    core, failed = SHORT.cores[mode], []
    payload = np.random.default_rng(3).integers(0, 256, (200, core.payload_bytes), np.uint8)
    sent = kernels.transmit(core, payload) @ [1, 1j] * core.iq.step
    for snr_db in SHORT.modes[mode].threshold_db + np.array([-0.5, 0.5]):
        iq = from_complex(Channel(snr_db)(sent), core.iq)
        settings = ReceiverSettings.for_channel(core, snr_db, np.inf)
        failed.append(np.mean(~kernels.receive(core, iq, settings)[1].good))
    assert failed[0] > 0.01 >= failed[1]


@pytest.mark.parametrize("mode", MODES)
def test_bytes_cross_the_reference_channel(mode):
    payload = np.random.default_rng(4).bytes(10 * SHORT.modes[mode].payload_bytes - 1)
    sent = np.concatenate(list(Transmitter(SHORT).burst(io.BytesIO(payload), [mode])))
    channel = RadioChannel(SHORT.modes[mode].threshold_db + 2, Impairments.reference(4), 4)
    receiver = Receiver(SHORT)
    frames = receiver(to_port(channel(from_port(sent)))) + receiver.finish()
    assert b"".join(frame.payload for frame in frames if frame.verdict == "good") == payload


def test_written_files_read_back_with_their_codes(tmp_path):
    (tmp_path / "m.toml").write_text(modem_to_toml(SHORT))
    (tmp_path / "p.toml").write_text(profile_to_toml(SHORT.profile(1)))
    assert load_modem(tmp_path / "m.toml") == SHORT
    assert load_profile(tmp_path / "p.toml") == SHORT.profile(1)


@pytest.mark.parametrize(
    ("old", "new"), [("lifting = 120", 'Lifting = "120"'), ("[170, 252,", '["170", 252.0,')]
)
def test_a_codes_numbers_may_be_spelt_loosely(tmp_path, old, new):
    assert edited(tmp_path, old, new) == SHORT


def test_one_address_makes_another_modem(tmp_path):
    other = edited(tmp_path, "[170, 252,", "[171, 252,")
    assert other != SHORT
    assert digest_of(other) != digest_of(SHORT)


def test_only_built_in_codes_have_an_index_of_their_own():
    half, own = ldpc.code("1/2"), CODES["s1/2"]
    assert code_indices(ldpc.CODES[::-1]) == {code: code.index for code in ldpc.CODES}
    assert code_indices([own, half, own]) == {half: 0, own: 1}
    with pytest.raises(RapskError, match="code s1/2 is not built in"):
        _ = own.index
    with pytest.raises(RapskError, match="calibrated for the built-in codes"):
        predict(SHORT.profile(0))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("lifting = 120", "lifting = 7", "code s1/2: lifting = 7: must be a whole number from 8"),
        ("lifting = 120", "lifting = 128", "length = 2880: must be a multiple of lifting = 128"),
        ("lifting = 120", "lifting = 240", "addresses: must have 1 to 11 rows"),
        ("lifting = 120\n", "", "a [[code]] lacks lifting"),
        ("lifting = 120", "lift = 120", "'code.lift': did you mean lifting"),
        ("length = 2880", "length = 3000", "s1/2 has length 3000, but a frame has 2880"),
        ("length = 2880", "length = 20000", "length = 20000: must be a whole number"),
        (
            "[170, 252,",
            "[1440, 252,",
            "addresses[0][0] = 1440: must be a whole number from 0 to 1439",
        ),
        ("[170, 252,", "[170.5, 252,", "addresses[0][0] = 170.5"),
        ("[170, 252,", "[252, 252,", "must name a check, and none twice"),
        ("[220, 486, 778]", "[]", "addresses[4] = []: must name a check"),
        ("[220, 486, 778]", "220", "addresses: must be a list of rows"),
        ('name = "s3/4"', 'name = "s1/2"', "code s1/2: another code has that name"),
        ('name = "s3/4"', 'name = "3/4"', "code 3/4: that name is built in"),
        ('name = "s3/4"', 'name = "a b"', "code 'a b': a name is"),
        ('name = "s3/4"', "name = [1]", "code [1]: a name is"),
        ('["s1/2", "s7/8"]', '["s1/3", "s7/8"]', "angular_codes[0] = 's1/3': must be one of s1/2"),
        ('["s1/2", "s7/8"]', '["1/2", "8/9"]', "code 1/2 has length 16200, but a frame has 2880"),
        ("data_symbols = 2880", "data_symbols = 1440", "has length 2880, but a frame has 1440"),
        ("lanes = 60", "lanes = 90", "decoder.lanes = 90: must divide the lifting size, 120"),
        ("bch_errors = 8", "lifting = 120", "lifting belongs under a [[code]]"),
    ],
)
def test_an_impossible_code_is_refused_by_its_key(tmp_path, old, new, message):
    with pytest.raises(RapskError, match=re.escape(message)):
        edited(tmp_path, old, new)


def test_a_modes_codewords_must_fill_the_air_frame():
    with pytest.raises(RapskError, match=r"length 2880, but air\.data_symbols = 16200"):
        Modem.of_modes(SHORT.modes, decoder=SHORT.arithmetic.decoder)


def test_one_name_is_one_code_in_a_modem():
    first, second, *_ = SHORT.modes
    other = replace(CODES["s3/4"], rate="s1/2")
    with pytest.raises(RapskError, match="code s1/2: an earlier mode has another of that name"):
        replace(SHORT, modes=(replace(first, own_codes=(other, CODES["s7/8"])), second))


def test_a_payload_must_fit_the_headers_length(monkeypatch):
    """No constellation is yet large enough to outgrow the true field."""
    monkeypatch.setattr("rapsk.modem.definition.LENGTHS", SHORT.modes[-1].payload_bytes)
    with pytest.raises(RapskError, match=r"mode 4 \(256\): its payload of 2543 bytes is more"):
        replace(SHORT)
