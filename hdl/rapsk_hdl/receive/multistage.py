"""The multistage decoder: the hardware of `rapsk.receive.multistage`.

A stored frame is swept once for each coded level and once more. Every sweep takes in the last
level's decisions while it makes the next level's LLRs; the final one stores the finished labels.
"""

from amaranth import Cat, Module, Signal, Value

from rapsk.blocks.receive.multistage import BLOCK
from rapsk.profile import Core
from rapsk_hdl.block import BlockComponent
from rapsk_hdl.ldpc.word_store import WordStore
from rapsk_hdl.parts.pipeline import delayed_flag, register
from rapsk_hdl.parts.streams import forward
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
        forward(m, labels.o, self.o)

        sweeping, prepare, may_sweep = Signal(), Signal(), Signal()
        final = register(m, assembler.step == len(self._coded), name="final")
        valid = delayed_flag(m, store.read, assembler.latency)
        last = delayed_flag(m, store.read & store.at_end, assembler.latency)
        m.d.comb += [
            store.i.valid.eq(self.i.valid),
            store.i.p.eq(Cat(self.i.p.radial, self.i.p.angular)),
            self.i.ready.eq(store.i.ready),
            store.read.eq(sweeping),
            store.release.eq(last & final),
            assembler.valid.eq(store.read),
            assembler.address.eq(store.address),
            assembler.positions.eq(store.chunk),
            labels.valid.eq(valid & final),
            labels.labels.eq(assembler.labels),
            may_sweep.eq(~labels.busy & ~self.status.valid),
        ]
        self._sequence(m, store, assembler.step, sweeping, prepare, may_sweep, last)
        with m.If(self.status.ready):
            m.d.sync += self.status.valid.eq(0)
        with m.If(store.release):
            m.d.sync += self.status.valid.eq(1)
        m.d.comb += self.status.p.converged.eq(-1)
        if not self._coded:
            return m

        m.submodules.decoder = decoder = LevelDecoder(profile)
        with m.If(self.settings.ready):
            m.d.sync += decoder.settings.eq(self.settings.p)
        takes_decisions = register(m, assembler.step != 0)
        m.d.comb += [
            decoder.step.eq(assembler.step),
            decoder.prepare.eq(prepare & ~final),
            decoder.valid.eq(valid & ~final),
            decoder.last.eq(last),
            decoder.positions.eq(assembler.labelled_positions),
            decoder.labels.eq(assembler.labels),
            decoder.decisions.ready.eq(sweeping & takes_decisions),
            assembler.decisions.eq(decoder.decisions.p),
            store.read.eq(sweeping & (decoder.decisions.valid | ~takes_decisions)),
        ]
        with m.If(~final):
            m.d.comb += may_sweep.eq(decoder.ready)
        self._report(m, decoder, store.release)
        return m

    def _report(self, m: Module, decoder: LevelDecoder, finished: Value) -> None:
        """Hold the coded levels' outcomes in `status` while the next frame is decoded."""
        for level, outcome in zip(self._coded, decoder.outcomes, strict=True):
            held = outcome.shape()(register(m, outcome, finished))
            m.d.comb += [
                self.status.p.converged[level.index].eq(held.converged),
                self.status.p.iterations[level.index].eq(held.iterations),
            ]

    def _sequence(
        self,
        m: Module,
        store: WordStore,
        step: Signal,
        sweeping: Signal,
        prepare: Signal,
        may_sweep: Value,
        swept: Value,
    ) -> None:
        with m.FSM():
            with m.State("idle"):
                m.d.comb += self.settings.ready.eq(store.filled)
                with m.If(self.settings.valid & self.settings.ready):
                    m.next = "prepare"
            with m.State("settle"):
                m.next = "prepare"
            with m.State("prepare"):
                m.d.comb += prepare.eq(1)
                m.next = "wait"
            with m.State("wait"):
                with m.If(may_sweep):
                    m.d.sync += sweeping.eq(1)
                    m.next = "sweep"
            with m.State("sweep"):
                with m.If(store.read & store.at_end):
                    m.d.sync += sweeping.eq(0)
                with m.If(swept & (step == len(self._coded))):
                    m.d.sync += step.eq(0)
                    m.next = "idle"
                with m.Elif(swept):
                    m.d.sync += step.eq(step + 1)
                    m.next = "settle"
