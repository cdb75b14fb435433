"""Check sums to parity bytes in row order.

Parity bit q·s + t is the XOR of all sums up to that place. With the sums as q groups of Z
columns, that is the totals of the columns before s, plus column s down to group t. So one
register first gathers the columns' totals, and then holds the parity group last sent.
"""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from rapsk.blocks.fields import CODE_INDEX
from rapsk_hdl.ldpc.encoder.group import GroupRegister
from rapsk_hdl.ldpc.encoder.program import Program
from rapsk_hdl.ldpc.encoder.sums import READ_LATENCY, sums_signature
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.memories import by_code
from rapsk_hdl.parts.pipeline import delayed_flag, register


class ParityAccumulator(wiring.Component):
    """The code's accumulator: turns finished check sums into parity bytes.

    Members
    -------
    code : In(5)
        The code's index; steady until its parity has left.
    start : In(1)
        A pulse before a codeword's first term.
    sums : In(sums_signature)
        From `CheckSums`.
    o : Out(stream of data: 8, last)
        The parity in row order, after `sums.done`.
    """

    def __init__(self, steps: Program) -> None:
        self._codes, self._parts, self._shape = tuple(steps.starts), steps.parts, steps.shape
        super().__init__(
            {
                "code": In(CODE_INDEX.width),
                "start": In(1),
                "sums": In(sums_signature(steps)),
                "o": Out(stream.Signature(data.StructLayout({"data": 8, "last": 1}))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        o, sums = self.o, self.sums
        sent = o.valid & o.ready
        position = Counter(m, self._shape.group_bytes, sent, "position")
        group = Signal(range(max(code.q for code in self._codes)))
        first_group = Signal()
        last_group = register(m, group == by_code(m, self.code, {c: c.q - 1 for c in self._codes}))
        m.d.comb += o.p.last.eq(position.last & last_group)

        begin = delayed_flag(m, sums.done, 1 + READ_LATENCY + self._parts)
        with m.If(begin):
            m.d.sync += [o.valid.eq(1), group.eq(0), first_group.eq(1)]
        with m.If(position.wraps):
            m.d.sync += [o.valid.eq(~last_group), group.eq(group + 1), first_group.eq(0)]

        staged = self._stage(m, sums.done | begin | (position.wraps & ~last_group))
        current = GroupRegister(self._shape.lifting, self._parts, "current")
        with m.If(sent | begin):
            rest = current.after_byte(Const(0, 8))
            m.d.sync += current.bits.eq(Mux(position.last | ~o.valid, staged, rest))
        m.d.comb += o.p.data.eq(self._accumulate(m, current.first_byte, first_group, sent)[::-1])
        return m

    def _accumulate(self, m: Module, sums: Value, first_group: Value, sent: Value) -> Signal:
        """The parity byte for a byte of `sums`, both with their first bit lowest."""
        term, totalling = self.sums.term, self.sums.term_valid
        running = GroupRegister(self._shape.lifting, self._parts, "running")
        carry = Signal(reset_less=True)  # the totals of the columns before this byte
        above = Signal(8)
        parity = Signal(8)
        before = Cat(carry ^ above[:column].xor() for column in range(8))
        m.d.comb += [
            above.eq(running.first_byte),
            parity.eq(Mux(first_group, before, above) ^ sums),
        ]
        with m.If(self.start):
            m.d.sync += [running.bits.eq(0), carry.eq(0)]
        with m.Elif(totalling):
            m.d.sync += running.bits.eq(running.after_part(running.parts[0] ^ term))
        with m.Elif(sent):
            m.d.sync += [running.bits.eq(running.after_byte(parity)), carry.eq(carry ^ above.xor())]
        return parity

    def _stage(self, m: Module, fetch: Value) -> Signal:
        """The next group of sums, whole 1 + `READ_LATENCY` + parts clocks after `fetch`."""
        sums = self.sums
        reading = Signal()
        part = Counter(m, self._parts, reading, "part")
        with m.If(fetch | part.wraps):
            m.d.sync += reading.eq(fetch)
        with m.If(sums.done | reading):
            m.d.sync += sums.address.eq(Mux(sums.done, 0, sums.address + 1))
        staged = GroupRegister(self._shape.lifting, self._parts, "staged")
        with m.If(delayed_flag(m, reading, READ_LATENCY)):
            m.d.sync += staged.bits.eq(staged.after_part(sums.word))
        return staged.bits
