"""A frame's information bytes to its payload, and the verdict of its CRC."""

from amaranth import Module, Signal
from amaranth.lib import stream, wiring

from rapsk.profile import CRC_BYTES, Profile
from rapsk_hdl.buffers import SkidBuffer, buffered
from rapsk_hdl.counter import Counter
from rapsk_hdl.crc import crc32
from rapsk_hdl.pipeline import delayed_flag, register
from rapsk_hdl.scrambler import scrambler_byte
from rapsk_hdl.streams import block_members, forward


class Deframer(wiring.Component):
    """`rapsk.framing.deframe`. A frame's last byte waits until the status before it is taken."""

    latency = SkidBuffer.latency

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        super().__init__(block_members(profile, "deframer"))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        i, status = self.i, self.status
        payload = stream.Signature(self.o.p.shape()).create()
        forward(m, buffered(m, payload, "output"), self.o)

        checking = Signal()  # the CRC's own bytes are arriving
        taken = i.valid & i.ready
        position = Counter(m, self._profile.payload_bytes, taken & ~checking, "position")
        m.d.comb += payload.p.last.eq(position.last)
        if self._profile.framing == "crc32":
            checked = Counter(m, CRC_BYTES, taken & checking, "checked")
            with m.If(position.wraps | checked.wraps):
                m.d.sync += checking.eq(~checking)
            last = checked.last
            m.d.comb += payload.p.data.eq(i.p.data ^ scrambler_byte(m, taken, last))
            check = crc32(
                m,
                register(m, payload.p.data, taken),
                delayed_flag(m, taken, 1),
                register(m, position.first & ~checking),
            )
            judged, crc_ok = delayed_flag(m, checked.wraps, 2), check.match_detected
        else:
            last = position.last
            m.d.comb += payload.p.data.eq(i.p.data)
            judged, crc_ok = position.wraps, 1

        admit = ~(last & status.valid)
        m.d.comb += [
            i.ready.eq(payload.ready & admit),
            payload.valid.eq(i.valid & admit & ~checking),
        ]
        with m.If(judged):
            m.d.sync += [status.valid.eq(1), status.p.crc_ok.eq(crc_ok)]
        with m.Elif(status.ready):
            m.d.sync += status.valid.eq(0)
        return m
