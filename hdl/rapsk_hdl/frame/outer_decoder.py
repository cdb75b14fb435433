"""The outer code's decoder: the hardware of `rapsk.frame.bch.decode`."""

from amaranth import Module, Signal

from rapsk.blocks.frame.outer_decoder import BLOCK
from rapsk.profile import Mode
from rapsk_hdl.block import BlockComponent
from rapsk_hdl.frame.bch_divider import divided
from rapsk_hdl.frame.chien_search import ChienSearch
from rapsk_hdl.frame.key_equation import KeyEquationSolver
from rapsk_hdl.parts.buffers import Fifo, SkidBuffer, buffered
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.memories import BLOCK_RAM_BYTES
from rapsk_hdl.parts.mode_queue import ModeQueue, size_of
from rapsk_hdl.parts.pipeline import delayed_flag, register
from rapsk_hdl.parts.streams import forward

_PIPELINE_BYTES = 24  # more than the clocks between the three stages


class OuterDecoder(BlockComponent):
    """A BCH decoder in three stages: the divider, the key equation and the Chien search.

    The message waits in a FIFO. Each stage takes the same time whatever the errors, and one frame
    comes in while the one before goes out.

    Parameters
    ----------
    queue : ModeQueue, optional
        Each frame's mode, if that changes. The first argument is then the largest.

    Members
    -------
    i : In(stream of data: 8)
        A frame's information bytes.
    o : Out(stream of data: 8, last)
        Its message, corrected.
    status : Out(stream of corrected: 8, uncorrectable: 1)
        One beat a frame, after its last byte. The next frame's bytes wait until it is taken.
    """

    block = BLOCK
    _profile: Mode

    def __init__(self, profile: Mode, queue: ModeQueue | None = None) -> None:
        self._size = size_of(profile, queue, lambda mode: mode.message_bytes)
        self._queue = queue
        super().__init__(profile)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        mode, received = self._profile, buffered(m, self.i, "input")
        bits = size_of(mode, self._queue, lambda each: each.information_bits)
        m.submodules.solver = solver = KeyEquationSolver(mode.bch_errors, bits)
        m.submodules.search = search = ChienSearch(mode, self._queue)
        held = mode.information_bits // 8 + solver.latency + _PIPELINE_BYTES
        depth = -(-held // BLOCK_RAM_BYTES) * BLOCK_RAM_BYTES
        m.submodules.store = store = Fifo(self.i.p.shape(), depth)

        remainder = solver.remainder
        in_parity = Signal()
        whole = Signal()
        taken = received.valid & received.ready
        position = Counter(m, self._size, taken & ~in_parity, "position")
        parity = Counter(m, len(remainder.payload) // 8, taken & in_parity, "parity")
        # This keeps the FIFO's comparison of its level out of the counters' enables.
        m.submodules.to_store = to_store = SkidBuffer(received.p.shape())
        forward(m, to_store.o, store.i)
        m.d.comb += [
            received.ready.eq(to_store.i.ready & ~whole),
            to_store.i.valid.eq(received.valid & ~whole & ~in_parity),
            to_store.i.p.eq(received.p),
        ]
        with m.If(position.wraps | parity.wraps):
            m.d.sync += [in_parity.eq(~in_parity), whole.eq(in_parity)]
        # The divider is a clock behind, so that its wide enable comes from a flip-flop.
        byte = register(m, received.p.data, name="byte")
        divides = delayed_flag(m, taken, 1)
        # The solver lies far away, so its answer passes a flip-flop before it clears the divider.
        handed_over = delayed_flag(m, remainder.ready, 1)
        m.d.sync += remainder.valid.eq(whole & ~remainder.ready & ~handed_over)
        with m.If(handed_over):
            m.d.sync += [whole.eq(0), remainder.payload.eq(0)]
        with m.Elif(divides):
            m.d.sync += remainder.payload.eq(divided(mode.bch_errors, remainder.payload, byte))

        m.d.comb += solver.wanted.eq(search.wanted)
        m.d.comb += [
            getattr(search, n).eq(getattr(solver, n)) for n in ("valid", "term", "last", "length")
        ]
        forward(m, buffered(m, store.o, "stored"), search.i)
        forward(m, search.o, self.o)
        forward(m, search.status, self.status)
        return m
