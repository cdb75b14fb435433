"""The LLR unit: the hardware of `rapsk.receive.llr.level_llrs`, several symbols a clock."""

from collections.abc import Sequence

from amaranth import Cat, EnableInserter, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from rapsk.blocks.receive.llr import BLOCK
from rapsk.profile import Core, Level
from rapsk.receive.llr import cosine_table
from rapsk_hdl.block import BlockComponent
from rapsk_hdl.parts.arithmetic import limited, narrow
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.memories import look_up
from rapsk_hdl.parts.pipeline import Pipeline, delayed, delayed_flag, register
from rapsk_hdl.parts.streams import shape_of
from rapsk_hdl.receive.gain import Geometry, RingGain


class Llr(BlockComponent):
    """The soft demapper, `llr_lanes` symbols a clock.

    Parameters
    ----------
    levels : sequence of Level, optional
        Those that a parent needs. Any other index acts as the last of them.
    geometry : Geometry, optional
        In place of the profile's, for a parent whose mode changes.

    Members
    -------
    settings : In(stream of noise: 11, kappa: 11, level: 4)
        One beat before each run. It picks the level and fills the gain tables.
    i : In(stream of radial, angular: position × llr_lanes, label: label_bits × llr_lanes, last)
        Positions, and the bits of the levels below. `last` ends the run.
    o : Out(stream of llr: decoder.llr × llr_lanes, last)
        Positive for 0.
    """

    block = BLOCK
    _profile: Core

    def __init__(
        self, profile: Core, levels: Sequence[Level] | None = None, geometry: Geometry | None = None
    ) -> None:
        self._levels, self._geometry = levels or profile.levels, geometry or Geometry.of(profile)
        self.latency = _Lane.latency
        super().__init__(profile)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        profile = self._profile
        m.submodules.gains = gains = RingGain(profile, self._geometry)
        filling = Signal()
        running = Signal()
        pipe = Pipeline(m, self.i, self.o, self.latency, admit=running)
        ring = Counter(m, profile.rings, filling, "ring")
        m.d.comb += gains.ring.eq(ring.value)

        with m.FSM():
            with m.State("idle"):
                m.d.comb += self.settings.ready.eq(1)
                with m.If(self.settings.valid):
                    self._take_settings(m, gains)
                    m.next = "busy"
            with m.State("busy"):
                with m.If(self.o.valid & self.o.ready & self.o.p.last):
                    m.next = "idle"
        settings_taken = delayed_flag(m, self.settings.valid & self.settings.ready, 1)
        with m.If(settings_taken):
            m.d.sync += filling.eq(1)
        with m.If(ring.wraps):
            m.d.sync += filling.eq(0)
        with m.If(delayed_flag(m, ring.wraps, gains.latency, name="gains_filled")):
            m.d.sync += running.eq(1)
        with m.If(self.i.valid & self.i.ready & self.i.p.last):
            m.d.sync += running.eq(0)

        fill = delayed_flag(m, filling, gains.latency)
        fill_ring = delayed(m, gains.ring, gains.latency)
        highest_bit = max(level.bit for level in self._levels)
        for index in range(profile.llr_lanes):
            lane = _Lane(profile, highest_bit, self._geometry.spare_rings)
            m.submodules[f"lane{index}"] = EnableInserter(pipe.advance)(lane)
            m.d.comb += [
                lane.is_radial.eq(gains.radial),
                lane.bit.eq(gains.bit),
                lane.radial.eq(self.i.p.radial[index]),
                lane.angular.eq(self.i.p.angular[index]),
                lane.label.eq(self.i.p.label[index]),
                lane.fill.eq(fill),
                lane.fill_ring.eq(fill_ring),
                lane.fill_gain.eq(gains.gain),
                self.o.p.llr[index].eq(lane.llr),
            ]
        return m

    def _take_settings(self, m: Module, gains: RingGain) -> None:
        settings = self.settings.p
        m.d.sync += [gains.noise.eq(settings.noise), gains.kappa.eq(settings.kappa)]
        with m.Switch(settings.level):
            for level in self._levels:
                with m.Default() if level is self._levels[-1] else m.Case(level.index):
                    m.d.sync += [gains.radial.eq(level.radial), gains.bit.eq(level.bit)]


