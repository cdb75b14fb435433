"""The LLR gain of one ring after another: the hardware of `rapsk.receive.gain`."""

from collections.abc import Callable
from dataclasses import dataclass

from amaranth import Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from rapsk.base.fixed import Format
from rapsk.profile import Core
from rapsk.receive.gain import LEVEL_STEP, PRECISION, TABLE_SIZE, gain_table, offsets, sum_table
from rapsk_hdl.parts.arithmetic import narrow
from rapsk_hdl.parts.memories import look_up
from rapsk_hdl.parts.pipeline import delayed, register
from rapsk_hdl.parts.streams import shape_of

_TABLE_INDEX = Format(signed=False, width=(TABLE_SIZE - 1).bit_length())


@dataclass(frozen=True)
class Geometry:
    """The model's `Offsets`, as constants or from tables by mode.

    `beyond_innermost` gives a ring's offset less `innermost`, a clock later. `spare_rings` are the
    bits of a ring index that a smaller mode leaves unused.
    """

    innermost: Value | int
    spacing: Value | int
    phase_step: Value | int
    beyond_innermost: Callable[[Module, Value], Value]
    spare_rings: Value | int = 0

    @classmethod
    def of(cls, profile: Core) -> "Geometry":
        shape = offsets(profile)
        beyond = [radius - shape.radii[0] for radius in shape.radii]
        return cls(
            shape.radii[0],
            shape.spacing,
            shape.phase_step,
            lambda m, ring: look_up(m, beyond, ring),
        )


class RingGain(wiring.Component):
    """Works out 2·a(s) for one ring a clock. All inputs but `ring` must hold still.

    Members
    -------
    noise : In(11)
        32·log2(1/σ²).
    kappa : In(11)
        32·log2(κ).
    radial : In(1)
        The level is a bit of the ring index, not of the phase index.
    bit : In(range(bits of the longer index))
        Which bit.
    ring : In(range(rings))
        The ring.
    gain : Out(gain)
        For the `ring` of `latency` clocks before.
    """

    latency = 12

    def __init__(self, profile: Core, geometry: Geometry | None = None) -> None:
        self._profile, self._geometry = profile, geometry or Geometry.of(profile)
        super().__init__(
            {
                "noise": In(shape_of(PRECISION)),
                "kappa": In(shape_of(PRECISION)),
                "radial": In(1),
                "bit": In(range(max(level.bit for level in profile.levels) + 1)),
                "ring": In(range(profile.rings)),
                "gain": Out(shape_of(profile.gain)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        geometry = self._geometry
        innermost, beyond_innermost = geometry.innermost, geometry.beyond_innermost(m, self.ring)
        inner_precision = register(m, self.noise + innermost)
        white = register(m, inner_precision + beyond_innermost)
        excess = register(m, white - self.kappa, name="excess")
        lesser = register(m, Mux(excess < 0, register(m, white), self.kappa), name="lesser")
        apart = register(m, abs(excess))
        distance = register(m, _table_index(apart))
        loss = register(m, look_up(m, sum_table(), distance), name="loss")
        angular_base = delayed(m, lesser + geometry.phase_step, 3)
        angular = register(m, angular_base - loss)

        radial_base = register(m, self.noise + geometry.spacing)
        base = Mux(self.radial, radial_base, angular)
        precision = register(m, base + self.bit * LEVEL_STEP, name="precision")
        gain_index = register(m, _table_index(precision))
        gain = look_up(m, gain_table(self._profile), gain_index)
        m.d.comb += self.gain.eq(register(m, gain))
        return m


def _table_index(value: Value) -> Value:
    return narrow(value, 0, _TABLE_INDEX, rounding="floor", overflow="saturate")
