"""Labels to IQ."""

from amaranth import Array, Module, Signal, Value
from amaranth.lib import data, memory

from rapsk.blocks.transmit.mapper import BLOCK
from rapsk.profile import Core
from rapsk.transmit.mapper import phasors
from rapsk_hdl.block import BlockComponent
from rapsk_hdl.parts.arithmetic import narrow
from rapsk_hdl.parts.pipeline import Pipeline
from rapsk_hdl.parts.streams import shape_of


class Mapper(BlockComponent):
    """A ring's coefficient times a unit phasor: `rapsk.transmit.mapper.map_labels`.

    Members
    -------
    settings : In(stream of real: coefficient × rings, imag: coefficient × rings)
        One table before each run of labels.
    i : In(stream of label: label_bits, last)
        `last` ends the run.
    o : Out(stream of i: iq, q: iq, last)
        A sample for each label.
    """

    block = BLOCK
    _profile: Core
    latency = 5  # look up, register, multiply, add, narrow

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
        real, imag = (
            pipeline.delayed(_entry(t, ring), 2, name="coefficient")
            for t in (table.real, table.imag)
        )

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
