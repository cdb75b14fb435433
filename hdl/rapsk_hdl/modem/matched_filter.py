"""The hardware of `rapsk.modem.receive.matched_filter`."""

from amaranth import Module, Value
from amaranth.lib import data

from rapsk.blocks.modem.matched_filter import BLOCK
from rapsk.modem.pulse import TAP, pulse_taps
from rapsk.modem.receive.streams import MOST
from rapsk_hdl.modem.free_running import FreeRunning, Outlet
from rapsk_hdl.modem.integers import limited, rounded
from rapsk_hdl.parts.pipeline import delayed_flag, register
from rapsk_hdl.parts.sums import FIR_LATENCY, fir

_FILTERED = FIR_LATENCY + 1


class MatchedFilter(FreeRunning):
    """A transposed FIR filter with no multiplier, a sample a clock.

    Members
    -------
    i : In(stream of i: s14.11, q: s14.11)
        From the derotator.
    o : Out(stream of i: s14.11, q: s14.11, last)
        Filtered. `last` is always low.
    """

    block = BLOCK
    latency = _FILTERED + FreeRunning._FRAME_LATENCY

    def build(self, m: Module, valid: Value, beat: data.View, *outlets: Outlet) -> int:
        (o,), taps = outlets, pulse_taps(self._profile.roll_off).tolist()
        for part in "iq":
            total = rounded(fir(m, beat[part], valid, taps), TAP.fraction + 1)
            filtered = register(m, total, name=f"filtered_{part}")
            m.d.comb += o.p[part].eq(limited(filtered, MOST))
        m.d.comb += o.valid.eq(delayed_flag(m, valid, _FILTERED))
        return 1
