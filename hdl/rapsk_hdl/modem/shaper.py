"""The hardware of `rapsk.modem.transmit.shaper`."""

from amaranth import Module, Mux, Value
from amaranth.lib import data

from rapsk.blocks.modem.shaper import BLOCK
from rapsk.modem.pulse import TAP, pulse_taps
from rapsk.modem.transmit._power import shaped_form
from rapsk.modem.waveform import PORT
from rapsk_hdl.modem.free_running import FreeRunning, Outlet
from rapsk_hdl.modem.integers import limited, rounded
from rapsk_hdl.parts.pipeline import delayed_flag, register
from rapsk_hdl.parts.sums import FIR_LATENCY, _multiples, _transposed

_BRANCH_LATENCY = FIR_LATENCY + 2


class Shaper(FreeRunning):
    """The pulse's two branches, for I and Q in turn. It takes a symbol every other clock.

    Members
    -------
    i : In(stream of i: iq, q: iq)
        Symbols.
    o : Out(stream of i: s16.13, q: s16.13, last)
        Two samples for each. `last` is always low.
    """

    block = BLOCK

    def build(self, m: Module, valid: Value, beat: data.View, *outlets: Outlet) -> Value:
        (o,), modem = outlets, self._profile
        shift = shaped_form(modem).fraction + TAP.fraction - PORT.fraction
        taps = pulse_taps(modem.roll_off).tolist()
        of_q = delayed_flag(m, valid, 1)
        waiting_q = register(m, beat.q)
        part = register(m, Mux(of_q, waiting_q, beat.i))
        steps = delayed_flag(m, valid | of_q, 1)
        products = _multiples(m, part, taps)

        def branch(phase: int, name: str) -> Value:
            """I and then Q of the symbol's sample with this phase."""
            exact = _transposed(m, products, steps, taps[phase::2], channels=2)
            total = register(m, rounded(exact, shift), name=f"{name}_sum")
            return register(m, limited(total, PORT.max), name=name)

        even = branch(0, "even")
        odd = register(m, branch(1, "odd"), name="odd_d1")
        first = delayed_flag(m, of_q, 1 + _BRANCH_LATENCY)
        m.d.comb += [
            o.p.i.eq(register(m, Mux(first, odd, even), name="sample_i")),
            o.p.q.eq(Mux(first, even, odd)),
            o.valid.eq(first | delayed_flag(m, first, 1, name="second")),
        ]
        return ~valid
