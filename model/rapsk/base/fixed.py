"""Fixed-point formats. Values travel as plain integers; a `Format` says what they mean."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from fxpmath import Fxp
from numpy.typing import ArrayLike

from rapsk.base.arrays import Floats, Ints
from rapsk.base.checks import integers, reals

Rounding = Literal["floor", "half_up"]
Overflow = Literal["saturate", "wrap"]


@dataclass(frozen=True)
class Format:
    """`width` bits in all, `fraction` of them after the point; two's complement if `signed`.

    >>> q = Format(signed=True, width=6, fraction=2)
    >>> str(q), q.min, q.max, q.quantize([0.3, -100]).tolist()
    ('s6.2', -32, 31, [1, -32])
    """

    signed: bool
    width: int
    fraction: int = 0

    def __str__(self) -> str:
        return f"{'s' if self.signed else 'u'}{self.width}.{self.fraction}"

    @property
    def min(self) -> int:
        return -(1 << (self.width - 1)) if self.signed else 0

    @property
    def max(self) -> int:
        return self.min + (1 << self.width) - 1

    @property
    def step(self) -> float:
        """The value of one least significant bit."""
        return 2.0**-self.fraction

    def quantize(self, values: ArrayLike) -> Ints:
        """The nearest integers to real values: ties to even, saturating."""
        bounded = np.clip(reals(values, "values"), self.min * self.step, self.max * self.step)
        return np.rint(bounded / self.step).astype(np.int64)

    def table(self, values: ArrayLike) -> Ints:
        """A read-only table of constants, quantised by fxpmath as `quantize` would."""
        fixed = self._fxp(reals(values, "values"), rounding="around", overflow="saturate")
        table = np.array(fixed.val, dtype=np.int64)
        table.flags.writeable = False
        return table

    def to_real(self, raw: ArrayLike) -> Floats:
        return reals(raw, "raw values") * self.step

    def view(self, raw: ArrayLike) -> Fxp:
        """Integers of this format as an fxpmath value, for inspection."""
        return self._fxp(np.asarray(raw), raw=True)

    def _fxp(self, values: ArrayLike, **options: Any) -> Fxp:
        return Fxp(values, self.signed, self.width, self.fraction, **options)


def narrow(
    exact: ArrayLike, fraction: int, to: Format, *, rounding: Rounding, overflow: Overflow
) -> Ints:
    """Bring exact integers with `fraction` fraction bits into `to`: round, then fit.

    >>> narrow([5, -5, 400], 1, Format(True, 4), rounding="half_up", overflow="saturate").tolist()
    [3, -2, 7]
    """
    values = integers(exact, "exact values")
    dropped = fraction - to.fraction
    if dropped <= 0:
        values = values << -dropped
    else:
        values = (values + (1 << (dropped - 1) if rounding == "half_up" else 0)) >> dropped
    if overflow == "saturate":
        return np.clip(values, to.min, to.max)
    return ((values - to.min) & ((1 << to.width) - 1)) + to.min
