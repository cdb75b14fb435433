"""The random numbers of a simulation. They depend on the seed and the frame's number alone.

So any worker can make any frame, and every SNR and every receiver meets the same noise.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from rapsk.base.arrays import Bytes, Complexes
from rapsk.kernels import noise
from rapsk.kernels.noise import Singles, Words
from rapsk.profile import SYMBOLS
from rapsk.reference.phase_mask import MaskChannel, PhaseMask

# A mask's phase noise runs on through this many frames, and then starts afresh.
_MASK_RUN = 64
_DATA, _WHITE, _PHASE = range(3)


@dataclass(frozen=True)
class Source:
    """Each method gives an array whose first axis is `frames`, which must be consecutive."""

    seed: int
    frames: range

    def data(self, count: int) -> Bytes:
        words = self._words(_DATA, math.ceil(count / 8))
        return words.astype("<u8").view(np.uint8)[:, :count]

    def white(self, count: int = SYMBOLS) -> Singles:
        """Standard Gaussians, (frames, 2, count)."""
        return noise.gaussians(self._words(_WHITE, count))

    def angles(self, kappa: float, mask: PhaseMask | None, count: int = SYMBOLS) -> Singles:
        """Phase noise from −π to π, (frames, count): the mask's, or else von Mises."""
        if mask:
            places = (divmod(frame, _MASK_RUN) for frame in self.frames)
            return np.array([_mask_run(mask, self.seed, run, count)[n] for run, n in places])
        if math.isinf(kappa):
            return np.zeros((len(self.frames), count), np.float32)
        return noise.von_mises(self._words(_PHASE, -(-count // 2)), kappa)[:, :count]

    def disturb(
        self, samples: Complexes, sigma: float, kappa: float, mask: PhaseMask | None
    ) -> Complexes:
        """The channel in floating point, on (frames, symbols)."""
        count = samples.shape[-1]
        white, angles = (
            self.white(count).astype(float),
            self.angles(kappa, mask, count).astype(float),
        )
        return samples * np.exp(1j * angles) + sigma * (white[:, 0] + 1j * white[:, 1])

    def _words(self, stream: int, count: int) -> Words:
        """PCG64 can jump to any frame. There it seeds generators that are much faster."""
        seeder = np.random.PCG64DXSM(np.random.SeedSequence(self.seed, spawn_key=(stream,)))
        seeder.advance(self.frames.start * math.prod(noise.STATE_SHAPE))
        return noise.random_words(seeder.random_raw((len(self.frames), *noise.STATE_SHAPE)), count)


@functools.lru_cache(maxsize=2)
def _mask_run(mask: PhaseMask, seed: int, run: int, count: int) -> Singles:
    state = np.random.SeedSequence(seed, spawn_key=(_PHASE, run)).generate_state(1, np.uint64)
    angles = MaskChannel(0, mask, int(state[0])).phases(_MASK_RUN * count)
    wrapped = (angles + math.pi) % math.tau - math.pi
    return wrapped.astype(np.float32).reshape(_MASK_RUN, count)
