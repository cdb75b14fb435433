"""The model's narrowing, as logic."""

from amaranth import Const, Mux, Value

from rapsk.fixed import Format, Overflow, Rounding
from rapsk_hdl.streams import shape_of


def narrow(
    exact: Value, fraction: int, to: Format, *, rounding: Rounding, overflow: Overflow
) -> Value:
    """The twin of `rapsk.fixed.narrow`."""
    dropped = fraction - to.fraction
    if dropped > 0 and rounding == "half_up":
        exact = exact + (1 << dropped - 1)
    value = exact.shift_right(dropped)
    # One spare bit makes the value signed whatever it was, and at least as wide as the result.
    value = (value | Const(0, shape_of(Format(True, to.width + 1)))).as_signed()
    fitted = value[: to.width]
    if overflow == "saturate":
        upper = value[to.width - to.signed :]
        fits = ~upper.any() | upper.all() if to.signed else ~upper.any()
        fitted = Mux(fits, fitted, Mux(value[-1], to.min, to.max)[: to.width])
    return fitted.as_signed() if to.signed else fitted