class _Lane(wiring.Component):
    """One symbol's LLR, with a gain table of its own.

    Members
    -------
    is_radial : In(1)
        The level's domain; it holds still.
    bit : In(range(highest_bit + 1))
        The level's bit there; it holds still.
    radial : In(position(True))
        The symbol's place among the rings.
    angular : In(position(False))
        Its place among the phases.
    label : In(label_bits)
        The bits of the levels below.
    fill : In(1)
        Write the gain table.
    fill_ring : In(range(rings))
        The entry to write.
    fill_gain : In(gain)
        Its value.
    llr : Out(decoder.llr)
        It comes `latency` clocks after the symbol.
    """

    latency = 8

    def __init__(self, profile: Core, highest_bit: int, spare_rings: Value | int) -> None:
        self._profile, self._highest_bit, self._spare_rings = profile, highest_bit, spare_rings
        super().__init__(
            {
                "is_radial": In(1),
                "bit": In(range(highest_bit + 1)),
                "radial": In(shape_of(profile.position(radial=True))),
                "angular": In(shape_of(profile.position(radial=False))),
                "label": In(profile.label_bits),
                "fill": In(1),
                "fill_ring": In(range(profile.rings)),
                "fill_gain": In(shape_of(profile.gain)),
                "llr": Out(shape_of(profile.decoder.llr)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        profile, decoder = self._profile, self._profile.decoder
        y = self._folded(m)
        cosine = look_up(m, cosine_table(profile), y[:-1])
        gain = self._gain(m, delayed(m, self.label[: profile.ring_bits], 3, name="ring"))
        strength = narrow(
            register(m, gain * cosine, name="product"),
            profile.gain.fraction + profile.cosine.fraction,
            decoder.llr,
            rounding="half_up",
            overflow="saturate",
        )
        strength = register(m, strength[:-1], name="strength")
        strength = register(m, limited(strength, decoder.llr_limit))
        negative = delayed(m, y[-1] ^ y[-2], 4)
        signed_strength = register(m, Mux(negative, -strength, strength))
        m.d.comb += self.llr.eq(signed_strength)
        return m

    def _folded(self, m: Module) -> Value:
        """(position − known) / 2^bit modulo 2, three clocks later."""
        profile, fraction = self._profile, self._profile.position_fraction
        below_level = Cat(self.bit > place for place in range(self._highest_bit))
        index = Mux(self.is_radial, self.label, self.label[profile.ring_bits :])
        known = register(m, index[: self._highest_bit] & below_level, name="known")
        position = register(m, Mux(self.is_radial, self.radial, self.angular), name="position")

        difference = Signal(
            data.StructLayout({"part": fraction, "whole": len(position) - fraction})
        )
        negative = Signal(reset_less=True)
        whole = position[fraction:] - known
        wrapped_difference = register(m, Cat(position[:fraction], whole))
        m.d.comb += difference.eq(wrapped_difference)
        m.d.sync += negative.eq(whole < 0)

        y = (difference.as_value() >> self.bit)[: fraction + 1]
        if profile.clamp:
            beyond = (difference.whole | below_level | self._spare_rings)[: profile.ring_bits].all()
            clamped = Mux(negative, 0, 1 << fraction)
            y = Mux(self.is_radial & (negative | beyond), clamped, y)
        return register(m, y, name="y")

    def _gain(self, m: Module, ring: Value) -> Value:
        depth = max(2, self._profile.rings)
        m.submodules.gains = table = Memory(shape=len(self.fill_gain), depth=depth, init=[])
        writer, reader = table.write_port(), table.read_port(domain="comb")
        m.d.comb += [
            writer.addr.eq(self.fill_ring),
            writer.data.eq(self.fill_gain),
            writer.en.eq(self.fill),
            reader.addr.eq(ring),
        ]
        return register(m, reader.data, name="gain")
