"""`backhaul`'s air format as constants, for programs that were written against them.

Nothing in rapsk reads them. A modem's own format is `Modem.air`, an `air_format.AirFormat`.
"""

from rapsk.modem.air_format import BACKHAUL_AIR as _AIR
from rapsk.modem.air_format import HEADER_SYMBOLS as HEADER_SYMBOLS
from rapsk.modem.waveform import PORT as PORT
from rapsk.modem.waveform import SAMPLES_PER_SYMBOL as SAMPLES_PER_SYMBOL
from rapsk.modem.waveform import Shorts as Shorts
from rapsk.modem.waveform import Turns as Turns
from rapsk.modem.waveform import on_axes as on_axes
from rapsk.modem.waveform import turned as turned

SLOT_SYMBOLS, SLOT_BODY, SLOT_SAMPLES = _AIR.slot_symbols, _AIR.slot_body, _AIR.slot_samples
PREAMBLE_SLOTS, HEADER_SLOTS = _AIR.preamble_slots, _AIR.header_slots
FIRST_DATA_SLOT, FRAME_SLOTS = _AIR.first_data_slot, _AIR.frame_slots
FRAME_SYMBOLS, FRAME_SAMPLES = _AIR.frame_symbols, _AIR.frame_samples
BOOST = _AIR.boost
PREAMBLE_PLACES, PREAMBLE_TURNS = _AIR.preamble_places, _AIR.preamble_turns
PILOT_TURNS, HEADER_SCRAMBLER = _AIR.pilot_turns, _AIR.header_scrambler


def data_turns(header_crc: int) -> Turns:
    return _AIR.data_turns(header_crc)


def idle_turns(header_crc: int) -> Turns:
    return _AIR.idle_turns(header_crc)
