"""Holds a decoded frame's labels, and sends their information bits level by level."""

from amaranth import Array, Cat, Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from rapsk.profile import SYMBOLS, Profile
from rapsk_hdl.buffers import buffered
from rapsk_hdl.counter import Counter
from rapsk_hdl.gearboxes import ByteSerializer, bits_stream
from rapsk_hdl.memories import Ram, look_up
from rapsk_hdl.pipeline import Pipeline, register
from rapsk_hdl.streams import forward


class LabelStore(wiring.Component):
    """Takes a frame's chunks in order while not `busy`; the final one starts `o`."""

    def __init__(self, profile: Profile) -> None:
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
        m.submodules.serializer = serializer = ByteSerializer(profile.decoder.lanes, lanes)
        forward(m, buffered(m, serializer.o, "output"), self.o)

        written = Counter(m, SYMBOLS // lanes, self.valid, "written")
        with m.If(written.wraps):
            m.d.sync += self.busy.eq(1)

        request = bits_stream(0).create()
        address, level = Signal.like(written.value), Signal(range(profile.label_bits))
        # A level is many chunks long, so its length is known well before it ends.
        ends = register(m, look_up(m, [each.k // lanes - 2 for each in profile.levels], level))
        ends_level = Signal()
        m.d.comb += [
            request.valid.eq(self.busy),
            request.p.last.eq(ends_level & (level == profile.label_bits - 1)),
        ]
        with m.If(request.valid & request.ready):
            m.d.sync += [address.eq(address + 1), ends_level.eq(address == ends)]
            with m.If(ends_level):
                m.d.sync += [address.eq(0), level.eq(level + 1)]
            with m.If(request.p.last):
                m.d.sync += [level.eq(0), self.busy.eq(0)]

        pipe = Pipeline(m, request, serializer.i, latency=3)
        rows = []
        for index in range(profile.label_bits):
            ram = Ram(m, f"level{index}", lanes, SYMBOLS // lanes)
            ram.write(written.value, Cat(label[index] for label in self.labels), self.valid)
            rows.append(pipe.register(ram.read(address, pipe.advance)))
        m.d.comb += serializer.i.p.data.eq(pipe.register(Array(rows)[pipe.delayed(level, 2)]))
        return m
