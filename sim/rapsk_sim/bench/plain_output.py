"""Holds a top's plain output, which has no handshake, to the values that it must take in turn."""

from collections import deque
from collections.abc import Sequence
from typing import Any

from cocotb.simtime import get_sim_time

from rapsk.blocks.ports import Field
from rapsk.vectors import Frame
from rapsk_sim.bench.drivers import signal
from rapsk_sim.findings import Mismatch, MismatchError


class PlainOutput:
    """Vectors have no clock, so it checks the order of the changes and not their times.

    `earlier` are the frames played since reset. Call `step` after each rising clock edge.
    """

    def __init__(
        self, dut: Any, block: str, field: Field, earlier: Sequence[Frame], frames: Sequence[Frame]
    ) -> None:
        self._block, self._name, self._width = block, field.name, field.format.width
        self._handle = signal(dut, field.name, self._width)
        past = [value for frame in earlier for value in frame.changes[field.name]]
        self._bits, self._last_frame = self._as_bits(past[-1] if past else 0), frames[-1]
        self._due = deque(
            (frame, place, value)
            for frame in frames
            for place, value in enumerate(frame.changes[field.name])
        )

    def step(self) -> None:
        if (bits := str(self._handle.value)) == self._bits:
            return
        if not self._due or bits != self._as_bits(self._due[0][-1]):
            raise self._mismatch(f"{bits} (unknown bits)" if bits.strip("01") else int(bits, 2))
        self._bits = bits
        self._due.popleft()

    def finish(self) -> None:
        if self._due:
            raise self._mismatch("no change")

    def _as_bits(self, value: int) -> str:
        return f"{value:0{self._width}b}"

    def _mismatch(self, actual: int | str) -> MismatchError:
        frame, place, expected = self._due[0] if self._due else (self._last_frame, 0, "no change")
        where = (self._block, self._name, frame.index, frame.name, place)
        time = round(get_sim_time("ns"))
        return MismatchError(Mismatch(*where, "next value", expected, actual, time))
