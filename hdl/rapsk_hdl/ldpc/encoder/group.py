"""A register for one group of bits, which moves by a byte or by a part."""

from amaranth import Cat, Signal, Value


class GroupRegister:
    """`bits` holds part 0, then part 1 …, so that either move is a few slices.

    Bytes here have their first bit lowest.
    """

    def __init__(self, lifting: int, parts: int, name: str) -> None:
        self.bits = Signal(lifting, reset_less=True, name=name)
        lanes = lifting // parts
        self.parts = [self.bits[part * lanes : (part + 1) * lanes] for part in range(parts)]
        self.first_byte = Cat(self.parts[bit % parts][bit // parts] for bit in range(8))

    def after_byte(self, byte: Value) -> Value:
        """The group without its first byte, and with `byte` as its last."""
        count, pieces = len(self.parts), []
        for part in range(count):
            skipped, source = divmod(part + 8, count)
            pieces += [self.parts[source][skipped:], byte[source::count]]
        return Cat(pieces)

    def after_part(self, part: Value) -> Value:
        """The group without its first part, and with `part` as its last."""
        return Cat(*self.parts[1:], part)
