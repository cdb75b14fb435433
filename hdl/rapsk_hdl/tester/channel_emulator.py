"""White and phase noise, one symbol a clock."""

from amaranth import Cat, Module, Value
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from rapsk.blocks import block_ports
from rapsk.profile import Profile
from rapsk.tester import channel_emulator as model
from rapsk.tester.gaussian import GAUSSIAN
from rapsk.tester.uniform import SEED
from rapsk_hdl.parts.arithmetic import narrow
from rapsk_hdl.parts.pipeline import Pipeline
from rapsk_hdl.parts.streams import member_of, shape_of
from rapsk_hdl.tester.gaussian import GaussianQuantile
from rapsk_hdl.tester.uniform import Xoroshiro128Plus

# The clocks from a Gaussian value to its phasor, and from there to the output.
_PHASOR_CLOCKS = 6
_MIXING_CLOCKS = 4


class ChannelEmulator(wiring.Component):
    """Adds phase noise and white noise. It equals the model while the two sigmas hold still.

    Members
    -------
    seed : In(32)
        Read just after reset.
    white_sigma : In(WHITE_SIGMA)
        The white noise's deviation on each axis.
    phase_sigma : In(PHASE_SIGMA)
        The phase noise's, in radians.
    i : In(stream of i: iq, q: iq, last)
        Clean symbols.
    o : Out(stream of i: iq, q: iq, last)
        Noisy ones.
    """

    latency = GaussianQuantile.latency + _PHASOR_CLOCKS + _MIXING_CLOCKS

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        samples = member_of(block_ports(profile, "transmitter")["o"]).signature
        super().__init__(
            {
                "seed": In(SEED.width),
                "white_sigma": In(model.WHITE_SIGMA.width),
                "phase_sigma": In(model.PHASE_SIGMA.width),
                "i": In(samples),
                "o": Out(samples),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sources = {name: Xoroshiro128Plus(name) for name in model.STREAMS}
        warm = Cat(source.o.valid for source in sources.values()).all()
        pipeline = Pipeline(m, self.i, self.o, self.latency, admit=warm)
        values = []
        for name, source in sources.items():
            m.submodules[f"uniform_{name}"] = source
            m.submodules[f"gaussian_{name}"] = gaussian = GaussianQuantile()
            m.d.comb += [
                source.seed.eq(self.seed),
                source.o.ready.eq(self.i.valid & self.i.ready),
                gaussian.enable.eq(pipeline.advance),
                gaussian.word.eq(source.o.payload),
            ]
            values.append(gaussian.value)
        *white, phase = values

        cosine, sine = self._phasor(m, pipeline, phase)
        i, q = (
            pipeline.delayed(part, GaussianQuantile.latency + _PHASOR_CLOCKS)
            for part in (self.i.p.i, self.i.p.q)
        )
        rotated = (
            pipeline.register(i * cosine) - pipeline.register(q * sine),
            pipeline.register(i * sine) + pipeline.register(q * cosine),
        )
        form = model.noise_format(self._profile)
        for output, signal, value in zip((self.o.p.i, self.o.p.q), rotated, white, strict=True):
            scaled = pipeline.delayed(value, _PHASOR_CLOCKS) * pipeline.register(self.white_sigma)
            fraction = GAUSSIAN.fraction + model.WHITE_SIGMA.fraction
            noise = narrow(scaled, fraction, form, rounding="floor", overflow="wrap")
            exact = pipeline.register(pipeline.register(signal) + pipeline.delayed(noise, 2))
            sample = narrow(
                exact, form.fraction, self._profile.iq, rounding="half_up", overflow="saturate"
            )
            m.d.comb += output.eq(pipeline.register(sample, "sample"))
        return m

    def _phasor(self, m: Module, pipeline: Pipeline, value: Value) -> tuple[Value, Value]:
        scaled = value * pipeline.register(self.phase_sigma)
        fraction = GAUSSIAN.fraction + model.PHASE_SIGMA.fraction
        angle = narrow(scaled, fraction, model.ANGLE, rounding="floor", overflow="wrap")
        angle = pipeline.register(angle, "angle")
        fraction = model.ANGLE.fraction
        coarse = narrow(angle, fraction, model.COARSE_ANGLE, rounding="half_up", overflow="wrap")
        fine = narrow(angle, fraction, model.FINE_ANGLE, rounding="floor", overflow="wrap")

        shape, rows = shape_of(model.PHASOR), model.phasor_table().tolist()
        m.submodules.phasors = table = memory.Memory(
            shape=data.ArrayLayout(shape, 2), depth=len(rows), init=rows
        )
        port = table.read_port()
        m.d.comb += [port.en.eq(pipeline.advance), port.addr.eq(pipeline.register(coarse))]

        cosine, sine = (pipeline.register(part, "entry") for part in port.data)
        fine = pipeline.delayed(fine, 3)
        fall, rise = (pipeline.register((p * fine).shift_right(fraction)) for p in (sine, cosine))
        real, imaginary = pipeline.register(cosine) - fall, pipeline.register(sine) + rise
        return (
            pipeline.register(real[: shape.width].as_signed(), "cosine"),
            pipeline.register(imaginary[: shape.width].as_signed(), "sine"),
        )
