"""A modem of another air format and receiver design equals its model in Verilog, or is refused."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rapsk.modem.design import LoopGains
from rapsk.modem.files import load_modem
from rapsk.modem.impairments import Impairments
from rapsk.modem.radio_channel import RadioChannel, from_port, to_port
from rapsk.modem.receive.receiver import VERDICTS, Receiver
from rapsk.modem.transmit.transmitter import Transmitter
from rapsk.vectors.modem_sources import from_seed
from rapsk_hdl.catalog import build_block
from rapsk_sim.live import Feed, Script, record
from rapsk_sim.verify import verify

SHORT = load_modem(Path(__file__).parents[1] / "modems/short.toml")
SIGNS = "485a3fec3a637308e8305c1d9b27d60e4c71a5f3"
# The blocks that read the air format or the design, but for the tops.
SHAPED_BLOCKS = (
    *("air_framer", "frame_search", "derotator", "synchronizer"),
    *("carrier_smoother", "fine_gain", "noise_estimator", "air_deframer"),
)


def reshaped(modem, slot_symbols, preamble_symbols, **design):
    air = replace(modem.air, slot_symbols=slot_symbols, preamble=SIGNS[: preamble_symbols // 4])
    return replace(modem, air=air, receiver_design=replace(modem.receiver_design, **design))


TWO_GAINS = (LoopGains(0, 7, 3, 16, 1, 3), LoopGains(200, 9, 6, 14, 2, 7))
# The first two leave the synchroniser's hardware the least time that it accepts.
OTHERS = {
    "short slots": reshaped(SHORT, 25, 96, equalizer_taps=12, widest_smoothing=6),
    "odd segments": reshaped(SHORT, 37, 72, equalizer_taps=10, main_tap_offset=1),
    "most taps": reshaped(
        SHORT, 65, 128, equalizer_taps=32, widest_smoothing=2, gain_schedule=TWO_GAINS
    ),
}


def check(tmp_path, modem, block, **options):
    vectors = from_seed(tmp_path / "set", modem, frames=1, blocks=[block], **options)
    verdict = verify(vectors, [block])[block]
    assert verdict.failure is None
    assert verdict.beats >= len(vectors.words(block, "o")) > 0


def test_a_synchroniser_of_18_taps(tmp_path):
    check(tmp_path, SHORT, "synchronizer", directed=False)


@pytest.mark.slow
@pytest.mark.parametrize("top", ["modem_transmitter", "modem_receiver"])
def test_the_tops_of_the_short_modem(tmp_path, top):
    check(tmp_path, SHORT, top)


@pytest.mark.full
@pytest.mark.parametrize("block", SHAPED_BLOCKS)
@pytest.mark.parametrize("name", ["short", *OTHERS])
def test_each_block_of_each_geometry(tmp_path, name, block):
    check(tmp_path, OTHERS.get(name, SHORT), block)


def received(modem, payload, **faults):
    sender = Transmitter(modem)
    sent = np.concatenate([*sender.burst(io.BytesIO(payload), [3, 0, 2, 1]), sender.idle()])
    channel = RadioChannel(30, Impairments.reference(5, **faults), 5)
    return to_port(channel(from_port(sent))).astype(int)


@pytest.mark.parametrize("name", OTHERS)
def test_bytes_cross_the_reference_channel(name):
    payload, receiver = np.random.default_rng(0).bytes(20_000), Receiver(OTHERS[name])
    frames = receiver(received(OTHERS[name], payload)) + receiver.finish()
    assert b"".join(frame.payload for frame in frames if frame.verdict == "good") == payload


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("short", marks=pytest.mark.slow),
        *(pytest.param(name, marks=pytest.mark.full) for name in OTHERS),
    ],
)
def test_the_receiver_takes_a_sample_a_clock_from_a_fast_transmitter(name):
    modem, payload = OTHERS.get(name, SHORT), np.random.default_rng(1).bytes(60_000)
    iq = received(modem, payload, clock_ppm=-400)
    feed, end = Feed(0, {"i": iq[:, 0], "q": iq[:, 1]}), len(iq) + 4 * modem.air.frame_samples
    found, frames = record(Script(modem, "modem_receiver", [feed], end)), Receiver(modem)(iq)
    assert np.array_equal(found.beats["i"]["clock"], np.arange(len(iq)))
    verdicts = [VERDICTS[code] for code in found.beats["status"]["verdict"]]
    assert verdicts == [frame.verdict for frame in frames]
    assert bytes(found.beats["o"]["data"].tolist()) == payload


@pytest.mark.parametrize("block", ["synchronizer", "modem_receiver"])
@pytest.mark.parametrize(
    ("modem", "message"),
    [
        (reshaped(SHORT, 25, 96, equalizer_taps=14), "equalizer_taps = 14: the synchroniser's"),
        (reshaped(SHORT, 21, 80, equalizer_taps=4), "air.slot_symbols = 21 leaves it"),
        (reshaped(load_modem("backhaul"), 37, 72, equalizer_taps=24), "Take fewer taps"),
    ],
)
def test_a_design_that_cannot_be_built_is_refused(refusal, modem, message, block):
    assert message in refusal(lambda: build_block(modem, block))
