"""What every code shares: bits in groups of its lifting size Z, accumulated parity, two bit orders.

The standard's order is the information bits, then parity bit 0, 1, 2 …. Row order, which goes on
air, has the same information bits and then parity bit q·s + t at place Z·t + s.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rapsk.base.arrays import Bits
from rapsk.errors import RapskError, require_integer

# Those of the built-in codes.
LENGTH = 16200
GROUP = 360
GROUP_BYTES = GROUP // 8
ROW_GROUPS = LENGTH // GROUP

_SMALLEST_LIFTING = 8


@dataclass(frozen=True)
class AddressTable:
    """A code's parity checks. Row g of `addresses` has the checks of information bit Z·g.

    Each further bit of that group meets the checks q places on. `rate` names the code, `length` is
    its codeword's bits, and `lifting` is Z, the size of its circulants.

    >>> small = AddressTable("small", "none", ((0, 5), (3, 8)), length=32, lifting=8)
    >>> small.n, small.k, small.q
    (32, 16, 2)
    """

    rate: str
    standard: str = field(compare=False)
    addresses: tuple[tuple[int, ...], ...] = field(hash=False, repr=False)
    length: int = field(default=LENGTH, repr=False)
    lifting: int = field(default=GROUP, repr=False)

    def __post_init__(self) -> None:
        try:
            lifting = require_integer("lifting", self.lifting, _SMALLEST_LIFTING, GROUP)
            length = require_integer("length", self.length, 2 * lifting, LENGTH)
            if length % lifting:
                raise RapskError(f"length = {length}: must be a multiple of lifting = {lifting}")
            addresses = _checked_addresses(self.addresses, length, lifting)
        except RapskError as error:
            raise RapskError(f"code {self.rate}: {error}") from None
        for key, value in (("lifting", lifting), ("length", length), ("addresses", addresses)):
            object.__setattr__(self, key, value)

    @property
    def n(self) -> int:
        return self.length

    @property
    def k(self) -> int:
        return self.lifting * len(self.addresses)

    @property
    def q(self) -> int:
        """The number of parity groups."""
        return (self.n - self.k) // self.lifting

    def encode(self, bits: ArrayLike) -> Bits:
        """Bits of shape (..., k) to codewords (..., n) in the standard's order."""
        given = self._shaped(bits, self.k, "information bits")
        if ((given != 0) & (given != 1)).any():
            raise RapskError("information bits must be 0 or 1")
        message = (given != 0).astype(np.uint8)
        batch = message.shape[:-1]
        sums = np.zeros((*batch, self.lifting, self.q), np.uint8)
        for group, row in enumerate(self.addresses):
            members = message[..., group * self.lifting : (group + 1) * self.lifting]
            for address in row:
                sums[..., address % self.q] ^= np.roll(members, address // self.q, axis=-1)
        parity = np.bitwise_xor.accumulate(sums.reshape(*batch, self.n - self.k), axis=-1)
        return np.concatenate([message, parity], axis=-1)

    def to_row(self, codewords: NDArray[Any]) -> NDArray[Any]:
        """From the standard's order to row order."""
        return self._transpose_parity(codewords, self.lifting, self.q)

    def from_row(self, rows: NDArray[Any]) -> NDArray[Any]:
        """From row order to the standard's."""
        return self._transpose_parity(rows, self.q, self.lifting)

    def _transpose_parity(self, values: NDArray[Any], height: int, width: int) -> NDArray[Any]:
        values = self._shaped(values, self.n, "values")
        order = np.arange(self.k, self.n).reshape(height, width).T.ravel()
        return np.concatenate([values[..., : self.k], values[..., order]], axis=-1)

    def _shaped(self, values: ArrayLike, length: int, what: str) -> NDArray[Any]:
        array = np.asarray(values)
        if array.shape[-1:] != (length,):
            raise RapskError(
                f"code {self.rate} takes {length} {what} a frame, not shape {array.shape}"
            )
        return array


def _checked_addresses(rows: Any, length: int, lifting: int) -> tuple[tuple[int, ...], ...]:
    lists, most = (list, tuple, np.ndarray), length // lifting - 1
    if not (isinstance(rows, lists) and all(isinstance(row, lists) for row in rows)):
        raise RapskError("addresses: must be a list of rows, each a list of parity checks")
    if not 1 <= len(rows) <= most:
        raise RapskError(
            f"addresses: must have 1 to {most} rows, one for each {lifting} information bits, "
            f"not {len(rows)}"
        )
    last_check, checked = length - lifting * len(rows) - 1, []
    for group, row in enumerate(rows):
        key = f"addresses[{group}]"
        checked.append(
            tuple(require_integer(f"{key}[{n}]", a, 0, last_check) for n, a in enumerate(row))
        )
        if not 0 < len(set(checked[-1])) == len(row):
            raise RapskError(f"{key} = {list(checked[-1])}: must name a check, and none twice")
    return tuple(checked)
