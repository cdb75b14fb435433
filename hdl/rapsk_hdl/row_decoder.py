"""The parallel LDPC decoder, in word order: the hardware of `rapsk.ldpc.minsum`."""

from collections.abc import Sequence

from amaranth import Module, Signal
from amaranth.lib import wiring

from rapsk import ldpc
from rapsk.ldpc.schedule import layers
from rapsk.profile import Profile
from rapsk_hdl.counter import Counter
from rapsk_hdl.memories import by_code
from rapsk_hdl.minsum.datapath import Datapath
from rapsk_hdl.minsum.decisions import DecisionStore
from rapsk_hdl.minsum.referee import Referee
from rapsk_hdl.minsum.sequencer import Sequencer
from rapsk_hdl.pipeline import register
from rapsk_hdl.streams import block_members


class RowDecoder(wiring.Component):
    """Takes `settings`, then a row of LLRs with `i.ready` high throughout, then decodes it.

    The next row may load while this one's decisions leave. `codes` limits it to the codes that
    a parent needs; any other index acts as the first of them.
    """

    def __init__(self, profile: Profile, codes: Sequence[ldpc.Code] | None = None) -> None:
        self._settings = profile.decoder
        self._codes = codes or ldpc.CODES
        super().__init__(block_members(profile, "row_decoder"))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        lanes = self._settings.lanes
        last_layers = {code: len(layers(code, lanes)) - 1 for code in self._codes}
        m.submodules.datapath = datapath = Datapath(self._settings, self._codes)
        m.submodules.sequencer = sequencer = Sequencer(self._codes, lanes, datapath.turnaround)
        m.submodules.referee = referee = Referee(lanes, max(last_layers.values()) + 1)
        m.submodules.store = store = DecisionStore(lanes)
        run = self._control(m, sequencer, datapath, referee, store)
        m.d.comb += [
            sequencer.run.eq(run),
            datapath.run.eq(run),
            datapath.valid.eq(sequencer.valid),
            datapath.edge.eq(sequencer.edge),
            referee.run.eq(run),
            referee.last_layer.eq(register(m, by_code(m, sequencer.code, last_layers))),
            referee.valid.eq(datapath.done_valid),
            referee.edge.eq(datapath.done),
            referee.decisions.eq(datapath.decisions),
            referee.unsettled.eq(datapath.unsettled),
            store.keep.eq(referee.keep),
            store.edge.eq(referee.kept_edge),
            store.decisions.eq(referee.kept_decisions),
            store.o.ready.eq(self.o.ready),
            self.o.valid.eq(store.o.valid),
            self.o.p.eq(store.o.p.as_value()),
        ]
        return m

    def _control(
        self,
        m: Module,
        sequencer: Sequencer,
        datapath: Datapath,
        referee: Referee,
        store: DecisionStore,
    ) -> Signal:
        """Steps through a row's life. Returns the flag that is high while it is decoded."""
        run = Signal()
        word = Counter(m, ldpc.LENGTH // self._settings.lanes, datapath.load, "word")
        m.d.comb += [
            datapath.load.eq(self.i.valid & self.i.ready),
            datapath.load_word.eq(word.value),
            datapath.llrs.eq(self.i.p.llr),
        ]
        with m.If(self.status.ready):
            m.d.sync += self.status.valid.eq(0)
        with m.FSM():
            with m.State("idle"):
                m.d.comb += self.settings.ready.eq(1)
                with m.If(self.settings.valid):
                    m.d.sync += [
                        sequencer.code.eq(self.settings.p.code),
                        referee.iteration_limit.eq(self.settings.p.iteration_limit),
                        self.i.ready.eq(1),
                    ]
                    m.next = "load"
            with m.State("load"):
                with m.If(word.wraps):
                    m.d.sync += self.i.ready.eq(0)
                    m.next = "wait for the last result to leave"
            with m.State("wait for the last result to leave"):
                with m.If(~store.busy & ~self.status.valid):
                    m.d.sync += run.eq(1)
                    m.next = "decode"
            with m.State("decode"):
                with m.If(referee.stopped):
                    m.d.comb += store.send.eq(1)
                    m.d.sync += [
                        run.eq(0),
                        self.status.valid.eq(1),
                        self.status.p.converged.eq(referee.converged),
                        self.status.p.iterations.eq(referee.iterations),
                    ]
                    m.next = "idle"
        return run
