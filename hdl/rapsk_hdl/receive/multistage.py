"""The multistage decoder: the hardware of `rapsk.receive.multistage`."""

from amaranth import Cat, Module, Value

from rapsk.blocks.receive.multistage import BLOCK
from rapsk.profile import Core
from rapsk_hdl.block import BlockComponent
from rapsk_hdl.ldpc.word_store import WordStore
from rapsk_hdl.parts.pipeline import register
from rapsk_hdl.parts.streams import forward
from rapsk_hdl.receive._sweeps import Sweeps
from rapsk_hdl.receive.label_assembler import LabelAssembler, position_layout
from rapsk_hdl.receive.label_store import LabelStore
from rapsk_hdl.receive.level_decoder import LevelDecoder


class Multistage(BlockComponent):
    """One frame comes in while another is decoded and a third goes out.

    Members
    -------
    settings : In(stream of noise: 11, kappa: 11, iteration_limit: 8)
        One beat a frame, taken once the frame is stored.
    i : In(stream of radial: position(True), angular: position(False))
        A frame's positions.
    o : Out(stream of data: 8, last)
        The information bytes, level by level.
    status : Out(stream of converged: 1 × levels, iterations: 8 × levels)
        One beat a frame.
    """

    block = BLOCK
    _profile: Core

    def __init__(self, profile: Core) -> None:
        self._coded = profile.coded_levels
        super().__init__(profile)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        profile = self._profile
        m.submodules.store = store = WordStore(profile, position_layout(profile).size)
        m.submodules.assembler = assembler = LabelAssembler(profile)
        m.submodules.labels = labels = LabelStore(profile)
        decoder = LevelDecoder(profile) if self._coded else None
        sweeps = Sweeps(m, store, assembler, labels, decoder, len(self._coded))
        forward(m, labels.o, self.o)
        m.d.comb += [
            store.i.valid.eq(self.i.valid),
            store.i.p.eq(Cat(self.i.p.radial, self.i.p.angular)),
            self.i.ready.eq(store.i.ready),
            self.status.p.converged.eq(-1),
        ]
        waiting = sweeps.sequence(self.settings.valid, may_finish=~self.status.valid)
        m.d.comb += self.settings.ready.eq(waiting)
        with m.If(self.status.ready):
            m.d.sync += self.status.valid.eq(0)
        with m.If(store.release):
            m.d.sync += self.status.valid.eq(1)
        if decoder is not None:
            m.submodules.decoder = decoder
            with m.If(self.settings.ready):
                m.d.sync += decoder.settings.eq(self.settings.p)
            self._report(m, decoder, store.release)
        return m

    def _report(self, m: Module, decoder: LevelDecoder, finished: Value) -> None:
        """Hold the coded levels' outcomes in `status` while the next frame is decoded."""
        for level, outcome in zip(self._coded, decoder.outcomes, strict=True):
            held = outcome.shape()(register(m, outcome, finished, name=f"outcome{level.index}"))
            m.d.comb += [
                self.status.p.converged[level.index].eq(held.converged),
                self.status.p.iterations[level.index].eq(held.iterations),
            ]
