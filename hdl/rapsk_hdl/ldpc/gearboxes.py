"""Changes of width between the decoder's words, the LLR unit's chunks and bytes."""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from rapsk.ldpc import GROUP
from rapsk.ldpc.schedule import word_order
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.pipeline import delayed_flag


def widen(m: Module, chunk: Value, valid: Value, count: int) -> tuple[Value, Value]:
    """Each `count` valid chunks as one word, the first lowest, and its valid flag."""
    word = Signal(count * len(Value.cast(chunk)), reset_less=True)
    with m.If(valid):
        m.d.sync += word.eq(Cat(word, chunk)[-len(word) :])
    return word, delayed_flag(m, Counter(m, count, valid, "place").wraps, 1, name="word_valid")


def bits_stream(width: int) -> stream.Signature:
    return stream.Signature(data.StructLayout({"data": width, "last": 1}))


class ByteSerializer(wiring.Component):
    """Gearbox from bits in word order, `width` a beat, to bytes in row order, one a clock.

    Members
    -------
    i : In(stream of data: width, last)
        `last` counts on the final beat of a group of `lifting` bits.
    o : Out(stream of data: 8, last)
        High bit first. `last` marks that group's final byte.
    """

    def __init__(self, lanes: int, width: int, lifting: int = GROUP) -> None:
        self._lanes, self._width, self._lifting = lanes, width, lifting
        super().__init__({"i": In(bits_stream(width)), "o": Out(bits_stream(8))})

    def elaborate(self, platform: object) -> Module:
        m, lifting = Module(), self._lifting
        gathered = Signal(lifting, reset_less=True)
        gathered_last = Signal(reset_less=True)
        taken = self.i.valid & self.i.ready
        complete = Signal()
        beat = Counter(m, lifting // self._width, taken, "beat")
        m.d.comb += self.i.ready.eq(~complete)
        with m.If(taken):
            m.d.sync += [
                gathered.eq(Cat(gathered, self.i.p.data)[-lifting:]),
                gathered_last.eq(self.i.p.last),
                complete.eq(beat.last),
            ]

        # Bytes are high bit first, hence the 7.
        sources = word_order(self._lanes, lifting, lifting).argsort()
        in_bytes = Cat(gathered[int(sources[place ^ 7])] for place in range(lifting))
        sending = Signal(lifting, reset_less=True)
        sending_last = Signal(reset_less=True)
        left = Signal(range(lifting // 8))
        reload = Signal(init=1)
        with m.If(self.o.ready | ~self.o.valid):
            with m.If(reload):
                m.d.sync += [sending.eq(in_bytes), sending_last.eq(gathered_last)]
                m.d.sync += [self.o.valid.eq(complete), left.eq(lifting // 8 - 1)]
                with m.If(complete):
                    m.d.sync += [complete.eq(0), reload.eq(0)]
            with m.Else():
                m.d.sync += [sending[:-8].eq(sending[8:]), left.eq(left - 1), reload.eq(left == 1)]
        m.d.comb += [self.o.p.data.eq(sending[:8]), self.o.p.last.eq(sending_last & reload)]
        return m
