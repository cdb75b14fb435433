"""Constants that depend on the code in use."""

from collections.abc import Callable, Iterable

from amaranth import Module, Signal, Value

from rapsk.ldpc import Code


def by_code(
    m: Module, index: Value, codes: Iterable[Code], value: Callable[[Code], int], default: int = 0
) -> Signal:
    """`value` of the code with this index, one clock later; `default` for any other index."""
    values = {code.index: value(code) for code in codes}
    chosen = Signal(range(max([default, *values.values()]) + 1), reset_less=True, name="by_code")
    with m.Switch(index):
        for case, constant in values.items():
            with m.Case(case):
                m.d.sync += chosen.eq(constant)
        with m.Default():
            m.d.sync += chosen.eq(default)
    return chosen
