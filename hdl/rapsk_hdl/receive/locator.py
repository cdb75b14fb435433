"""Magnitude and phase to positions: the hardware of `rapsk.receive.locator`."""

from amaranth import Module

from rapsk.blocks.receive.locator import BLOCK
from rapsk.profile import Core
from rapsk.receive.locator import radial_scale
from rapsk_hdl.block import BlockComponent
from rapsk_hdl.parts.arithmetic import narrow
from rapsk_hdl.parts.pipeline import Pipeline


class Locator(BlockComponent):
    """Scales polar samples so that points fall on whole numbers: one a clock, `latency` late.

    Members
    -------
    i : In(stream of magnitude: magnitude, phase: phase, last)
        From the CORDIC.
    o : Out(stream of radial: position(True), angular: position(False), last)
        Counted in rings and in phase steps.
    """

    block = BLOCK
    _profile: Core
    latency = 4

    def elaborate(self, platform: object) -> Module:
        m = Module()
        profile, scale = self._profile, radial_scale(self._profile)
        pipe = Pipeline(m, self.i, self.o, self.latency)
        magnitude = pipe.register(self.i.p.magnitude)
        product = pipe.register(magnitude * scale.slope, "product")
        radial = narrow(
            pipe.register(product - scale.intercept, "distance"),
            scale.fraction,
            profile.position(radial=True),
            rounding="floor",
            overflow="saturate" if profile.clamp else "wrap",
        )
        angular = narrow(
            self.i.p.phase,
            profile.phase.fraction - profile.phase_index_bits,
            profile.position(radial=False),
            rounding="floor",
            overflow="wrap",
        )
        m.d.comb += [
            self.o.p.radial.eq(pipe.register(radial, name="radial")),
            self.o.p.angular.eq(pipe.delayed(angular, self.latency, name="angular")),
        ]
        return m
