"""The hardware of `rapsk.modem.receive.fine_gain`."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data

from rapsk.blocks.modem.fine_gain import BLOCK
from rapsk.modem.receive.fine_gain import (
    ACQUISITION_SHIFT,
    GAIN_FRACTION,
    STORED_FRACTION,
    TRACKING_SHIFT,
    UNITY,
)
from rapsk.modem.receive.streams import MOST, ONE
from rapsk_hdl.modem.free_running import FreeRunning, Outlet, pulses
from rapsk_hdl.modem.integers import against_pilot, limited, pilot_turns, rounded, top_bit
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.pipeline import delayed_flag, register

# Clocks from a pilot until it is scaled, its part along what was sent is known, and the next gain.
_SCALED = 3
_ALONG = _SCALED + 1
_STEPPED = _ALONG + 4


class FineGain(FreeRunning):
    """Scales a symbol a clock.

    Members
    -------
    i : In(stream of i, q, number, locked, age, smoothing)
        Slots of symbols.
    o : Out(stream of i, q, number, locked, age, smoothing, last)
        With the pilots at amplitude 1. `last` is always low.
    """

    block = BLOCK

    def build(self, m: Module, valid: Value, beat: data.View, *outlets: Outlet) -> int:
        (o,), air = outlets, self._profile.air
        symbol = Counter(m, air.slot_symbols, valid, "symbol")
        after = pulses(m, valid & symbol.first, _STEPPED, "pilot")
        stored = Signal(STORED_FRACTION + 2, init=UNITY, name="next_gain")
        gain = Signal(GAIN_FRACTION + 2, init=1 << GAIN_FRACTION)
        with m.If(symbol.wraps):
            m.d.sync += gain.eq(stored[STORED_FRACTION - GAIN_FRACTION :])
        for part in "iq":
            product = register(m, beat[part] * gain, name=f"product_{part}")
            scaled = register(m, rounded(product, GAIN_FRACTION), name=f"scaled_{part}")
            m.d.comb += o.p[part].eq(register(m, limited(scaled, MOST), name=f"limited_{part}"))
        slot = beat.shape()(register(m, beat, after[0], "slot"))
        for name in ("number", "locked", "age", "smoothing"):
            m.d.comb += o.p[name].eq(register(m, slot[name], after[_SCALED - 1], name))
        m.d.comb += o.valid.eq(delayed_flag(m, valid, _SCALED))

        turns = register(m, pilot_turns(m, slot.number, air))
        along, _ = against_pilot(m, o.p.i, o.p.q, turns)
        error = register(m, ONE - along, after[_ALONG])
        age_shift = register(m, top_bit(slot.age) - 1)
        gain_shift = Mux(
            age_shift < ACQUISITION_SHIFT,
            ACQUISITION_SHIFT,
            Mux(age_shift > TRACKING_SHIFT, TRACKING_SHIFT, age_shift),
        )
        step_bits = register(m, (TRACKING_SHIFT - gain_shift)[:3])
        step = register(m, error << step_bits)
        stepped = register(m, stored + step)
        held = Mux(
            stepped < UNITY // 2, UNITY // 2, Mux(stepped >= 4 * UNITY, 4 * UNITY - 1, stepped)
        )
        with m.If(after[_STEPPED]):
            m.d.sync += stored.eq(Mux(slot.locked, held, UNITY))
        return 1
