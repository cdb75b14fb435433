"""A profile's vector sets: from a seed, from a payload file, or from a capture."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from rapsk.base.entropy import Entropy, through_channel
from rapsk.base.tables import plain_number
from rapsk.blocks import BLOCKS, find_block
from rapsk.blocks.case import Case
from rapsk.frame.framing import split_payload
from rapsk.iq import Calibration, Capture, integer_frames
from rapsk.moves import moved_names
from rapsk.profile import Profile
from rapsk.receive.multistage import ReceiverSettings
from rapsk.transmit.transmitter import transmit
from rapsk.vectors.cases import receive_cases, transmit_cases
from rapsk.vectors.reader import VectorSet
from rapsk.vectors.sets import DEFAULT_FRAMES, Advance, Link, ignore, most_frames, write_capture

__getattr__ = moved_names(__name__)


class _Link(Link):
    def __init__(
        self,
        profile: Profile,
        seed: int,
        snr_db: float | None,
        kappa: float | None,
        blocks: Collection[str],
        advance: Advance,
    ) -> None:
        self._settings = ReceiverSettings.for_channel(profile, snr_db, kappa)
        super().__init__(profile, seed, blocks, advance)
        self._profile = profile
        self._snr_db = float(profile.snr_db if snr_db is None else snr_db)
        self._kappa = float(profile.kappa if kappa is None else kappa)

    def _payload_sizes(self) -> Iterator[int]:
        return itertools.repeat(self._profile.payload_bytes)

    def _channel(self, frames: int) -> dict[str, Any]:
        return _channel(self._snr_db, self._kappa)

    def _cases(self, payloads: Sequence[bytes]) -> Iterator[Case]:
        profile = self._profile
        for index, payload in enumerate(split_payload(profile, b"".join(payloads))):
            yield from transmit_cases(profile, payload)
            if any(find_block(block).when_received for block in self._blocks):
                entropy, sent = Entropy(self._seed, f"noise {index}"), transmit(profile, payload).iq
                iq = through_channel(entropy, sent, profile.iq, self._snr_db, self._kappa)
                yield from receive_cases(profile, iq, self._settings)
            self._advance(1)


def from_seed(
    folder: Path,
    profile: Profile,
    *,
    frames: int = DEFAULT_FRAMES,
    seed: int = 0,
    snr_db: float | None = None,
    kappa: float | None = None,
    directed: bool = True,
    blocks: Collection[str] = BLOCKS,
    exports: Collection[str] = (),
    inputs: Iterable[Path] = (),
    advance: Advance = ignore,
) -> VectorSet:
    """`frames` random frames through the channel, then each block's directed cases."""
    link = _Link(profile, seed, snr_db, kappa, blocks, advance)
    return link.write_random(folder, frames, directed, exports=exports, inputs=inputs)


def from_payload(
    folder: Path,
    profile: Profile,
    payload: Path,
    *,
    frames: int | None = None,
    seed: int = 0,
    snr_db: float | None = None,
    kappa: float | None = None,
    blocks: Collection[str] = BLOCKS,
    exports: Collection[str] = (),
    inputs: Iterable[Path] = (),
    advance: Advance = ignore,
) -> VectorSet:
    """A file's frames through the channel, or the first `frames` of them, and nothing else."""
    link = _Link(profile, seed, snr_db, kappa, blocks, advance)
    return link.write_file(folder, payload, frames, inputs, exports=exports)


def from_capture(
    folder: Path,
    profile: Profile,
    capture: Capture,
    calibration: Calibration,
    *,
    frames: int | None = None,
    blocks: Collection[str] = BLOCKS,
    exports: Collection[str] = (),
    inputs: Iterable[Path] = (),
    advance: Advance = ignore,
) -> VectorSet:
    """A capture's whole frames, or the first `frames` of them, for the receive blocks alone."""
    count = min(capture.frames, most_frames(frames))
    samples = itertools.chain.from_iterable(integer_frames(profile, capture, calibration.gain))

    def cases() -> Iterator[Case]:
        for iq in itertools.islice(samples, count):
            yield from receive_cases(profile, iq, calibration.settings)
            advance(1)

    channel = _channel(calibration.snr_db, calibration.kappa) | {
        "snr_estimated": calibration.snr_estimated,
        "gain": calibration.gain,
        "gain_estimated": calibration.gain_estimated,
    }
    return write_capture(
        folder, profile, capture, count, cases(), channel, inputs, blocks=blocks, exports=exports
    )


def _channel(snr_db: float, kappa: float) -> dict[str, Any]:
    return {"snr_db": snr_db, "kappa": plain_number(kappa)}
