"""One coded level after another: chunks of labelled positions in, chunks of decisions out."""

from amaranth import Cat, Module
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from rapsk.ldpc.codes import code_indices
from rapsk.profile import Core
from rapsk_hdl.block import block_members
from rapsk_hdl.ldpc.gearboxes import widen
from rapsk_hdl.ldpc.row_decoder import RowDecoder
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.memories import look_up
from rapsk_hdl.receive.label_assembler import position_layout
from rapsk_hdl.receive.llr import Llr


class LevelDecoder(wiring.Component):
    """The soft demapper joined to the row decoder.

    Members
    -------
    settings : In(noise: 11, kappa: 11, iteration_limit: 8)
        Steady from a clock before `prepare`.
    step : In(range(coded levels))
        Which coded level; steady likewise.
    prepare : In(1)
        A pulse that sets both parts up for it, as soon as each is free.
    ready : Out(1)
        The level's chunks may come, at any pace.
    valid : In(1)
        The three below count in this clock.
    last : In(1)
        The level's final chunk.
    positions : In(ArrayLayout(position_layout, llr_lanes))
        The chunk's symbols.
    labels : In(ArrayLayout(label_bits, llr_lanes))
        Their bits on the levels below.
    decisions : Out(stream of llr_lanes)
        The level's decoded chunks.
    outcomes : Out(ArrayLayout(converged: 1, iterations: 8, coded levels))
        A shift register, which has each level's by the time that its `decisions` are valid.
    """

    def __init__(self, profile: Core) -> None:
        self._profile, lanes = profile, profile.llr_lanes
        self._levels = profile.coded_levels
        self._codes = profile.codes
        settings = block_members(profile, "multistage")["settings"].signature.members["payload"]
        outcome = block_members(profile, "row_decoder")["status"].signature.members["payload"]
        super().__init__(
            {
                "settings": In(settings.shape),
                "step": In(range(len(self._levels))),
                "prepare": In(1),
                "ready": Out(1),
                "valid": In(1),
                "last": In(1),
                "positions": In(data.ArrayLayout(position_layout(profile), lanes)),
                "labels": In(data.ArrayLayout(profile.label_bits, lanes)),
                "decisions": Out(stream.Signature(lanes)),
                "outcomes": Out(data.ArrayLayout(outcome.shape, len(self._levels))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        profile = self._profile
        m.submodules.llr = llr = self._make_llr(m)
        m.submodules.decoder = decoder = RowDecoder(profile, list(dict.fromkeys(self._codes)))
        self._set_up(m, llr, decoder)

        for lane, (position, label) in enumerate(zip(self.positions, self.labels, strict=True)):
            m.d.comb += [
                llr.i.p.radial[lane].eq(position.radial),
                llr.i.p.angular[lane].eq(position.angular),
                llr.i.p.label[lane].eq(label),
            ]
        chunks_per_word = profile.decoder.lanes // profile.llr_lanes
        word, word_valid = widen(m, llr.o.p.llr, llr.o.valid, chunks_per_word)
        m.d.comb += [
            llr.i.valid.eq(self.valid),
            llr.i.p.last.eq(self.last),
            llr.o.ready.eq(1),
            decoder.i.valid.eq(word_valid),
            decoder.i.p.eq(word),
            decoder.status.ready.eq(1),
        ]
        with m.If(decoder.status.valid):
            queue = Cat(self.outcomes, decoder.status.p)
            m.d.sync += self.outcomes.eq(queue[-self.outcomes.shape().size :])

        chunk = Counter(m, chunks_per_word, self.decisions.valid & self.decisions.ready, "chunk")
        bits = decoder.o.p.bits.as_value()
        m.d.comb += [
            self.decisions.valid.eq(decoder.o.valid),
            self.decisions.p.eq(bits.word_select(chunk.value, profile.llr_lanes)),
            decoder.o.ready.eq(self.decisions.ready & chunk.last),
        ]
        return m

    def _make_llr(self, m: Module) -> Llr:
        return Llr(self._profile, self._levels)

    def _set_up(self, m: Module, llr: Llr, decoder: RowDecoder) -> None:
        indices = code_indices(self._codes)
        m.d.comb += [
            llr.settings.p.noise.eq(self.settings.noise),
            llr.settings.p.kappa.eq(self.settings.kappa),
            llr.settings.p.level.eq(look_up(m, [each.index for each in self._levels], self.step)),
            decoder.settings.p.iteration_limit.eq(self.settings.iteration_limit),
            decoder.settings.p.code.eq(look_up(m, [indices[c] for c in self._codes], self.step)),
        ]
        for settings in (llr.settings, decoder.settings):
            m.d.sync += settings.valid.eq(self.prepare | (settings.valid & ~settings.ready))
        waiting = self.prepare | llr.settings.valid | decoder.settings.valid
        m.d.comb += self.ready.eq(llr.i.ready & decoder.i.ready & ~waiting)
