"""Keeps a row's decisions apart from the posteriors, so that the next row can load meanwhile."""

from amaranth import Cat, EnableInserter, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from rapsk_hdl.ldpc.minsum.sequencer import edge_layout
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.memories import Ram, worth_packing
from rapsk_hdl.parts.pipeline import delayed, delayed_flag, register
from rapsk_hdl.parts.rotator import Rotator


class DecisionStore(wiring.Component):
    """The hard-decision memory. It holds words as their last edge had them rotated.

    Members
    -------
    keep : In(1)
        Write `decisions` to the word of `edge`.
    edge : In(edge_layout)
        Gives the word and its rotation.
    decisions : In(lanes)
        Signs of posteriors.
    send : In(1)
        A pulse that starts `o`.
    busy : Out(1)
        High from `send` until the last word has left.
    o : Out(stream of bits: lanes, last)
        Every word in order, rotated back.
    """

    def __init__(self, lanes: int, words: int) -> None:
        self._lanes, self._words = lanes, words
        super().__init__(
            {
                "keep": In(1),
                "edge": In(edge_layout(lanes, words)),
                "decisions": In(lanes),
                "send": In(1),
                "busy": Out(1),
                "o": Out(stream.Signature(data.StructLayout({"bits": lanes, "last": 1}))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        lanes, words = self._lanes, self._words
        entry = data.StructLayout({"bits": lanes, "turn_back": range(lanes)})
        store = Ram(m, "store", entry.size, words, worth_packing(words))
        turn_back = Mux(self.edge.rotation == 0, 0, lanes - self.edge.rotation)
        value = register(m, Cat(self.decisions, turn_back)[: entry.size])
        written_word = register(m, self.edge.word)
        store.write(written_word, value, delayed_flag(m, self.keep, 1))

        advance = self.o.ready | ~self.o.valid
        reading = Signal()
        word = Counter(m, words, reading & advance, "word")
        with m.If(self.send):
            m.d.sync += [reading.eq(1), self.busy.eq(1)]
        with m.Elif(word.wraps):
            m.d.sync += reading.eq(0)
        with m.If(self.o.valid & self.o.ready & self.o.p.last):
            m.d.sync += self.busy.eq(0)

        rotator = Rotator(lanes, 1)
        m.submodules.rotator = EnableInserter(advance)(rotator)
        stored = entry(register(m, store.read(word.value, advance), advance, name="stored"))
        latency = 2 + rotator.latency
        m.d.comb += [
            rotator.i.eq(stored.bits),
            rotator.amount.eq(stored.turn_back),
            self.o.p.bits.eq(rotator.o),
            self.o.p.last.eq(delayed(m, word.last, latency, advance)),
            self.o.valid.eq(delayed_flag(m, reading, latency, advance)),
        ]
        return m
