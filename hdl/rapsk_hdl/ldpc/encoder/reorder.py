"""Row order to the standard's order.

A byte of parity in row order holds bits that lie q apart in the standard's. To write those 8 in
one clock and read 8 neighbours in another, bit p goes to one of 8 memories, number
(p + skew) mod 8. With g = gcd(q, 8), the skew is 0 for information bits, and for parity bits it
counts from 0 to g − 1 and round again, a step every q/g bytes.
"""

import math

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring

from rapsk.ldpc import Code
from rapsk.profile import Arithmetic
from rapsk_hdl.block import block_members
from rapsk_hdl.ldpc._shape import RowShape
from rapsk_hdl.ldpc.encoder.program import information_groups
from rapsk_hdl.parts.buffers import DoubleBuffer
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.memories import Ram, by_code, look_up
from rapsk_hdl.parts.pipeline import Pipeline, delayed_flag, register
from rapsk_hdl.parts.rotator import Rotator

_BANKS = 8
_READ_LATENCY = 3  # the memories, a register behind them, the skew


class ParityDeinterleaver(wiring.Component):
    """`code.from_row`. It fills one row while it sends another.

    Members
    -------
    settings : In(stream of code: 5)
        One beat before each row: the code's index.
    i : In(stream of data: 8)
        A whole row.
    o : Out(stream of data: 8, last)
        The same bits in the standard's order.
    """

    def __init__(self, profile: Arithmetic, codes: tuple[Code, ...]) -> None:
        self._codes, self._shape = codes, RowShape.of_codes(codes)
        super().__init__(block_members(profile, "ldpc_encoder"))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        i, settings = self.i, self.settings
        row_bytes = self._shape.row_bytes
        # One bit on its way to a memory.
        write = data.StructLayout({"bit": 1, "byte": range(row_bytes)})
        m.submodules.rotator = rotator = Rotator(_BANKS, write.size)
        write_latency = 1 + rotator.latency
        m.submodules.halves = halves = DoubleBuffer(write_latency)

        loaded = Signal()
        taken = i.valid & i.ready
        written = Counter(m, row_bytes, taken, "written")
        code = register(m, settings.p.code, settings.valid & settings.ready, "code")
        m.d.comb += [
            settings.ready.eq(~loaded),
            i.ready.eq(loaded & halves.writable),
            halves.filled.eq(written.wraps),
        ]
        m.d.sync += loaded.eq(Mux(loaded, ~written.wraps, settings.valid))
        self._scatter(m, code, taken, written, rotator)
        write_half = delayed_flag(m, halves.write_half, write_latency)
        write_enable = delayed_flag(m, taken, write_latency)

        reads = stream.Signature(self.o.p.shape()).create()
        pipeline = Pipeline(m, reads, self.o, _READ_LATENCY)
        step = reads.valid & reads.ready
        position = Counter(m, row_bytes, step, "position")
        m.d.comb += [
            reads.valid.eq(halves.readable),
            reads.p.last.eq(position.last),
            halves.drained.eq(position.wraps),
        ]

        bits = []
        for bank in range(_BANKS):
            store = Ram(m, f"bank_{bank}", 1, 2 << len(position.value))
            item = write(rotator.o[bank])
            store.write(Cat(item.byte, write_half), item.bit, write_enable)
            bits.append(store.read(Cat(position.value, halves.read_half), pipeline.advance))

        stored = [register(m, code, written.wraps & (halves.write_half == h)) for h in (0, 1)]
        skew = self._skew(m, Mux(halves.read_half, stored[1], stored[0]), step, position)
        skewed = pipeline.register(Cat(bits), "skewed")
        byte = Cat(skewed, skewed).bit_select(pipeline.delayed(skew, _READ_LATENCY - 1), _BANKS)
        m.d.comb += self.o.p.data.eq(pipeline.register(byte[::-1], "byte"))
        return m

    def _scatter(
        self, m: Module, code: Value, taken: Value, written: Counter, rotator: Rotator
    ) -> None:
        """Send each bit of a byte, with its address, through `rotator` to its memory."""
        codes, length = self._codes, self._shape.length
        in_parity = self._in_parity(m, code, taken, written)
        column = Counter(m, self._shape.group_bytes, taken, "column")
        # The places of the first bit of this parity group, and of this byte.
        group_start = Signal(range(length))
        place = Signal(range(length + 1))
        stride = by_code(m, code, {c: _BANKS * c.q for c in codes})
        with m.If(taken):
            m.d.sync += place.eq(place + Mux(in_parity, stride, _BANKS))
            with m.If(~in_parity):
                m.d.sync += group_start.eq(place + _BANKS)
            with m.Elif(column.last):
                m.d.sync += [group_start.eq(group_start + 1), place.eq(group_start + 1)]
            with m.If(written.last):
                m.d.sync += place.eq(0)

        bits = self.i.p.data[::-1]
        for slot in range(_BANKS):
            lanes = {c: _lane_of_slot(c.q, slot) for c in codes}
            lane = Mux(in_parity, by_code(m, code, lanes), slot)
            offset = by_code(m, code, {c: c.q * n for c, n in lanes.items()})
            byte = (place + Mux(in_parity, offset, 0))[3:]
            m.d.sync += rotator.i[slot].eq(Cat(bits.bit_select(lane, 1), byte))
        m.d.sync += rotator.amount.eq(-place)

    def _skew(self, m: Module, code: Value, step: Value, position: Counter) -> Value:
        in_parity = self._in_parity(m, code, step, position)
        skews = {c: math.gcd(c.q, _BANKS) for c in self._codes}
        last_byte = by_code(m, code, {c: c.q // count - 1 for c, count in skews.items()})
        mask = by_code(m, code, {c: count - 1 for c, count in skews.items()})
        byte = Signal(len(last_byte))
        skew = Signal(range(_BANKS))
        with m.If(~in_parity):
            m.d.sync += byte.eq(0)
        with m.Elif(step):
            m.d.sync += byte.eq(byte + 1)
            with m.If(byte == last_byte):
                m.d.sync += [byte.eq(0), skew.eq((skew + 1) & mask)]
        return skew  # the parity is a whole number of rounds, so this ends at 0

    def _in_parity(self, m: Module, code: Value, step: Value, position: Counter) -> Signal:
        in_parity = Signal()
        groups = information_groups(self._shape, self._codes)
        last = look_up(m, (n * self._shape.group_bytes - 1 for n in groups), code)
        with m.If(step & ((position.value == last) | position.last)):
            m.d.sync += in_parity.eq(~position.last)
        return in_parity


def _lane_of_slot(q: int, slot: int) -> int:
    """Which bit of a parity byte goes to the memory `slot` places after that of its first bit."""
    banks = [(q * lane + lane * math.gcd(q, _BANKS) // _BANKS) % _BANKS for lane in range(_BANKS)]
    return banks.index(slot)
