"""Rows in, labels out: the transmitter's corner turn."""

from amaranth import Cat, Module
from amaranth.lib import stream, wiring

from rapsk.profile import SYMBOLS, Profile
from rapsk_hdl.buffers import DoubleBuffer
from rapsk_hdl.counter import Counter
from rapsk_hdl.memories import Ram
from rapsk_hdl.pipeline import Pipeline, delayed_flag, register
from rapsk_hdl.streams import block_members

_READ_LATENCY = 3  # the memory, a register behind it, the choice of a bit


class FrameStore(wiring.Component):
    """`rapsk.labelling.labels_of`. It fills one frame while it sends the one before."""

    def __init__(self, profile: Profile) -> None:
        self._levels = profile.label_bits
        super().__init__(block_members(profile, "frame_store"))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.halves = halves = DoubleBuffer(write_latency=1)

        taken = self.i.valid & self.i.ready
        column = Counter(m, SYMBOLS // 8, taken, "column")
        row = Counter(m, self._levels, column.wraps, "row")
        write_address = register(m, Cat(column.value, halves.write_half))
        write_data = register(m, self.i.p.data)
        m.d.comb += [self.i.ready.eq(halves.writable), halves.filled.eq(row.wraps)]

        reads = stream.Signature(self.o.p.shape()).create()
        pipeline = Pipeline(m, reads, self.o, _READ_LATENCY)
        symbol = Counter(m, SYMBOLS, reads.valid & reads.ready, "symbol")
        bit = pipeline.delayed(~symbol.value[:3], _READ_LATENCY - 1)  # high bit first
        m.d.comb += [
            reads.valid.eq(halves.readable),
            reads.p.last.eq(symbol.last),
            halves.drained.eq(symbol.wraps),
        ]

        for level in range(self._levels):
            store = Ram(m, f"row_{level}", 8, 1 << len(write_address))
            store.write(write_address, write_data, delayed_flag(m, taken & (row.value == level), 1))
            byte = store.read(Cat(symbol.value[3:], halves.read_half), pipeline.advance)
            chosen = pipeline.register(byte).bit_select(bit, 1)
            m.d.comb += self.o.p.label[level].eq(pipeline.register(chosen))
        return m
