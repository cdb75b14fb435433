"""The parallel LDPC decoder, in word order: the hardware of `rapsk.ldpc.minsum`."""

from collections.abc import Sequence

from amaranth import Module, Signal

from rapsk import ldpc
from rapsk.blocks.ldpc.row_decoder import BLOCK
from rapsk.ldpc.schedule import layers
from rapsk.profile import Arithmetic
from rapsk_hdl.block import BlockComponent
from rapsk_hdl.ldpc._shape import RowShape
from rapsk_hdl.ldpc.minsum.datapath import Datapath
from rapsk_hdl.ldpc.minsum.decisions import DecisionStore
from rapsk_hdl.ldpc.minsum.sequencer import Sequencer
from rapsk_hdl.ldpc.minsum.termination import EarlyTermination
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.memories import by_code
from rapsk_hdl.parts.pipeline import register


class RowDecoder(BlockComponent):
    """Layered min-sum LDPC decoder, an edge of `lanes` checks a clock.

    The next row may load while this one's decisions leave.

    Parameters
    ----------
    codes : sequence of Code, optional
        Those that a parent needs. `code_indices` numbers them, and any other index acts as the
        first of them.

    Members
    -------
    settings : In(stream of code: 5, iteration_limit: 8)
        One beat before each codeword.
    i : In(stream of llr: decoder.llr × lanes)
        A row in word order. `ready` stays high from its first word to its last.
    o : Out(stream of bits: 1 × lanes, last)
        The decisions on the whole row, in word order.
    status : Out(stream of converged: 1, iterations: 8)
        One beat a codeword: whether every check held, and the iterations begun.
    """

    block = BLOCK
    _profile: Arithmetic

    def __init__(self, profile: Arithmetic, codes: Sequence[ldpc.Code] | None = None) -> None:
        self._settings = profile.decoder
        self._codes = codes or profile.held_codes
        self._words = RowShape.of_codes(self._codes).length // self._settings.lanes
        super().__init__(profile)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        lanes = self._settings.lanes
        last_layers = {code: len(layers(code, lanes)) - 1 for code in self._codes}
        m.submodules.datapath = datapath = Datapath(self._settings, self._codes)
        m.submodules.sequencer = sequencer = Sequencer(self._codes, lanes, datapath.turnaround)
        m.submodules.termination = termination = EarlyTermination(
            lanes, self._words, max(last_layers.values()) + 1
        )
        m.submodules.store = store = DecisionStore(lanes, self._words)
        run = self._control(m, sequencer, datapath, termination, store)
        m.d.comb += [
            sequencer.run.eq(run),
            datapath.run.eq(run),
            datapath.valid.eq(sequencer.valid),
            datapath.edge.eq(sequencer.edge),
            termination.run.eq(run),
            termination.last_layer.eq(register(m, by_code(m, sequencer.code, last_layers))),
            termination.valid.eq(datapath.done_valid),
            termination.edge.eq(datapath.done),
            termination.decisions.eq(datapath.decisions),
            termination.unsettled.eq(datapath.unsettled),
            store.keep.eq(termination.keep),
            store.edge.eq(termination.kept_edge),
            store.decisions.eq(termination.kept_decisions),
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
        termination: EarlyTermination,
        store: DecisionStore,
    ) -> Signal:
        """Steps through a row's life. Returns the flag that is high while it is decoded."""
        run = Signal()
        word = Counter(m, self._words, datapath.load, "word")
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
                        termination.iteration_limit.eq(self.settings.p.iteration_limit),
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
                with m.If(termination.stopped):
                    m.d.comb += store.send.eq(1)
                    m.d.sync += [
                        run.eq(0),
                        self.status.valid.eq(1),
                        self.status.p.converged.eq(termination.converged),
                        self.status.p.iterations.eq(termination.iterations),
                    ]
                    m.next = "idle"
        return run
