"""A modem's vector sets: from a seed, from a payload file, or from a capture."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rapsk.base.entropy import Entropy
from rapsk.blocks import BLOCKS, blocks_of, find_block
from rapsk.blocks.case import CHANNEL, Case
from rapsk.blocks.modem import stimulus
from rapsk.blocks.modem.modem_transmitter import _own_power
from rapsk.blocks.modem.streams import SentAirFrame
from rapsk.errors import require_number
from rapsk.iq import Capture
from rapsk.modem import Modem
from rapsk.modem.header import BlockHeader, Header
from rapsk.modem.kinds import Blueprint, by_kind
from rapsk.modem.receive.front_end import FrontEnd
from rapsk.modem.transmit._power import TransmitGain, shaped_form
from rapsk.modem.transmit.air_framer import air_frame
from rapsk.modem.transmit.shaper import Shaper
from rapsk.modem.transmit.transmitter import Transmitter, _identity_of
from rapsk.modem.waveform import Shorts
from rapsk.profile import SNR_RANGE_DB
from rapsk.radio.receiving import port_samples
from rapsk.radio.tuning import Tuning
from rapsk.vectors import sources
from rapsk.vectors.reader import VectorSet
from rapsk.vectors.sets import DEFAULT_FRAMES, Advance, Link, ignore, most_frames, write_capture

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
    link = _Burst(modem, modes, seed, snr_db, blocks, advance)
    return link.write_random(folder, frames, directed, **options)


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
    link = _Burst(modem, modes, seed, snr_db, blocks, advance)
    return link.write_file(folder, payload, frames, inputs, **options)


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

    def pieces() -> Iterator[Shorts]:
        wanted = count * stimulus.case_samples(modem.air)
        for _, iq in port_samples(capture, tuning, gain):
            yield iq[:wanted].T
            if (wanted := wanted - len(iq)) <= 0:
                return

    cases = _received(modem, pieces(), blocks, advance)
    return write_capture(
        folder, modem, capture, count, cases, None, inputs, blocks=blocks, **options
    )


class _Burst(Link):
    def __init__(
        self,
        modem: Modem,
        modes: Sequence[str],
        seed: int,
        snr_db: float | None,
        blocks: Collection[str],
        advance: Advance,
    ) -> None:
        super().__init__(modem, seed, blocks, advance)
        self._modem, self._given_snr_db, top = modem, snr_db, len(modem.modes) - 1
        self._modes = [modem.mode_index(name) for name in modes] or [top, 0, *range(top - 1, 0, -1)]

    def _payload_sizes(self) -> Iterator[int]:
        return itertools.cycle(self._modem.modes[mode].payload_bytes for mode in self._modes)

    def _channel(self, frames: int) -> dict[str, Any]:
        return {"snr_db": self._snr_db(frames)}

    def _snr_db(self, frames: int) -> float:
        snr_db = self._given_snr_db
        if snr_db is None:
            needed = max(self._modem.modes[mode].threshold_db for mode in self._modes[:frames])
            snr_db = round(needed + _ABOVE_THRESHOLD_DB, 2)
        return require_number("snr", snr_db, *SNR_RANGE_DB)

    def _cases(self, payloads: Sequence[bytes]) -> Iterator[Case]:
        modem, frames = self._modem, list(zip(itertools.cycle(self._modes), payloads))
        blocks = [find_block(name) for name in blocks_of(modem, self._blocks)]
        for frame in _sent(modem, frames):
            for block in blocks:
                if block.when_sent:
                    yield from (Case(block.name, CHANNEL, *each) for each in block.when_sent(frame))
        if any(block.when_received for block in blocks):
            shaper, snr_db = Shaper(shaped_form(modem), modem.roll_off), self._snr_db(len(frames))
            path = stimulus.Path(Entropy(self._seed, "channel"), modem.roll_off, snr_db)
            pieces = (path(shaper(frame._shaped)) for frame in _sent(modem, frames))
            yield from _received(modem, pieces, self._blocks, self._advance)


def _sent(modem: Modem, payloads: Sequence[tuple[int, bytes]]) -> Iterator[SentAirFrame]:
    sender, gain, air = Transmitter(modem), TransmitGain(modem), modem.air

    def sent(header: Header, symbols: Shorts | None, *more: Any) -> SentAirFrame:
        framed = air_frame(modem.arithmetic.iq, header, symbols, air)
        frame = SentAirFrame(header, symbols, framed, *more)
        if not isinstance(header, BlockHeader):
            return frame
        levelled = gain(framed, header.attenuation)
        return replace(frame, _levelled=levelled, _power=_own_power(modem), _blocks=air.blocks)

    for index, (mode, payload) in enumerate(payloads):
        # A top's reset begins one idle frame, which each frame's count includes.
        counted, sender.idle_mode = max(sender.idle_frames - 1, 0), mode
        while sender.idle_frames < air.lead_in or not sender.is_ready_for(mode):
            yield sent(*sender.next_idle())
            sender.identity = _identity_of(payloads[0][1])  # as `modulate` has it
        before = sender.idle_frames - counted
        after = air.lead_out * (index == len(payloads) - 1)
        yield sent(*sender.next_frame(mode, payload), payload, before, after)
        yield from (sent(*sender.next_end()) for _ in range(after))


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
