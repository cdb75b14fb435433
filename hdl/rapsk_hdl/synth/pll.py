"""The ECP5's PLL."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Self

from amaranth import Instance, Signal, Value

from rapsk.errors import require_number

CLOCK_RANGE_MHZ = (10, 400)
_VCO_RANGE_HZ = (400_000_000, 800_000_000)
_LEAST_DETECTOR_HZ = 10_000_000
_MOST_DIVISION = 128


@dataclass(frozen=True)
class Pll:
    """The oscillator runs at input × `multiplier` / `input_divider`."""

    input_hz: int
    input_divider: int
    multiplier: int
    output_divider: int

    @classmethod
    def at_most(cls, input_hz: int, clock_mhz: float) -> Self:
        """The setting with the fastest output that does not exceed `clock_mhz`.

        >>> Pll.at_most(25_000_000, 72).output_hz
        71875000
        """
        wanted = round(require_number("clock", clock_mhz, *CLOCK_RANGE_MHZ) * 1e6)
        low, high = _VCO_RANGE_HZ
        settings = [
            cls(input_hz, divider, multiplier, -(-input_hz * multiplier // (divider * wanted)))
            for divider in range(1, input_hz // _LEAST_DETECTOR_HZ + 1)
            for multiplier in range(1, _MOST_DIVISION + 1)
            if low < Fraction(input_hz * multiplier, divider) < high
        ]
        return max(settings, key=lambda setting: setting.output_hz)

    @property
    def output_hz(self) -> int:
        return self.input_hz * self.multiplier // (self.input_divider * self.output_divider)

    def instance(self, reference: Value, clock: Value, locked: Value) -> Instance:
        """CLKOP closes the loop and CLKOS is the output, so that their dividers are independent."""
        feedback = Signal()
        return Instance(
            "EHXPLLL",
            a_FREQUENCY_PIN_CLKI=f"{self.input_hz / 1e6:g}",
            a_FREQUENCY_PIN_CLKOS=f"{self.output_hz / 1e6:g}",
            a_ICP_CURRENT="12",
            a_LPF_RESISTOR="8",
            a_MFG_ENABLE_FILTEROPAMP="1",
            a_MFG_GMCREF_SEL="2",
            p_CLKI_DIV=self.input_divider,
            p_CLKFB_DIV=1,
            p_FEEDBK_PATH="CLKOP",
            p_CLKOP_ENABLE="ENABLED",
            p_CLKOP_DIV=self.multiplier,
            p_CLKOP_CPHASE=self.multiplier - 1,
            p_CLKOS_ENABLE="ENABLED",
            p_CLKOS_DIV=self.output_divider,
            p_CLKOS_CPHASE=self.output_divider - 1,
            i_RST=0,
            i_STDBY=0,
            i_CLKI=reference,
            i_CLKFB=feedback,
            o_CLKOP=feedback,
            o_CLKOS=clock,
            o_LOCK=locked,
        )
