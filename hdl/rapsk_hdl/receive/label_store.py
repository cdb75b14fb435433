"""Holds a decoded frame's labels, and sends their information bits level by level."""

from amaranth import Array, Cat, Module, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from rapsk.profile import Core
from rapsk_hdl.ldpc.gearboxes import ByteSerializer, bits_stream
from rapsk_hdl.parts.buffers import buffered
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.memories import BLOCK_RAM_BITS, Ram, look_up, worth_packing
from rapsk_hdl.parts.pipeline import Pipeline, register
from rapsk_hdl.parts.streams import forward


class LabelStore(wiring.Component):
    """Turns a frame's labels back into its levels' information bytes.

    Members
    -------
    valid : In(1)
        `labels` is the frame's next chunk. The final one starts `o`.
    labels : In(ArrayLayout(label_bits, llr_lanes))
        In word order.
    busy : Out(1)
        A frame is being read, and no other may be written.
    o : Out(stream of data: 8, last)
        Each level's bits without their parity.
    """

    def __init__(self, profile: Core) -> None:
        self._profile = profile
        super().__init__(
            {
                "valid": In(1),
                "labels": In(data.ArrayLayout(profile.label_bits, profile.llr_lanes)),
                "busy": Out(1),
                "o": Out(bits_stream(8)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        profile, lanes = self._profile, self._profile.llr_lanes
        m.submodules.serializer = serializer = ByteSerializer(
            profile.decoder.lanes, lanes, profile.lifting
        )
        forward(m, buffered(m, serializer.o, "output"), self.o)

        depth = profile.symbols // lanes
        written = Counter(m, depth, self.valid, "written")
        with m.If(written.wraps):
            m.d.sync += self.busy.eq(1)

        request = bits_stream(0).create()
        address = Signal.like(written.value)
        level = Signal(range(profile.label_bits))
        # A level is many chunks long, so its length is known well before it ends.
        ends, is_last, row = self._plan(m, level, request.valid & request.ready & request.p.last)
        ends_level = Signal()
        m.d.comb += [
            request.valid.eq(self.busy),
            request.p.last.eq(ends_level & is_last),
        ]
        with m.If(request.valid & request.ready):
            m.d.sync += [address.eq(address + 1), ends_level.eq(address == ends)]
            with m.If(ends_level):
                m.d.sync += [address.eq(0), level.eq(level + 1)]
            with m.If(request.p.last):
                m.d.sync += [level.eq(0), self.busy.eq(0)]

        chunks = bits_stream(lanes).create()
        forward(m, buffered(m, chunks, "chunks"), serializer.i)
        pipe = Pipeline(m, request, chunks, latency=3)
        rows = []
        # Levels share a memory unless each fills the width of its own block RAMs.
        together = profile.label_bits if lanes % BLOCK_RAM_BITS else 1
        for first in range(0, profile.label_bits, together):
            bits = Cat(label[first + n] for n in range(together) for label in self.labels)
            ram = Ram(m, f"level{first}", len(bits), depth, worth_packing(depth))
            ram.write(written.value, bits, self.valid)
            word = pipe.register(ram.read(address, pipe.advance))
            rows += [word[start : start + lanes] for start in range(0, len(word), lanes)]
        chunk = pipe.register(Array(rows)[pipe.delayed(row, 2, name="row")])
        m.d.comb += chunks.p.data.eq(chunk)
        return m

    def _plan(self, m: Module, level: Value, finished: Value) -> tuple[Value, Value, Value]:
        """A level's next to last chunk, whether it is the last level, and its bit of the label."""
        profile = self._profile
        ends = look_up(m, [each.k // profile.llr_lanes - 2 for each in profile.levels], level)
        return register(m, ends), level == profile.label_bits - 1, level
