"""A modem's vector sets: from a seed, from a payload file, or from a capture."""

import hashlib
import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from rapsk.base.entropy import Entropy
from rapsk.blocks import BLOCKS, blocks_of, find_block
from rapsk.blocks.case import CHANNEL, Case
from rapsk.blocks.modem import stimulus
from rapsk.blocks.modem.streams import SentAirFrame
from rapsk.errors import require_integer, require_number
from rapsk.iq import Capture
from rapsk.iq.radio.receiving import port_samples
from rapsk.iq.radio.tuning import Tuning
from rapsk.modem import Modem
from rapsk.modem.kinds import Blueprint, by_kind
from rapsk.modem.receive.front_end import FrontEnd
from rapsk.modem.transmit.air_framer import air_frame
from rapsk.modem.transmit.shaper import Shaper
from rapsk.modem.transmit.transmitter import Transmitter
from rapsk.modem.waveform import Shorts
from rapsk.profile import SNR_RANGE_DB
from rapsk.vectors import sources
from rapsk.vectors.cases import directed_cases
from rapsk.vectors.reader import VectorSet
from rapsk.vectors.sources import (
    DEFAULT_FRAMES,
    HIGHEST_SEED,
    MOST_FRAMES,
    Advance,
    check_count,
    ignore,
    most_frames,
)
from rapsk.vectors.writer import write_vectors

_ABOVE_THRESHOLD_DB = 3


def from_seed(
    folder: Path,
    modem: Modem,
    *,
    frames: int = DEFAULT_FRAMES,
    modes: Sequence[str] = (),
    seed: int = 0,
    snr_db: float | None = None,
    directed: bool = True,
    blocks: Collection[str] = BLOCKS,
    advance: Advance = ignore,
    **options: Any,
) -> VectorSet:
    """A burst of `frames` random frames through the channel, then each block's directed cases.

    `modes` are taken in turn; by default the highest, the lowest, and then all from the top down.
    The SNR is by default 3 dB above what they need. `options` go to `write_vectors`.
    """
    places = itertools.cycle(_places(modem, modes))
    payloads = [
        (mode, Entropy(seed, f"payload {index}").bytes(modem.modes[mode].payload_bytes).tobytes())
        for index, mode in zip(
            range(require_integer("frames", frames, 1, MOST_FRAMES)), places, strict=False
        )
    ]
    cases, origin = _burst(modem, payloads, seed, snr_db, blocks, advance)
    corners = (
        case
        for block in (blocks_of(modem, blocks) if directed else ())
        for case in directed_cases(modem, block, seed)
    )
    origin["source"] = {"kind": "seed", "frames": len(payloads)}
    everything = itertools.chain(cases, corners)
    return write_vectors(folder, modem, everything, blocks=blocks, origin=origin, **options)


def seeded(folder: Path, blueprint: Blueprint, **options: Any) -> VectorSet:
    """`from_seed`, or that of a profile."""
    return by_kind(
        blueprint,
        lambda profile: sources.from_seed(folder, profile, **options),
        lambda modem: from_seed(folder, modem, **options),
    )


def from_payload(
    folder: Path,
    modem: Modem,
    payload: Path,
    *,
    frames: int | None = None,
    modes: Sequence[str] = (),
    seed: int = 0,
    snr_db: float | None = None,
    blocks: Collection[str] = BLOCKS,
    inputs: Iterable[Path] = (),
    advance: Advance = ignore,
    **options: Any,
) -> VectorSet:
    """A file, or its first `frames` frames, through the channel, and nothing else."""
    with Path(payload).open("rb") as file:
        places = itertools.islice(itertools.cycle(_places(modem, modes)), most_frames(frames))
        read = ((mode, file.read(modem.modes[mode].payload_bytes)) for mode in places)
        payloads = list(itertools.takewhile(lambda frame: frame[1], read))
    check_count(payload, len(payloads))
    cases, origin = _burst(modem, payloads, seed, snr_db, blocks, advance)
    data = b"".join(part for _, part in payloads)
    digest = hashlib.sha256(data).hexdigest()
    origin["source"] = {
        "kind": "payload",
        "frames": len(payloads),
        "bytes": len(data),
        "sha256": digest,
    }
    inputs = [Path(payload), *inputs]
    return write_vectors(
        folder, modem, cases, blocks=blocks, origin=origin, inputs=inputs, **options
    )


