"""Check sums to parity bytes in row order.

Parity bit q·s + t is the XOR of all sums up to that place. With the sums as q groups of 360
columns, that is the totals of the columns before s, plus column s down to group t. So one
register first gathers the columns' totals, and then holds the parity group last sent.
"""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from rapsk.blocks import CODE_INDEX
from rapsk.ldpc import GROUP, Code
from rapsk_hdl.counter import Counter
from rapsk_hdl.encoder.lookup import by_code
from rapsk_hdl.encoder.program import GROUP_BYTES, program
from rapsk_hdl.encoder.sums import READ_LATENCY, sums_signature
from rapsk_hdl.pipeline import delayed_flag, register


class ParityBytes(wiring.Component):
    """After `sums.done`, gives the parity of `code`. `start` comes before the first term."""

    def __init__(self, codes: tuple[Code, ...]) -> None:
        self._codes, self._parts = codes, program(codes).parts
        super().__init__(
            {
                "code": In(CODE_INDEX.width),
                "start": In(1),
                "sums": In(sums_signature(codes)),
                "o": Out(stream.Signature(data.StructLayout({"data": 8, "last": 1}))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        o, sums = self.o, self.sums
        sent = o.valid & o.ready
        position = Counter(m, GROUP_BYTES, sent, "position")
        group = Signal(range(max(code.q for code in self._codes)))
        first_group = Signal()
        last_group = register(m, group == by_code(m, self.code, self._codes, lambda c: c.q - 1))
        m.d.comb += o.p.last.eq(position.last & last_group)

        begin = delayed_flag(m, sums.done, 1 + READ_LATENCY + self._parts)
        with m.If(begin):
            m.d.sync += [o.valid.eq(1), group.eq(0), first_group.eq(1)]
        with m.If(position.wraps):
            m.d.sync += [o.valid.eq(~last_group), group.eq(group + 1), first_group.eq(0)]

        staged = self._stage(m, sums.done | begin | (position.wraps & ~last_group))
        current = Signal(GROUP, reset_less=True)
        with m.If(sent | begin):
            m.d.sync += current.eq(Mux(position.last | ~o.valid, staged, current[8:]))

        running = Signal(GROUP, reset_less=True)
        carry = Signal(reset_less=True)
        before = Cat(carry ^ running[:column].xor() for column in range(8))
        parity = Mux(first_group, before, running[:8]) ^ current[:8]
        m.d.comb += o.p.data.eq(parity[::-1])
        with m.If(self.start):
            m.d.sync += [running.eq(0), carry.eq(0)]
        with m.Elif(sent | sums.term_valid):
            totals = self._shifted_in(running, running[:: self._parts] ^ sums.term)
            m.d.sync += running.eq(Mux(sums.term_valid, totals, Cat(running[8:], parity)))
            m.d.sync += carry.eq(~sums.term_valid & (carry ^ running[:8].xor()))
        return m

    def _stage(self, m: Module, fetch: Value) -> Signal:
        """The next group of sums, whole 1 + `READ_LATENCY` + parts clocks after `fetch`."""
        sums = self.sums
        reading = Signal()
        part = Counter(m, self._parts, reading, "part")
        with m.If(fetch | part.wraps):
            m.d.sync += reading.eq(fetch)
        with m.If(sums.done | reading):
            m.d.sync += sums.address.eq(Mux(sums.done, 0, sums.address + 1))
        staged = Signal(GROUP, reset_less=True)
        with m.If(delayed_flag(m, reading, READ_LATENCY)):
            m.d.sync += staged.eq(self._shifted_in(staged, sums.word))
        return staged

    def _shifted_in(self, group: Value, part: Value) -> Value:
        """`group` without its first part, and with `part` as its last."""
        parts = self._parts
        return Cat(Cat(group[n * parts + 1 : (n + 1) * parts], bit) for n, bit in enumerate(part))
