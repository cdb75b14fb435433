"""Unsigned, boolean, complex and transposed arrays give the right answer, or a clear error."""

import numpy as np
import pytest

from rapsk import kernels, ldpc
from rapsk.channel import Channel
from rapsk.errors import RapskError
from rapsk.frame.framing import deframe, frame, split_payload
from rapsk.iq import IqWriter
from rapsk.ldpc import minsum
from rapsk.modem.files import load_modem
from rapsk.modem.impairments import Impairments
from rapsk.modem.radio_channel import RadioChannel, from_port, to_port
from rapsk.modem.transmit.transmitter import Transmitter
from rapsk.profile.builtin import PROFILES
from rapsk.receive.cordic import to_polar
from rapsk.receive.locator import locate
from rapsk.receive.multistage import ReceiverSettings, decode_levels
from rapsk.reference import sumproduct
from rapsk.reference.uncoded import slice_qam, slice_rapsk
from rapsk.transmit.mapper import from_complex, map_labels, ring_coefficients, to_complex
from rapsk.transmit.transmitter import transmit
from rapsk.vectors import iq_fields

P = PROFILES["rapsk256"]
CODE, SETTINGS = ldpc.code("2/3"), ldpc.DecoderSettings()
BITS = np.random.default_rng(0).integers(0, 2, CODE.k)
WORD = CODE.encode(BITS)
SIGNS = 1 - 2 * WORD.astype(int)
PAYLOAD = split_payload(P, b"hello")
SENT = transmit(P, PAYLOAD)
IQ = SENT.iq[0]
DECODERS = {
    "code": CODE.decode,
    "plain": lambda llrs: minsum.decode_rows(CODE, CODE.to_row(llrs), SETTINGS).rows[: CODE.k],
    "kernel": lambda llrs: kernels.decode_rows(CODE, CODE.to_row(llrs), SETTINGS).rows[: CODE.k],
    "reference": lambda llrs: sumproduct.decode_rows(CODE, CODE.to_row(llrs)).rows[: CODE.k],
}


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize(
    ("llrs", "cause"),
    [
        (WORD, "bits, not LLRs"),
        (WORD.astype(bool), "bits, not LLRs"),
        (1 - 2 * WORD, "unsigned .uint8.*wrapped"),
        (4 - 8 * WORD.astype(np.uint32), "unsigned .uint32.*wrapped"),
        (1j * SIGNS, "complex"),
        (np.stack([SIGNS, SIGNS], axis=1), "16200"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_llr_is_refused(decoder, llrs, cause):
    with pytest.raises(RapskError, match=cause):
        DECODERS[decoder](llrs)


@pytest.mark.parametrize("bits", [WORD.astype(float), WORD.astype(int), WORD.tolist()], ids=type)
def test_bits_of_any_type_are_no_llrs(bits):
    with pytest.raises(RapskError, match="bits, not LLRs"):
        CODE.decode(bits)


@pytest.mark.parametrize("decoder", DECODERS)
def test_llrs_that_were_right_stay_so(decoder):
    np.testing.assert_array_equal(DECODERS[decoder](SIGNS.astype(np.int8)), BITS)
    for constant in (np.ones(CODE.n, np.uint8), np.zeros(CODE.n, int), np.arange(CODE.n) % 2 * 9):
        assert not DECODERS[decoder](constant).any()


REFUSED = {
    "whole numbers": lambda: minsum.decode_rows(CODE, 0.9 * SIGNS, SETTINGS),
    "16200 values": lambda: CODE.to_row(np.zeros(20000)),
    "bits must lie from 0 to 1": lambda: kernels.encode_rows(CODE, SIGNS[None]),
    "see numpy.packbits": lambda: split_payload(P, BITS.astype(bool)),
    "payload must lie from 0 to 255": lambda: split_payload(P, np.array([256])),
    "labels must lie": lambda: map_labels(P, np.array([-1])),
    "coefficients.*real pairs": lambda: transmit(P, PAYLOAD, P.constellation.radii + 0j),
    "coefficients.*whole": lambda: transmit(P, PAYLOAD, ring_coefficients(P) / 4096),
    "coefficients.*transpose": lambda: kernels.transmit(P, PAYLOAD, ring_coefficients(P).T),
    "I and Q.*transpose it": lambda: to_complex(IQ.T, P.iq),
    "uint16 has no negative": lambda: to_polar(P, IQ.astype(np.uint16)),
    "from_complex.*whole": lambda: to_polar(P, IQ / 1024),
    "pairs.*complex128": lambda: to_polar(P, SENT.samples[0, :2]),
    "pairs.*transpose": lambda: iq_fields(IQ.T),
    "values must be real": lambda: P.iq.quantize(SENT.samples),
    "as -1 does in uint8": lambda: Channel(3)(1 - 2 * WORD),
    "real pairs.*transpose": lambda: from_port(IQ.T),
    "one vector": lambda: to_port(SENT.samples),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(message):
    with pytest.raises(RapskError, match=message):
        REFUSED[message]()


@pytest.mark.parametrize(
    "taker",
    [
        Channel(30),
        RadioChannel(30, Impairments()),
        to_port,
        IqWriter("cf32_le", print).write,
        lambda samples: from_complex(samples, P.iq),
        lambda samples: slice_qam(16, samples),
        lambda samples: slice_rapsk(P.constellation, samples),
    ],
    ids=range(7),
)
def test_pairs_are_not_taken_for_real_samples(taker):
    with pytest.raises(RapskError, match="I and Q apart"):
        taker(IQ)


def test_narrow_integers_give_what_wide_ones_do():
    polar = to_polar(P, IQ.astype(np.int16))
    positions = locate(P, *(part.astype(np.int16) for part in polar))
    np.testing.assert_array_equal(positions, locate(P, *polar))
    radial, angular = positions[0].astype(np.int16), positions[1].astype(np.uint16)
    decisions = decode_levels(P, radial, angular, ReceiverSettings.for_channel(P))
    payload, crc_ok = deframe(P, decisions.information.astype(int))
    assert (payload.tobytes(), bool(crc_ok)) == (PAYLOAD.tobytes(), True)
    assert deframe(P, frame(P, PAYLOAD).astype(float))[1].all()


def test_other_types_that_have_one_meaning():
    assert split_payload(P, np.array([104, 101, 108, 108, 111])).tobytes() == PAYLOAD.tobytes()
    rings = np.array([True, False] * 4)
    np.testing.assert_array_equal(
        P.constellation.points(rings, 0), P.constellation.radii[1 * rings]
    )
    np.testing.assert_array_equal(from_port(IQ), from_port(IQ.astype(np.int16)))
    np.testing.assert_array_equal(to_port(np.array([1.0, -1.0])), to_port(np.array([1 + 0j, -1])))
    modem = load_modem("backhaul")
    sent = [Transmitter(modem).send(0, data) for data in (np.array([104, 105]), b"hi")]
    np.testing.assert_array_equal(*sent)
