"""The carrier smoother's triangular windows as running sums, and the choice among them."""

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from rapsk.modem.air_format import BACKHAUL_AIR, AirFormat
from rapsk.modem.design import BACKHAUL_DESIGN, ReceiverDesign
from rapsk.modem.integers import ANGLE_BITS
from rapsk.modem.receive import carrier_smoother as model
from rapsk.modem.receive.carrier_smoother import STEP_FRACTION
from rapsk.modem.receive.streams import UNWRAPPED_BITS
from rapsk_hdl.modem.free_running import pulses
from rapsk_hdl.modem.integers import limited, rounded
from rapsk_hdl.parts.memories import Ram
from rapsk_hdl.parts.pipeline import delayed, delayed_flag, register
from rapsk_hdl.parts.sums import TIMES_LATENCY, fitted, times

SLOT_BITS = 8
_SQUARES_BITS = 48
_PENALTY_BITS = int(model.PENALTIES.max()).bit_length()
_SLOT_LATENCY = 3  # from `slot` to what the parent knows of it
_READ_LATENCY = Ram.read_latency + 3
_WINDOW_CLOCKS = 2  # a read for each of its ends
_DISTANCE_LATENCY = 3  # from a window's sum
# Clocks from a slot's beginning to the narrowest window's results. The others follow in turn.
_DIFFERENCE_KNOWN = _READ_LATENCY + 2 + _WINDOW_CLOCKS
_SLOPE_KNOWN = _DIFFERENCE_KNOWN + 1
_DISTANCE_KNOWN = _SLOPE_KNOWN + 1 + _DISTANCE_LATENCY
_SQUARE_KNOWN = _DISTANCE_KNOWN + 2
_STEP_KNOWN = _DISTANCE_KNOWN + 2 + TIMES_LATENCY


