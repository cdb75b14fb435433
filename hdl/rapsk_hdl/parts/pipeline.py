"""Registers for feed-forward data paths.

Users debug from waveforms, so each register is named for what it holds: by its `name`, or else
after the variable that takes it, as a `Signal` is. `x_d2` is `x` two clocks later, and `x_early2`
is `x` two clocks sooner.
"""

from amaranth import Module, Signal, Value
from amaranth.lib import stream

_UNNAMED = "stage"


def register(m: Module, value: Value, enable: Value | None = None, name: str = _UNNAMED) -> Signal:
    """`value` one clock later. It has no reset: a valid flag beside it says when it counts."""
    return _register(m, value, enable, *_names(value, 1, name))


def delayed(
    m: Module, value: Value, clocks: int, enable: Value | None = None, name: str = _UNNAMED
) -> Value:
    for each in _names(value, clocks, name):
        value = _register(m, value, enable, each)
    return value


def delayed_flag(
    m: Module, flag: Value, clocks: int, enable: Value | int = 1, name: str = _UNNAMED
) -> Value:
    """As `delayed`, for a flag that reset must clear."""
    for each in _names(flag, clocks, name):
        held = Signal(name=each)
        with m.If(enable):
            m.d.sync += held.eq(flag)
        flag = held
    return flag


def _register(m: Module, value: Value, enable: Value | None, name: str) -> Signal:
    value = Value.cast(value)
    held = Signal(value.shape(), reset_less=True, name=name)
    if enable is None:
        m.d.sync += held.eq(value)
    else:
        with m.If(enable):
            m.d.sync += held.eq(value)
    return held


def _names(value: Value, clocks: int, name: str) -> list[str]:
    """Of a row of registers. Only a function that the designer calls may call this."""
    if clocks < 0:
        raise ValueError(f"a delay of {clocks} clocks: the value is needed before it is known")
    if name == _UNNAMED:
        name = Signal(src_loc_at=2).name
    if name.startswith("$"):  # Amaranth found no variable
        source = Value.cast(value)
        if isinstance(source, Signal) and not source.name.startswith("$"):
            return [f"{source.name}_d{clock + 1}" for clock in range(clocks)]
        return [_UNNAMED] * clocks
    return [f"{name}_early{early}" if early else name for early in reversed(range(clocks))]


class Pipeline:
    """`latency` stages between two streams, which all hold still while the output is stalled.

    It drives the handshakes and carries `last`. While `admit` is low it takes no input.
    """

    def __init__(
        self,
        m: Module,
        i: stream.Interface,
        o: stream.Interface,
        latency: int,
        admit: Value | int = 1,
    ) -> None:
        self._m = m
        self.advance = Signal()
        m.d.comb += [
            self.advance.eq(o.ready | ~o.valid),
            i.ready.eq(self.advance & admit),
            o.valid.eq(delayed_flag(m, i.valid & admit, latency, self.advance, "valid")),
            o.p.last.eq(self.delayed(i.p.last, latency, "last")),
        ]

    def register(self, value: Value, name: str = _UNNAMED) -> Signal:
        return _register(self._m, value, self.advance, *_names(value, 1, name))

    def delayed(self, value: Value, clocks: int, name: str = _UNNAMED) -> Value:
        for each in _names(value, clocks, name):
            value = _register(self._m, value, self.advance, each)
        return value
