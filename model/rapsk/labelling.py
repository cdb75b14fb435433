"""Which bits name which point. Bit i of a label is level i: the ring below, the phase above."""

import numpy as np

from rapsk.arrays import Bits, Ints


def labels_of(rows: Bits) -> Ints:
    """Rows of shape (..., levels, symbols) to one label a symbol."""
    weights = 1 << np.arange(rows.shape[-2], dtype=np.int64)
    return (rows * weights[:, None]).sum(axis=-2)


def rows_of(labels: Ints, levels: int) -> Bits:
    """The inverse of `labels_of`."""
    return ((labels[..., None, :] >> np.arange(levels)[:, None]) & 1).astype(np.uint8)


def ring_and_phase(labels: Ints, rings: int) -> tuple[Ints, Ints]:
    """The ring and phase indices that labels name.

    >>> [int(index) for index in ring_and_phase(np.int64(0b10_011), rings=8)]
    [3, 2]
    """
    return labels % rings, labels // rings
