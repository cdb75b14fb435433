"""Labels to IQ."""

from amaranth import Array, Module, Signal, Value
from amaranth.lib import data, memory, wiring

from rapsk.mapper import phasors
from rapsk.profile import Profile
from rapsk_hdl.arithmetic import narrow
from rapsk_hdl.pipeline import Pipeline
from rapsk_hdl.streams import block_members, shape_of


class Mapper(wiring.Component):
    """`rapsk.mapper.map_labels`. It takes a table of ring coefficients before each run."""

    latency = 5  # look up, register, multiply, add, narrow

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        super().__init__(block_members(profile, "mapper"))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        profile, i, settings = self._profile, self.i, self.settings
        table = Signal(settings.p.shape(), reset_less=True)
        loaded = Signal()
        m.d.comb += settings.ready.eq(~loaded)
        with m.If(settings.valid & settings.ready):
            m.d.sync += [table.eq(settings.p), loaded.eq(1)]
        with m.If(i.valid & i.ready & i.p.last):
            m.d.sync += loaded.eq(0)

        pipeline = Pipeline(m, i, self.o, self.latency, admit=loaded)
        ring, phase = i.p.label[: profile.ring_bits], i.p.label[profile.ring_bits :]
        m.submodules.phasors = unit = memory.Memory(
            shape=data.ArrayLayout(shape_of(profile.coefficient), 2),
            depth=profile.phases,
            init=phasors(profile).tolist(),
        )
        phasor = unit.read_port()
        m.d.comb += [phasor.addr.eq(phase), phasor.en.eq(pipeline.advance)]
        cosine, sine = (pipeline.register(part, "phasor") for part in phasor.data)
        real, imag = (pipeline.delayed(_entry(t, ring), 2) for t in (table.real, table.imag))

        def product(a: Signal, b: Signal) -> Signal:
            return pipeline.register(a * b, "product")

        for output, exact in (
            (self.o.p.i, product(real, cosine) - product(imag, sine)),
            (self.o.p.q, product(real, sine) + product(imag, cosine)),
        ):
            fitted = narrow(
                pipeline.register(exact, "exact"),
                2 * profile.coefficient.fraction,
                profile.iq,
                rounding="half_up",
                overflow="saturate",
            )
            m.d.comb += output.eq(pipeline.register(fitted, "fitted"))
        return m


def _entry(table: data.View, index: Value) -> Value:
    # Indexing the view itself would multiply the index by the width, and shift by that.
    return Value.cast(Array(table)[index]) if len(index) else table[0]
