"""Whole links, for the receiver's top and its synchroniser."""

from collections.abc import Iterator
from dataclasses import replace

from rapsk.base.entropy import Entropy
from rapsk.blocks.modem.stimulus import Path, in_cases
from rapsk.modem import Modem, air
from rapsk.modem.air import FRAME_SLOTS, Shorts
from rapsk.modem.header import Header
from rapsk.modem.receive.front_end import FrontEnd, Stages
from rapsk.modem.receive.synchronizer import OLDEST
from rapsk.modem.transmit.air_framer import air_frame
from rapsk.modem.transmit.shaper import Shaper
from rapsk.modem.transmit.transmitter import LEAD_IN, Transmitter

_UNDER_DB, _OVER_DB = -1, 2.5
_STEADY_SNR_DB = 25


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


def steady_link(modem: Modem, entropy: Entropy) -> Iterator[Stages]:
    """Idle frames, until the synchroniser has been through every gear and its age has stopped."""
    sender, path = Transmitter(modem), Path(entropy, modem.roll_off, _STEADY_SNR_DB)
    frames = (path(sender.idle()) for _ in range(LEAD_IN + OLDEST // FRAME_SLOTS + 1))
    return map(FrontEnd(modem.roll_off), in_cases(frames))
