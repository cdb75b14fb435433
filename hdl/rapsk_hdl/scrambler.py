"""The scrambler's sequence, for framer and deframer."""

from amaranth import Cat, Module, Signal, Value

from rapsk.framing import SCRAMBLER_START, SCRAMBLER_TAPS


def scrambler_byte(m: Module, step: Value, last: Value) -> Value:
    """The current byte of `rapsk.framing.scrambler_sequence`. A step at `last` restarts it."""
    start = sum(bit << stage for stage, bit in enumerate(SCRAMBLER_START))
    state = Signal(len(SCRAMBLER_START), init=start, name="scrambler")
    stages = list(state)
    for _ in range(8):
        early, late = (stages[tap - 1] for tap in SCRAMBLER_TAPS)
        stages = [early ^ late, *stages[:-1]]
    with m.If(step):
        m.d.sync += state.eq(Cat(stages))
        with m.If(last):
            m.d.sync += state.eq(start)
    return Cat(stages[:8])
