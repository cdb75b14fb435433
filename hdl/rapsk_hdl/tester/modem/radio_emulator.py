"""The hardware of `rapsk.tester.modem.radio_emulator`."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from rapsk.modem.integers import PHASE_BITS, PHASOR
from rapsk.modem.waveform import PORT
from rapsk.tester.modem import radio_emulator as model
from rapsk.tester.modem.radio_emulator import FADED_PHASOR, GAIN
from rapsk.tester.uniform import SEED
from rapsk_hdl.modem.integers import PHASOR_LATENCY, phasor
from rapsk_hdl.parts.arithmetic import add_or_subtract, narrow
from rapsk_hdl.parts.pipeline import delayed, delayed_flag, register
from rapsk_hdl.parts.streams import shape_of
from rapsk_hdl.parts.sums import fitted
from rapsk_hdl.tester.gaussian import GaussianQuantile
from rapsk_hdl.tester.uniform import Xoroshiro128Plus

SETTINGS = data.StructLayout({name: shape_of(form) for name, form in model.FORMATS.items()})
_SAMPLE = data.StructLayout(dict.fromkeys("iq", shape_of(PORT)))
# The clocks from a sample to its phasor, and to that phasor faded.
_TURNED = 2 + PHASOR_LATENCY
_FADED = _TURNED + 2


class RadioEmulator(wiring.Component):
    """Noise, phase noise, a carrier offset and a fade. Like a converter, its output cannot wait.

    Members
    -------
    seed : In(32)
        Read just after reset.
    settings : In(SETTINGS)
        Those of `RadioSettings`, steady from reset on.
    i : In(stream of i: s16.13, q: s16.13)
        It is ready in every clock once its generators have warmed up.
    valid : Out(1)
        `sample` counts in this clock.
    sample : Out(i: s16.13, q: s16.13)
        For the input of `latency` clocks before.
    """

    latency = _FADED + 4

    def __init__(self) -> None:
        given = {"seed": In(SEED.width), "settings": In(SETTINGS)}
        super().__init__(
            given | {"i": In(stream.Signature(_SAMPLE)), "valid": Out(1), "sample": Out(_SAMPLE)}
        )

    def elaborate(self, platform: object) -> Module:
        m, settings, taken = Module(), self.settings, self.i.valid & self.i.ready
        noises = []
        for name in model.STREAMS:
            m.submodules[f"uniform_{name}"] = source = Xoroshiro128Plus(name)
            m.submodules[f"gaussian_{name}"] = gaussian = GaussianQuantile()
            m.d.comb += [source.seed.eq(self.seed), source.o.ready.eq(taken)]
            m.d.comb += [gaussian.enable.eq(1), gaussian.word.eq(source.o.payload)]
            noise = register(m, gaussian.value * register(m, settings.white_sigma))
            noises.append(delayed(m, noise[model.NOISE_SHIFT :].as_signed(), 2))
        m.d.comb += self.i.ready.eq(source.o.valid)

        phase = Signal(model.TURN_BITS)
        against = source.o.payload[model.WALK_BIT]
        step = register(m, add_or_subtract(settings.frequency, settings.phase_step, against))
        with m.If(delayed_flag(m, taken, 1)):
            m.d.sync += phase.eq(phase + step)
        gain = register(m, self._fade(m, delayed_flag(m, taken, _TURNED - 1)), name="gain")
        cosine, sine = (
            delayed(m, fitted((part * gain).shift_right(PHASOR.fraction), FADED_PHASOR.width), 2)
            for part in phasor(m, phase[-PHASE_BITS:])
        )
        i, q = (delayed(m, part, _FADED) for part in (self.i.p.i, self.i.p.q))
        turned = (
            register(m, i * cosine) - register(m, q * sine),
            register(m, i * sine) + register(m, q * cosine),
        )
        for name, signal, noise in zip("iq", turned, noises, strict=True):
            exact = register(m, register(m, signal) + noise)
            part = narrow(
                exact, model.EXACT_FRACTION, PORT, rounding="half_up", overflow="saturate"
            )
            m.d.comb += self.sample[name].eq(register(m, part, name="sample"))
        m.d.comb += self.valid.eq(delayed_flag(m, taken, self.latency))
        return m

    def _fade(self, m: Module, sample: Value) -> Value:
        """The gain for the sample of this clock, with the phasor's fraction."""
        steps = self.settings.fade_steps
        gain = Signal(GAIN.width, init=1 << GAIN.fraction)
        # It counts from 2, so that `due` marks a period's last sample.
        count = Signal.like(self.settings.fade_period, init=2)
        due = Signal()
        depth = Signal.like(steps)
        rising = Signal()
        turns = register(m, depth == Mux(rising, 1, register(m, steps - 1)), name="turns")
        with m.If(sample):
            m.d.sync += count.eq(Mux(due, count.init, count + 1))
            m.d.sync += due.eq(~due & (count == self.settings.fade_period))
        with m.If(sample & due & register(m, steps.any())):
            moved = add_or_subtract(Cat(gain, 0).as_signed(), gain[model.FADE_SHIFT :], ~rising)
            m.d.sync += gain.eq(Mux(rising & turns, gain.init, moved))
            m.d.sync += [depth.eq(depth + Mux(rising, -1, 1)), rising.eq(rising ^ turns)]
        return gain[GAIN.fraction - FADED_PHASOR.fraction :]
