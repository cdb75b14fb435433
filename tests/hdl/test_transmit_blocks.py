"""Short runs in Amaranth's simulator, on profiles and rates that the golden vectors leave out."""

from dataclasses import replace

import numpy as np
import pytest
from amaranth.lib import data

from rapsk import ldpc
from rapsk.blocks.fields import UNCODED_INDEX
from rapsk.frame import framing
from rapsk.profile import SYMBOLS, Profile
from rapsk.profile.builtin import PROFILES
from rapsk.transmit.mapper import map_labels
from rapsk.transmit.transmitter import transmit
from rapsk_hdl.frame.deframer import Deframer
from rapsk_hdl.frame.framer import Framer
from rapsk_hdl.ldpc.encoder.program import program
from rapsk_hdl.ldpc.ldpc_encoder import LdpcEncoder
from rapsk_hdl.ldpc.row_encoder import RowEncoder
from rapsk_hdl.parts.aligner import Aligner
from rapsk_hdl.transmit.mapper import Mapper
from rapsk_hdl.transmit.transmitter import Transmitter

RAPSK256 = PROFILES["rapsk256"]
# The shortest frame there is.
SMALL = Profile(
    rings=1, phases=4, r0=1, snr_db=3, radial_codes=(), angular_codes=("1/4", "1/4"), iq_bits=9
)


def byte_beats(values):
    return [{"data": int(value)} for value in np.ravel(values)]


def field(beats, name):
    return [payload[name] for _, payload in beats]


def ends(beats):
    return (np.flatnonzero(field(beats, "last")) + 1).tolist()


@pytest.mark.parametrize("stall", [0, 0.4])
def test_aligner_cuts_as_the_model_does(run_streams, stall):
    rng = np.random.default_rng(0)
    values, last = rng.integers(1, 256, 300), rng.random(300) < 0.2
    frames, wrong = framing.align(values, last, 5)
    assert wrong.any() and not wrong.all()
    beats = [{"data": int(v), "last": int(mark)} for v, mark in zip(values, last, strict=True)]
    aligner = Aligner(data.StructLayout({"data": 8, "last": 1}), 5)
    got = run_streams(aligner, {"i": beats}, {"o": frames.size}, stall)["o"]
    assert field(got, "data") == frames.ravel().tolist()
    assert field(got, "first") == [1, 0, 0, 0, 0] * len(frames)
    assert field(got, "last") == [0, 0, 0, 0, 1] * len(frames)
    assert field(got, "wrong_length")[4::5] == wrong.tolist()


@pytest.mark.parametrize(("kind", "stall"), [("crc32", 0), ("crc32", 0.3), ("none", 0)])
def test_framer(run_streams, kind, stall):
    profile = replace(SMALL, framing=kind)
    values = np.random.default_rng(1).integers(0, 256, profile.payload_bytes + 7)
    last = np.arange(len(values)) == len(values) - 1
    payloads, _ = framing.align(values, last, profile.payload_bytes)
    expected = framing.frame(profile, payloads.astype(np.uint8))
    beats = [{"data": int(v), "last": int(mark)} for v, mark in zip(values, last, strict=True)]
    framer = Framer(profile)
    got = run_streams(framer, {"i": beats}, {"o": expected.size}, stall)["o"]
    assert field(got, "data") == expected.ravel().tolist()
    assert ends(got) == [expected.shape[1], expected.size]
    if not stall:
        assert [clock - framer.latency for clock, _ in got] == list(range(expected.size))


def test_framer_keeps_its_crc_through_a_gap_after_the_first_byte(run_streams):
    beats = [{"data": 1}, None, None, None, {"data": 2, "last": 1}]
    expected = framing.frame(SMALL, framing.split_payload(SMALL, bytes([1, 2])))
    got = run_streams(Framer(SMALL), {"i": beats}, {"o": expected.size})["o"]
    assert field(got, "data") == expected.ravel().tolist()


@pytest.mark.parametrize(("kind", "stall"), [("crc32", 0), ("crc32", 0.3), ("none", 0)])
def test_deframer(run_streams, kind, stall):
    profile = replace(SMALL, framing=kind)
    payloads = np.random.default_rng(2).integers(0, 256, (3, profile.payload_bytes), np.uint8)
    information = framing.frame(profile, payloads).copy()
    information[1, -1] ^= 1
    expected, crc_ok = framing.deframe(profile, information)
    deframer, counts = Deframer(profile), {"o": expected.size, "status": 3}
    got = run_streams(deframer, {"i": byte_beats(information)}, counts, stall)
    assert field(got["o"], "data") == expected.ravel().tolist()
    assert ends(got["o"]) == [profile.payload_bytes * n for n in (1, 2, 3)]
    assert field(got["status"], "crc_ok") == crc_ok.tolist() == [True, kind == "none", True]
    assert stall or got["o"][0][0] == deframer.latency


