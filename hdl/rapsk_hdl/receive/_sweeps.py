"""The multistage decoder's passes over a stored frame, for a profile's cores and for a modem's.

A frame is swept once for each coded level and once more. Every sweep takes in the last level's
decisions while it makes the next level's LLRs; the final one stores the finished labels.
"""

from amaranth import Module, Signal, Value

from rapsk_hdl.ldpc.word_store import WordStore
from rapsk_hdl.parts.pipeline import delayed_flag, register
from rapsk_hdl.receive.label_assembler import LabelAssembler
from rapsk_hdl.receive.label_store import LabelStore
from rapsk_hdl.receive.level_decoder import LevelDecoder


class Sweeps:
    """Joins the parts of a multistage decoder, and releases each frame from `store` at its end.

    There is no `decoder` where no level is coded. The owner gives the decoder its settings.
    """

    def __init__(
        self,
        m: Module,
        store: WordStore,
        assembler: LabelAssembler,
        labels: LabelStore,
        decoder: LevelDecoder | None,
        coded_levels: Value | int,
    ) -> None:
        self._m, self._store, self._step = m, store, assembler.step
        self._labels, self._decoder = labels, decoder
        self._sweeping, self._prepare = Signal(name="sweeping"), Signal(name="prepare")
        self._final = final = register(m, assembler.step == coded_levels, name="final")
        valid = delayed_flag(m, store.read, assembler.latency)
        self._last = last = delayed_flag(
            m, store.read & store.at_end, assembler.latency, name="last"
        )
        m.d.comb += [
            store.read.eq(self._sweeping),
            store.release.eq(last & final),
            assembler.valid.eq(store.read),
            assembler.address.eq(store.address),
            assembler.positions.eq(store.chunk),
            labels.valid.eq(valid & final),
            labels.labels.eq(assembler.labels),
        ]
        if decoder is None:
            return
        takes_decisions = register(m, assembler.step != 0)
        m.d.comb += [
            decoder.step.eq(assembler.step),
            decoder.prepare.eq(self._prepare & ~final),
            decoder.valid.eq(valid & ~final),
            decoder.last.eq(last),
            decoder.positions.eq(assembler.labelled_positions),
            decoder.labels.eq(assembler.labels),
            decoder.decisions.ready.eq(self._sweeping & takes_decisions),
            assembler.decisions.eq(decoder.decisions.p),
            store.read.eq(self._sweeping & (decoder.decisions.valid | ~takes_decisions)),
        ]

    def sequence(
        self, may_begin: Value, may_finish: Value | int = 1, settle: bool = False
    ) -> Value:
        """Runs the sweeps of each stored frame. Returns whether one waits for `may_begin`.

        The final sweep waits for `may_finish`. `settle` gives a mode's tables a clock more.
        """
        m, store, step, waiting = self._m, self._store, self._step, Signal(name="waiting")
        may_sweep = ~self._labels.busy & may_finish
        if self._decoder is not None:
            may_sweep = self._final & may_sweep | ~self._final & self._decoder.ready
        with m.FSM():
            with m.State("idle"):
                m.d.comb += waiting.eq(store.filled)
                with m.If(waiting & may_begin):
                    m.next = "settle" if settle else "prepare"
            with m.State("settle"):
                m.next = "prepare"
            with m.State("prepare"):
                m.d.comb += self._prepare.eq(1)
                m.next = "wait"
            with m.State("wait"), m.If(may_sweep):
                m.d.sync += self._sweeping.eq(1)
                m.next = "sweep"
            with m.State("sweep"):
                with m.If(store.read & store.at_end):
                    m.d.sync += self._sweeping.eq(0)
                with m.If(store.release):
                    m.d.sync += step.eq(0)
                    m.next = "idle"
                with m.Elif(self._last):
                    m.d.sync += step.eq(step + 1)
                    m.next = "settle"
        return waiting
