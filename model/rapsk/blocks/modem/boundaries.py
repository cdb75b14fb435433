"""Directed cases on both sides of the receive blocks' thresholds, which a channel seldom meets."""

import bisect
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rapsk.base.entropy import Entropy
from rapsk.blocks.modem.stimulus import Path, in_cases
from rapsk.blocks.modem.streams import MARK_FIELDS, TURNED_BY
from rapsk.modem import Modem, air
from rapsk.modem.air import FRAME_SAMPLES, FRAME_SLOTS, Shorts
from rapsk.modem.header import LENGTHS, NUMBERS, Header
from rapsk.modem.receive.derotator import CREEP, DEAD_BAND, JUMP, PATIENCE
from rapsk.modem.receive.frame_search import WINDOW
from rapsk.modem.receive.noise_estimator import SUDDEN, advice_levels, estimate
from rapsk.modem.receive.streams import MARK, MOST, ONE, SAMPLE, TIME_BITS, Records, Slots
from rapsk.modem.receive.synchronizer import FIRST_STEP, MOST_CLOCK, MOST_TURNING, Synchronizer
from rapsk.modem.transmit.air_framer import air_frame
from rapsk.modem.transmit.shaper import Shaper
from rapsk.modem.transmit.transmitter import LEAD_IN, Transmitter

_NEAREST_MARKS = FRAME_SAMPLES - WINDOW
_PREAMBLE_SAMPLES = 3 * air.SLOT_SAMPLES  # with the pulse's delay
_WILD_SAMPLES = 70 * air.SLOT_SAMPLES  # the loops adapt until 64 slots have failed to lock
_UNDER_DB, _OVER_DB = -1, 2.5
# A step of this many modes is sudden, so the adviser's mean lands exactly on it.
_MODES_APART = 3
_HEADERS, _HEADER_NOISE = 160, ONE  # about a third of them are then lost


