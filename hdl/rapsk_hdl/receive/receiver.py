"""The whole receiver: IQ to payload bytes and each frame's status."""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import data, stream, wiring

from rapsk.blocks.receive.receiver import BLOCK
from rapsk.profile import Profile
from rapsk.registers import register_map
from rapsk_hdl.block import BlockComponent
from rapsk_hdl.bus.axi_lite import RegisterFile
from rapsk_hdl.frame.deframer import Deframer
from rapsk_hdl.frame.outer_decoder import OuterDecoder
from rapsk_hdl.parts.aligner import Aligner
from rapsk_hdl.parts.buffers import Fifo, buffered
from rapsk_hdl.parts.pipeline import delayed_flag, register
from rapsk_hdl.parts.streams import forward
from rapsk_hdl.receive.cordic import Cordic
from rapsk_hdl.receive.locator import Locator
from rapsk_hdl.receive.multistage import Multistage

# More frames than the chain can hold, so the queues are never what stalls it.
_QUEUED_FRAMES = 8
_OUTER_FRAMES = 2  # that the outer decoder is at work on
_INPUT_FLAGS = data.StructLayout({"wrong_length": 1, "saturated": 1})


class Receiver(BlockComponent):
    """CORDIC, locator, decoders and deframer: `framing.align`, then `receive`.

    Members
    -------
    i : In(stream of i: iq, q: iq, last)
        Symbols at a mean power of 1. Zeros fill a frame whose `last` comes early.
    o : Out(stream of data: 8, last)
        The payload, of bad frames too.
    status : Out(stream of the fields of `rapsk.receive.receiver.Status`)
        One beat a frame.
    bus : In(AXI_LITE)
        The registers, with the noise levels and the iteration limit.
    """

    block = BLOCK
    _profile: Profile

    def elaborate(self, platform: object) -> Module:
        m = Module()
        profile = self._profile
        registers = RegisterFile(register_map(profile, "receiver").values())
        m.submodules.registers = registers
        m.submodules.cordic = cordic = Cordic(profile)
        m.submodules.locator = locator = Locator(profile)
        m.submodules.multistage = multistage = Multistage(profile)
        m.submodules.deframer = deframer = Deframer(profile)
        m.submodules.settings = settings = Fifo(registers.settings.shape(), _QUEUED_FRAMES)
        m.submodules.flags = flags = Fifo(_INPUT_FLAGS, _QUEUED_FRAMES)
        # It lets the decoder give a frame's outcome before that frame's bytes.
        waiting = 1 + _OUTER_FRAMES * bool(profile.bch_errors)
        m.submodules.outcomes = outcomes = Fifo(multistage.status.p.shape(), waiting)

        wiring.connect(m, wiring.flipped(self.bus), registers.bus)
        # Entries come a frame apart, so room that is seen a clock late is still there.
        room = delayed_flag(m, settings.i.ready & flags.i.ready, 1)
        samples = self._aligned(m, room, registers.settings, settings.i)
        self._watch(m, samples, flags.i)
        forward(m, samples, cordic.i)
        forward(m, cordic.o, locator.i)
        forward(m, buffered(m, locator.o, "positions"), multistage.i)
        forward(m, settings.o, multistage.settings)
        message, reports = buffered(m, multistage.o, "information"), []
        if profile.bch_errors:
            m.submodules.outer = outer = OuterDecoder(profile)
            forward(m, message, outer.i)
            message, reports = outer.o, [outer.status]
        forward(m, message, deframer.i)
        forward(m, multistage.status, outcomes.i)
        forward(m, deframer.o, self.o)
        reported = self._report(m, flags.o, outcomes.o, deframer.status, *reports)
        self._record(m, reported, registers.status)
        return m

    def _aligned(
        self, m: Module, room: Value, values: data.View, settings: stream.Interface
    ) -> stream.Interface:
        """Whole frames. `values` go to `settings` as they are when a first sample is taken."""
        m.submodules.aligner = aligner = Aligner(self.i.p.shape(), self._profile.symbols)
        forward(m, self.i, aligner.i)
        admitted = stream.Signature(aligner.o.p.shape()).create()
        m.d.comb += [
            admitted.p.eq(aligner.o.p),
            admitted.valid.eq(aligner.o.valid & room),
            aligner.o.ready.eq(admitted.ready & room),
            settings.p.eq(register(m, values)),
        ]
        m.d.sync += settings.valid.eq(admitted.valid & admitted.ready & admitted.p.first)
        return buffered(m, admitted, "samples")

    def _watch(self, m: Module, samples: stream.Interface, flags: stream.Interface) -> None:
        """Give `flags` one beat for each frame of `samples`."""
        iq, sample = self._profile.iq, samples.p
        taken = samples.valid & samples.ready
        full_scale = Cat(part.matches(iq.min, iq.max) for part in (sample.i, sample.q)).any()
        m.d.sync += flags.valid.eq(taken & sample.last)
        with m.If(taken):
            m.d.sync += [
                flags.p.saturated.eq(full_scale | (flags.p.saturated & ~sample.first)),
                flags.p.wrong_length.eq(sample.wrong_length),
            ]

    def _report(
        self,
        m: Module,
        flags: stream.Interface,
        outcome: stream.Interface,
        check: stream.Interface,
        *outer: stream.Interface,
    ) -> Signal:
        """The model's `frame_status`. Returns a pulse a clock before each status."""
        status, sources = self.status, (flags, outcome, check, *outer)
        joined = Signal()
        m.d.sync += joined.eq(
            Cat(source.valid for source in sources).all() & ~status.valid & ~joined
        )
        m.d.comb += [source.ready.eq(joined) for source in sources]
        if self._profile.framing == "crc32":
            checked = check.p.crc_ok
        else:
            checked = ~outer[0].p.uncorrectable if outer else outcome.p.converged.as_value().all()
        with m.If(joined):
            m.d.sync += [
                status.valid.eq(1),
                status.p.good.eq(checked & ~flags.p.wrong_length),
                *(
                    status.p[name].eq(source.p[name])
                    for source in sources
                    for name, _ in source.p.shape()
                ),
            ]
        with m.Elif(status.ready):
            m.d.sync += status.valid.eq(0)
        return joined

    def _record(self, m: Module, reported: Value, registers: data.View) -> None:
        last = self.status.p
        m.d.comb += [registers[name].eq(last[name]) for name, _ in last.shape()]
        with m.If(reported):
            m.d.sync += registers.frames.eq(registers.frames + 1)
        with m.If(delayed_flag(m, reported, 1) & ~last.good):
            m.d.sync += registers.bad_frames.eq(registers.bad_frames + 1)