def from_capture(
    folder: Path,
    modem: Modem,
    capture: Capture,
    tuning: Tuning | None = None,
    gain: float | None = None,
    *,
    frames: int | None = None,
    blocks: Collection[str] = BLOCKS,
    inputs: Iterable[Path] = (),
    advance: Advance = ignore,
    **options: Any,
) -> VectorSet:
    """A capture as it reaches the port, or `frames` frames' time of it, for the receive blocks."""
    tuning = tuning or Tuning.of(capture.metadata)
    held = -(-round(capture.size / tuning.stretch) // stimulus.case_samples(modem.air))
    count = min(held, most_frames(frames))
    check_count(capture.path, count)

    def pieces() -> Iterator[Shorts]:
        wanted = count * stimulus.case_samples(modem.air)
        for _, iq in port_samples(capture, tuning, gain):
            yield iq[:wanted].T
            if (wanted := wanted - len(iq)) <= 0:
                return

    origin = {"source": {"kind": "iq", "frames": count}, "seed": None, "channel": None}
    cases, inputs = _received(modem, pieces(), blocks, advance), [*capture.paths, *inputs]
    return write_vectors(
        folder, modem, cases, blocks=blocks, origin=origin, inputs=inputs, **options
    )


def _places(modem: Modem, modes: Sequence[str]) -> list[int]:
    top = len(modem.modes) - 1
    return [modem.mode_index(name) for name in modes] or [top, 0, *range(top - 1, 0, -1)]


def _burst(
    modem: Modem,
    payloads: Sequence[tuple[int, bytes]],
    seed: int,
    snr_db: float | None,
    blocks: Collection[str],
    advance: Advance,
) -> tuple[Iterator[Case], dict[str, Any]]:
    """The cases of both ends, and the manifest's `seed` and `channel`."""
    needed = max(modem.modes[mode].threshold_db for mode, _ in payloads) + _ABOVE_THRESHOLD_DB
    snr = require_number("snr", round(needed, 2) if snr_db is None else snr_db, *SNR_RANGE_DB)
    seed, chosen = require_integer("seed", seed, 0, HIGHEST_SEED), blocks_of(modem, blocks)

    def cases() -> Iterator[Case]:
        for frame in _sent(modem, payloads):
            for block in map(find_block, chosen):
                if block.when_sent:
                    yield from (Case(block.name, CHANNEL, *each) for each in block.when_sent(frame))
        if any(find_block(block).when_received for block in chosen):
            shaper = Shaper(modem.arithmetic.iq, modem.roll_off)
            path = stimulus.Path(Entropy(seed, "channel"), modem.roll_off, snr)
            pieces = (path(shaper(frame.framed)) for frame in _sent(modem, payloads))
            yield from _received(modem, pieces, blocks, advance)

    return cases(), {"source": None, "seed": seed, "channel": {"snr_db": snr}}


def _sent(modem: Modem, payloads: Sequence[tuple[int, bytes]]) -> Iterator[SentAirFrame]:
    sender, form, air = Transmitter(modem), modem.arithmetic.iq, modem.air

    def idles(count: int) -> Iterator[SentAirFrame]:
        for header, _ in (sender.next_idle() for _ in range(count)):
            yield SentAirFrame(header, None, air_frame(form, header, None, air))

    for index, (mode, payload) in enumerate(payloads):
        before, after = air.lead_in * (index == 0), air.lead_out * (index == len(payloads) - 1)
        yield from idles(before)
        header, symbols = sender.next_frame(mode, payload)
        yield SentAirFrame(
            header, symbols, air_frame(form, header, symbols, air), payload, before, after
        )
        yield from idles(after)


def _received(
    modem: Modem, pieces: Iterable[Shorts], blocks: Collection[str], advance: Advance
) -> Iterator[Case]:
    front_end = FrontEnd.of(modem)
    for stages in map(front_end, stimulus.in_cases(pieces, modem)):
        for block in map(find_block, blocks_of(modem, blocks)):
            if block.when_received:
                yield from (
                    Case(block.name, CHANNEL, *each) for each in block.when_received(stages)
                )
        advance(1)
