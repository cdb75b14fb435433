"""Ties for the FIR filters."""

from collections.abc import Iterator

import numpy as np

from rapsk.base.arrays import Ints


def impulses_at_ties(taps: Ints, shift: int, stride: int = 1) -> Iterator[tuple[str, Ints]]:
    """Inputs (n,) from reset, each of which leaves another output just short of rounding up.

    So the last bit shows of each partial sum that reset clears. There are `stride` outputs for each
    input, and `shift` bits are rounded off.
    """
    half = 1 << shift >> 1
    sizes = np.arange(-half, half)
    remainders = (taps.astype(np.int64)[:, None] * sizes + half) % (1 << shift)
    for output in range(len(taps)):
        # By the impulse's place: the tap that it meets at this output.
        met = remainders[output::-stride]
        place, size = divmod(int(met.argmax()), len(sizes))
        inputs = np.zeros(len(taps) // stride + 1, np.int64)
        inputs[place] = sizes[size]
        yield f"a tie in output {output}", inputs
