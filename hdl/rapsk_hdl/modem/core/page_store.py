"""The transmitter's corner turn in little more than one frame's memory."""

from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from rapsk_hdl.parts.buffers import DoubleBuffer, Fifo, SkidBuffer, buffered
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.memories import BankedRam, Ram
from rapsk_hdl.parts.mode_queue import ModeQueue, ModeReader, PerFrame
from rapsk_hdl.parts.pipeline import Pipeline, delayed_flag, register

_PAGE_NUMBER_BITS = 4  # a row has up to 16 pages
_FEWEST_PAGE_BITS = 4
# The writer fills at least this many bytes while the reader sends a column's 8 labels.
_BYTES_A_COLUMN = 10


class PageStore(wiring.Component):
    """Rows in, labels out, at least one every other clock.

    Reading frees a page of every row at a time, and the next frame's rows fill those. With a few
    spare pages, that frame is whole before this one has left.

    Members
    -------
    i : In(stream of data: 8)
        A frame's rows, level 0 first, high bit first.
    stored : Out(1)
        A pulse as a frame's last byte is taken.
    o : Out(stream of label, last)
        A frame's labels.
    """

    def __init__(self, queue: ModeQueue) -> None:
        self._rows = PerFrame(queue, lambda mode: mode.label_bits)
        self._levels = max(mode.label_bits for mode in queue.modes)
        self._row_bytes = queue.modes[0].symbols // 8
        column_bits = (self._row_bytes - 1).bit_length()
        self._page_bits = max(_FEWEST_PAGE_BITS, column_bits - _PAGE_NUMBER_BITS)
        self._row_pages = -(-self._row_bytes >> self._page_bits)
        self._pages = self._levels * self._row_pages + self._spare_pages()
        rows, labels = (
            data.StructLayout(f) for f in ({"data": 8}, {"label": self._levels, "last": 1})
        )
        super().__init__(
            {"i": In(stream.Signature(rows)), "stored": Out(1), "o": Out(stream.Signature(labels))}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.halves = halves = DoubleBuffer(write_latency=3)
        m.submodules.free = free = Fifo(range(self._pages), self._pages)
        table = Ram(
            m, "table", range(self._pages), 2 * self._row_pages << self._levels.bit_length()
        )
        store = BankedRam(m, "store", self._pages << self._page_bits)
        m.submodules.next_free = next_free = SkidBuffer(free.o.p.shape())
        wiring.connect(m, free.o, next_free.i)
        self._write(m, halves, next_free.o, table, store)
        self._turn(m, self._read(m, halves, free.i, table, store))
        return m

    def _spare_pages(self) -> int:
        """Enough that the writer needs none of a frame's last pages, and has time for the rest."""
        last_page_bytes = self._row_bytes - (self._row_pages - 1 << self._page_bits)
        filled_meanwhile = _BYTES_A_COLUMN * last_page_bytes >> self._page_bits
        return max(self._row_pages, self._levels, 2 * self._levels - filled_meanwhile)

    def _write(
        self, m: Module, halves: DoubleBuffer, free: stream.Interface, table: Ram, store: BankedRam
    ) -> None:
        taken = self.i.valid & self.i.ready
        unused = Signal(range(self._pages + 1))
        column = Counter(m, self._row_bytes, taken, "column")
        row = Counter(m, self._rows, column.wraps, "row")
        # Pages that were never used come first, so that reset need not fill the free list.
        used_all = Signal()
        opens = Signal(init=1)
        page = Signal(range(self._pages), reset_less=True)
        with m.If(taken):
            m.d.sync += opens.eq(column.last | column.value[: self._page_bits].all())
            with m.If(opens):
                m.d.sync += page.eq(Mux(used_all, free.p, unused))
            with m.If(opens & ~used_all):
                m.d.sync += [unused.eq(unused + 1), used_all.eq(unused == self._pages - 1)]
        m.d.comb += [
            self.i.ready.eq(halves.writable & (free.valid | ~opens | ~used_all)),
            free.ready.eq(taken & opens & used_all),
            halves.filled.eq(row.wraps),
            self.stored.eq(row.wraps),
        ]
        written = delayed_flag(m, taken, 1)
        place = register(m, column.value)
        written_row = register(m, Cat(halves.write_half, row.value))
        table.write(Cat(place[self._page_bits :], written_row), page, written)
        written_byte = register(m, self.i.p.data)
        store.write(Cat(place[: self._page_bits], page), written_byte, written)

    def _read(
        self, m: Module, halves: DoubleBuffer, free: stream.Interface, table: Ram, store: BankedRam
    ) -> stream.Interface:
        """A byte of each row in turn. `last` ends a column."""
        layout = data.StructLayout({"data": 8, "row": range(self._levels), "final": 1, "last": 1})
        request, result = (stream.Signature(layout).create() for _ in range(2))
        latency = 2 + store.read_latency
        pipe, step = Pipeline(m, request, result, latency), request.valid & request.ready
        row = Signal(range(self._levels))
        ends_frame = Signal()
        reader = ModeReader(m, self._rows.queue, ends_frame)
        is_last = row == reader.of(lambda mode: mode.label_bits - 1)
        column = Counter(m, self._row_bytes, step & is_last, "column")
        with m.If(step):
            m.d.sync += row.eq(Mux(is_last, 0, row + 1))
        m.d.comb += [
            ends_frame.eq(column.wraps),
            halves.drained.eq(column.wraps),
            request.valid.eq(halves.readable & reader.present),
            request.p.last.eq(is_last),
        ]
        within = column.value[: self._page_bits]
        page = table.read(Cat(column.value[self._page_bits :], halves.read_half, row), pipe.advance)
        page = pipe.register(page)
        closes = step & (column.last | within.all())
        page_closed = delayed_flag(
            m, delayed_flag(m, closes, 2, pipe.advance, name="closes") & pipe.advance, 1
        )
        m.d.comb += [
            result.p.data.eq(
                store.read(Cat(pipe.delayed(within, 2, name="within"), page), pipe.advance)
            ),
            result.p.row.eq(pipe.delayed(row, latency)),
            result.p.final.eq(pipe.delayed(column.last, latency)),
            free.valid.eq(page_closed),
            free.p.eq(register(m, page)),
        ]
        return buffered(m, result, "bytes")

    def _turn(self, m: Module, rows: stream.Interface) -> None:
        """Gathers a column while the one before leaves."""
        gathered = [Signal(8, name=f"gathered{n}") for n in range(self._levels)]
        sending = [Signal(8, name=f"sending{n}") for n in range(self._levels)]
        complete = Signal()
        final = Signal()
        ends = Signal()
        m.d.comb += rows.ready.eq(~complete)
        with m.If(rows.valid & rows.ready):
            m.d.sync += Array(gathered)[rows.p.row].eq(rows.p.data)
            m.d.sync += [complete.eq(rows.p.last), final.eq(rows.p.final)]
        symbol = Counter(m, 8, self.o.valid & self.o.ready, "symbol")
        with m.If(~self.o.valid | symbol.wraps):
            m.d.sync += [Cat(sending).eq(Cat(gathered)), ends.eq(final), self.o.valid.eq(complete)]
            with m.If(complete):
                m.d.sync += [complete.eq(0), Cat(gathered).eq(0)]
        with m.Elif(self.o.ready):
            m.d.sync += [byte.eq(byte.shift_left(1)) for byte in sending]
        label: Value = Cat(byte[-1] for byte in sending)
        m.d.comb += [self.o.p.label.eq(label), self.o.p.last.eq(ends & symbol.last)]
