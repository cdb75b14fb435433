"""Payload bytes to a frame's information bytes."""

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring

from rapsk.profile import CRC_BYTES, Profile
from rapsk_hdl.aligner import Aligner
from rapsk_hdl.buffers import SkidBuffer, buffered
from rapsk_hdl.counter import Counter
from rapsk_hdl.crc import crc32
from rapsk_hdl.scrambler import scrambler_byte
from rapsk_hdl.streams import block_members, forward


class Framer(wiring.Component):
    """`rapsk.framing.align`, then `rapsk.framing.frame`."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self.latency = SkidBuffer.latency * (2 if profile.framing == "crc32" else 1)
        super().__init__(block_members(profile, "framer"))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.aligner = aligner = Aligner(self.i.p.shape(), self._profile.payload_bytes)
        forward(m, self.i, aligner.i)
        information = buffered(m, aligner.o, "input")
        if self._profile.framing == "crc32":
            information = buffered(m, self._checked_and_scrambled(m, information), "output")
        forward(m, information, self.o)
        return m

    def _checked_and_scrambled(self, m: Module, payload: stream.Interface) -> stream.Interface:
        o = stream.Signature(self.o.p.shape()).create()
        appending = Signal()
        taken, sent = payload.valid & payload.ready, o.valid & o.ready
        starting = payload.valid & payload.p.first & ~appending
        check = crc32(m, payload.p.data, taken, starting)
        appended = Counter(m, CRC_BYTES, appending & o.ready, "appended")
        plain = Mux(appending, check.crc.word_select(appended.value, 8), payload.p.data)
        m.d.comb += [
            payload.ready.eq(o.ready & ~appending),
            o.valid.eq(payload.valid | appending),
            o.p.data.eq(plain ^ scrambler_byte(m, sent, appended.last)),
            o.p.last.eq(appended.last),
        ]
        with m.If(sent):
            m.d.sync += appending.eq(Mux(appending, ~appended.last, payload.p.last))
        return o
