"""A stream of samples at another rate, by libsoxr. This is no part of the bit-true model."""

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]

# Samples a symbol. Below 1.25 the resampler's own edge would cut into the signal.
RATE_RANGE = (1.25, 10_000)


class Resampler:
    """Gives `ratio` samples for each that it takes, with no delay. `finish` gives the last."""

    def __init__(self, ratio: float) -> None:
        self._stream = None
        if ratio != 1:
            import soxr  # once it is loaded, a command takes longer to exit

            self._stream = soxr.ResampleStream(1, ratio, 2, "float32", "HQ")

    def __call__(self, samples: NDArray[np.complexfloating], last: bool = False) -> Samples:
        samples = np.ascontiguousarray(samples, np.complex64)
        if self._stream is None:
            return samples
        pairs = self._stream.resample_chunk(samples.reshape(-1, 1).view(np.float32), last)
        return np.ascontiguousarray(pairs).view(np.complex64).ravel()

    def finish(self) -> Samples:
        return self(np.zeros(0, np.complex64), last=True)
