"""Phase noise with memory: Gaussian, with the spectrum of a mask."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rapsk.base.arrays import Complexes, Floats
from rapsk.base.checks import complex_samples
from rapsk.base.text_files import known_keys, read_toml
from rapsk.channel import Channel
from rapsk.errors import RapskError, require_number

FORMAT_VERSION = 1
_KEYS = ("format_version", "symbol_rate", "points")
_MOST_POINTS = 10_000
# The shaping filter spans this many periods of the lowest offset, within these lengths.
_PERIODS, _FEWEST_TAPS, _MOST_TAPS = 8, 1 << 12, 1 << 22


@dataclass(frozen=True)
class PhaseMask:
    """Single-sideband phase noise L(f): `points` of (offset in Hz, dBc/Hz), at `symbol_rate` Hz.

    Straight lines on logarithmic axes join the points, and the mask is flat beyond both ends.
    What lies above half the symbol rate is left out.

    >>> round(PhaseMask(1e6, ((1e3, -90),)).kappa)
    1000
    """

    FIRST_KEYS = ("symbol_rate", "points")

    symbol_rate: float
    points: tuple[tuple[float, float], ...]

    def __post_init__(self) -> None:
        rate = require_number("symbol_rate", self.symbol_rate, 1, 1e13)
        if not isinstance(self.points, list | tuple) or not 0 < len(self.points) <= _MOST_POINTS:
            raise RapskError(f"points: must be a list of 1 to {_MOST_POINTS} pairs [Hz, dBc/Hz]")
        points = tuple(_checked_point(f"points[{i}]", pair) for i, pair in enumerate(self.points))
        for (earlier, _), (later, _) in itertools.pairwise(points):
            if later <= earlier:
                raise RapskError(f"points: offsets must rise, but {later:g} follows {earlier:g}")
        lowest = rate * _PERIODS / _MOST_TAPS
        if points[0][0] < lowest:
            raise RapskError(
                f"points: {points[0][0]:g} Hz is too slow to simulate at this symbol rate: "
                f"start the mask at {math.ceil(lowest)} Hz or above"
            )
        object.__setattr__(self, "symbol_rate", rate)
        object.__setattr__(self, "points", points)
        if self.variance > 1:
            raise RapskError(
                f"the mask holds {math.sqrt(self.variance):.3g} rad rms, and the most is 1: "
                "give the phase noise that is left after carrier recovery"
            )

    def density(self, offsets: ArrayLike) -> Floats:
        """The two-sided spectrum of the phase, in rad²/Hz, at these offsets in Hz."""
        corners, levels = np.array(self.points).T
        logarithms = np.log(np.maximum(np.abs(offsets), corners[0]))
        return 10 ** (np.interp(logarithms, np.log(corners), levels) / 10)

    @property
    def variance(self) -> float:
        """Of the phase, in rad²."""
        highest = self.symbol_rate / 2
        offsets = np.append(0, np.geomspace(min(self.points[0][0], highest), highest, 20_000))
        density = self.density(offsets)
        # Both sidebands, by the trapezoid rule, which numpy 1 and 2 name differently.
        return float(np.sum(np.diff(offsets) * (density[1:] + density[:-1])))

    @property
    def kappa(self) -> float:
        """The κ of memoryless phase noise of the same power: the receiver's setting."""
        return 1 / self.variance


def load_mask(path: str | Path) -> PhaseMask:
    """Read a TOML file with the keys `format_version`, `symbol_rate` and `points`."""
    try:
        given = read_toml(Path(path))
        if (version := given.get("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
            raise RapskError(f"format_version = {version!r}: this release reads {FORMAT_VERSION}")
        table = known_keys(given, _KEYS)
        for key in _KEYS:
            if key not in table:
                raise RapskError(f"{key} is missing: a mask has {', '.join(_KEYS)}")
        return PhaseMask(table["symbol_rate"], table["points"])
    except RapskError as error:
        raise RapskError(f"phase mask {path}: {error}") from None


class MaskChannel:
    """Like `Channel`, with phase noise that runs on from sample to sample and call to call."""

    def __init__(self, snr_db: float, mask: PhaseMask, seed: int = 0) -> None:
        self._add_white = Channel(snr_db, seed=seed)
        self._source = np.random.default_rng(seed)
        taps = _shaping_filter(mask)
        self._response = np.fft.rfft(taps, 2 * len(taps))
        self._history = self._source.standard_normal(len(taps))
        self._ready = np.empty(0)

    def __call__(self, samples: Complexes) -> Complexes:
        samples = complex_samples(samples)
        turns = np.exp(1j * self.phases(samples.size)).reshape(samples.shape)
        return self._add_white(samples * turns)

    def phases(self, count: int) -> Floats:
        """The next `count` values of the phase noise, in radians."""
        blocks, size = [self._ready], len(self._history)
        for _ in range(math.ceil((count - len(self._ready)) / size)):
            fresh = self._source.standard_normal(size)
            spectrum = np.fft.rfft(np.concatenate([self._history, fresh]))
            blocks.append(np.fft.irfft(spectrum * self._response)[size:])
            self._history = fresh
        made = np.concatenate(blocks) if len(blocks) > 1 else self._ready
        self._ready = made[count:]
        return made[:count]


def symbol_phases(
    kappa: float, mask: PhaseMask | None, seed: int
) -> Callable[[int], Floats] | None:
    """Draws so many more angles at each call: the mask's, or else von Mises. None if neither."""
    if mask:
        return MaskChannel(0, mask, seed).phases
    if math.isinf(require_number("kappa", kappa, 1, math.inf)):
        return None
    source = np.random.default_rng(seed)
    return lambda count: source.vonmises(0, kappa, count)


def _shaping_filter(mask: PhaseMask) -> Floats:
    """Taps that turn white noise of variance 1 into the mask's phase noise."""
    wanted = max(_PERIODS * mask.symbol_rate / mask.points[0][0], _FEWEST_TAPS)
    length = 1 << math.ceil(math.log2(wanted))
    density = mask.density(np.fft.rfftfreq(length, 1 / mask.symbol_rate))
    return np.fft.fftshift(np.fft.irfft(np.sqrt(density * mask.symbol_rate))) * np.hanning(length)


def _checked_point(key: str, pair: object) -> tuple[float, float]:
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise RapskError(f"{key} = {pair!r}: must be a pair [Hz, dBc/Hz]")
    return (
        require_number(f"{key} offset", pair[0], 1e-6, 1e13),
        require_number(f"{key} level", pair[1], -300, 0),
    )
