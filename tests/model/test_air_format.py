"""An air format and a receiver's design refuse what they cannot be, and survive their file."""

import re
from dataclasses import replace

import pytest

from rapsk.errors import RapskError
from rapsk.modem.air_format import AirFormat
from rapsk.modem.design import LoopGains, ReceiverDesign
from rapsk.modem.files import load_modem, modem_to_toml
from rapsk.modem.identity import digest_of

BACKHAUL = load_modem("backhaul")
GAINS = LoopGains(from_age=0, equalizer=5, timing=3, clock=16, phase=1, frequency=3)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"slot_symbols": 40}, "air.slot_symbols = 40: must be odd"),
        ({"slot_symbols": 67}, "air.slot_symbols = 67: must be a whole number from 17 to 65"),
        ({"slot_symbols": 33}, "air.data_symbols = 16200: must fill whole slots"),
        ({"slot_symbols": 21}, "makes a frame 818 slots long"),
        ({"preamble": "48x"}, "must be pairs of hexadecimal digits"),
        ({"preamble": "48" * 15}, "its 120 symbols must fill 1, 2, 4 or 8 slots"),
        ({"preamble": "48" * 5}, "must have 64 to 160 symbols, not 40"),
        ({"preamble": "48"}, "its 8 symbols must fill"),
        ({"boost": 2}, "air.boost = 2"),
        ({"lead_in": 1}, "air.lead_in = 1"),
    ],
)
def test_an_impossible_air_format(values, message):
    with pytest.raises(RapskError, match=re.escape(message)):
        AirFormat(**values)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"equalizer_taps": 13}, "equalizer_taps = 13: must be even"),
        ({"equalizer_taps": 34}, "equalizer_taps = 34: must be a whole number from 4 to 32"),
        ({"main_tap_offset": 6}, "main_tap_offset = 6: must be a whole number from -6 to 5"),
        ({"widest_smoothing": 7}, "widest_smoothing = 7"),
        ({"gain_schedule": ()}, "its ages must rise from 0"),
        ({"gain_schedule": (GAINS, GAINS)}, "they are [0, 0]"),
        ({"gain_schedule": [(0, 5)]}, "must be a list of loop gains"),
    ],
)
def test_an_impossible_design(values, message):
    with pytest.raises(RapskError, match=re.escape(message)):
        ReceiverDesign(**values)


@pytest.mark.parametrize(
    "change",
    [
        {"air": AirFormat(slot_symbols=61, preamble="a5" * 15, boost=1.1, lead_out=2)},
        {"receiver_design": ReceiverDesign(equalizer_taps=18, main_tap_offset=-2)},
        {"receiver_design": ReceiverDesign(gain_schedule=(GAINS, replace(GAINS, from_age=9)))},
    ],
)
def test_both_reach_the_file_and_the_digest(tmp_path, change):
    modem = replace(BACKHAUL, **change)
    (tmp_path / "m.toml").write_text(modem_to_toml(modem))
    assert load_modem(tmp_path / "m.toml") == modem
    assert digest_of(modem) != digest_of(BACKHAUL)
