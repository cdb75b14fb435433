"""The hardware of `rapsk.modem.receive.dc_canceller`."""

from amaranth import Module, Signal, Value, signed
from amaranth.lib import data

from rapsk.blocks.modem.dc_canceller import BLOCK
from rapsk.modem.receive.dc_canceller import MEAN_FRACTION, TRACKING_SHIFT
from rapsk.modem.receive.streams import PERIOD_BITS
from rapsk.modem.waveform import PORT
from rapsk_hdl.modem.free_running import FreeRunning, Outlet, pulses
from rapsk_hdl.modem.integers import count_up, limited, rounded, top_bit
from rapsk_hdl.modem.periods import Periods
from rapsk_hdl.parts.pipeline import delayed_flag, register

_STEP_LATENCY = 4  # from a period's end: its sum, the error, the step, and a clock to spare


class DcCanceller(FreeRunning):
    """Subtracts each part's mean, a sample a clock.

    Members
    -------
    i : In(stream of i: s16.13, q: s16.13)
        From the converter.
    o : Out(stream of i: s16.13, q: s16.13, last)
        Without their offset. `last` is always low.
    """

    block = BLOCK

    def build(self, m: Module, valid: Value, beat: data.View, *outlets: Outlet) -> int:
        (o,), periods = outlets, Periods(m, valid)
        after = pulses(m, periods.ends, _STEP_LATENCY, "period_ends")
        count = Signal(TRACKING_SHIFT + 1, name="periods")
        with m.If(periods.ends):
            m.d.sync += count.eq(count_up(count, 1 << TRACKING_SHIFT))
        gain_shift = register(m, top_bit(count))
        for part in "iq":
            mean = Signal(signed(PORT.width + MEAN_FRACTION), name=f"mean_{part}")
            offset = Signal(signed(PORT.width + 1), name=f"offset_{part}")
            total = periods.total(beat[part], 0, f"sum_{part}")
            measured = total.shift_left(MEAN_FRACTION - PERIOD_BITS)
            error = register(m, measured - mean, name=f"error_{part}")
            step = register(m, error >> gain_shift, name=f"step_{part}")
            with m.If(periods.ends):
                m.d.sync += offset.eq(rounded(mean, MEAN_FRACTION))
            with m.If(after[_STEP_LATENCY]):
                m.d.sync += mean.eq(mean + step)
            centred = register(m, beat[part] - offset, name=f"centred_{part}")
            m.d.comb += o.p[part].eq(limited(centred, PORT.max))
        m.d.comb += o.valid.eq(delayed_flag(m, valid, 1))
        return 1
