"""The frame of a block whose logic knows no stalls."""

from typing import Self

from amaranth import Cat, EnableInserter, Module, Signal, Value
from amaranth.lib import data, stream

from rapsk.modem import Modem
from rapsk_hdl.block import BlockComponent
from rapsk_hdl.parts.buffers import SkidBuffer
from rapsk_hdl.parts.pipeline import delayed_flag, register
from rapsk_hdl.parts.streams import forward


class Outlet:
    """Where the logic puts a beat: `p`, in any clock in which it raises `valid`."""

    def __init__(self, payload: data.View) -> None:
        self.p = payload
        self.valid = Signal()


class FreeRunning(BlockComponent):
    """A block that stands still as a whole while one of its outputs is full.

    So `build` may count clocks, for a pipeline or a loop's delay. Each output has a skid buffer.
    """

    # From a block's input to `build`, and from an outlet to the output.
    _FRAME_LATENCY = 2
    _profile: Modem
    _stalls = True

    def never_stalled(self) -> Self:
        """For a parent that takes every output at once. That saves an enable on every flip-flop."""
        self._stalls = False
        return self

    def build(self, m: Module, valid: Value, beat: data.View, *outlets: Outlet) -> Value | int:
        """The logic, for input beats that have passed one register. Returns when to take more."""
        raise NotImplementedError

    def elaborate(self, platform: object) -> Module:
        m, logic = Module(), Module()
        advance = Signal()
        outlets, inlets = [], []
        for name in (name for name in ("o", "status") if name in self.signature.members):
            port: stream.Interface = getattr(self, name)
            outlets.append(outlet := Outlet(Signal(port.p.shape(), name=name)))
            if self._stalls:
                m.submodules[f"{name}_buffer"] = buffer = SkidBuffer(port.p.shape())
                forward(m, buffer.o, port)
                inlets.append(buffer.i)
                m.d.comb += [buffer.i.valid.eq(outlet.valid & advance), buffer.i.p.eq(outlet.p)]
            else:
                m.d.sync += port.valid.eq(outlet.valid)
                m.d.comb += port.p.eq(register(m, outlet.p, name="result"))
        admit = Signal()
        valid = delayed_flag(logic, self.i.valid & admit, 1)
        beat = self.i.p.shape()(register(logic, self.i.p, name="beat"))
        m.d.comb += [
            admit.eq(self.build(logic, valid, beat, *outlets)),
            advance.eq(Cat(inlet.ready for inlet in inlets).all()),
            self.i.ready.eq(advance & admit),
        ]
        m.submodules.logic = EnableInserter(advance)(logic) if self._stalls else logic
        return m


def pulses(m: Module, pulse: Value, count: int, name: str = "pulse") -> list[Value]:
    """`pulse` after 0 to `count` clocks: the steps of a calculation whose operands hold still."""
    found = [pulse]
    for clock in range(count):
        found.append(delayed_flag(m, found[-1], 1, name=f"{name}_d{clock + 1}"))
    return found
