"""A double-buffered store that is written value by value and read in the decoder's word order."""

from amaranth import Cat, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from rapsk.profile import Arithmetic
from rapsk_hdl.ldpc._shape import RowShape
from rapsk_hdl.parts.buffers import DoubleBuffer
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.memories import BLOCK_RAM_BITS, Ram, look_up, worth_packing
from rapsk_hdl.parts.pipeline import delayed, delayed_flag, register


class WordStore(wiring.Component):
    """A ping-pong interleaver for frames of n values of `width` bits.

    It is read in *chunks*: `llr_lanes` neighbours in the decoder's word order.

    Members
    -------
    i : In(stream of width)
        Values in row order, or in the standard's if `information_groups` is under n/Z.
    information_groups : In(range(n/Z + 1))
        k/Z, for the lifting size Z. It must hold still from a frame's first value to its last.
    rewind : In(1)
        Forget a frame that was begun. No value may come with it.
    ends_frame : Out(1)
        The value now wanted on `i` is a frame's last.
    filled : Out(1)
        A whole frame can be read.
    read : In(1)
        Fetch the next chunk, round and round the oldest frame.
    address : Out(range(chunks))
        The number of the chunk that `read` fetches.
    at_end : Out(1)
        That chunk is the frame's last.
    chunk : Out(ArrayLayout(width, llr_lanes))
        It comes `latency` clocks after `read`.
    release : In(1)
        The oldest frame is no longer needed.
    """

    latency = 3

    def __init__(self, profile: Arithmetic, width: int) -> None:
        self._lanes, self._banks, self._width = profile.decoder.lanes, profile.llr_lanes, width
        self._shape = shape = RowShape.of_profile(profile)
        self.chunks = shape.length // self._banks
        self._packed = worth_packing(2 * self.chunks)
        super().__init__(
            {
                "i": In(stream.Signature(width)),
                "information_groups": In(range(shape.groups + 1), init=shape.groups),
                "rewind": In(1),
                "ends_frame": Out(1),
                "filled": Out(1),
                "read": In(1),
                "address": Out(range(self.chunks)),
                "at_end": Out(1),
                "chunk": Out(data.ArrayLayout(width, self._banks)),
                "release": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        taken = self.i.valid & self.i.ready
        counters = Module()
        bank, address = self._place(counters, taken)
        m.submodules.counters = ResetInserter(self.rewind)(counters)
        m.submodules.halves = halves = DoubleBuffer(write_latency=3)
        m.d.comb += [
            halves.filled.eq(taken & self.ends_frame),
            halves.drained.eq(self.release),
            self.i.ready.eq(halves.writable),
            self.filled.eq(halves.readable),
        ]
        sweep = Counter(m, self.chunks, self.read, "sweep")
        m.d.comb += [self.address.eq(sweep.value), self.at_end.eq(sweep.last)]

        value = delayed(m, self.i.p, 3)
        write_address = register(m, self._in_half(address, delayed(m, halves.write_half, 2)))
        read_address = register(m, self._in_half(self.address, halves.read_half))
        write = delayed_flag(m, taken, 2)
        writes = [
            delayed_flag(m, write & (bank == n), 1, name=f"writes_bank{n}")
            for n in range(self._banks)
        ]
        reads = self._store(m, value, writes, write_address, read_address)
        m.d.comb += self.chunk.eq(register(m, Cat(reads), name="read_chunk"))
        return m

    def _in_half(self, address: Value, half: Value) -> Value:
        """Packed halves take turns word by word, so that no gap lies between them."""
        return Cat(half, address) if self._packed else Cat(address, half)

    def _shared_bits(self) -> int:
        """Of each value, those that two banks keep in one memory, lest each waste most of one."""
        if self._packed:
            return self._width
        spare = self._width % BLOCK_RAM_BITS
        return spare if self._width > spare and 2 * spare < BLOCK_RAM_BITS else 0

    def _store(
        self,
        m: Module,
        value: Value,
        writes: list[Value],
        write_address: Value,
        read_address: Value,
    ) -> list[Value]:
        """The memories. Returns each bank's value, a clock after `read_address`."""
        shared, packed = self._shared_bits(), self._packed
        paired = self._banks // 2 * 2 * bool(shared)
        depth = 2 * self.chunks if packed else 1 << len(read_address)
        reads = []
        for index, enable in enumerate(writes):
            own = value[shared:] if index < paired else value
            if len(own):
                ram = Ram(m, f"bank{index}", len(own), depth, packed)
                ram.write(write_address, own, enable)
            reads.append(ram.read(read_address) if len(own) else own)
        for index in range(0, paired, 2):
            ram = Ram(m, f"pair{index}", shared, 2 * depth, packed)
            ram.write(
                Cat(writes[index + 1], write_address),
                value[:shared],
                writes[index] | writes[index + 1],
            )
            for place, low in enumerate(ram.read_pair(read_address), start=index):
                reads[place] = Cat(low, reads[place])
        return reads

    def _place(self, m: Module, taken: Value) -> tuple[Value, Value]:
        """The bank and chunk of the value being taken, two clocks later."""
        parts, chunks_per_word = self._shape.lifting // self._lanes, self._lanes // self._banks
        # Bit S·(banks·chunk + bank) + part of a group; parity groups take turns bit by bit.
        group = Signal(range(self._shape.groups))
        in_parity = Signal()
        last_group = group == self._shape.groups - 1
        part = Counter(m, parts, taken & (~in_parity | last_group), "part")
        bank = Counter(m, self._banks, part.wraps, "bank")
        chunk = Counter(m, chunks_per_word, bank.wraps, "chunk")
        ends_group = part.last & bank.last & chunk.last
        m.d.comb += self.ends_frame.eq(ends_group & last_group)

        with m.If(taken & self.ends_frame):
            m.d.sync += [group.eq(0), in_parity.eq(0)]
        with m.Elif(taken & in_parity):
            m.d.sync += group.eq(Mux(last_group, self.information_groups, group + 1))
        with m.Elif(taken & ends_group):
            m.d.sync += [group.eq(group + 1), in_parity.eq(group + 1 == self.information_groups)]

        start = look_up(m, range(0, self.chunks, parts * chunks_per_word), group)
        within = look_up(m, range(0, parts * chunks_per_word, chunks_per_word), part.value)
        address = register(m, start + within + register(m, chunk.value))
        return delayed(m, bank.value, 2), address[: len(self.address)]
