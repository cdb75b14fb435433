"""A UART: eight data bits, no parity, one stop bit."""

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

_FRAME_BITS = 10


class UartReceiver(wiring.Component):
    """Samples each bit in its middle. A byte without its stop bit is dropped.

    Members
    -------
    rx : In(1)
        The serial line, from any clock domain.
    o : Out(stream of 8, always ready)
        `valid` lasts one clock.
    """

    def __init__(self, clocks_per_bit: int) -> None:
        self._period = clocks_per_bit
        super().__init__({"rx": In(1, init=1), "o": Out(stream.Signature(8, always_ready=True))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        line = Signal(init=1)
        before = Signal(init=1)
        m.submodules.synchronizer = FFSynchronizer(self.rx, line, init=1)
        timer = Signal(range(self._period))
        left = Signal(range(_FRAME_BITS + 1))

        m.d.sync += [before.eq(line), self.o.valid.eq(0), timer.eq(timer - 1)]
        with m.If(left == 0):
            m.d.sync += timer.eq(self._period // 2 - 1)
            with m.If(before & ~line):
                m.d.sync += left.eq(_FRAME_BITS)
        with m.Elif(timer == 0):
            m.d.sync += [timer.eq(self._period - 1), left.eq(left - 1)]
            with m.If(left == 1):
                m.d.sync += self.o.valid.eq(line)
            with m.Elif((left == _FRAME_BITS) & line):
                m.d.sync += left.eq(0)  # a glitch, not a start bit
            with m.Else():
                m.d.sync += self.o.payload.eq(Cat(self.o.payload[1:], line))
        return m


class UartTransmitter(wiring.Component):
    """Sends each byte low bit first.

    Members
    -------
    i : In(stream of 8)
        Ready once the stop bit has ended.
    tx : Out(1)
        The serial line.
    """

    def __init__(self, clocks_per_bit: int) -> None:
        self._period = clocks_per_bit
        super().__init__({"i": In(stream.Signature(8)), "tx": Out(1, init=1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        timer = Signal(range(self._period))
        left = Signal(range(_FRAME_BITS + 1))
        waiting = Signal.like(self.i.payload)

        m.d.comb += self.i.ready.eq(left == 0)
        m.d.sync += timer.eq(timer - 1)
        with m.If(self.i.ready):
            m.d.sync += [timer.eq(self._period - 1), waiting.eq(self.i.payload)]
            with m.If(self.i.valid):
                m.d.sync += [self.tx.eq(0), left.eq(_FRAME_BITS)]
        with m.Elif(timer == 0):
            m.d.sync += [
                timer.eq(self._period - 1),
                left.eq(left - 1),
                Cat(self.tx, waiting).eq(Cat(waiting, 1)),
            ]
        return m
