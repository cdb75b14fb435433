"""A whole modem in a loop through the emulated channel."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from rapsk.modem import Modem
from rapsk.tester.modem.counters import frames_in_flight
from rapsk_hdl.bus.axi_lite import AXI_LITE
from rapsk_hdl.modem.modem_receiver import ModemReceiver
from rapsk_hdl.modem.modem_transmitter import ModemTransmitter
from rapsk_hdl.parts.buffers import buffered
from rapsk_hdl.parts.pipeline import delayed_flag, register
from rapsk_hdl.parts.streams import forward
from rapsk_hdl.tester.modem.payload import PayloadChecker, PayloadSource
from rapsk_hdl.tester.modem.radio_emulator import SETTINGS, RadioEmulator


class ModemLink(wiring.Component):
    """Payload → transmitter → emulator → receiver → counters. The advice returns over the air.

    Members
    -------
    settings : In(settings)
        The tester's setting registers.
    status : Out(status)
        Its status registers.
    bus : In(AXI_LITE)
        The receiver's registers.
    counting : Out(1)
        It has not finished.
    failed : Out(1)
        A frame has failed since reset.
    """

    def __init__(self, modem: Modem, settings: data.Layout, status: data.Layout) -> None:
        self._modem = modem
        members = {"settings": In(settings), "status": Out(status), "bus": In(AXI_LITE)}
        super().__init__(members | {"counting": Out(1), "failed": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m, modem, settings, status = Module(), self._modem, self.settings, self.status
        m.submodules.source = source = PayloadSource(modem)
        m.submodules.transmitter = transmitter = ModemTransmitter(modem)
        m.submodules.emulator = emulator = RadioEmulator()
        m.submodules.receiver = receiver = ModemReceiver(modem)
        m.submodules.checker = checker = PayloadChecker(modem)
        forward(m, buffered(m, source.o, "payload"), transmitter.i)
        forward(m, receiver.o, checker.i)
        forward(m, receiver.status, checker.status)
        wiring.connect(m, wiring.flipped(self.bus), receiver.bus)
        # The air stands still at the end, so that the receiver's registers can be read at leisure.
        sent = transmitter.o
        m.d.comb += [
            self.counting.eq(~status.finished),
            emulator.i.valid.eq(sent.valid & self.counting),
            emulator.i.p.eq(Cat(sent.p.i, sent.p.q)),
            sent.ready.eq(emulator.i.ready & self.counting),
            emulator.seed.eq(settings.seed),
            *(emulator.settings[name].eq(settings[name]) for name, _ in SETTINGS),
            receiver.i.valid.eq(emulator.valid),
            receiver.i.p.eq(emulator.sample),
            status.frames.eq(source.frames),
        ]
        m.d.sync += [
            source.wanted.eq(Mux(settings.adaptive, receiver.far_advice, settings.mode)),
            transmitter.advice.eq(Mux(settings.adaptive, receiver.advice, 0)),
        ]
        m.d.comb += transmitter.far_advice.eq(source.mode)  # which it follows from reset
        self._count(m, checker, delayed_flag(m, emulator.valid & ~receiver.i.ready, 1))
        self._run(m, source, delayed_flag(m, sent.valid & sent.ready & sent.p.last, 1))
        return m

    def _count(self, m: Module, checker: PayloadChecker, overrun: Value) -> None:
        status, (low, high) = self.status, self.status.good_bytes
        carry = Signal()
        m.d.sync += [
            status.good_frames.eq(status.good_frames + checker.good),
            status.wrong_frames.eq(status.wrong_frames + checker.wrong),
            status.overruns.eq(status.overruns + overrun),
            Cat(low, carry).eq(low + register(m, Mux(checker.good, checker.length, 0))),
            high.eq(high + carry),
        ]

    def _run(self, m: Module, source: PayloadSource, frame_ends: Value) -> None:
        """Idle frames, then payload until a limit, then idle frames until it has all arrived."""
        settings, status, air = self.settings, self.status, self._modem.air
        in_flight = frames_in_flight(air)
        air_frames = Signal(range(max(16, in_flight + 1)))
        missing = register(m, (status.frames - status.good_frames)[: len(status.frames)])
        lost = register(m, missing - in_flight, name="surely_lost")
        limits = ((status.frames, settings.frame_limit), (lost, settings.frame_error_limit))
        reached = [register(m, limit.any()) & register(m, n == limit) for n, limit in limits]
        with m.If(frame_ends):
            m.d.sync += air_frames.eq(air_frames + 1)
        with m.FSM():
            # The transmitter has then chosen its last idle frame, and has that long to encode.
            with m.State("lead in"), m.If(air_frames == air.lead_in - 1):
                m.next = "send"
            with m.State("send"):
                m.d.comb += source.send.eq(1)
                m.d.sync += air_frames.eq(0)
                with m.If(lost > 0):
                    m.d.sync += self.failed.eq(1)
                with m.If(Cat(*reached, ~settings.run).any()):
                    m.next = "drain"
            with m.State("drain"), m.If(air_frames == in_flight):
                m.next = "finished"
            with m.State("finished"):
                m.d.sync += [status.finished.eq(1), self.failed.eq(missing.any())]
