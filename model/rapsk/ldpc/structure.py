"""What every code shares: 16200 bits in groups of 360, accumulated parity, and two bit orders.

The standard's order is the information bits, then parity bit 0, 1, 2 …. Row order, which goes on
air, has the same information bits and then parity bit q·s + t at place 360·t + s.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rapsk.base.arrays import Bits
from rapsk.errors import RapskError

LENGTH = 16200
GROUP = 360
GROUP_BYTES = GROUP // 8
ROW_GROUPS = LENGTH // GROUP


@dataclass(frozen=True)
class AddressTable:
    """A code's parity checks. Row g of `addresses` has the checks of information bit 360·g.

    Each further bit of that group meets the checks q places on. `rate` names the code.
    """

    rate: str
    standard: str = field(compare=False)
    addresses: tuple[tuple[int, ...], ...] = field(compare=False, repr=False)

    @property
    def n(self) -> int:
        return LENGTH

    @property
    def k(self) -> int:
        return GROUP * len(self.addresses)

    @property
    def q(self) -> int:
        """The number of 360-bit parity groups."""
        return (self.n - self.k) // GROUP

    def encode(self, bits: ArrayLike) -> Bits:
        """Bits of shape (..., k) to codewords (..., n) in the standard's order."""
        given = self._shaped(bits, self.k, "information bits")
        if ((given != 0) & (given != 1)).any():
            raise RapskError("information bits must be 0 or 1")
        message = (given != 0).astype(np.uint8)
        batch = message.shape[:-1]
        sums = np.zeros((*batch, GROUP, self.q), np.uint8)
        for group, row in enumerate(self.addresses):
            members = message[..., group * GROUP : (group + 1) * GROUP]
            for address in row:
                sums[..., address % self.q] ^= np.roll(members, address // self.q, axis=-1)
        parity = np.bitwise_xor.accumulate(sums.reshape(*batch, self.n - self.k), axis=-1)
        return np.concatenate([message, parity], axis=-1)

    def to_row(self, codewords: NDArray[Any]) -> NDArray[Any]:
        """From the standard's order to row order."""
        return self._transpose_parity(codewords, GROUP, self.q)

    def from_row(self, rows: NDArray[Any]) -> NDArray[Any]:
        """From row order to the standard's."""
        return self._transpose_parity(rows, self.q, GROUP)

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