def check_encoder(run_streams, encoder, rates, order, stall):
    rng = np.random.default_rng(3)
    settings, messages, rows = [], [], []
    for rate in rates:
        code = rate and ldpc.code(rate)
        settings.append({"code": code.index if code else UNCODED_INDEX})
        messages.append(rng.integers(0, 2, code.k if code else SYMBOLS))
        rows.append(order(code, code.encode(messages[-1])) if code else messages[-1])
    expected = np.packbits(rows)
    inputs = {"settings": settings, "i": byte_beats(np.packbits(np.concatenate(messages)))}
    got = run_streams(encoder, inputs, {"o": expected.size}, stall)["o"]
    assert field(got, "data") == expected.tolist()
    assert ends(got) == [SYMBOLS // 8 * (n + 1) for n in range(len(rates))]
    return got[-1][0] - got[0][0] + 1 - expected.size


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rates", "parts"),
    [(("4/5",), 12), (("1/2", None), 5), (("3/5", "5/6"), 3), (("8/15",), 2), (("7/15",), 1)],
)
def test_row_encoder_at_each_width(run_streams, rates, parts):
    codes = tuple(ldpc.code(rate) for rate in rates if rate)
    assert program(codes).parts == parts
    encoder = RowEncoder(RAPSK256, codes)
    rows = (*rates, rates[0])
    idle = check_encoder(run_streams, encoder, rows, ldpc.Code.to_row, stall=0)
    assert idle <= 64 * len(rows)


def test_a_narrower_row_encoder_pauses_after_dense_groups(run_streams):
    rates = ("7/15", "44/45", "7/15")
    encoder = RowEncoder(RAPSK256, map(ldpc.code, rates), parts=4)
    idle = check_encoder(run_streams, encoder, rates, ldpc.Code.to_row, stall=0)
    assert 64 * len(rates) < idle < 1000


def test_row_encoder_with_no_code(run_streams):
    idle = check_encoder(run_streams, RowEncoder(RAPSK256, ()), (None, None), None, stall=0)
    assert idle == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "rates", "stall"),
    [
        ("rapsk256", ("3/5", None, "5/6"), 0.2),
        ("rapsk256x", ("44/45", "4/45"), 0.2),
        pytest.param("rapsk256", (*ldpc.RATES[:17], None), 0, marks=pytest.mark.full),
        pytest.param("rapsk256x", (*ldpc.RATES, None), 0, marks=pytest.mark.full),
    ],
)
def test_ldpc_encoder(run_streams, name, rates, stall):
    encoder = LdpcEncoder(PROFILES[name])
    idle = check_encoder(run_streams, encoder, rates, lambda _, bits: bits, stall)
    assert stall or idle <= 32 * len(rates)


@pytest.mark.parametrize("codes", [ldpc.CODES, *((code,) for code in ldpc.CODES)])
@pytest.mark.parametrize("parts", [None, 4])
def test_program_gives_the_check_sums(codes, parts):
    steps = program(codes, parts)
    for code in codes:
        message = np.random.default_rng(4).integers(0, 2, code.k)
        groups = iter(message.reshape(-1, steps.lanes, steps.parts))
        group, words = next(groups), np.ones((code.q * steps.parts, steps.lanes), int)
        for step in steps.steps[steps.starts[code] :]:
            for clock in range(steps.parts * step.active):
                more, part = divmod(step.part + clock, steps.parts)
                term, word = np.roll(group[:, part], -step.rotation - more), step.word + clock
                words[word] = term if step.fresh else words[word] ^ term
            if step.ends_code:
                break
            group = next(groups) if step.ends_group else group
        sums = words.reshape(code.q, steps.parts, steps.lanes).transpose(2, 1, 0).ravel()
        assert (np.bitwise_xor.accumulate(sums) == code.encode(message)[code.k :]).all()


@pytest.mark.parametrize("profile", [SMALL, RAPSK256, replace(RAPSK256, iq_bits=16)])
@pytest.mark.parametrize("stall", [0, 0.4])
def test_mapper(run_streams, profile, stall):
    rng, form = np.random.default_rng(5), profile.coefficient
    tables = rng.integers(form.min, form.max + 1, (3, profile.rings, 2))
    tables[0] = form.min
    labels = rng.integers(0, profile.constellation.size, (3, 60))
    expected = [map_labels(profile, *run) for run in zip(labels, tables, strict=True)]
    assert np.min(expected) == profile.iq.min
    inputs = {
        "settings": [{"real": t[:, 0].tolist(), "imag": t[:, 1].tolist()} for t in tables],
        "i": [{"label": int(v), "last": n % 60 == 59} for n, v in enumerate(labels.ravel())],
    }
    got = run_streams(Mapper(profile), inputs, {"o": labels.size}, stall)["o"]
    assert [[p.i, p.q] for _, p in got] == np.concatenate(expected).tolist()
    assert ends(got) == [60, 120, 180]
    assert stall or got[0][0] == 1 + Mapper.latency


@pytest.mark.parametrize(
    ("profile", "frames"),
    [
        (SMALL, 1),
        pytest.param(RAPSK256, 3, marks=pytest.mark.full),
        pytest.param(
            replace(SMALL, angular_codes=("uncoded",) * 2, framing="none"),
            2,
            marks=pytest.mark.full,
        ),
    ],
)
def test_transmitter(run_streams, profile, frames):
    payloads = np.random.default_rng(6).integers(0, 256, (frames, profile.payload_bytes), np.uint8)
    got = run_streams(Transmitter(profile), {"i": byte_beats(payloads)}, {"o": frames * SYMBOLS})
    expected = transmit(profile, payloads).iq.reshape(-1, 2)
    assert [[p.i, p.q] for _, p in got["o"]] == expected.tolist()
    assert ends(got["o"]) == [SYMBOLS * (n + 1) for n in range(frames)]
    starts = [clock for clock, _ in got["o"][::SYMBOLS]]
    assert (np.diff(starts) < SYMBOLS / 0.99).all()
