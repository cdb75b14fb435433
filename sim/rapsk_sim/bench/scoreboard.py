"""A port's beats in their order, and the comparison of an output against them."""

from collections.abc import Iterable, Iterator

from cocotb.simtime import get_sim_time

from rapsk.base.fixed import Format
from rapsk.vectors import Frame, VectorSet
from rapsk.vectors.words import Slot, slots
from rapsk_sim.findings import Mismatch, MismatchError


class Scoreboard:
    """A place in one port's vectors. `word` is the next {TLAST, TDATA}, or None after the last."""

    def __init__(
        self, vectors: VectorSet, block: str, port: str, frames: Iterable[Frame] | None = None
    ) -> None:
        self.block, self.port = block, vectors.ports(block)[port]
        self.frames = list(vectors.frames(block) if frames is None else frames)
        self.frames_done = self.beats_done = self.index = 0
        self._vectors = vectors
        self.word: int | None = None
        self._load()

    def advance(self) -> None:
        self.beats_done += 1
        self.index += 1
        if self.index < len(self._words):
            self.word = self._words[self.index]
        else:
            self.frames_done += 1
            self._load()

    def check(self, actual: int, stalled: bool = False) -> None:
        """Hold a valid output against `word`. If `stalled`, it was right one clock earlier."""
        if actual == self.word:
            return
        if self.word is None:
            raise self.mismatch("tvalid", "no more output", "an extra beat")
        word = self.word
        slot = next(slot for slot in self._every_bit() if slot.read(word) != slot.read(actual))
        name = f"{slot.name}, which changed while stalled" if stalled else slot.name
        raise self.mismatch(name, slot.read(word), slot.read(actual))

    def unknown(self, bits: str) -> MismatchError:
        """The error for a valid output, given high bit first, of which some bits are X or Z."""
        for slot in self._every_bit():
            value = bits[::-1][slot.offset : slot.offset + slot.stride][::-1]
            if value.strip("01"):
                break
        expected = "no more output" if self.word is None else slot.read(self.word)
        return self.mismatch(slot.name, expected, f"{value} (unknown bits)")

    def mismatch(self, field: str, expected: int | str, actual: int | str) -> MismatchError:
        """An error at the present place and time."""
        frame = self.frames[min(self.frames_done, len(self.frames) - 1)]
        place = (self.block, self.port.name, frame.index, frame.name, self.index)
        return MismatchError(Mismatch(*place, field, expected, actual, round(get_sim_time("ns"))))

    def _every_bit(self) -> Iterator[Slot]:
        """The values, and then the bits that fill the last byte of each field of flags."""
        yield from slots(self.port)
        for field, offset in self.port.placed():
            used = field.stride * (field.count or 1)
            if spare := field.span - used:
                yield Slot(
                    f"the bits above {field.name}", Format(False, spare), offset + used, spare
                )

    def _load(self) -> None:
        self.word = None
        for frame in self.frames[self.frames_done :]:
            if frame.lines[self.port.name]:
                self._words = self._vectors.words(self.block, self.port.name, frame)
                self.index, self.word = 0, self._words[0]
                return
            self.frames_done += 1
