"""Which frames of a transmission arrived, and which did not, from their headers' numbers."""

import zlib
from dataclasses import dataclass

from rapsk.modem.air_format import BACKHAUL_AIR, AirFormat
from rapsk.modem.header import IDLE, NUMBERS, Header
from rapsk.modem.receive.receiver import Frame


@dataclass(frozen=True)
class Loss:
    """`frames` payload frames from frame `first` on, which belong at `offset` in the output.

    Their `bytes` are known only if their headers arrived.
    """

    first: int
    frames: int
    offset: int
    bytes: int | None
    cause: str

    def __str__(self) -> str:
        last = self.first + self.frames - 1
        which = f"frame {last}" if self.frames == 1 else f"frames {self.first} to {last}"
        size = "" if self.bytes is None else f", {self.bytes} bytes"
        return f"{which}{size}, at byte {self.offset} of the output: {self.cause}"


class Ledger:
    """Takes every frame in turn. Payload frames count from 0, as the transmitter's do."""

    def __init__(self, air: AirFormat = BACKHAUL_AIR) -> None:
        self._air = air
        self.losses: list[Loss] = []
        self.good_frames = self.payload_bytes = self.repeated_frames = 0
        self._counted = self._expected = self._headerless = 0
        self._last: Frame | None = None
        self._checks: dict[int, int] = {}  # of the latest good frame with each number

    @property
    def lost_frames(self) -> int:
        return sum(loss.frames for loss in self.losses)

    @property
    def closed(self) -> bool:
        """Whether an idle frame came last, whose number shows that nothing else was sent."""
        return self._last is not None and self._last.verdict == "idle" and not self._headerless

    def __call__(self, frame: Frame) -> bytes:
        """What the frame adds to the output."""
        header = frame.header
        if header is None or header.version:
            self._headerless += 1
            return b""
        missed = self._missed(frame, header)
        if missed is None:
            self.repeated_frames += frame.verdict == "good"
            return b""
        if missed:
            self._lose(missed, None, "no lock or no header" if self._last else "sent before lock")
        self._last, self._headerless, self._expected = frame, 0, header.number
        if header.mode == IDLE:
            return b""
        self._expected = (header.number + 1) % NUMBERS
        if frame.verdict != "good":
            self._lose(1, header.length, "failed its CRC" if frame.status else frame.verdict)
            return b""
        self._checks[header.number] = zlib.crc32(frame.payload)
        self._counted, self.good_frames = self._counted + 1, self.good_frames + 1
        self.payload_bytes += len(frame.payload)
        return frame.payload

    def _missed(self, frame: Frame, header: Header) -> int | None:
        """The payload frames between the last header and this. None if this one came before."""
        gap, last = (header.number - self._expected) % NUMBERS, self._last
        if last is None or last.header is None:
            return gap
        between = round((frame.position - last.position) / self._air.frame_samples) - 1
        if header.mode == last.header.mode == IDLE:
            if header.number == 0 and header.length <= last.header.length:
                return 0  # another transmission begins
            between -= header.length - last.header.length - 1
        if gap > max(between, NUMBERS // 2):
            # More than there was time for: a recorder either lost samples or repeated them.
            again = self._checks.get(header.number) == zlib.crc32(frame.payload)
            if again or (frame.verdict != "good" and header.number in self._checks):
                return None
        # Numbers wrap, so a long outage is counted by its length.
        return between if between > gap and (between - gap) % NUMBERS == 0 else gap

    def _lose(self, frames: int, size: int | None, cause: str) -> None:
        self.losses.append(Loss(self._counted, frames, self.payload_bytes, size, cause))
        self._counted += frames
