"""The modes of the frames that are under way, for stages that each work on a different frame."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from amaranth import Array, Module, Signal, Value

from rapsk.profile import Mode
from rapsk_hdl.parts.memories import look_up
from rapsk_hdl.parts.pipeline import delayed_flag, register

MOST_FRAMES = 8


class ModeQueue:
    """Written once for each frame. Every stage reads it at its own pace, through a `ModeReader`."""

    def __init__(self, modes: Sequence[Mode]) -> None:
        self.modes = modes
        self.places = [Signal(range(max(2, len(modes))), name="mode") for _ in range(MOST_FRAMES)]
        self.written = Signal(range(MOST_FRAMES))

    def push(self, m: Module, mode: Value, enable: Value) -> None:
        with m.If(enable):
            m.d.sync += [
                Array(self.places)[self.written].eq(mode),
                self.written.eq(self.written + 1),
            ]


class ModeReader:
    """`mode` is the place in the list of the oldest frame that has not had its `done`.

    It is `present` once that frame has been pushed and tables by mode have settled.
    """

    def __init__(self, m: Module, queue: ModeQueue, done: Value) -> None:
        self._m, self._modes = m, queue.modes
        read = Signal.like(queue.written)
        with m.If(done):
            m.d.sync += read.eq(read + 1)
        self.mode = register(m, Value.cast(Array(queue.places)[read]), name="mode")
        present = read != queue.written
        for _ in range(4):
            present = delayed_flag(m, present & ~done, 1)
        self.present = present

    def of(self, value: Callable[[Mode], int]) -> Value:
        return by_mode(self._m, self.mode, map(value, self._modes))


@dataclass(frozen=True)
class PerFrame:
    """A size that follows each frame's mode. It is known a few clocks into a frame."""

    queue: ModeQueue
    size: Callable[[Mode], int]


def size_of(mode: Mode, queue: ModeQueue | None, size: Callable[[Mode], int]) -> int | PerFrame:
    """For a stage that serves either one mode, or those of a queue."""
    return size(mode) if queue is None else PerFrame(queue, size)


def by_mode(m: Module, mode: Value, values: Iterable[int]) -> Value:
    """A value of either sign for each mode, two clocks later."""
    values = list(values)
    if (least := min(values)) >= 0:
        return register(m, look_up(m, values, mode))
    return register(
        m, look_up(m, (value - least for value in values), mode) + least, name="mode_value"
    )


def by_mode_and_index(m: Module, mode: Value, index: Value, rows: Iterable[Sequence[int]]) -> Value:
    """An unsigned entry of each mode's row, a clock later. Beyond a row's end it is 0."""
    width = 1 << len(index)
    entries = [entry for row in rows for entry in (*row, *[0] * width)[:width]]
    return look_up(m, entries, index | mode.shift_left(len(index)), in_logic=True)