def link_through_the_modes(modem: Modem, entropy: Entropy) -> Iterator[tuple[str, Shorts]]:
    """A frame under each mode's threshold and one over it, and then frames that must be refused.

    A frame that fails shows every table and the whole budget in its bytes. A good one hides them.
    """
    sender, form = Transmitter(modem), modem.arithmetic.iq
    shaper = Shaper(form, modem.roll_off)
    path = Path(entropy, modem.roll_off, modem.modes[0].threshold_db)
    names, pieces = [], []

    def send(name: str, header: Header, symbols: Shorts | None, misleads: bool = False) -> None:
        framed = air_frame(form, header, symbols)
        if misleads:  # two such frames make a mirrored mark in the middle of the second
            places = air.PREAMBLE_PLACES
            framed[places + FRAME_SLOTS // 2 * air.SLOT_SYMBOLS] = framed[places] * [1, -1]
            framed[places] = 0
        names.append(name)
        pieces.append(path(shaper(framed)))

    for _ in range(LEAD_IN):
        send("a new link", *sender.next_idle())
    for place, mode in enumerate(modem.modes):
        for side, margin_db in (("under", _UNDER_DB), ("over", _OVER_DB)):
            path.snr_db, payload = mode.threshold_db + margin_db, entropy.bytes(mode.payload_bytes)
            send(f"{mode.name} {side} its threshold", *sender.next_frame(place, payload.tobytes()))
    sender.advice = len(modem.modes) - 1
    header, symbols = sender.next_frame(0, b"1")
    send("a mode that is not in the list", replace(header, mode=len(modem.modes)), symbols)
    send("a byte too long", replace(header, length=modem.modes[0].payload_bytes + 1), symbols)
    send("a later version", replace(header, version=1, advice=0), symbols)
    for _ in range(2):
        send("a preamble in the wrong place", header, symbols, misleads=True)
    for _ in range(LEAD_IN):
        send("after a frame was cut short", *sender.next_idle())
    send("one byte", *sender.next_frame(0, b"2"))
    send("the link's end", *sender.next_idle())
    # A frame's bytes leave in the case after its samples.
    for index, rows in enumerate(in_cases(pieces)):
        yield names[min(max(index - 1, 0), len(names) - 1)], rows


def preambles_at_the_windows_edges(modem: Modem, entropy: Entropy) -> Iterator[tuple[str, Shorts]]:
    """Samples that begin with a preamble and last until the next, in noise."""
    preamble = Transmitter(modem).idle()[:_PREAMBLE_SAMPLES]
    path = Path(entropy, modem.roll_off, snr_db=10, clock_ppm=0)
    plan = [
        (f"the next preamble {late:+} samples off", late, 0)
        for late in (WINDOW, WINDOW + 1, -WINDOW, -WINDOW - 1, 0)
    ]
    plan += [("a weak false preamble", 0, 24), ("a strong false preamble", 0, 100)]
    plan += [("the true preambles again", 0, 0)] * 2
    for name, late, false_percent in plan:
        sent = np.zeros((FRAME_SAMPLES + late, 2), np.int16)
        sent[:_PREAMBLE_SAMPLES] = preamble
        sent[FRAME_SAMPLES // 2 :][:_PREAMBLE_SAMPLES] = preamble.astype(int) * false_percent // 100
        path.carrier_offset = int(entropy.integers(-30, 30, 1)[0]) / 1000
        yield name, np.clip(path(sent), -MOST, MOST)


def marks_at_the_tuning_limits() -> Iterator[tuple[str, int, Records]]:
    """For the derotator: so many samples, whose last has this mark."""
    tuned = MARK_FIELDS["frequency"].format.min // 2
    plan = [(_NEAREST_MARKS, 0)]
    for limit in (DEAD_BAND, JUMP):
        plan += [(_NEAREST_MARKS, sign * off) for off in (limit - 1, limit) for sign in (1, -1)]
    for samples, error in [*plan, (PATIENCE - 1, 1), (PATIENCE, 1)]:
        marks = np.zeros(1, MARK)
        marks["sample"], marks["frequency"] = samples - 1, tuned + error
        yield f"a mark {error:+} off after {samples} samples", samples, marks
        if abs(error) >= DEAD_BAND:
            tuned += error if abs(error) >= JUMP else CREEP * int(np.sign(error))


def wild_start(modem: Modem, entropy: Entropy, sign: int) -> tuple[Shorts, Shorts, Records]:
    """For the synchroniser: a mark at one end of its fields, and noise that drives its loops on.

    Returns samples, their phases and the mark. Noise is drawn until both loops meet bounds.
    """
    marks = np.zeros(1, MARK)
    marks["sample"], marks["retuned"] = FRAME_SAMPLES - _WILD_SAMPLES, 1
    marks["fraction"] = sign << TIME_BITS - 1
    for name in ("stretch", "frequency"):
        marks[name] = sign * MARK_FIELDS[name].format.max
    while True:
        rows = (MOST * (2 * entropy.integers(0, 1, 2, FRAME_SAMPLES) - 1)).astype(np.int16)
        phases = entropy.integers(0, TURNED_BY.format.max, FRAME_SAMPLES).astype(np.int16)
        about = Synchronizer(modem.roll_off)(rows, phases, marks).about
        stepping = about[about["age"] > FIRST_STEP][-_WILD_SAMPLES // air.SLOT_SAMPLES :]
        bounds = {"clock": MOST_CLOCK, "turning": MOST_TURNING}
        if all((stepping[name] == sign * most).sum() > 1 for name, most in bounds.items()):
            return rows, phases, marks


def frames_at_the_advice_levels(modem: Modem) -> Iterator[tuple[str, Slots]]:
    """Both sides of where each mode is earned, of where it is held, and of a sudden step."""
    needs, hysteresis = advice_levels(modem)
    lowest, highest = needs[0] - 2 * SUDDEN, needs[-1] + 2 * SUDDEN
    held = [need - short for need in needs[1:] for short in (1, 0)]
    earned = [level + hysteresis for level in held]
    ends = 2 * _MODES_APART
    for down, up in zip([lowest] * ends + held, earned + [highest] * ends, strict=True):
        yield from (_frame_of(quality) for quality in (down, up))
    middle = needs[len(needs) // 2]
    for step in (SUDDEN, SUDDEN + 1, -SUDDEN, -SUDDEN - 1):
        yield from (_frame_of(quality) for quality in (highest, middle, middle + step))


def _frame_of(quality: int) -> tuple[str, Slots]:
    frame = Slots.zeros(FRAME_SLOTS)
    frame.about["number"], frame.about["locked"] = np.arange(FRAME_SLOTS), 1
    frame.about["age"], frame.about["smoothing"] = 1, 1

    def with_errors(total: int) -> int:
        amplitudes = ONE + (total + np.arange(FRAME_SLOTS)) // FRAME_SLOTS
        frame.iq[:, :, 0] = air.on_axes(air.PILOT_TURNS, 1) * amplitudes[:, None]
        return -estimate(frame).quality

    with_errors(bisect.bisect_left(range((MOST - ONE) * FRAME_SLOTS), -quality, key=with_errors))
    return f"a frame of quality {quality}", frame


def headers_at_their_threshold(modem: Modem, entropy: Entropy) -> Slots:
    """Frames cut short behind headers so noisy that one soft value often decides them."""
    count, found = air.FIRST_DATA_SLOT + 1, Slots.zeros(0)
    for index in range(_HEADERS):
        mode, advice = entropy.integers(0, len(modem.modes) - 1, 2).tolist()
        length = int(entropy.integers(1, LENGTHS - 1, 1)[0])
        header = Header(mode=mode, advice=advice, number=index % NUMBERS, length=length)
        sent = air_frame(SAMPLE, header, None).reshape(FRAME_SLOTS, -1, 2)[:count].swapaxes(1, 2)
        noise = np.rint(_HEADER_NOISE * entropy.normal(sent.size)).reshape(sent.shape)
        slots = Slots.zeros(count)
        slots.iq[:] = np.clip(sent + noise, -MOST, MOST)
        slots.about["number"], slots.about["age"] = np.arange(count), 1
        slots.about["locked"] = entropy.integers(0, 31, count) > 0
        found += slots
    return found
