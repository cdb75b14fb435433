"""IQ to magnitude and phase: the hardware of `rapsk.cordic`."""

from amaranth import Cat, Const, Module, Mux, Value
from amaranth.lib import wiring

from rapsk.cordic import plan
from rapsk.profile import Profile
from rapsk_hdl.arithmetic import add_or_subtract, narrow
from rapsk_hdl.pipeline import Pipeline
from rapsk_hdl.streams import block_members, shape_of

# y halves at each stage, down to a floor that the rounding of the shifts sets.
_NARROWEST_Y = 7


class Cordic(wiring.Component):
    """One sample a clock, `latency` clocks late."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self.latency = profile.cordic_stages + 6
        super().__init__(block_members(profile, "cordic"))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        profile, constants = self._profile, plan(self._profile)
        pipe = Pipeline(m, self.i, self.o, self.latency)
        width, angle_shape = constants.vector.width, shape_of(constants.angle)

        i, q = pipe.register(self.i.p.i), pipe.register(self.i.p.q)
        left, origin = i[-1], ~Cat(i, q).any()
        x, y = (pipe.register(self._turned(part, left), "turned") for part in (i, q))
        angle = pipe.register(Mux(left, Const(constants.angle.min, angle_shape), 0), "angle")
        for stage, arctangent in enumerate(constants.arctangents):
            below = y[-1]
            next_y = add_or_subtract(y, x.shift_right(stage), ~below)
            next_angle = angle + Mux(below, -arctangent, arctangent)
            x = pipe.register(add_or_subtract(x, y.shift_right(stage), below), "x")
            y = pipe.register(next_y[: max(width - stage, _NARROWEST_Y)].as_signed(), "y")
            angle = pipe.register(next_angle[: angle_shape.width].as_signed(), "angle")

        length = narrow(
            x, constants.vector.fraction, constants.length, rounding="floor", overflow="wrap"
        )
        # Spare registers on both sides let the multiplier lie far from the stages.
        product = pipe.delayed(pipe.register(length) * constants.inverse_gain, 2)
        magnitude = narrow(
            product,
            constants.length.fraction + constants.inverse_gain_format.fraction,
            profile.magnitude,
            rounding="half_up",
            overflow="wrap",
        )
        phase = narrow(
            angle, constants.angle.fraction, profile.phase, rounding="half_up", overflow="wrap"
        )
        defined = Mux(pipe.delayed(origin, self.latency - 2), 0, pipe.delayed(phase, 3))
        m.d.comb += [
            self.o.p.magnitude.eq(pipe.register(magnitude)),
            self.o.p.phase.eq(pipe.register(defined)),
        ]
        return m

    def _turned(self, part: Value, left: Value) -> Value:
        """I or Q in the stages' format, negated if the sample lies in the left half plane."""
        guard = self._profile.cordic_guard_bits
        zero = Const(0, shape_of(plan(self._profile).vector))[guard:].as_signed()
        return add_or_subtract(zero, part, left).shift_left(guard)
