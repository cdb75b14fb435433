"""The frame's CRC, for framer and deframer."""

from amaranth import Module, Value
from amaranth.lib import crc


def crc32(m: Module, byte: Value, step: Value, start: Value) -> crc.Processor:
    """`zlib.crc32` of the bytes from `start` on, a clock later. `start` alone clears it."""
    m.submodules.crc32 = processor = crc.catalog.CRC32_ISO_HDLC(data_width=8).create()
    m.d.comb += [processor.data.eq(byte), processor.valid.eq(step), processor.start.eq(start)]
    return processor
