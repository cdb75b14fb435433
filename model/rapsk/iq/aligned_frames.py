"""A profile's aligned frames, from file to file through the bit-true cores, in constant memory."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rapsk import kernels
from rapsk.base.outputs import output_file
from rapsk.errors import RapskError, require_integer
from rapsk.frame.framing import split_payload
from rapsk.iq.calibration import Calibration, _require_usual_frame, integer_frames
from rapsk.iq.capture import BATCH_FRAMES, Capture, Progress
from rapsk.iq.recordings import PAYLOAD_KEY, PROFILE_KEY
from rapsk.iq.writers import IqWriter
from rapsk.profile import SYMBOLS, Profile
from rapsk.transmit.mapper import to_complex


@dataclass(frozen=True)
class Demodulation:
    """Frames count from the first that is not skipped. `missing_bytes` lie beyond the capture."""

    frames: int
    bad_frames: tuple[int, ...]
    saturated_frames: int
    payload_bytes: int
    missing_bytes: int

    @property
    def warnings(self) -> list[str]:
        counts = {
            "frames that reach the receiver's full scale, where samples are clipped": (
                self.saturated_frames
            ),
            "bytes of the payload that lie beyond the capture's end": self.missing_bytes,
        }
        return [f"{what}: {count}" for what, count in counts.items() if count]


def modulate(
    profile: Profile, payload: Path, writer: IqWriter, progress: Progress | None = None
) -> int:
    """Send a file, its last frame padded with zeros. Returns its length; progress counts frames."""
    _require_usual_frame(profile)
    length = 0
    with payload.open("rb") as file:
        while data := file.read(BATCH_FRAMES * profile.payload_bytes):
            iq = kernels.transmit(profile, split_payload(profile, data))
            writer.write(to_complex(iq.astype(np.int64), profile.iq))
            length += len(data)
            if progress:
                progress(len(iq))
    if not length:
        raise RapskError(f"{payload} is empty")
    writer.metadata |= {PROFILE_KEY: profile.name, PAYLOAD_KEY: length}
    return length


def demodulate(
    profile: Profile,
    capture: Capture,
    calibration: Calibration,
    output: Path,
    *,
    length: int | None = None,
    inputs: Iterable[Path] = (),
    progress: Progress | None = None,
) -> Demodulation:
    """Write every whole frame's payload, bad ones too, cut to `length` or to the recorded length.

    `output` never replaces the capture or one of `inputs`. Progress counts frames.
    """
    if length is None:
        length = _recorded_length(profile, capture)
    held = capture.frames * profile.payload_bytes
    wanted = held if length is None else require_integer("length", length, 0, 2**53)
    bad: list[int] = []
    frames = saturated = 0
    with output_file(output, [*capture.paths, *inputs]) as staged, staged.open("wb") as file:
        for iq in integer_frames(profile, capture, calibration.gain):
            payload, status = kernels.receive(profile, iq, calibration.settings)
            file.write(payload.tobytes()[: wanted - file.tell()])
            bad += (frames + np.flatnonzero(~status.good)).tolist()
            saturated += int(status.saturated.sum())
            frames += len(iq)
            if progress:
                progress(len(iq))
    return Demodulation(frames, tuple(bad), saturated, min(wanted, held), max(0, wanted - held))


def _recorded_length(profile: Profile, capture: Capture) -> int | None:
    """What is left of the payload that SigMF metadata tells of, once frames are skipped."""
    length = capture.metadata.get(PAYLOAD_KEY)
    if length is None:
        return None
    surplus = capture.frames - math.ceil(length / profile.payload_bytes)
    if surplus > 0:  # more frames than it tells of: cutting would lose them
        return None
    return length - min(capture.skip // SYMBOLS, -surplus) * profile.payload_bytes
