"""Cases for what the second air format, and a design that `follows_notches`, add."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rapsk.base.arrays import Ints
from rapsk.base.entropy import Entropy
from rapsk.blocks.modem.directed.preambles import _shaped_preamble
from rapsk.blocks.modem.stimulus import Path, in_cases
from rapsk.blocks.modem.streams import MARK_FIELDS
from rapsk.modem import Modem
from rapsk.modem.header import _BLOCK_NUMBERS, _BURSTS, BlockHeader, Header
from rapsk.modem.integers import COSINE, PHASE_BITS, PHASOR
from rapsk.modem.power import _MOST_DB, PowerLimits
from rapsk.modem.receive import _notches, _prefilter
from rapsk.modem.receive._tap_centring import HASTY_FRAMES
from rapsk.modem.receive.front_end import FrontEnd, Stages
from rapsk.modem.transmit.air_framer import air_frame
from rapsk.modem.transmit.shaper import Shaper
from rapsk.modem.transmit.transmitter import Transmitter
from rapsk.modem.waveform import Shorts

_CLEAR_SNR_DB = 45
_RUNAWAY_PPM = (400, 1000, 1000, 1000, 960)
_SLOTS_A_NOTCH = 8 * 64  # in which the tilt settles
# The second ray's strength in notches of 8 and 17 dB, and for the other phase its inverse.
_RAYS = {0: 0.0, 8: 0.6, 17: 0.86}


def block_frames(
    modem: Modem, sender: Transmitter, entropy: Entropy
) -> Iterator[tuple[str, Header, Shorts | None]]:
    """For the receiver's top, on a clear channel."""
    air, top = modem.air, len(modem.modes) - 1
    size = modem.modes[top].block_bytes

    def frame(length: int) -> tuple[Header, Shorts]:
        return sender.next_frame(top, entropy.bytes(length).tobytes())

    for length in sorted({size, min(size + 1, air.blocks * size), max((air.blocks - 1) * size, 1)}):
        yield "a frame that ends at a block's edge", *frame(length)
    for block in sorted({0, air.blocks // 2, air.blocks - 1}):
        header, symbols = frame(air.blocks * size)
        symbols[block * air.block_symbols :][: air.block_symbols // 2] *= -1
        yield "one block spoilt", header, symbols
    # A half turn flips the highest bit of an uncoded phase, and so one bit of its Gray code more.
    header, symbols = frame(air.blocks * size)
    for block in range(air.blocks):
        turned = entropy.integers(0, air.block_symbols - 1, block * modem.bch_errors // air.blocks)
        symbols[block * air.block_symbols + turned] *= -1
    yield "ever more for the outer code", header, symbols
    for mode, core in enumerate(modem.cores):
        if core.bch_errors > 1 and core.phase_index_bits > core.coded_bits(radial=False):
            payload = entropy.bytes(modem.modes[mode].payload_bytes).tobytes()
            header, symbols = sender.next_frame(mode, payload)
            symbols[[0, -1]] *= -1
            yield "the outer code in each mode", header, symbols
    header, symbols = frame(size)
    assert isinstance(header, BlockHeader)
    yield "another burst's header", replace(header, burst=header.burst ^ 1), symbols
    yield "a burst's end", *sender.next_end()
    sender.next_idle()
    sender.identity, sender._blocks = _BURSTS - 1, _BLOCK_NUMBERS - 1
    for _ in range(2):
        yield "the numbers wrap", *frame(2 * size if air.blocks > 1 else size)


def _notched(path: Path, depth_db: int, place: float, early: bool = False) -> None:
    """From a table of cosines, which is the same on any machine."""
    phase = round((place * _notches._ECHO_DELAY + 0.5) * (1 << PHASE_BITS))
    cosine, sine = PHASOR.to_real(COSINE[[phase, phase - (1 << PHASE_BITS - 2)]]).tolist()
    ray = 1 / _RAYS[depth_db] if early else _RAYS[depth_db]
    path.echo = ray * cosine, ray * sine


@functools.lru_cache(maxsize=1)
def notched_links(modem: Modem) -> dict[str, list[Stages]]:
    """For the synchroniser: taps that move each way, at once and after a leak, and every matrix."""
    air, links = modem.air, {}

    def link(name: str, plan: list[tuple[int, float, bool, int]]) -> None:
        path, sender = Path(Entropy(0, name), modem.roll_off, _CLEAR_SNR_DB), Transmitter(modem)
        frames = []
        for depth_db, place, early, count in plan:
            _notched(path, depth_db, place, early)
            frames += [path(sender.idle()) for _ in range(count)]
        links[name] = list(map(FrontEnd.of(modem), in_cases(frames, modem)))

    dwell = math.ceil(_SLOTS_A_NOTCH / air.frame_slots)
    link("a deep notch of the other phase", [(17, 0.3, True, HASTY_FRAMES)])
    ring = [(depth, side * place) for side in (1, -1) for depth, place, _ in _notches.SUPPOSED[1:]]
    late = [(0, 0.0, False, HASTY_FRAMES + 3), (17, 0.37, False, 4 * dwell)]
    link("every supposed notch", [*late, *((*each, False, dwell) for each in ring)])
    return links


def runaway_clocks(modem: Modem) -> dict[str, list[Stages]]:
    """For the synchroniser: one mark, of the most stretch, and then a clock beyond its bound."""
    links = {}
    for name, sign in (("a clock that is too fast", 1), ("a clock that is too slow", -1)):
        path, sender = Path(Entropy(0, name), modem.roll_off, _CLEAR_SNR_DB), Transmitter(modem)
        frames = []
        for ppm in _RUNAWAY_PPM:
            path.clock_ppm = sign * ppm
            frames.append(path(sender.idle()))
        link = list(map(FrontEnd.of(modem), in_cases(frames, modem)))
        marked = 1 + [len(stages.marks) > 0 for stages in link].index(True)
        link[marked - 1].marks["stretch"] = sign * MARK_FIELDS["stretch"].format.max
        links[name] = [*link[:marked], *(replace(x, marks=x.marks[:0]) for x in link[marked:])]
    return links


def strong_link(modem: Modem, entropy: Entropy) -> Iterator[Shorts]:
    """For the receiver's top: a sender at its least power, of which less still would do."""
    path, sender = Path(entropy, modem.roll_off, _CLEAR_SNR_DB), Transmitter(modem)
    shaper = Shaper(modem.arithmetic.iq, modem.roll_off)  # and no gain: the path makes up for it
    sender.limits = PowerLimits(
        least_attenuation_db=0, most_attenuation_db=_MOST_DB, fallback_attenuation_db=_MOST_DB
    )
    for _ in range(modem.air.lead_in):
        header, _ = sender.next_idle()
        yield path(shaper(air_frame(modem.arithmetic.iq, header, None, modem.air)))


def preambles_beside_tones(modem: Modem) -> Ints:
    """For the frame search: each after a tone in the band or beyond it. Its mark shows the lean."""
    steps, length = (512, 512, 1536, 1536, 760, 1290, -1536, -512), modem.air.frame_samples
    phases = np.cumsum(np.repeat(steps, length)) + 17
    rows = COSINE[np.array([phases, phases - (1 << PHASE_BITS - 2)]) % len(COSINE)] >> 7
    preamble = _shaped_preamble(modem).T // 4
    for frame in range(len(steps)):
        start = frame * length + min(2 * _prefilter.BLOCK, length - preamble.shape[1])
        rows[:, start : start + preamble.shape[1]] += preamble
    return rows.astype(np.int64)
