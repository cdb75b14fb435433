"""The whole transmitter: payload bytes to IQ."""

from amaranth import Array, Module
from amaranth.lib import wiring

from rapsk.blocks.fields import UNCODED_INDEX
from rapsk.blocks.transmit.transmitter import BLOCK
from rapsk.ldpc.codes import code_indices
from rapsk.profile import Profile
from rapsk.registers import register_map
from rapsk_hdl.block import BlockComponent
from rapsk_hdl.bus.axi_lite import RegisterFile
from rapsk_hdl.frame.framer import Framer
from rapsk_hdl.frame.outer_encoder import OuterEncoder
from rapsk_hdl.ldpc.row_encoder import RowEncoder
from rapsk_hdl.parts.buffers import buffered
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.pipeline import delayed_flag
from rapsk_hdl.parts.streams import forward
from rapsk_hdl.transmit.frame_store import FrameStore
from rapsk_hdl.transmit.mapper import Mapper


class Transmitter(BlockComponent):
    """Framer, encoders, frame store and mapper: `rapsk.transmit.transmitter.transmit`.

    Members
    -------
    i : In(stream of data: 8, last)
        Payload. Zeros fill a frame whose `last` comes early.
    o : Out(stream of i: iq, q: iq, last)
        A frame's symbols.
    bus : In(AXI_LITE)
        The registers, with the ring coefficients.
    """

    block = BLOCK
    _profile: Profile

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
        information = framer.o
        if profile.bch_errors:
            m.submodules.outer = outer = OuterEncoder(profile)
            forward(m, information, outer.i)
            information = outer.o
        forward(m, information, encoder.i)
        forward(m, encoder.o, store.i)
        forward(m, buffered(m, store.o, "labels"), mapper.i)
        forward(m, buffered(m, mapper.o, "output"), self.o)

        row = Counter(m, len(levels), encoder.settings.ready, "row")
        held = code_indices(profile.codes)
        indices = Array(held[level.code] if level.code else UNCODED_INDEX for level in levels)
        m.d.comb += [
            encoder.settings.valid.eq(1),
            encoder.settings.p.code.eq(indices[row.value]),
            # Offered only with a label, so that an idle mapper does not take them early.
            mapper.settings.valid.eq(mapper.i.valid),
            mapper.settings.p.real.eq(registers.settings.real),
            mapper.settings.p.imag.eq(registers.settings.imag),
        ]
        frame_sent = delayed_flag(m, self.o.valid & self.o.ready & self.o.p.last, 1)
        with m.If(frame_sent):
            m.d.sync += registers.status.frames.eq(registers.status.frames + 1)
        return m
