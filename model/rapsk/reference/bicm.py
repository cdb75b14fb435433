"""Bit-interleaved coded modulation, as QAM radios use it: one code for all of a label's bits.

A frame is as long as RAPSK's, so it holds a codeword for each bit of a label.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import i0e, i1e

from rapsk.base._arguments import numbers
from rapsk.base.arrays import Bits, Complexes, Floats
from rapsk.channel import Channel, noise_variance
from rapsk.errors import RapskError, require_choice, require_integer, require_number
from rapsk.profile import SYMBOLS
from rapsk.reference.exact import bitwise_llrs
from rapsk.reference.uncoded import qam_points

# The first knows of the phase noise. The second, which is usual, takes it for more white noise.
DEMAPPERS = ("exact", "gaussian")


def gray_qam(size: int) -> Complexes:
    """Square QAM of mean power 1, by labels that have a Gray code along each axis."""
    by_place, side = qam_points(size), math.isqrt(size)
    places = np.argsort(np.arange(side) ^ np.arange(side) >> 1)
    return by_place.reshape(side, side)[np.ix_(places, places)].ravel()


def modulate(points: Complexes, codewords: Bits) -> Complexes:
    """(frames, label bits, n) to (frames, symbols). `points[label]` carries a label."""
    frames, bits, _ = codewords.shape
    label_bits = codewords.reshape(frames, -1)[:, _interleaver(bits)]
    return points[label_bits @ (1 << np.arange(bits))]


def demodulate(
    points: Complexes, samples: Complexes, snr_db: float, kappa: float, demapper: str = "exact"
) -> Floats:
    """(frames, symbols) to the codewords' LLRs, (frames, label bits, n)."""
    require_choice("llr", demapper, DEMAPPERS)
    samples, kappa = numbers("samples", samples), require_number("kappa", kappa, 1, math.inf)
    if samples.shape[1:] != (SYMBOLS,):
        raise RapskError(f"samples must have shape (frames, {SYMBOLS}), not {samples.shape}")
    if demapper == "gaussian" and math.isfinite(kappa):
        # It is told the power of the whole error, as a receiver would measure it.
        error = 2 * noise_variance(snr_db) + 2 * (1 - i1e(kappa) / i0e(kappa))
        snr_db, kappa = -10 * math.log10(error), math.inf
    by_symbol = bitwise_llrs(points, samples, snr_db, kappa)
    frames, _, bits = by_symbol.shape
    llrs = np.empty((frames, bits * SYMBOLS))
    llrs[:, _interleaver(bits)] = by_symbol
    return llrs.reshape(frames, bits, SYMBOLS)


def bitwise_information(
    points: Complexes, snr_db: float, kappa: float, symbols: int = 4096
) -> float:
    """What one ideal code could carry on these labels, in bits: good to about 1/√`symbols`."""
    points, symbols = numbers("points", points), require_integer("symbols", symbols, 0, 10**8)
    if points.ndim != 1 or not points.size:
        raise RapskError(f"a constellation is a list of points, not shape {points.shape}")
    labels = np.arange(max(symbols, 2 * len(points))) % len(points)
    llrs = bitwise_llrs(points, Channel(snr_db, kappa)(points[labels]), snr_db, kappa)
    wrong_way = np.where(labels[:, None] >> np.arange(llrs.shape[1]) & 1, llrs, -llrs)
    return float((1 - np.logaddexp(0, wrong_way) / math.log(2)).mean(axis=0).sum())


@functools.cache
def _interleaver(bits: int) -> NDArray[np.intp]:
    """By symbol and label bit, a place in the frame's codewords.

    A symbol has one bit of each codeword, and each codeword an equal share of every label bit.
    """
    shuffled = np.random.RandomState(0).permutation(SYMBOLS)  # its stream never changes
    codeword = (np.arange(SYMBOLS)[:, None] + np.arange(bits)) % bits
    return codeword * SYMBOLS + shuffled[:, None]
