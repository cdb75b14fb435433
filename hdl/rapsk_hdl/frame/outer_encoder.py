"""The outer code's encoder: the hardware of `rapsk.frame.bch.encode`."""

from amaranth import Module, Mux, Signal
from amaranth.lib import stream

from rapsk.base.galois_field import DEGREE
from rapsk.blocks.frame.outer_encoder import BLOCK
from rapsk.profile import Mode
from rapsk_hdl.block import BlockComponent
from rapsk_hdl.frame.bch_divider import divided
from rapsk_hdl.parts.buffers import SkidBuffer, buffered
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.mode_queue import ModeQueue, size_of
from rapsk_hdl.parts.streams import forward


class OuterEncoder(BlockComponent):
    """A systematic BCH encoder: a shift register with feedback, a byte a clock.

    Parameters
    ----------
    queue : ModeQueue, optional
        Each frame's mode, if that changes. The first argument is then the largest.

    Members
    -------
    i : In(stream of data: 8)
        A frame's message. It waits while the parity leaves.
    o : Out(stream of data: 8, last)
        The message, and then its parity.
    """

    block = BLOCK
    _profile: Mode
    latency = 2 * SkidBuffer.latency

    def __init__(self, profile: Mode, queue: ModeQueue | None = None) -> None:
        self._size = size_of(profile, queue, lambda mode: mode.message_bytes)
        super().__init__(profile)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        errors, message = self._profile.bch_errors, buffered(m, self.i, "input")
        word = stream.Signature(self.o.p.shape()).create()
        forward(m, buffered(m, word, "output"), self.o)

        remainder = Signal(DEGREE * errors)
        in_parity = Signal()
        sent = word.valid & word.ready
        position = Counter(m, self._size, sent & ~in_parity, "position")
        parity = Counter(m, len(remainder) // 8, sent & in_parity, "parity")
        m.d.comb += [
            message.ready.eq(word.ready & ~in_parity),
            word.valid.eq(message.valid | in_parity),
            word.p.data.eq(Mux(in_parity, remainder[-8:], message.p.data)),
            word.p.last.eq(parity.last),
        ]
        with m.If(sent):
            # Its own top byte cancels the feedback, so the parity shifts out and leaves zeros.
            m.d.sync += remainder.eq(divided(errors, remainder, word.p.data))
        with m.If(position.wraps | parity.wraps):
            m.d.sync += in_parity.eq(~in_parity)
        return m
