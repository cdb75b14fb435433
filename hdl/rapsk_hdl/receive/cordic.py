"""IQ to magnitude and phase: the hardware of `rapsk.receive.cordic`."""

from amaranth import Cat, Const, Module, Mux, Value

from rapsk.blocks.receive.cordic import BLOCK
from rapsk.profile import Arithmetic
from rapsk.receive.cordic import plan
from rapsk_hdl.block import BlockComponent
from rapsk_hdl.parts.arithmetic import add_or_subtract, narrow
from rapsk_hdl.parts.pipeline import Pipeline
from rapsk_hdl.parts.streams import shape_of

# y halves at each stage, down to a floor that the rounding of the shifts sets.
_NARROWEST_Y = 7


class Cordic(BlockComponent):
    """An unrolled vectoring CORDIC: one sample a clock, `latency` clocks late.

    Members
    -------
    i : In(stream of i: iq, q: iq, last)
        Samples.
    o : Out(stream of magnitude: magnitude, phase: phase, last)
        The phase is in turns.
    """

    block = BLOCK
    _profile: Arithmetic

    def __init__(self, profile: Arithmetic) -> None:
        self.latency = profile.cordic_stages + 6
        super().__init__(profile)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        profile, constants = self._profile, plan(self._profile)
        pipe = Pipeline(m, self.i, self.o, self.latency)
        width, angle_shape = constants.vector.width, shape_of(constants.angle)

        i = pipe.register(self.i.p.i)
        q = pipe.register(self.i.p.q)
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
        product = pipe.delayed(pipe.register(length, name="length") * constants.inverse_gain, 2)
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
        at_origin = pipe.delayed(origin, self.latency - 2)
        defined = Mux(at_origin, 0, pipe.delayed(phase, 3, name="phase"))
        defined_phase = pipe.register(defined)
        m.d.comb += [
            self.o.p.magnitude.eq(pipe.register(magnitude, name="magnitude")),
            self.o.p.phase.eq(defined_phase),
        ]
        return m

    def _turned(self, part: Value, left: Value) -> Value:
        """I or Q in the stages' format, negated if the sample lies in the left half plane."""
        guard = self._profile.cordic_guard_bits
        zero = Const(0, shape_of(plan(self._profile).vector))[guard:].as_signed()
        return add_or_subtract(zero, part, left).shift_left(guard)
