"""Sums over a period of samples, for the loops at the sample rate."""

from amaranth import Module, Mux, Shape, Signal, Value

from rapsk.modem.receive.streams import PERIOD, PERIOD_BITS
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.pipeline import delayed_flag


class Periods:
    """Counts the samples that are `valid`. `ends` comes with a period's last."""

    def __init__(self, m: Module, valid: Value) -> None:
        self._m, self._valid = m, valid
        self.ends = Counter(m, PERIOD, valid, "place").wraps

    def total(self, term: Value, clocks: int, name: str = "total") -> Signal:
        """Of a term that comes `clocks` after its sample. Holds from `clocks` + 1 after `ends`."""
        m, shape = self._m, Shape(len(term) + PERIOD_BITS, term.shape().signed)
        running = Signal(shape, name=f"{name}_so_far")
        total = Signal(shape, reset_less=True, name=name)
        valid = delayed_flag(m, self._valid, clocks, name=f"{name}_counts")
        ends = delayed_flag(m, self.ends, clocks, name=f"{name}_ends")
        with m.If(valid):
            m.d.sync += running.eq(Mux(ends, 0, running + term))
        with m.If(ends):
            m.d.sync += total.eq(running + term)
        return total
