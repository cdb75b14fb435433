"""A frame's message to its payload, and the verdict of its CRC."""

from amaranth import Module, Signal
from amaranth.lib import stream

from rapsk.blocks.frame.deframer import BLOCK
from rapsk.profile import CRC_BYTES, Mode
from rapsk_hdl.block import BlockComponent
from rapsk_hdl.frame.crc_and_scrambler import crc32, scrambler_byte
from rapsk_hdl.parts.buffers import SkidBuffer, buffered
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.mode_queue import ModeQueue, size_of
from rapsk_hdl.parts.pipeline import delayed_flag, register
from rapsk_hdl.parts.streams import forward


class Deframer(BlockComponent):
    """Descrambles, then checks and removes the CRC: `rapsk.frame.framing.deframe`.

    Parameters
    ----------
    queue : ModeQueue, optional
        Each frame's mode, if that changes. The first argument is then the largest.

    Members
    -------
    i : In(stream of data: 8)
        A frame's message. Its last byte waits until the status before it is taken.
    o : Out(stream of data: 8, last)
        The payload.
    status : Out(stream of crc_ok: 1)
        One beat a frame.
    """

    block = BLOCK
    _profile: Mode
    latency = SkidBuffer.latency

    def __init__(self, profile: Mode, queue: ModeQueue | None = None) -> None:
        self._size = size_of(profile, queue, lambda mode: mode.payload_bytes)
        super().__init__(profile)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        i, status = self.i, self.status
        payload = stream.Signature(self.o.p.shape()).create()
        forward(m, buffered(m, payload, "output"), self.o)

        checking = Signal()  # the CRC's own bytes are arriving
        taken = i.valid & i.ready
        position = Counter(m, self._size, taken & ~checking, "position")
        m.d.comb += payload.p.last.eq(position.last)
        if self._profile.framing == "crc32":
            checked = Counter(m, CRC_BYTES, taken & checking, "checked")
            with m.If(position.wraps | checked.wraps):
                m.d.sync += checking.eq(~checking)
            last = checked.last
            m.d.comb += payload.p.data.eq(i.p.data ^ scrambler_byte(m, taken, last))
            checked_byte = register(m, payload.p.data, taken)
            checked_valid = delayed_flag(m, taken, 1)
            checked_first = register(m, position.first & ~checking)
            check = crc32(
                m,
                checked_byte,
                checked_valid,
                checked_first,
            )
            judged = delayed_flag(m, checked.wraps, 2)
            crc_ok = check.match_detected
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
