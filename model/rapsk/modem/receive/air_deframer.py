"""Slots to frames: decodes each header, and turns the data symbols back."""

from dataclasses import dataclass

import numpy as np

from rapsk.errors import RapskError
from rapsk.kernels.jit import kernel
from rapsk.modem.air_format import BACKHAUL_AIR, AirFormat
from rapsk.modem.header import SOFT_LIMIT, Header, decode
from rapsk.modem.receive.streams import FRACTION, Slots, checked_slots
from rapsk.modem.waveform import Shorts, Turns

# A clean header symbol then gives soft values of ±3.5, in steps of 1.
SOFT_SHIFT = FRACTION - 2


@dataclass(frozen=True)
class AirFrame:
    """The slots from one first slot on, until the frame ends or the synchroniser starts again."""

    slots: Slots
    air: AirFormat = BACKHAUL_AIR

    def __post_init__(self) -> None:
        object.__setattr__(self, "slots", checked_slots(self.slots, self.air))

    @property
    def whole(self) -> bool:
        return len(self.slots) == self.air.frame_slots

    @property
    def held(self) -> bool:
        """Whole, and in lock throughout."""
        return self.whole and bool(self.slots.about["locked"].all())

    def header(self) -> Header | None:
        """None without lock, and if its CRC fails."""
        slots = self.slots[self.air.header_slots]
        if len(self.slots) < self.air.first_data_slot or not slots.about["locked"].all():
            return None
        values = slots.iq[:, :, 1:].swapaxes(1, 2).ravel().astype(np.int64)
        soft = (values + (1 << SOFT_SHIFT >> 1)) >> SOFT_SHIFT
        return decode(np.minimum(np.maximum(soft, -SOFT_LIMIT), SOFT_LIMIT), self.air)

    def data(self, header: Header) -> Shorts:
        """(symbols, 2), as the mapper gave them."""
        if len(self.slots) > self.air.frame_slots:
            raise RapskError(f"a frame has {self.air.frame_slots} slots, not {len(self.slots)}")
        slots = self.slots.iq[self.air.first_data_slot :]
        return _body(slots, self.air.data_turns(header.crc))


class AirDeframer:
    """`Slots` to the frames that they end. Slots before a frame's first belong to none."""

    def __init__(self, air: AirFormat = BACKHAUL_AIR) -> None:
        self._air, self.begun = air, Slots.zeros(0, air)

    def __call__(self, slots: Slots) -> list[AirFrame]:
        air = self._air
        slots, frames = self.begun + checked_slots(slots, air), []
        numbers, self.begun = slots.about["number"], Slots.zeros(0, air)
        for start in np.flatnonzero(numbers == 0):
            run = slots[start : start + air.frame_slots]
            broken = (run.about["number"] != np.arange(len(run))) | (run.about["age"] == 0)
            if broken[1:].any():
                frames.append(AirFrame(run[: 1 + int(broken[1:].argmax())], air))
            elif len(run) == air.frame_slots:
                frames.append(AirFrame(run, air))
            else:
                self.begun = run
        return frames


@kernel
def _body(slots: Shorts, turns: Turns) -> Shorts:
    """(symbols, 2): the slots without their pilots, turned back by so many quarter turns."""
    length = slots.shape[2] - 1
    body = np.empty((len(slots) * length, 2), np.int16)
    for slot in range(len(slots)):
        for symbol in range(length):
            place = np.uint64(slot * length + symbol)
            i, q = slots[slot, 0, 1 + symbol], slots[slot, 1, 1 + symbol]
            odd, sign = np.int16(turns[place] & 1), np.int16(1 - (turns[place] & 2))
            body[place, 0] = sign * (i + odd * (q - i))
            body[place, 1] = sign * (q - odd * (q + i))
    return body
