"""The whole transmitter: payload bytes to IQ."""

from amaranth import Array, Module
from amaranth.lib import wiring

from rapsk.blocks import UNCODED_INDEX
from rapsk.profile import Profile
from rapsk.registers import register_map
from rapsk_hdl.axi_lite import AXI_LITE, RegisterFile
from rapsk_hdl.buffers import buffered
from rapsk_hdl.counter import Counter
from rapsk_hdl.frame_store import FrameStore
from rapsk_hdl.framer import Framer
from rapsk_hdl.mapper import Mapper
from rapsk_hdl.pipeline import delayed_flag
from rapsk_hdl.row_encoder import RowEncoder
from rapsk_hdl.streams import block_members, forward


class Transmitter(wiring.Component):
    """`rapsk.transmitter.transmit`, with the ring coefficients in registers on `bus`."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        super().__init__(block_members(profile, "transmitter") | {"bus": wiring.In(AXI_LITE)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        profile, levels = self._profile, self._profile.levels
        registers = RegisterFile(register_map(profile, "transmitter").values())
        m.submodules.registers = registers
        m.submodules.framer = framer = Framer(profile)
        m.submodules.encoder = encoder = RowEncoder(profile, profile.codes)
        m.submodules.store = store = FrameStore(profile)
        m.submodules.mapper = mapper = Mapper(profile)

        wiring.connect(m, wiring.flipped(self.bus), registers.bus)
        forward(m, self.i, framer.i)
        forward(m, framer.o, encoder.i)
        forward(m, encoder.o, store.i)
        forward(m, buffered(m, store.o, "labels"), mapper.i)
        forward(m, buffered(m, mapper.o, "output"), self.o)

        row = Counter(m, len(levels), encoder.settings.ready, "row")
        indices = Array(level.code.index if level.code else UNCODED_INDEX for level in levels)
        m.d.comb += [
            encoder.settings.valid.eq(1),
            encoder.settings.p.code.eq(indices[row.value]),
            # Offered only with a label, so that an idle mapper does not take them early.
            mapper.settings.valid.eq(mapper.i.valid),
            mapper.settings.p.real.eq(registers.settings.real),
            mapper.settings.p.imag.eq(registers.settings.imag),
        ]
        with m.If(delayed_flag(m, self.o.valid & self.o.ready & self.o.p.last, 1)):
            m.d.sync += registers.status.frames.eq(registers.status.frames + 1)
        return m