class PhaseWindows(wiring.Component):
    """For each pilot that comes, the phases across the slot `smoother_delay` before it.

    A triangle's second difference has three terms, so two sums in a row give each window.

    Members
    -------
    write : In(1)
        `pilot_phase` is that of slot `write_slot`.
    write_slot : In(8)
        Counted from reset, modulo 256.
    pilot_phase : In(signed(30))
        Unwrapped.
    slot : Out(8)
        The pilot that is worked on.
    begins_frame : In(1)
        Of the slot `smoother_delay` before that, from three clocks after `slot` changes.
    steady : In(1)
        Likewise: its loops are two frames old.
    ready : Out(1)
        The three below are that slot's, until `taken`.
    start : Out(16)
        The phase at its pilot.
    step : Out(signed(36))
        From symbol to symbol, with 20 more bits after the point.
    smoothing : Out(range(widest_smoothing + 1))
        Its window.
    taken : In(1)
        Go on to the next.
    """

    def __init__(
        self, air: AirFormat = BACKHAUL_AIR, design: ReceiverDesign = BACKHAUL_DESIGN
    ) -> None:
        self._air, self._widest, self._delay = air, design.widest_smoothing, design.smoother_delay
        flags = dict.fromkeys(("write", "begins_frame", "steady", "taken"), In(1))
        super().__init__(
            {
                **flags,
                "write_slot": In(SLOT_BITS),
                "pilot_phase": In(signed(UNWRAPPED_BITS)),
                "slot": Out(SLOT_BITS),
                "ready": Out(1),
                "start": Out(ANGLE_BITS),
                "step": Out(signed(ANGLE_BITS + STEP_FRACTION)),
                "smoothing": Out(range(self._widest + 1), init=self._widest),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        begin = Signal()
        choose = Signal()
        written = Signal(SLOT_BITS)
        with m.If(self.write):
            m.d.sync += written.eq(self.write_slot + 1)
        last_window = _WINDOW_CLOCKS * (self._widest - 1)
        after = pulses(m, begin, last_window + _STEP_KNOWN, "begin")
        # The first pilots only fill the windows, and before them all phases count as 0.
        wrapped = Signal()
        giving = register(m, wrapped | (self.slot >= self._delay))
        squares = [Signal(_SQUARES_BITS, name=f"squares{n + 1}") for n in range(self._widest)]
        phase = self._smooth(m, after, wrapped, giving, squares)
        advance = register(m, fitted(phase - self.start, ANGLE_BITS))
        m.d.comb += self.step.eq(times(m, advance, model.per_symbol(self._air), "symbol_advance"))
        chosen = self._choose(m, choose, squares)
        settle = Signal(range(_SLOT_LATENCY + 1))
        has_come = register(m, written != self.slot)
        with m.FSM():
            with m.State("wait"):
                m.d.sync += settle.eq(settle + (settle != _SLOT_LATENCY))
                with m.If((settle == _SLOT_LATENCY) & has_come):
                    m.d.comb += choose.eq(giving & self.begins_frame)
                    with m.If(choose):
                        m.next = "choose"
                    with m.Else():
                        m.next = "begin"
            with m.State("choose"), m.If(chosen):
                m.next = "begin"
            with m.State("begin"):
                m.d.comb += begin.eq(1)
                m.d.sync += self.start.eq(phase)
                m.next = "smooth"
            with m.State("smooth"), m.If(after[-1]):
                m.next = "offer"
            with m.State("offer"):
                m.d.comb += self.ready.eq(giving)
                with m.If(self.taken | ~giving):
                    m.d.sync += [self.slot.eq(self.slot + 1), settle.eq(0)]
                    m.d.sync += wrapped.eq(wrapped | self.slot.all())
                    m.next = "wait"
        return m

    def _read(self, m: Module, after: list[Value], wrapped: Value) -> Value:
        """The pilots at the windows' last and next centres, and then each window's two ends."""
        phases = Ram(m, "phases", UNWRAPPED_BITS, 1 << SLOT_BITS)
        phases.write(self.write_slot, self.pilot_phase, self.write)
        ends = [sign * 2**window for window in range(1, self._widest + 1) for sign in (1, -1)]
        back = Signal(SLOT_BITS, reset_less=True)
        for pulse, distance in zip(after, [0, -1, *ends], strict=False):
            with m.If(pulse):
                m.d.sync += back.eq(self._delay + distance)
        address = register(m, self.slot - back)
        before_reset = register(m, address[-1] & ~wrapped)
        return register(m, Mux(before_reset, 0, phases.read(address[:SLOT_BITS])), name="read")

    def _smooth(
        self, m: Module, after: list[Value], wrapped: Value, giving: Value, squares: list[Signal]
    ) -> Value:
        """Moves every window on by a pilot. Returns the chosen one's mean."""
        widest, read = self._widest, self._read(m, after, wrapped)
        old_centre = register(m, read, after[_READ_LATENCY])
        centre = register(m, read, after[_READ_LATENCY + 1])

        def each(name: str, clock: int, wanted: Value | int = 1) -> Value:
            """High for each window in turn, from a flip-flop."""
            early = Cat(after[clock - 1 :: _WINDOW_CLOCKS][:widest]).any()
            return delayed_flag(m, early & wanted, 1, name=name)

        def ring(values: list[Signal], new: Value, turns: Value) -> None:
            with m.If(turns):
                m.d.sync += Cat(values).eq(Cat(*values[1:], new[: len(values[0])]))

        slopes = [Signal(UNWRAPPED_BITS, name=f"slope{n + 1}") for n in range(widest)]
        sums = [Signal(UNWRAPPED_BITS, name=f"sum{n + 1}") for n in range(widest)]
        half_difference = register(m, read - old_centre.shift_left(1))
        second_difference = register(m, half_difference + read)
        ring(slopes, slopes[0] + second_difference, each("has_difference", _DIFFERENCE_KNOWN))
        summing = each("has_slope", _SLOPE_KNOWN)
        ring(sums, sums[0] + slopes[-1], summing)
        window = Signal(range(widest + 1))  # 1 with the first's sum
        m.d.sync += window.eq(Mux(after[0], 0, window + summing))
        weighted = Array(centre.shift_left(2 * n)[:UNWRAPPED_BITS] for n in range(1, widest + 2))
        weighted_centre = register(m, weighted[window])
        total = register(m, fitted(sums[-1] - weighted_centre, UNWRAPPED_BITS))
        shifted = Array(total.shift_right(2 * n - 1) for n in range(1, widest + 1))
        place = register(m, (window - 1)[: len(window)])
        twice_distance = register(m, shifted[place])
        distance = register(m, rounded(twice_distance, 1))
        size = register(m, limited(distance, model.MOST_DISTANCE))
        square = register(m, size * size)
        ring(squares, squares[0] + square, each("has_square", _SQUARE_KNOWN, giving))
        phase = Signal(ANGLE_BITS)
        is_chosen = delayed(m, window, _DISTANCE_LATENCY) == self.smoothing
        with m.If(each("has_distance", _DISTANCE_KNOWN, giving) & is_chosen):
            m.d.sync += phase.eq(centre + distance)
        return phase

    def _choose(self, m: Module, start: Value, squares: list[Signal]) -> Value:
        """From the widest window down, each by long multiplication. Returns a pulse at the end."""
        window = Signal(range(self._widest + 1), name="scored_window")
        bit = Signal(range(_PENALTY_BITS + 3))
        score = Signal(_SQUARES_BITS + _PENALTY_BITS, reset_less=True)
        least = Signal.like(score)
        penalty = Signal(_PENALTY_BITS, reset_less=True)
        bar = register(m, least - least[model.PREFERENCE_BITS :])
        better = register(m, (score < bar) | (window == self._widest))
        scored = delayed_flag(m, bit == _PENALTY_BITS + 1, 1)
        with m.If(start):
            m.d.sync += window.eq(self._widest)
        with m.Elif(window != 0):
            m.d.sync += bit.eq(Mux(scored, 0, bit + 1))
            with m.If(bit == 0):
                used = model.PENALTIES[: self._widest + 1].tolist()
                penalties = Array(Const(each, _PENALTY_BITS) for each in used)
                m.d.sync += [score.eq(0), penalty.eq(penalties[window])]
            with m.Elif(bit <= _PENALTY_BITS):
                m.d.sync += score.eq(score.shift_left(1) + Mux(penalty[-1], squares[-1], 0))
                m.d.sync += penalty.eq(penalty.shift_left(1))
        with m.If(scored):
            kept = Mux(self.steady, squares[-1].shift_right(1), 0)
            m.d.sync += [window.eq(window - 1), squares[0].eq(kept)]
            m.d.sync += Cat(squares[1:]).eq(Cat(squares[:-1]))
            with m.If(better):
                m.d.sync += [least.eq(score), self.smoothing.eq(window)]
        return scored & (window == 1)
