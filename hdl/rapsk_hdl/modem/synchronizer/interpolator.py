"""The latest samples, and the signal at any time among them."""

from amaranth import Module, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from rapsk.modem.integers import PHASE_BITS
from rapsk.modem.receive import interpolator as model
from rapsk.modem.receive.interpolator import BRANCH_BITS, TAP, TAPS
from rapsk.modem.receive.streams import MOST, SAMPLE
from rapsk_hdl.modem.integers import limited, rounded
from rapsk_hdl.parts.memories import Ram, SmallRam, look_up
from rapsk_hdl.parts.pipeline import delayed, register
from rapsk_hdl.parts.rotator import Rotator
from rapsk_hdl.parts.sums import tree

IQ = data.StructLayout(dict.fromkeys("iq", signed(SAMPLE.width)))
HELD_BITS = 8
HELD = 1 << HELD_BITS
_BANK_BITS = (TAPS - 1).bit_length()
_TAPS = data.ArrayLayout(signed(TAP.width), TAPS)
_BRANCH_LATENCY = 2  # from a time to its taps
_OPERANDS = _BRANCH_LATENCY + Rotator.latency_of(TAPS)  # and until each lies beside its sample


class Interpolator(wiring.Component):
    """A ring of `HELD` samples in 8 banks, so that any 8 in a row are read in one clock.

    Members
    -------
    write : In(1)
        Store `sample` and `sample_phase` at `write_place`.
    write_place : In(8)
        The sample's number, modulo `HELD`.
    sample : In(IQ)
        From the matched filter.
    sample_phase : In(12)
        What the derotator turned it by.
    time : In(17)
        The first tap's sample, modulo `HELD`, with 9 bits after the point.
    value : Out(IQ)
        The signal there, `latency` clocks later.
    phase : Out(12)
        That of the first tap's sample, `phase_latency` clocks later.
    """

    # The products, a tree of adders, the rounding and the limit.
    latency = _OPERANDS + 1 + _BANK_BITS + 2
    phase_latency = Ram.read_latency + 1

    def __init__(self, roll_off: float) -> None:
        self._branches = model.branches(roll_off).tolist()
        super().__init__(
            {
                "write": In(1),
                "write_place": In(HELD_BITS),
                "sample": In(IQ),
                "sample_phase": In(PHASE_BITS),
                "time": In(HELD_BITS + BRANCH_BITS),
                "value": Out(IQ),
                "phase": Out(PHASE_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, first = Module(), self.time[BRANCH_BITS:]
        phases = Ram(m, "phases", PHASE_BITS, HELD)
        phases.write(self.write_place, self.sample_phase, self.write)
        m.d.comb += self.phase.eq(register(m, phases.read(first), name="first_phase"))

        words = (_TAPS.const(taps).as_bits() for taps in self._branches)
        taps = register(m, look_up(m, words, self.time[:BRANCH_BITS]))
        m.submodules.tap_rotator = rotator = Rotator(TAPS, TAP.width)
        turn = delayed(m, (-first)[:_BANK_BITS], _BRANCH_LATENCY)
        m.d.comb += [rotator.i.eq(taps), rotator.amount.eq(turn)]
        taps_by_bank = rotator.o.as_value()
        samples = []
        for bank in range(TAPS):
            store = SmallRam(m, f"bank{bank}", IQ.size, HELD // TAPS)
            chosen = self.write & (self.write_place[:_BANK_BITS] == bank)
            store.write(self.write_place[_BANK_BITS:], self.sample, chosen)
            row = register(m, (first + (TAPS - 1 - bank))[_BANK_BITS:HELD_BITS], name=f"row{bank}")
            samples.append(IQ(delayed(m, store.read(row), _OPERANDS - 1, name=f"sample{bank}")))
        for part in "iq":
            products = [
                register(m, sample[part] * _TAPS(taps_by_bank)[bank], name=f"product{bank}_{part}")
                for bank, sample in enumerate(samples)
            ]
            exact, _ = tree(m, products, 32)
            total = register(m, rounded(exact, TAP.fraction), name=f"rounded_{part}")
            m.d.comb += self.value[part].eq(
                register(m, limited(total, MOST), name=f"limited_{part}")
            )
        return m
