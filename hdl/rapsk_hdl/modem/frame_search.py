"""The hardware of `rapsk.modem.receive.frame_search`."""

from collections.abc import Sequence

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data

from rapsk.blocks.modem.frame_search import BLOCK
from rapsk.blocks.modem.streams import MARK_FIELDS
from rapsk.modem.air_format import PREAMBLE_SEGMENTS
from rapsk.modem.receive.frame_search import HOLD, SearchPlan, search_plan
from rapsk.modem.receive.streams import TIME_BITS
from rapsk_hdl.modem.correlator import Correlator
from rapsk_hdl.modem.free_running import FreeRunning, Outlet, pulses
from rapsk_hdl.modem.integers import AngleFinder, rounded
from rapsk_hdl.parts.memories import delay_line
from rapsk_hdl.parts.pipeline import delayed_flag, register
from rapsk_hdl.parts.sums import TIMES_LATENCY, small_product, times

_PAIR_LATENCY = 2  # from taking a peak until it is known to follow the one before
# From then: the first term of the segments' turn, the turn's sum, and the frequency.
_FIRST_TERM = 2
_TURN_SUMMED = _FIRST_TERM + PREAMBLE_SEGMENTS + 2
_MEASURED = _TURN_SUMMED + AngleFinder.latency + TIMES_LATENCY + 2


