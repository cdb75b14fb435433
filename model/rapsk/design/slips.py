"""Slips on uncoded levels: the bits that they spoil, and what the outer code leaves of those."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from rapsk.base.arrays import Floats, Ints
from rapsk.design.information import LevelChannel

_TAIL_BITS = 200  # past `bch_errors`; with few enough slips to need the sum, the rest is nothing
_MANY_SLIPS = 20
_MOST_FLIPS = 12  # more than a domain has levels


def frame_error_rate(channels: Sequence[LevelChannel]) -> float:
    """The chance that these levels' slips together are more than the outer code corrects."""
    if not channels or not channels[0].profile.bch_errors:
        return 1 - math.prod((1 - c.error_probability) ** c.profile.symbols for c in channels)
    return _left_over(channels, np.ones_like, 1)


def floor_bits(channels: Sequence[LevelChannel]) -> float:
    """Wrong bits a symbol that stay."""
    spoilt = sum(float(rates @ np.arange(len(rates))) for rates in map(_rates, channels))
    if not channels or not channels[0].profile.bch_errors:
        return spoilt
    symbols = channels[0].profile.symbols
    return _left_over(channels, np.asarray, spoilt * symbols) / symbols


def _rates(channel: LevelChannel) -> Floats:
    """The chance of a slip to a neighbouring point that flips 0, 1, 2 … bits, through its carry."""
    profile, level = channel.profile, channel.level
    count = 1 << (profile.ring_bits if level.radial else profile.phase_index_bits) - level.bit
    neighbours = range(count - 1 if level.radial else count)  # phases close into a circle
    flips = [(index ^ (index + 1) % count).bit_count() for index in neighbours]
    return channel.error_probability * np.bincount(flips, minlength=_MOST_FLIPS) / len(flips)


def _left_over(
    channels: Sequence[LevelChannel], cost: Callable[[Ints], Ints], mean: float
) -> float:
    """The expected `cost` of a frame's wrong bits where they are too many. `mean` is over all."""
    by_size = channels[0].profile.symbols * np.sum(
        [_rates(channel) for channel in channels], axis=0
    )
    slips, corrected = float(by_size.sum()), channels[0].profile.bch_errors
    # Slips are Poisson, so Panjer's recursion gives the chance of each total of wrong bits.
    chances = [math.exp(-slips)]
    for total in range(1, corrected + _TAIL_BITS):
        sizes = range(1, min(total, _MOST_FLIPS - 1) + 1)
        chances.append(sum(n * by_size[n] * chances[total - n] for n in sizes) / total)
    costs = cost(np.arange(len(chances))) * np.array(chances)
    if slips > _MANY_SLIPS:
        return mean - float(costs[: corrected + 1].sum())
    return float(costs[corrected + 1 :].sum())
