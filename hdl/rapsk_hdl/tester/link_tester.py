"""The board design."""

from amaranth import Cat, ClockDomain, ClockSignal, DomainRenamer, Module, ResetSignal, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from rapsk.modem import Modem
from rapsk.modem.kinds import Blueprint, by_kind
from rapsk.profile import Profile
from rapsk.tester.counters import FRAME_ERRORS, FRAMES, counters
from rapsk.tester.modem.registers import modem_tester_registers
from rapsk.tester.protocol import BAUD
from rapsk.tester.registers import tester_registers
from rapsk_hdl.bus.axi_lite import AXI_LITE, RegisterFile
from rapsk_hdl.parts.buffers import buffered
from rapsk_hdl.parts.pipeline import delayed_flag, register
from rapsk_hdl.parts.streams import forward
from rapsk_hdl.receive.receiver import Receiver
from rapsk_hdl.tester.bridge import UartBridge
from rapsk_hdl.tester.channel_emulator import ChannelEmulator
from rapsk_hdl.tester.counters import CounterBank
from rapsk_hdl.tester.modem.link import ModemLink
from rapsk_hdl.tester.payload import PayloadChecker, payload_source
from rapsk_hdl.transmit.transmitter import Transmitter


class Link(wiring.Component):
    """Payload → transmitter → emulator → receiver → counters.

    Members
    -------
    settings : In(settings)
        The tester's setting registers.
    status : Out(status)
        Its status registers.
    bus : In(AXI_LITE)
        The receiver's registers.
    counting : Out(1)
        It runs, and has not finished.
    failed : Out(1)
        A frame has failed since reset.
    """

    def __init__(self, profile: Profile, settings: data.Layout, status: data.Layout) -> None:
        self._profile = profile
        members = {"settings": In(settings), "status": Out(status), "bus": In(AXI_LITE)}
        super().__init__(members | {"counting": Out(1), "failed": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        profile, settings = self._profile, self.settings
        m.submodules.transmitter = transmitter = Transmitter(profile)
        m.submodules.emulator = emulator = ChannelEmulator(profile)
        m.submodules.receiver = receiver = Receiver(profile)
        m.submodules.checker = checker = PayloadChecker(profile)
        frames, errors = map(counters(profile).index, (FRAMES, FRAME_ERRORS))
        m.submodules.counter_bank = counter_bank = CounterBank(
            checker.o.p.shape(), (frames, errors)
        )

        payload = payload_source(m, settings.seed)
        run = register(m, settings.run)
        forward(m, transmitter.o, emulator.i)
        forward(m, buffered(m, emulator.o, "samples"), receiver.i)
        forward(m, buffered(m, receiver.o, "received"), checker.i)
        forward(m, receiver.status, checker.status)
        wiring.connect(m, checker.o, counter_bank.i)
        wiring.connect(m, wiring.flipped(self.bus), receiver.bus)
        m.d.comb += [
            transmitter.i.p.data.eq(payload.p.data),
            transmitter.i.valid.eq(payload.valid & run),
            payload.ready.eq(transmitter.i.ready & run),
            emulator.seed.eq(settings.seed),
            emulator.white_sigma.eq(settings.white_sigma),
            emulator.phase_sigma.eq(settings.phase_sigma),
            checker.seed.eq(settings.seed),
            counter_bank.run.eq(run),
            counter_bank.limits.eq(Cat(settings.frame_limit, settings.frame_error_limit)),
            counter_bank.index.eq(settings.counter_index),
            self.status.finished.eq(counter_bank.finished),
            self.status.counter.eq(counter_bank.value),
            self.counting.eq(run & ~counter_bank.finished),
        ]
        with m.If(counter_bank.i.ready & counter_bank.i.p[errors].any()):
            m.d.sync += self.failed.eq(1)
        return m


def _profile_parts(profile: Profile) -> tuple[RegisterFile, wiring.Component]:
    registers = RegisterFile(tester_registers(profile).values())
    return registers, Link(profile, registers.settings.shape(), registers.status.shape())


def _modem_parts(modem: Modem) -> tuple[RegisterFile, wiring.Component]:
    registers = RegisterFile(modem_tester_registers(modem).values())
    return registers, ModemLink(modem, registers.settings.shape(), registers.status.shape())


class LinkTester(wiring.Component):
    """The link of a profile or of a modem, and its registers, behind a UART.

    Members
    -------
    rx : In(1)
        The serial line from the host.
    tx : Out(1)
        The serial line to it.
    leds : Out(4)
        A heartbeat; counting; finished; a frame has failed since the link's reset.
    """

    def __init__(self, profile: Blueprint, clock_hz: int) -> None:
        self._profile, self._clock_hz = profile, clock_hz
        super().__init__({"rx": In(1, init=1), "tx": Out(1, init=1), "leds": Out(4)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.bridge = bridge = UartBridge(round(self._clock_hz / BAUD), buses=2)
        registers, link = by_kind(self._profile, _profile_parts, _modem_parts)
        m.submodules.registers = registers
        m.submodules.link = DomainRenamer("link")(link)

        # The same clock with a reset of its own, straight from a flip-flop.
        m.domains.link = domain = ClockDomain()
        held = register(m, ResetSignal() | registers.settings.reset, name="link_reset")
        m.d.comb += [domain.clk.eq(ClockSignal()), domain.rst.eq(held)]

        wiring.connect(m, bridge.buses[0], registers.bus)
        wiring.connect(m, bridge.buses[1], link.bus)
        heartbeat = Signal(range(self._clock_hz))
        m.d.sync += [
            heartbeat.eq(heartbeat + 1),
            self.leds.eq(Cat(heartbeat[-1], link.counting, link.status.finished, link.failed)),
        ]
        m.d.comb += [
            bridge.rx.eq(self.rx),
            self.tx.eq(bridge.tx),
            bridge.reachable.eq(Cat(1, delayed_flag(m, ~registers.settings.reset, 1))),
            link.settings.eq(registers.settings),
            registers.status.eq(link.status),
        ]
        return m
