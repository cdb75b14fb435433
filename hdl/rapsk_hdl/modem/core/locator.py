"""Magnitude and phase to positions, for any mode."""

from amaranth import Module, Mux
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from rapsk.modem import Modem
from rapsk.receive.locator import radial_scale
from rapsk_hdl.block import block_members
from rapsk_hdl.modem.core.envelope import envelope_of
from rapsk_hdl.parts.mode_queue import by_mode
from rapsk_hdl.parts.pipeline import Pipeline


class ModeLocator(wiring.Component):
    """As `Locator`, with the scale from a table.

    Members
    -------
    mode : In(range(modes))
        Steady from two clocks before a frame until it has left.
    i : In(stream of magnitude: magnitude, phase: phase, last)
        From the CORDIC.
    o : Out(stream of radial, angular, last)
        The mode's positions, in the low bits of the envelope's.
    """

    def __init__(self, modem: Modem) -> None:
        self._modem, members = modem, block_members(envelope_of(modem), "locator")
        super().__init__({"mode": In(range(max(2, len(modem.modes)))), **members})

    def elaborate(self, platform: object) -> Module:
        m, cores, arithmetic = Module(), self._modem.cores, self._modem.arithmetic
        pipe, scales = Pipeline(m, self.i, self.o, 5), [radial_scale(core) for core in cores]
        slope = by_mode(m, self.mode, (scale.slope for scale in scales))
        intercept = by_mode(m, self.mode, (scale.intercept for scale in scales))
        # A single ring's distance is 0, at any shift.
        shifts = [scale.fraction - arithmetic.position_fraction for scale in scales]
        least = min(
            (shift for shift, scale in zip(shifts, scales, strict=True) if scale.slope), default=0
        )
        shift = by_mode(m, self.mode, (max(shift - least, 0) for shift in shifts))
        most = by_mode(m, self.mode, (core.position(radial=True).max for core in cores))

        magnitude = pipe.register(self.i.p.magnitude)
        product = pipe.register(magnitude * slope)
        distance = pipe.register(product - intercept)
        radial = pipe.register(distance.shift_right(least) >> shift, "radial")
        held = (
            Mux(radial < 0, 0, Mux(radial > most, most, radial))
            if arithmetic.clamp
            else radial & most
        )
        spare = (arithmetic.phase_bits - core.position(radial=False).width for core in cores)
        phase = pipe.register(self.i.p.phase.as_unsigned())
        angular = phase >> by_mode(m, self.mode, spare)
        held_radial = pipe.register(held)
        m.d.comb += [
            self.o.p.radial.eq(held_radial),
            self.o.p.angular.eq(pipe.delayed(angular[: len(self.o.p.angular)], 4, name="angular")),
        ]
        return m
