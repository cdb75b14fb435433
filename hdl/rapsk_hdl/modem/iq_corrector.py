"""The hardware of `rapsk.modem.receive.iq_corrector`."""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import data

from rapsk.blocks.modem.iq_corrector import BLOCK
from rapsk.modem.receive import iq_corrector as model
from rapsk.modem.receive.iq_corrector import ACQUISITION_SHIFT, TRACKING_SHIFT, WEIGHT_FRACTION
from rapsk.modem.receive.streams import MOST
from rapsk_hdl.modem.free_running import FreeRunning, Outlet, pulses
from rapsk_hdl.modem.integers import count_up, limited, rounded, top_bit
from rapsk_hdl.modem.periods import Periods
from rapsk_hdl.parts.pipeline import delayed, delayed_flag, register

_WEIGHTS = ("balance", "skew")
# Clocks from a sample to its change, to its correction, and to its terms of the period's sums.
_CHANGE_LATENCY = 2
_CORRECTED = _CHANGE_LATENCY + 2
_TERM_LATENCY = _CORRECTED + 2
_JUDGED = _TERM_LATENCY + 3  # from a period's end until it is known whether its level was usual
_STEP_LATENCY = 6  # from then: the count, its shift, the step, the next weight, and two to spare


class IqCorrector(FreeRunning):
    """Corrects Q, a sample a clock.

    Members
    -------
    i : In(stream of i: s14.11, q: s14.11)
        At a mean power of 1.
    o : Out(stream of i: s14.11, q: s14.11, last)
        Alike and in quadrature. `last` is always low.
    """

    block = BLOCK

    def build(self, m: Module, valid: Value, beat: data.View, *outlets: Outlet) -> int:
        (o,), periods = outlets, Periods(m, valid)
        weights = [Signal(signed(model.SUM_FRACTION), name=f"fine_{name}") for name in _WEIGHTS]
        balance, skew = (Signal(signed(WEIGHT_FRACTION), name=name) for name in _WEIGHTS)
        with m.If(periods.ends):
            m.d.sync += [balance.eq(weights[0][-len(balance) :]), skew.eq(weights[1][-len(skew) :])]
        from_q = register(m, balance * beat.q)
        from_i = register(m, skew * beat.i)
        change = register(m, rounded(from_q + from_i, WEIGHT_FRACTION))
        given_q = delayed(m, beat.q, _CHANGE_LATENCY)
        changed_q = register(m, given_q + change)
        q = register(m, limited(changed_q, MOST))
        i = delayed(m, beat.i, _CORRECTED)
        m.d.comb += [o.p.i.eq(i), o.p.q.eq(q), o.valid.eq(delayed_flag(m, valid, _CORRECTED))]
        self._adapt(m, periods, i, q, weights)
        return 1

    def _adapt(
        self, m: Module, periods: Periods, i: Value, q: Value, weights: list[Signal]
    ) -> None:
        q_minus_i = register(m, q - i)
        q_plus_i = register(m, q + i)
        excess = register(m, q_minus_i * q_plus_i)
        cross = register(m, i * q)
        errors = (
            periods.total(excess, _TERM_LATENCY, "imbalance"),
            periods.total(cross, _CORRECTED + 1, "correlation").shift_left(1),
        )
        size_i = register(m, abs(i))
        size_q = register(m, abs(q))
        size = register(m, size_i + size_q)
        level = periods.total(size, _TERM_LATENCY, "level")
        least, most = model._usual_levels(self._profile.receiver_design)
        usual = register(m, (level >= least) & (level < most))
        judged = delayed_flag(m, periods.ends, _JUDGED)
        after = pulses(m, judged, _STEP_LATENCY, "judged")
        count = Signal(TRACKING_SHIFT + 1, name="periods")
        with m.If(judged & usual):
            m.d.sync += count.eq(count_up(count, 1 << TRACKING_SHIFT))
        with m.Elif(judged & (count > model.REACQUISITION_PERIODS)):
            m.d.sync += count.eq(model.REACQUISITION_PERIODS)
        is_older = count[ACQUISITION_SHIFT:].any()
        gain_shift = register(m, Mux(is_older, top_bit(count), ACQUISITION_SHIFT))
        for name, weight, error in zip(_WEIGHTS, weights, errors, strict=True):
            step = register(m, error >> gain_shift, name=f"{name}_step")
            stepped = register(m, weight - step, name=f"next_{name}")
            with m.If(after[_STEP_LATENCY] & usual):
                m.d.sync += weight.eq(limited(stepped, model.MOST_WEIGHT))
