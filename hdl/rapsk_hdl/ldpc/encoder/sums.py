"""Adds information bits into the check sums."""

from dataclasses import asdict

from amaranth import Array, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from rapsk.blocks.fields import CODE_INDEX
from rapsk_hdl.ldpc.encoder.group import GroupRegister
from rapsk_hdl.ldpc.encoder.program import UPDATE_CLOCKS, Program, Step
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.memories import Ram, by_code, look_up
from rapsk_hdl.parts.pipeline import delayed, delayed_flag, register
from rapsk_hdl.parts.rotator import Rotator

# Of both memories: the memory itself, and a register behind it.
READ_LATENCY = UPDATE_CLOCKS - 1


def sums_signature(steps: Program) -> wiring.Signature:
    """What `CheckSums` offers.

    Each word added is also a `term`; their parts come in turn. `done` follows a codeword's last.
    From then on, `word` is the sums at the `address` of `READ_LATENCY` clocks before.
    """
    return wiring.Signature(
        {
            "term": Out(steps.lanes),
            "term_valid": Out(1),
            "done": Out(1),
            "address": In(range(steps.words)),
            "word": Out(steps.lanes),
        }
    )


class CheckSums(wiring.Component):
    """Multiplies information bits by the code's sparse matrix, as its `Program` says.

    Members
    -------
    code : In(5)
        The code's index; steady from `start` until `sums.done`.
    start : In(1)
        A pulse before a codeword's first byte.
    byte : In(8)
        Information, high bit first.
    byte_valid : In(1)
        `byte` counts in this clock.
    busy : Out(1)
        A group is being added. Unless the program keeps up, the next must not end meanwhile.
    sums : Out(sums_signature)
        The terms as they are added, and then the sums.
    """

    def __init__(self, steps: Program) -> None:
        self._program = steps
        super().__init__(
            {
                "code": In(CODE_INDEX.width),
                "start": In(1),
                "byte": In(8),
                "byte_valid": In(1),
                "busy": Out(1),
                "sums": Out(sums_signature(steps)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sums = self.sums
        group, arrived = self._gather(m)
        clock = Counter(m, self._program.parts, self.busy, "clock")
        whole = self._fetch(m, clock.wraps)
        with m.If(arrived):
            m.d.sync += self.busy.eq(1)
        with m.Elif(clock.wraps & whole.ends_group):
            m.d.sync += self.busy.eq(0)
        step = self._word_by_word(m, whole, clock.first)
        busy = delayed_flag(m, self.busy, 1)

        m.submodules.rotator = rotator = Rotator(self._program.lanes, 1)
        part = Array(group.parts)[step.part]
        latency = 1 + rotator.latency
        rotation = register(m, step.rotation)
        m.d.comb += [
            rotator.i.eq(register(m, part, name="part")),
            rotator.amount.eq(rotation),
            sums.term.eq(rotator.o),
        ]

        store = Ram(m, "store", len(sums.word), 1 << len(sums.address))
        address = delayed(m, step.word, latency - READ_LATENCY)
        updating = delayed_flag(m, busy & step.active, latency - READ_LATENCY)
        stored = store.read(Mux(updating, address, sums.address))
        updated = sums.term ^ Mux(delayed(m, step.fresh, latency, name="fresh"), 0, sums.word)
        store.write(delayed(m, address, READ_LATENCY), updated, sums.term_valid)
        summed = delayed_flag(m, clock.wraps & whole.ends_code, latency + 2)
        m.d.comb += [
            sums.word.eq(register(m, stored, name="word")),
            sums.term_valid.eq(delayed_flag(m, updating, READ_LATENCY)),
            sums.done.eq(summed),
        ]
        return m

    def _word_by_word(self, m: Module, whole: data.View, first: Value) -> data.View:
        """A clock later, the step with the `part`, `rotation` and `word` of each of its clocks."""
        step = Signal(whole.shape(), reset_less=True)
        parts, lanes = self._program.parts, self._program.lanes
        with m.If(first):
            m.d.sync += step.eq(whole)
        with m.Else():
            m.d.sync += [step.word.eq(step.word + 1), step.part.eq(step.part + 1)]
            with m.If(step.part == parts - 1):
                m.d.sync += step.part.eq(0)
                m.d.sync += step.rotation.eq(Mux(step.rotation == lanes - 1, 0, step.rotation + 1))
        return step

    def _gather(self, m: Module) -> tuple[GroupRegister, Value]:
        """The latest whole group, and a pulse in the clock before it changes."""
        valid = delayed_flag(m, self.byte_valid, 1)
        byte = register(m, self.byte[::-1])
        shape, parts = self._program.shape, self._program.parts
        gathered = GroupRegister(shape.lifting, parts, "gathered")
        group = GroupRegister(shape.lifting, parts, "group")
        with m.If(valid):
            m.d.sync += gathered.bits.eq(gathered.after_byte(byte))
        arrived = delayed_flag(m, Counter(m, shape.group_bytes, valid, "position").wraps, 1)
        with m.If(arrived):
            m.d.sync += group.bits.eq(gathered.bits)
        return group, arrived

    def _fetch(self, m: Module, taken: Value) -> data.View:
        """The code's next step. The first is there long before the first group."""
        # The address runs ahead of the last step.
        steps = (*self._program.steps, *[Step()] * (READ_LATENCY + 1))
        layout = data.StructLayout(
            {
                "part": range(self._program.parts),
                "rotation": range(self._program.lanes),
                "word": self.sums.address.shape(),
                **dict.fromkeys(("active", "fresh", "ends_group", "ends_code"), 1),
            }
        )
        address = Signal(range(len(steps)))
        priming = Signal(READ_LATENCY)
        advance = taken | priming[0]
        first = by_code(m, self.code, self._program.starts)
        with m.If(delayed_flag(m, self.start, 1)):
            m.d.sync += [address.eq(first), priming.eq(-1)]
        with m.Elif(advance):
            m.d.sync += [address.eq(address + 1), priming.eq(priming >> 1)]
        words = (layout.const(asdict(step)).as_bits() for step in steps)
        return layout(
            register(m, look_up(m, words, address, advance, packed=True), advance, "step")
        )
