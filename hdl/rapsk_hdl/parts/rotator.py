"""A pipelined barrel rotator."""

from collections.abc import Sequence

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from rapsk_hdl.parts.pipeline import register

MAPPED_ALONE = "first_luts"  # synthesis for the ECP5 maps a module of this name by itself
_BITS_A_STAGE = 2  # of `amount`: each stage is a four-way choice


class Rotator(wiring.Component):
    """A pipelined barrel shifter that rotates whole lanes. It never stalls.

    Members
    -------
    i : In(ArrayLayout(width, lanes))
        The word.
    amount : In(range(lanes))
        Lanes to rotate it by.
    o : Out(ArrayLayout(width, lanes))
        `o[l]` is `i[(l + amount) % lanes]` of `latency` clocks before.
    """

    def __init__(self, lanes: int, width: int) -> None:
        self._lanes, self._width = lanes, width
        self._shifts = range(0, (lanes - 1).bit_length(), _BITS_A_STAGE)
        self.latency = self.latency_of(lanes)
        word = data.ArrayLayout(width, lanes)
        super().__init__({"i": In(word), "amount": In(range(lanes)), "o": Out(word)})

    @staticmethod
    def latency_of(lanes: int) -> int:
        return -(-(lanes - 1).bit_length() // _BITS_A_STAGE)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        word, amount = Value.cast(self.i), self.amount
        for shift in self._shifts:
            digit = amount[:_BITS_A_STAGE]
            choices = [
                word.rotate_right((choice << shift) % self._lanes * self._width)
                for choice in range(1 << len(digit))
            ]
            word = register(m, _chosen(m, choices, digit, shift), name="rotated")
            amount = register(m, amount[_BITS_A_STAGE:], name="amount")
        m.d.comb += self.o.eq(word)
        return m


def _chosen(m: Module, choices: Sequence[Value], digit: Value, shift: int) -> Value:
    """One of two or four words. Four take two LUT4s a bit, where synthesis would find three."""
    lower = Mux(digit[0], choices[1], choices[0])
    if len(choices) == 2:
        return lower
    # For the upper two, the first LUT passes on the bit that chooses between them.
    first, apart = Signal(len(lower), name="first"), Module()
    apart.d.comb += first.eq(Mux(digit[1], digit[0].replicate(len(lower)), lower))
    m.submodules[f"{MAPPED_ALONE}{shift}"] = apart
    return Mux(digit[1], first & choices[3] | ~first & choices[2], first)
