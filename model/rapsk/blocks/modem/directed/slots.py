"""Slots for the blocks at the symbol rate."""

from collections.abc import Iterator

import numpy as np

from rapsk.base.arrays import Ints
from rapsk.base.entropy import Entropy
from rapsk.modem import Modem
from rapsk.modem.air_format import BACKHAUL_AIR, AirFormat
from rapsk.modem.design import BACKHAUL_DESIGN, OLDEST, ReceiverDesign
from rapsk.modem.header import LENGTHS, NUMBERS, BlockHeader, Header
from rapsk.modem.receive.carrier_smoother import CarrierSmoother
from rapsk.modem.receive.streams import MOST, ONE, SAMPLE, Slots
from rapsk.modem.transmit.air_framer import air_frame
from rapsk.modem.waveform import Shorts, on_axes
from rapsk.moves import moved_names

__getattr__ = moved_names(__name__)

_HEADERS, _HEADER_NOISE = 400, ONE  # about a third of them are then lost
_ERASED_PERCENT = 42
_PIECES, _DATA_SLOTS_A_PIECE = 40, 3
_DRAWS = 20_000
_TO_A_BOUND, _FROM_A_BOUND = 64, 128


def random_slots(entropy: Entropy, count: int, air: AirFormat = BACKHAUL_AIR) -> Slots:
    """In lock and numbered from 0, with any symbols."""
    slots = Slots.zeros(count, air)
    slots.iq[:] = entropy.integers(-MOST, MOST, *slots.iq.shape)
    slots.about["number"], slots.about["locked"] = np.arange(count) % air.frame_slots, 1
    return slots


def first_choices(
    entropy: Entropy, air: AirFormat = BACKHAUL_AIR, design: ReceiverDesign = BACKHAUL_DESIGN
) -> Iterator[tuple[str, Slots]]:
    """For the smoother, from reset: a choice that one more in a window's sum would change."""
    for window in range(1, design.widest_smoothing + 1):
        for _ in range(_DRAWS):
            before = int(entropy.integers(1, 12, 1)[0])
            slots = Slots.zeros(before + 2 + design.smoother_delay, air)
            slots.about["number"] = (np.arange(len(slots)) - before) % air.frame_slots
            slots.about["phase"] = _gentle_phases(entropy, len(slots))
            sound, nudged = CarrierSmoother(air, design), CarrierSmoother(air, design)
            nudged.state["squares"][window] = 1
            if len({each(slots).about["smoothing"][-1] for each in (sound, nudged)}) > 1:
                break
        slots.iq[:] = entropy.integers(-MOST, MOST, *slots.iq.shape)
        yield f"a tie for window {window}", slots


def _gentle_phases(entropy: Entropy, count: int) -> Ints:
    """A ramp that begins late, in a step or two of noise: the windows' sums then stay small."""
    slope, start, steps = (int(entropy.integers(0, most, 1)[0]) for most in (8, 40, 3))
    ramp = np.maximum(np.arange(count) - start, 0) * slope // 8
    return ramp + entropy.integers(0, steps, count)


def steady_turning(
    entropy: Entropy, air: AirFormat = BACKHAUL_AIR, design: ReceiverDesign = BACKHAUL_DESIGN
) -> Slots:
    """A step a symbol leaves the smoother's angles just short of whole steps, and so at ties."""
    slots = random_slots(entropy, 4 * design.smoother_delay, air)
    slots.about["phase"] = air.slot_symbols * np.arange(len(slots))
    return slots


