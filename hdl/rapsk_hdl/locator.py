"""Magnitude and phase to positions: the hardware of `rapsk.locator`."""

from amaranth import Module
from amaranth.lib import wiring

from rapsk.locator import radial_scale
from rapsk.profile import Profile
from rapsk_hdl.arithmetic import narrow
from rapsk_hdl.pipeline import Pipeline
from rapsk_hdl.streams import block_members


class Locator(wiring.Component):
    """One sample a clock, `latency` clocks late."""

    latency = 4

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        super().__init__(block_members(profile, "locator"))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        profile, scale = self._profile, radial_scale(self._profile)
        pipe = Pipeline(m, self.i, self.o, self.latency)
        product = pipe.register(pipe.register(self.i.p.magnitude) * scale.slope, "product")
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
            self.o.p.radial.eq(pipe.register(radial)),
            self.o.p.angular.eq(pipe.delayed(angular, self.latency)),
        ]
        return m