class FrameSearch(FreeRunning):
    """Passes a sample a clock. They wait some 50 clocks, so that a mark is whole when it leaves.

    Members
    -------
    i : In(stream of i: s14.11, q: s14.11)
        From the IQ corrector.
    o : Out(stream of i, q, mark, fraction, stretch, frequency, mirrored, last)
        The same samples. A mark's fields are 0 without one, and `last` is always low.
    """

    block = BLOCK

    def build(self, m: Module, valid: Value, beat: data.View, *outlets: Outlet) -> int:
        (o,), plan = outlets, self._plan
        m.submodules.correlator = correlator = Correlator(
            self._profile.air, self._profile.receiver_design
        )
        m.d.comb += [correlator.valid.eq(valid), correlator.i.eq(beat.i), correlator.q.eq(beat.q)]
        correlated = delayed_flag(m, valid, correlator.latency)

        # What a sample must beat: the peak that is held, or else the threshold.
        bar = Signal(len(correlator.power), init=plan.threshold)
        holding = Signal()
        held = Signal(range(HOLD))
        previous, before, after = (
            Signal(len(bar), name=f"power_{name}") for name in ("d1", "before", "after")
        )
        mirrored = Signal(name="held_mirrored")
        sums = Signal(correlator.sums.shape(), reset_less=True, name="held_sums")
        takes = Signal()
        with m.If(correlated):
            m.d.sync += previous.eq(correlator.power)
            with m.If(correlator.power > bar):
                m.d.sync += [bar.eq(correlator.power), holding.eq(1), held.eq(0)]
                m.d.sync += [before.eq(previous), mirrored.eq(correlator.mirrored)]
                m.d.sync += sums.eq(correlator.sums)
            with m.Elif(holding):
                m.d.sync += held.eq(held + 1)
                with m.If(held == 0):
                    m.d.sync += after.eq(correlator.power)
                with m.If(held == HOLD - 1):
                    m.d.comb += takes.eq(1)
                    m.d.sync += [bar.eq(plan.threshold), holding.eq(0)]

        # The next sample may begin another peak, so this one is copied as it is taken.
        peak_fraction = register(m, self._fraction(m, bar, before, after), takes)
        peak_power = register(m, bar, takes)
        peak_mirrored = register(m, mirrored, takes)
        peak_sums = sums.shape()(register(m, sums, takes, "peak_sums"))
        follows, stretch = self._pair(
            m, correlated, takes, peak_power, peak_mirrored, peak_fraction
        )
        found = {"fraction": peak_fraction, "stretch": stretch, "mirrored": peak_mirrored}
        found = {name: register(m, value, follows, f"mark_{name}") for name, value in found.items()}
        found["frequency"] = self._frequency(m, follows, peak_sums, found["mirrored"], len(bar))

        marked = delayed_flag(m, follows, _MEASURED)
        waits = _PAIR_LATENCY + _MEASURED
        m.d.comb += [
            Cat(o.p.i, o.p.q).eq(delay_line(m, Cat(beat.i, beat.q), correlator.latency + waits)),
            o.valid.eq(delayed_flag(m, correlated, waits)),
            o.p.mark.eq(marked),
            *(o.p[name].eq(Mux(marked, value, 0)) for name, value in found.items()),
        ]
        return 1

    @property
    def _plan(self) -> SearchPlan:
        return search_plan(self._profile.air)

    @staticmethod
    def _fraction(m: Module, peak: Value, before: Value, after: Value) -> Value:
        """By long division, a bit a clock. It has settled long before a peak is taken."""
        slope = register(m, after - before)
        curvature = register(m, peak.shift_left(1) - before - after)
        divisor = register(m, Mux(curvature > 0, curvature, 1)[: len(peak) + 1])
        rest: Value = register(m, abs(slope), name="dividend")
        digits = []
        for digit in range(TIME_BITS):
            less = rest - divisor
            digits.append(register(m, ~less[-1], name=f"digit{digit}"))
            left = Mux(less[-1], rest, less)[: len(divisor)]
            rest = register(m, left, name=f"remainder{digit}").shift_left(1)
        size = register(m, Mux(digits[0], 1 << TIME_BITS - 1, Cat(reversed(digits))))
        return register(m, Mux(slope[-1], -size, size)[: TIME_BITS + 1].as_signed(), name="vertex")

    def _pair(
        self, m: Module, valid: Value, takes: Value, peak: Value, mirrored: Value, fraction: Value
    ) -> tuple[Value, Value]:
        """A pulse if the peak taken follows the last mark or peak, and then its stretch."""
        plan = self._plan
        taken, judged = pulses(m, takes, _PAIR_LATENCY, "takes")[1:]
        passed = register(m, valid & taken)
        follows = Signal()
        takes_over = Signal()

        def remembered(name: str, when: Value) -> tuple[Signal, ...]:
            """A peak's age at the next sample, its image and its fraction."""
            since = Signal(range(plan.too_old + 1), init=plan.too_old, name=f"since_{name}")
            with m.If(when):
                m.d.sync += since.eq(1 + passed + valid)
            with m.Elif(valid & (since != plan.too_old)):
                m.d.sync += since.eq(since + 1)
            its_image = Signal.like(mirrored, name=f"{name}_was_mirrored", reset_less=False)
            its_fraction = Signal.like(fraction, name=f"{name}_had_fraction", reset_less=False)
            with m.If(when):
                m.d.sync += [its_image.eq(mirrored), its_fraction.eq(fraction)]
            return since, its_image, its_fraction

        replaces = judged & (follows | takes_over)
        last: Sequence[Value] = remembered("peak", replaces)
        is_stale = register(m, last[0] == plan.too_old, takes)
        if self._profile.receiver_design.revision > 1:
            mark = remembered("mark", judged & follows)
            in_rhythm = mark[0] != plan.too_old
            last = [Mux(in_rhythm, *pair) for pair in zip(mark, last, strict=True)]
        beyond = register(m, last[0] - plan.frame_samples, takes)
        last_mirrored = register(m, last[1], takes)
        last_fraction = register(m, last[2], takes)
        last_peak = Signal.like(peak, reset_less=False)
        thrice_last_peak = register(m, last_peak + last_peak.shift_left(1))
        in_window = (beyond >= -plan.window) & (beyond <= plan.window)
        m.d.sync += [
            follows.eq(in_window & (mirrored == last_mirrored)),
            takes_over.eq((peak.shift_left(2) > thrice_last_peak) | is_stale),
        ]
        with m.If(replaces):
            m.d.sync += last_peak.eq(peak)
        whole = beyond[: MARK_FIELDS["stretch"].format.width - TIME_BITS].as_signed()
        stretch = register(m, whole.shift_left(TIME_BITS) + fraction - last_fraction)
        return judged & follows, stretch

    def _frequency(
        self, m: Module, start: Value, found: data.View, mirrored: Value, power_bits: int
    ) -> Value:
        """It holds from `_MEASURED` clocks after `start`."""
        segments = Signal(found.shape(), reset_less=True)
        after = pulses(m, start, _TURN_SUMMED, "follows")
        last, this = segments[0], segments[1]
        m.d.sync += segments.eq(Mux(start, found, segments.as_value()[last.shape().size :]))
        ii, qq, qi, iq = (
            register(m, small_product(this[a], last[b]), name=f"this_{a}_last_{b}")
            for a, b in ("ii", "qq", "qi", "iq")
        )
        term_i = register(m, ii + qq)
        term_q = register(m, qi - iq)
        turn_i = Signal(signed(power_bits + 2), reset_less=True)
        turn_q = Signal.like(turn_i)
        # Zeros follow the last segment, so the sums need no end.
        for total, term in ((turn_i, term_i), (turn_q, term_q)):
            m.d.sync += total.eq(Mux(after[_FIRST_TERM], 0, total + term))
        m.submodules.angle = finder = AngleFinder(len(turn_i))
        m.d.comb += [
            finder.start.eq(after[_TURN_SUMMED]),
            finder.i.eq(turn_i),
            finder.q.eq(register(m, Mux(mirrored, -turn_q, turn_q), name="upright_turn_q")),
        ]
        eighths = times(m, finder.angle, self._plan.per_angle, "frequency_in_eighths")
        return register(m, rounded(eighths, 3), name="mark_frequency")
