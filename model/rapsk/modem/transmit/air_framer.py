"""A header and a mode's symbols to an air frame."""

import functools
import math

import numpy as np

from rapsk.base.checks import pairs
from rapsk.base.fixed import Format
from rapsk.errors import RapskError
from rapsk.modem.air_format import BACKHAUL_AIR, AirFormat
from rapsk.modem.header import Header, encode
from rapsk.modem.waveform import Shorts, on_axes, turned


def air_frame(
    form: Format, header: Header, data: Shorts | None, air: AirFormat = BACKHAUL_AIR
) -> Shorts:
    """(air.frame_symbols, 2) in `form`, from the mapper's (symbols, 2), or from none if idle."""
    if data is not None and pairs(data, "a frame's data").shape != (air.data_symbols, 2):
        raise RapskError(f"a frame's data has shape ({air.data_symbols}, 2), not {np.shape(data)}")
    one = 1 << form.fraction
    slots = _pilots_and_preamble(air, one).copy()
    signs = 1 - 2 * encode(header, air).astype(np.int16)
    if data is None:
        body = on_axes(air.idle_turns(header.crc), one)
    else:
        body = turned(data, air.data_turns(header.crc))
        # As in hardware. Only a ring that a host has written too large reaches the most negative.
        body[body == -form.min] = form.min
    for place, symbols in (
        (air.header_slots, signs * round(air.boost * one / math.sqrt(2))),
        (slice(air.first_data_slot, None), body),
    ):
        slots[place, 1:] = symbols.reshape(-1, air.slot_body, 2)
    return slots.reshape(-1, 2)


@functools.lru_cache(maxsize=16)
def _pilots_and_preamble(air: AirFormat, one: int) -> Shorts:
    slots = np.zeros((air.frame_slots, air.slot_symbols, 2), np.int16)
    slots[:, 0] = on_axes(air.pilot_turns, one)
    preamble = on_axes(air.preamble_turns, round(air.boost * one))
    slots[air.preamble_slots, 1:] = preamble.reshape(-1, air.slot_body, 2)
    return slots