def gains_at_every_age(
    entropy: Entropy, air: AirFormat = BACKHAUL_AIR
) -> Iterator[tuple[str, Slots]]:
    """For the fine gain, from reset: any age, then to a bound, and slowly away from it."""
    for name, towards, away in (("least", MOST, 3 * ONE // 2), ("most", 0, ONE // 3)):
        wandering = _FROM_A_BOUND * 2
        slots = random_slots(entropy, wandering + _TO_A_BOUND + _FROM_A_BOUND, air)
        halvings = entropy.integers(0, OLDEST.bit_length(), wandering)
        ages = entropy.integers(0, OLDEST, wandering) >> halvings
        slots.about["age"] = [*ages, *[0] * _TO_A_BOUND, *[OLDEST] * _FROM_A_BOUND]
        sizes = np.repeat([ONE, towards, away], [wandering, _TO_A_BOUND, _FROM_A_BOUND])
        sizes = np.minimum(sizes + entropy.integers(-ONE // 16, ONE // 16, len(slots)), MOST)
        pilots = on_axes(air.pilot_turns[slots.about["number"]], 1)
        slots.iq[:, :, 0] = pilots * sizes[:, None]
        yield f"every gear, and the {name} gain", slots


def broken_frames(modem: Modem, entropy: Entropy) -> Slots:
    """A few slots at a time from near a frame's ends, now and then restarted or out of lock."""
    air = modem.air
    found, longest = Slots.zeros(0, air), air.first_data_slot + _DATA_SLOTS_A_PIECE
    for index in range(_PIECES):
        first, count = (int(entropy.integers(low, longest, 1)[0]) for low in (-12, 1))
        numbers = (np.arange(count) + (first if abs(first) <= 3 else 0)) % air.frame_slots
        slots = random_slots(entropy, count, air)
        sent = _sent(air, _random_header(modem, entropy, index))[numbers]
        slots.iq[numbers < air.first_data_slot] = sent[numbers < air.first_data_slot]
        slots.about["number"], slots.about["smoothing"] = numbers, 1
        slots.about["locked"], slots.about["age"] = entropy.integers(0, 11, 2, count) > 0
        found += slots
    return found


def headers_at_their_threshold(modem: Modem, entropy: Entropy) -> Slots:
    """Frames cut short behind headers so noisy that one soft value often decides them."""
    air = modem.air
    count, found = air.first_data_slot + 1, Slots.zeros(0, air)
    deviation = _HEADER_NOISE * (0.75 if air.has_blocks else 1)
    for index in range(_HEADERS):
        sent = _sent(air, _random_header(modem, entropy, index))[:count]
        noise = np.rint(deviation * entropy.normal(sent.size)).reshape(sent.shape)
        slots = Slots.zeros(count, air)
        slots.iq[:] = np.clip(sent + noise, -MOST, MOST)
        slots.about["number"], slots.about["age"] = np.arange(count), 1
        slots.about["locked"] = entropy.integers(0, 31, count) > 0
        found += slots
    return found


def headers_with_ties(modem: Modem, entropy: Entropy) -> Slots:
    """Clean headers with so many values erased that two paths often score alike."""
    air = modem.air
    count, found = air.first_data_slot + 1, Slots.zeros(0, air)
    for index in range(_HEADERS):
        slots, sent = Slots.zeros(count, air), _sent(air, _random_header(modem, entropy, index))
        slots.iq[:] = sent[:count] * (entropy.integers(0, 99, *slots.iq.shape) >= _ERASED_PERCENT)
        slots.about["number"] = np.arange(count)
        slots.about["age"] = slots.about["locked"] = 1
        found += slots
    return found


def _random_header(modem: Modem, entropy: Entropy, index: int) -> Header:
    mode, advice = entropy.integers(0, len(modem.modes) - 1, 2).tolist()
    length = int(entropy.integers(1, LENGTHS - 1, 1)[0])
    if modem.air.has_blocks:
        chosen = ("version", "mode", "advice", "length")
        widths = {
            name: bits for name, bits in BlockHeader._FIELD_BITS.items() if name not in chosen
        }
        drawn = {name: entropy.integers(0, (1 << bits) - 1, 1)[0] for name, bits in widths.items()}
        return BlockHeader(mode=mode, advice=advice, length=length, **drawn)
    return Header(mode=mode, advice=advice, number=index % NUMBERS, length=length)


def _sent(air: AirFormat, header: Header) -> Shorts:
    return air_frame(SAMPLE, header, None, air).reshape(air.frame_slots, -1, 2).swapaxes(1, 2)
