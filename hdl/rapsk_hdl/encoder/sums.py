"""Adds information bits into the check sums."""

from dataclasses import asdict

from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from rapsk.blocks import CODE_INDEX
from rapsk.ldpc import GROUP, Code
from rapsk_hdl.counter import Counter
from rapsk_hdl.encoder.lookup import by_code
from rapsk_hdl.encoder.program import GROUP_BYTES, UPDATE_CLOCKS, program
from rapsk_hdl.pipeline import delayed, delayed_flag, register
from rapsk_hdl.rotator import Rotator

# Of both memories: the memory itself, and a register behind it.
READ_LATENCY = UPDATE_CLOCKS - 1


def sums_signature(codes: tuple[Code, ...]) -> wiring.Signature:
    """What `CheckSums` offers.

    Each word added is also a `term`; their parts come in turn. `done` follows a codeword's last.
    From then on, `word` is the sums at the `address` of `READ_LATENCY` clocks before.
    """
    steps = program(codes)
    return wiring.Signature(
        {
            "term": Out(steps.lanes),
            "term_valid": Out(1),
            "done": Out(1),
            "address": In(range(max(code.q for code in codes) * steps.parts)),
            "word": Out(steps.lanes),
        }
    )


class CheckSums(wiring.Component):
    """Runs `program(codes)` on the bytes that follow `start`. It never stalls.

    `code` must be steady from `start` until `sums.done`.
    """

    def __init__(self, codes: tuple[Code, ...]) -> None:
        self._codes, self._program = codes, program(codes)
        super().__init__(
            {
                "code": In(CODE_INDEX.width),
                "start": In(1),
                "byte": In(8),
                "byte_valid": In(1),
                "sums": Out(sums_signature(codes)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        parts, sums = self._program.parts, self.sums
        group, arrived = self._gather(m)
        busy = Signal()
        step = self._fetch(m, busy)
        with m.If(arrived):
            m.d.sync += busy.eq(1)
        with m.Elif(step.ends_group):
            m.d.sync += busy.eq(0)

        m.submodules.rotator = rotator = Rotator(self._program.lanes, 1)
        part = Array(group[part::parts] for part in range(parts))[step.part]
        latency = 1 + rotator.latency
        m.d.comb += [
            rotator.i.eq(register(m, part, name="part")),
            rotator.amount.eq(register(m, step.rotation)),
            sums.term.eq(rotator.o),
        ]

        # A whole power of two, so that no address is out of range.
        store = memory.Memory(shape=len(sums.word), depth=1 << len(sums.address), init=[])
        m.submodules.store = store
        read, write = store.read_port(), store.write_port()
        address = delayed(m, step.word, latency - READ_LATENCY)
        updating = delayed_flag(m, busy & step.active, latency - READ_LATENCY)
        m.d.comb += [
            read.addr.eq(Mux(updating, address, sums.address)),
            sums.word.eq(register(m, read.data, name="word")),
            sums.term_valid.eq(delayed_flag(m, updating, READ_LATENCY)),
            write.addr.eq(delayed(m, address, READ_LATENCY)),
            write.data.eq(sums.term ^ Mux(delayed(m, step.fresh, latency), 0, sums.word)),
            write.en.eq(sums.term_valid),
            sums.done.eq(delayed_flag(m, busy & step.ends_code, latency + 1)),
        ]
        return m

    def _gather(self, m: Module) -> tuple[Value, Value]:
        """The latest whole group, first bit lowest, and a pulse in the clock before it changes."""
        valid, byte = delayed_flag(m, self.byte_valid, 1), register(m, self.byte)
        gathered = Signal(GROUP, reset_less=True)
        with m.If(valid):
            m.d.sync += gathered.eq(Cat(gathered[8:], byte[::-1]))
        arrived = delayed_flag(m, Counter(m, GROUP_BYTES, valid, "position").wraps, 1)
        return register(m, gathered, arrived, "group"), arrived

    def _fetch(self, m: Module, taken: Value) -> data.View:
        """The code's next step. The first is there long before the first group."""
        steps = self._program.steps
        layout = data.StructLayout(
            {
                "part": range(self._program.parts),
                "rotation": range(self._program.lanes),
                "word": self.sums.address.shape(),
                **dict.fromkeys(("active", "fresh", "ends_group", "ends_code"), 1),
            }
        )
        rom = memory.Memory(shape=layout, depth=len(steps) + READ_LATENCY, init=map(asdict, steps))
        m.submodules.steps = rom
        read = rom.read_port()

        jump = delayed_flag(m, self.start, 1)
        priming = Signal(READ_LATENCY)
        advance = taken | priming[0]
        first = by_code(m, self.code, self._codes, self._program.starts.__getitem__)
        m.d.comb += read.en.eq(advance)
        with m.If(jump):
            m.d.sync += [read.addr.eq(first), priming.eq(-1)]
        with m.Elif(advance):
            m.d.sync += [read.addr.eq(read.addr + 1), priming.eq(priming >> 1)]
        return layout(register(m, read.data, advance, "step"))
