"""A ROM, and RAMs with one port each way."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from amaranth import Array, Cat, Const, Module, Shape, Signal, Value, unsigned
from amaranth.hdl import ShapeLike
from amaranth.lib import data
from amaranth.lib.memory import Memory

from rapsk.errors import RapskError
from rapsk.ldpc import Code
from rapsk.ldpc.codes import code_indices
from rapsk_hdl.parts.pipeline import delayed, register

BLOCK_RAM_BYTES = 2048
BLOCK_RAM_BITS = 9  # its width, at 2048 words
_SHALLOWEST_BLOCK_RAM = 512


def look_up(
    m: Module,
    table: Iterable[int],
    address: Value,
    enable: Value | int = 1,
    *,
    packed: bool = False,
    in_logic: bool = False,
) -> Value:
    """An entry of an unsigned table, one clock later.

    If `packed`, the address stays within the table. `in_logic` is for one that is too small or too
    sparse to be worth a block RAM.
    """
    entries = [int(entry) for entry in table]
    m.submodules += (
        rom := Memory(
            shape=_shape_for(entries),
            depth=max(2, len(entries)) if packed else _depth(len(entries)),
            init=entries,
            attrs={"rom_style": "logic"} if in_logic else None,
        )
    )
    port = rom.read_port()
    m.d.comb += [port.addr.eq(address), port.en.eq(enable)]
    return port.data


def look_up_record(
    m: Module, records: Sequence[Any], address: Value, enable: Value | None = None
) -> data.View:
    """One of some dataclasses of unsigned fields, two clocks later. `address` stays in range."""
    rows = [vars(record) for record in records]
    layout = data.StructLayout({name: _shape_for(row[name] for row in rows) for name in rows[0]})
    words = (sum(row[name] << field.offset for name, field in layout) for row in rows)
    word = Signal(layout.size, name="word")
    m.d.comb += word.eq(look_up(m, words, address, 1 if enable is None else enable, packed=True))
    return layout(register(m, word, enable, "record"))


def by_code(m: Module, index: Value, values: Mapping[Code, int]) -> Value:
    """The value for the code with this index, one clock later. Other indices get the first.

    `values` has every code that the hardware holds, since `code_indices` numbers them together.
    """
    table = [next(iter(values.values()))] * (1 << len(index))
    if len(values) >= len(table):  # the last index stands for no code
        raise RapskError(f"the hardware holds {len(table) - 1} codes at most, not {len(values)}")
    for code, place in code_indices(values).items():
        table[place] = values[code]
    return look_up(m, table, index)


def worth_packing(depth: int) -> bool:
    """Would rounding this depth up to a power of two add whole block RAMs?"""
    return _depth(depth) - depth >= _SHALLOWEST_BLOCK_RAM


class Ram:
    """Read data comes one clock after its address.

    Its users never rely on a read of the address being written, and it tells synthesis so. If
    `packed`, they also keep their addresses under `depth`, which then need not be a power of two.
    `in_blocks` is for one so shallow that synthesis would make it of LUTs.
    """

    read_latency = 1
    write_latency = 1  # from a write to the first read that sees it

    def __init__(
        self,
        m: Module,
        name: str,
        shape: ShapeLike,
        depth: int,
        packed: bool = False,
        *,
        in_blocks: bool = False,
    ) -> None:
        self._m = m
        attrs = {"no_rw_check": 1, **({"ram_style": "block"} if in_blocks else {})}
        memory = Memory(shape=shape, depth=depth if packed else _depth(depth), init=[], attrs=attrs)
        m.submodules[name] = memory
        self._memory, self._writer, self._reader = memory, memory.write_port(), memory.read_port()

    def write(self, address: Value, value: Value, enable: Value) -> None:
        port = self._writer
        self._m.d.comb += [port.addr.eq(address), port.data.eq(value), port.en.eq(enable)]

    def read(self, address: Value, enable: Value | int = 1) -> Value:
        self._m.d.comb += [self._reader.addr.eq(address), self._reader.en.eq(enable)]
        return Value.cast(self._reader.data)

    def read_pair(self, address: Value) -> tuple[Value, Value]:
        """The words at 2·`address` and after it, which synthesis reads through one wider port."""
        odd = self._memory.read_port()
        self._m.d.comb += odd.addr.eq(Cat(1, address))
        return self.read(Cat(0, address)), Value.cast(odd.data)


class BankedRam:
    """A deep RAM of bytes, with a register between each block RAM and the choice among them.

    A block RAM's output takes nearly half of a clock at 100 MHz, and those of one memory lie far
    apart. Addresses stay under `depth`.
    """

    read_latency = Ram.read_latency + 2
    _BANK_BITS = (BLOCK_RAM_BYTES - 1).bit_length()

    def __init__(self, m: Module, name: str, depth: int) -> None:
        self._m, size = m, BLOCK_RAM_BYTES
        self._banks = [Ram(m, f"{name}{bank}", 8, size) for bank in range(-(-depth // size))]

    def write(self, address: Value, value: Value, enable: Value) -> None:
        within, chosen = address[: self._BANK_BITS], address[self._BANK_BITS :]
        for index, bank in enumerate(self._banks):
            bank.write(within, value, enable & (chosen == index))

    def read(self, address: Value, enable: Value) -> Value:
        m, within, chosen = self._m, address[: self._BANK_BITS], address[self._BANK_BITS :]
        words = [register(m, bank.read(within, enable), enable, "bank") for bank in self._banks]
        spare = [0] * ((1 << len(chosen)) - len(words))
        bank = delayed(m, chosen, 2, enable)
        return register(m, Array([*words, *spare])[bank], enable, "entry")


class SmallRam:
    """A RAM in LUTs, whose read data follows its address at once."""

    def __init__(self, m: Module, name: str, width: int, depth: int) -> None:
        self._m = m
        m.submodules[name] = memory = Memory(shape=width, depth=_depth(depth), init=[])
        self._writer, self._reader = memory.write_port(), memory.read_port(domain="comb")

    def write(self, address: Value, value: Value, enable: Value) -> None:
        port = self._writer
        self._m.d.comb += [port.addr.eq(address), port.data.eq(value), port.en.eq(enable)]

    def read(self, address: Value) -> Value:
        self._m.d.comb += self._reader.addr.eq(address)
        return self._reader.data


def delay_line(m: Module, value: Value, clocks: int) -> Value:
    """As `pipeline.delayed`, in a ring of LUTs."""
    ring = SmallRam(m, "delay_line", len(value), clocks)
    place = Signal(range(_depth(clocks)))
    m.d.sync += place.eq(place + 1)
    ring.write(place, value, Const(1))
    oldest = register(m, (place - (clocks - 2))[: len(place)])
    return register(m, ring.read(oldest), name="ring_output")


def _shape_for(entries: Iterable[int]) -> Shape:
    return unsigned(max(1, int(max(entries)).bit_length()))


def _depth(entries: int) -> int:
    """A power of two, so that no address is out of range and reads as X."""
    return 1 << max(1, (entries - 1).bit_length())
