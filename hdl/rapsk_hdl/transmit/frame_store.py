"""Rows in, labels out: the transmitter's corner turn."""

from amaranth import Cat, Module
from amaranth.lib import stream

from rapsk.blocks.transmit.frame_store import BLOCK
from rapsk.profile import Mode
from rapsk_hdl.block import BlockComponent
from rapsk_hdl.ldpc._shape import RowShape
from rapsk_hdl.parts.buffers import DoubleBuffer
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.memories import Ram
from rapsk_hdl.parts.pipeline import Pipeline, delayed_flag, register

_READ_LATENCY = 3  # the memory, a register behind it, the choice of a bit


class FrameStore(BlockComponent):
    """A ping-pong block interleaver: `geometry.labels_of`. It fills a frame as it sends another.

    Members
    -------
    i : In(stream of data: 8)
        A frame's rows, level 0 first, high bit first.
    o : Out(stream of label: label_bits, last)
        A frame's labels.
    """

    block = BLOCK
    _profile: Mode

    def __init__(self, profile: Mode) -> None:
        self._levels, self._shape = profile.label_bits, RowShape.of_profile(profile)
        super().__init__(profile)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.halves = halves = DoubleBuffer(write_latency=1)

        taken = self.i.valid & self.i.ready
        column = Counter(m, self._shape.row_bytes, taken, "column")
        row = Counter(m, self._levels, column.wraps, "row")
        write_address = register(m, Cat(column.value, halves.write_half))
        write_data = register(m, self.i.p.data)
        m.d.comb += [self.i.ready.eq(halves.writable), halves.filled.eq(row.wraps)]

        reads = stream.Signature(self.o.p.shape()).create()
        pipeline = Pipeline(m, reads, self.o, _READ_LATENCY)
        symbol = Counter(m, self._shape.length, reads.valid & reads.ready, "symbol")
        bit = pipeline.delayed(~symbol.value[:3], _READ_LATENCY - 1)  # high bit first
        m.d.comb += [
            reads.valid.eq(halves.readable),
            reads.p.last.eq(symbol.last),
            halves.drained.eq(symbol.wraps),
        ]

        for level in range(self._levels):
            store = Ram(m, f"row_{level}", 8, 1 << len(write_address))
            store.write(
                write_address,
                write_data,
                delayed_flag(m, taken & (row.value == level), 1, name=f"writes_row{level}"),
            )
            byte = store.read(Cat(symbol.value[3:], halves.read_half), pipeline.advance)
            chosen = pipeline.register(byte, name=f"byte{level}").bit_select(bit, 1)
            m.d.comb += self.o.p.label[level].eq(pipeline.register(chosen, name=f"bit{level}"))
        return m
