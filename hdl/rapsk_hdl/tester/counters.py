"""The 64-bit counters: a small memory and one adder."""

from collections.abc import Sequence

from amaranth import Array, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from rapsk.blocks.ports import BYTE
from rapsk.registers import WORD
from rapsk.tester.registers import COUNTER
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.memories import Ram
from rapsk_hdl.parts.pipeline import register


class CounterBank(wiring.Component):
    """Adds each beat of `i` to the counters, in four clocks a counter.

    Parameters
    ----------
    limited : sequence of int
        The counters that can end a run.

    Members
    -------
    i : In(stream of amounts)
        What to add to each counter.
    run : In(1)
        Take beats.
    limits : In(ArrayLayout(32, len(limited)))
        The count at which each of `limited` ends the run; 0 for never.
    finished : Out(1)
        A limit has been reached.
    index : In(8)
        A counter to show.
    value : Out(64)
        That counter, between beats.
    """

    def __init__(self, amounts: data.ArrayLayout, limited: Sequence[int]) -> None:
        self._limited = limited
        super().__init__(
            {
                "i": In(stream.Signature(amounts)),
                "run": In(1),
                "limits": In(data.ArrayLayout(WORD.width, len(limited))),
                "finished": Out(1),
                "index": In(BYTE.width),
                "value": Out(COUNTER.width),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        amounts = list(self.i.p)
        write = Signal()
        reached = Signal()
        place = Counter(m, len(amounts), write, "place")
        address = Signal.like(place.value)
        # Reset cannot clear a memory, so until the first beat its words count as 0.
        filled = Signal()

        ram = Ram(m, "counts", COUNTER.width, len(amounts))
        old = register(m, Mux(filled, ram.read(address), 0), name="old")
        amount = register(m, Array(amounts)[place.value], name="amount")
        new = register(m, (old + amount)[: COUNTER.width], name="new")
        ram.write(place.value, new, write)
        m.d.comb += address.eq(place.value)

        with m.FSM():
            with m.State("show"):
                m.d.comb += address.eq(self.index)
                m.d.sync += [
                    self.value.eq(Mux(self.index < len(amounts), old, 0)),
                    self.finished.eq(reached),
                ]
                with m.If(self.i.valid & self.run & ~reached):
                    m.next = "read"
            for state, following in (("read", "hold"), ("hold", "add"), ("add", "write")):
                with m.State(state):
                    m.next = following
            with m.State("write"):
                m.d.comb += [write.eq(1), self.i.ready.eq(place.last)]
                for number, limit in zip(self._limited, self.limits, strict=True):
                    with m.If((place.value == number) & (new == limit) & limit.any()):
                        m.d.sync += reached.eq(1)
                m.next = "read"
                with m.If(place.last):
                    m.d.sync += filled.eq(1)
                    m.next = "fetch"
            # `old` holds the last counter for two clocks more.
            for state, following in (("fetch", "settle"), ("settle", "show")):
                with m.State(state):
                    m.d.comb += address.eq(self.index)
                    m.next = following
        return m
