"""Sums on carry chains, which leave the multipliers free: constants, trees and FIR filters."""

import functools
import itertools
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence

from amaranth import Array, Const, Module, Mux, Signal, Value, signed

from rapsk_hdl.parts._shared_adders import odd_part, share_adders
from rapsk_hdl.parts.pipeline import delayed_flag, register

_TERMS_A_CLOCK = 3
TIMES_LATENCY = 2
FIR_LATENCY = TIMES_LATENCY + 1


def signed_digits(constant: int) -> Iterator[tuple[int, int]]:
    """The fewest (sign, place) whose sign·2^place add up to `constant`.

    >>> list(signed_digits(23))
    [(-1, 0), (-1, 3), (1, 5)]
    """
    place = 0
    while constant:
        if constant & 1:
            sign = 2 - (constant & 3)
            yield sign, place
            constant -= sign
        constant, place = constant >> 1, place + 1


def signed_sum(terms: Sequence[tuple[int, Value]]) -> Value:
    """Of (sign, value), with no negation if any sign is positive."""
    (sign, total), *others = sorted(terms, key=lambda term: -term[0]) or [(1, Const(0))]
    total = total if sign > 0 else -total
    for sign, value in others:
        total = total + value if sign > 0 else total - value
    return total


def times(m: Module, value: Value, constant: int, name: str = "product") -> Value:
    """value·constant, `TIMES_LATENCY` clocks later."""
    terms = [(sign, value.shift_left(place)) for sign, place in signed_digits(constant)]
    terms.sort(key=lambda term: -term[0])
    count = -(-len(terms) // _TERMS_A_CLOCK)
    width = len(value) + abs(constant).bit_length() + 1
    parts = (
        register(m, fitted(signed_sum(terms[n::count]), width), name=f"{name}_part{n}")
        for n in range(count)
    )
    return register(m, fitted(functools.reduce(operator.add, parts, Const(0)), width), name=name)


def _multiples(m: Module, value: Value, constants: Iterable[int]) -> dict[int, Value]:
    """value·|constant| for each, and for 1, `TIMES_LATENCY` clocks later."""
    sizes = {abs(constant) for constant in constants} - {0} | {1}
    plan = share_adders(frozenset(map(odd_part, sizes)))
    width = len(value) + (not value.shape().signed)

    def multiple(factor: int, terms: Iterable[tuple[int, Value]], name: str) -> Value:
        total = signed_sum(list(terms))
        return register(m, fitted(total, width + (factor - 1).bit_length()), name=name)

    early = {
        factor: multiple(
            factor,
            ((sign, value.shift_left(place)) for sign, place in signed_digits(factor)),
            f"times{factor}_early1",
        )
        for factor in sorted({term.factor for terms in plan.values() for term in terms})
    }
    odd = {
        factor: multiple(
            factor,
            ((term.sign, early[term.factor].shift_left(term.place)) for term in terms),
            f"times{factor}",
        )
        for factor, terms in plan.items()
    }
    return {size: odd[odd_part(size)].shift_left((size & -size).bit_length() - 1) for size in sizes}


def small_product(a: Value, b: Value) -> Value:
    """Of two signed values of a few bits, at once. For `a * b` synthesis takes a multiplier."""
    rows = [(1 - 2 * (n == len(b) - 1), Mux(bit, a, 0).shift_left(n)) for n, bit in enumerate(b)]
    return fitted(signed_sum(rows), len(a) + len(b))


def small_square(value: Value, most: int) -> Value:
    """Of a signed value within ±`most`, at once, from a table."""
    bits, width = most.bit_length() + 1, (most**2).bit_length()
    sizes = (min(n, (1 << bits) - n, most) for n in range(1 << bits))
    return Value.cast(Array(Const(size**2, width) for size in sizes)[value[:bits]])


def fitted(value: Value, width: int) -> Value:
    """As a signed value of `width` bits, which wraps."""
    return (value | Const(0, signed(width)))[:width].as_signed()


def tree(m: Module, values: Sequence[Value], width: int | None = None) -> tuple[Value, int]:
    """Their sum, and its clocks: one for each level of adders. It wraps at `width` bits."""
    clocks = 0
    while len(values) > 1:
        pairs = (
            functools.reduce(operator.add, values[n : n + 2]) for n in range(0, len(values), 2)
        )
        values = [
            register(m, fitted(pair, width) if width and len(pair) > width else pair, name="sum")
            for pair in pairs
        ]
        clocks += 1
    return values[0], clocks


def fir(m: Module, sample: Value, valid: Value, taps: Sequence[int], channels: int = 1) -> Value:
    """The exact sum of taps[k]·sample[n − k], `FIR_LATENCY` clocks later. Reset clears its past.

    Several `channels` take turns, a sample each, and share the adders.
    """
    return _transposed(m, _multiples(m, sample, taps), valid, taps, channels)


def _transposed(
    m: Module, products: Mapping[int, Value], valid: Value, taps: Sequence[int], channels: int
) -> Value:
    """`fir`, from the `_multiples` of its sample, which several filters may share."""
    step = delayed_flag(m, valid, TIMES_LATENCY)
    reach = 0
    total: Value = Const(0)
    for place, tap in reversed(list(enumerate(taps))):
        reach += abs(tap)
        shape = signed(len(products[1]) + reach.bit_length())
        partials = [Signal(shape, name=f"sum_from_tap{place}") for _ in range(channels)]
        term = products[abs(tap)] if tap else Const(0)
        with m.If(step):
            m.d.sync += partials[0].eq(total - term if tap < 0 else total + term)
            m.d.sync += [older.eq(newer) for newer, older in itertools.pairwise(partials)]
        total = partials[-1]
    return partials[0]
