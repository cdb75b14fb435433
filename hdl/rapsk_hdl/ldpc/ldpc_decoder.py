"""The stand-alone LDPC decoder: one LLR a clock in the standard's order, information bytes out."""

from amaranth import Module, Signal

from rapsk.blocks.ldpc.ldpc_decoder import BLOCK
from rapsk.profile import Arithmetic
from rapsk_hdl.block import BlockComponent
from rapsk_hdl.ldpc._shape import RowShape
from rapsk_hdl.ldpc.gearboxes import ByteSerializer, widen
from rapsk_hdl.ldpc.row_decoder import RowDecoder
from rapsk_hdl.ldpc.word_store import WordStore
from rapsk_hdl.parts.arithmetic import limited
from rapsk_hdl.parts.buffers import Fifo, buffered
from rapsk_hdl.parts.memories import by_code
from rapsk_hdl.parts.pipeline import delayed_flag, register
from rapsk_hdl.parts.streams import forward


class LdpcDecoder(BlockComponent):
    """The row decoder, behind a store that reorders the next codeword meanwhile.

    Members
    -------
    settings : In(stream of code: 5, iteration_limit: 8)
        One beat before each codeword.
    i : In(stream of llr: decoder.llr)
        n LLRs in the standard's order, positive for 0.
    o : Out(stream of data: 8, last)
        k/8 information bytes, high bit first.
    status : Out(stream of converged: 1, iterations: 8)
        One beat a codeword: whether every check held, and the iterations begun.
    """

    block = BLOCK
    _profile: Arithmetic

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.store = store = WordStore(self._profile, self._profile.decoder.llr_bits)
        m.submodules.decoder = decoder = RowDecoder(self._profile)
        m.submodules.to_decode = to_decode = Fifo(self.settings.p.shape(), depth=2)
        m.submodules.to_send = to_send = Fifo(self.settings.p.shape(), depth=4)
        self._fill(m, store, (to_decode, to_send))
        forward(m, to_decode.o, decoder.settings)
        self._load(m, store, decoder)
        self._send(m, decoder, to_send)
        forward(m, decoder.status, self.status)
        return m

    def _fill(self, m: Module, store: WordStore, queues: tuple[Fifo, Fifo]) -> None:
        """Take a codeword's settings, then its LLRs."""
        filling = Signal()
        code = Signal.like(self.settings.p.code)
        begins = self.settings.valid & self.settings.ready
        for queue in queues:
            m.d.comb += [queue.i.valid.eq(begins), queue.i.p.eq(self.settings.p)]
        with m.If(begins):
            m.d.sync += [filling.eq(1), code.eq(self.settings.p.code)]
        with m.If(store.i.valid & store.i.ready & store.ends_frame):
            m.d.sync += filling.eq(0)

        source, limit = buffered(m, self.i, "input"), self._profile.decoder.llr_limit
        groups = by_code(m, code, {each: len(each.addresses) for each in self._profile.held_codes})
        m.d.comb += [
            self.settings.ready.eq(~filling & queues[0].i.ready & queues[1].i.ready),
            # It comes late, but is not needed before the first group ends.
            store.information_groups.eq(register(m, groups)),
            store.i.valid.eq(source.valid & filling),
            store.i.p.eq(limited(source.p.llr, limit)),
            source.ready.eq(store.i.ready & filling),
        ]

    def _load(self, m: Module, store: WordStore, decoder: RowDecoder) -> None:
        """Sweep a stored codeword into the decoder, once for each time that it asks."""
        served = Signal()
        with m.If(~decoder.i.ready):
            m.d.sync += served.eq(0)
        with m.Elif(store.filled & ~served):
            m.d.sync += [served.eq(1), store.read.eq(1)]
        with m.If(store.at_end):
            m.d.sync += store.read.eq(0)
        chunks_per_word = self._profile.decoder.lanes // self._profile.llr_lanes
        arriving = delayed_flag(m, store.read, store.latency)
        word, valid = widen(m, store.chunk, arriving, chunks_per_word)
        m.d.comb += [
            store.release.eq(store.at_end),
            decoder.i.valid.eq(valid),
            decoder.i.p.eq(word),
        ]

    def _send(self, m: Module, decoder: RowDecoder, settings: Fifo) -> None:
        """Pass on the information words as bytes, and drop the parity."""
        lanes, shape = self._profile.decoder.lanes, RowShape.of_profile(self._profile)
        m.submodules.serializer = serializer = ByteSerializer(lanes, lanes, shape.lifting)
        forward(m, buffered(m, serializer.o, "output"), self.o)
        words = buffered(m, decoder.o, "words")
        ends = {each: each.k // lanes - 1 for each in self._profile.held_codes}
        last_word = register(m, by_code(m, settings.o.p.code, ends))
        word = Signal(range(shape.length // lanes))
        in_parity = Signal()
        m.d.comb += [
            serializer.i.valid.eq(words.valid & ~in_parity),
            serializer.i.p.data.eq(words.p.bits),
            serializer.i.p.last.eq(word == last_word),
            words.ready.eq(serializer.i.ready | in_parity),
        ]
        with m.If(words.valid & words.ready):
            m.d.sync += [word.eq(word + 1), in_parity.eq(in_parity | serializer.i.p.last)]
            with m.If(words.p.last):
                m.d.sync += [word.eq(0), in_parity.eq(0)]
                m.d.comb += settings.o.ready.eq(1)
