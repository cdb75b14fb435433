"""Gaussian and von Mises noise from random words, and the channel on integer samples.

Each 64-bit word gives two Gaussians by the Box–Muller method, with 48 bits for the radius: the
tails are right out to 8.2σ. The functions are polynomials in float32, which vectorise and give
the same bits on every CPU.
"""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from rapsk.base._arguments import numbers, require_type, require_within, shaped
from rapsk.base.fixed import Format
from rapsk.errors import RapskError, require_integer, require_number
from rapsk.kernels.jit import inlined, kernel

Singles = NDArray[np.float32]
Words = NDArray[np.uint64]

_GENERATORS = 64
STATE_SHAPE = (3, _GENERATORS)

_MOST_WORDS = 1 << 31
_LARGEST_SCALE = 1e15  # the product of two is still a finite single
_f32 = np.float32
_REACH = 9  # beyond the largest Gaussian
_STEPS_PER_SIGMA = 256
_ROOT_HALF_BITS = int(_f32(math.sqrt(0.5)).view(np.int32))
_MANTISSA_BITS = 23
# Taylor series in x², highest power first: sin(x)/x, cos(x) and atanh(x)/x.
_SINE = tuple(_f32((-1) ** n / math.factorial(2 * n + 1)) for n in range(5, -1, -1))
_COSINE = tuple(_f32((-1) ** n / math.factorial(2 * n)) for n in range(6, -1, -1))
_ATANH = tuple(_f32(1 / (2 * n + 1)) for n in range(4, -1, -1))


def random_words(states: Words, count: int) -> Words:
    """(frames, count) uniform words, from random `states` of shape (frames, *STATE_SHAPE).

    SFC64 generators take turns, each as numpy's with its counter at 0, but side by side.
    """
    states = shaped("states", states, np.uint64, "frames", *STATE_SHAPE)
    count = require_integer("count", count, 0, _MOST_WORDS)
    words = np.empty((len(states), math.ceil(count / _GENERATORS), _GENERATORS), np.uint64)
    for state, frame in zip(np.array(states, np.uint64, order="C"), words, strict=True):
        _sfc64(state[0], state[1], state[2], frame)
    return words.reshape(len(states), words.shape[1] * _GENERATORS)[:, :count]


def gaussians(words: Words) -> Singles:
    """Uniform words (frames, n) to independent standard Gaussians (frames, 2, n)."""
    words = shaped("words", words, np.uint64, "frames", "n")
    values = np.empty((len(words), 2, words.shape[1]), np.float32)
    for frame, pairs in zip(words, values, strict=True):
        _box_muller(frame, pairs[0], pairs[1])
    return values


def von_mises(words: Words, kappa: float) -> Singles:
    """Uniform words (frames, n) to angles (frames, 2·n), in radians, of concentration `kappa`."""
    kappa, values = require_number("kappa", kappa, 0, math.inf), gaussians(words)
    if not kappa:
        raise RapskError("kappa = 0: must be above 0")
    _match_quantiles(values.ravel(), _quantiles(kappa))
    return values.reshape(len(values), 2 * values.shape[2])


def disturb(
    iq: NDArray[np.int16], form: Format, angles: Singles, white: Singles, sigma: float, gain: float
) -> NDArray[np.int16]:
    """gain·(x·e^{jφ} + σ·z), rounded and saturated to `form`.

    `iq` is (frames, symbols, 2), `angles` (frames, symbols) and `white` (frames, 2, symbols).
    """
    require_type("form", form, Format)
    require_within("the limits of form", np.array([form.min, form.max]), -(1 << 15), (1 << 15) - 1)
    iq = shaped("I and Q", iq, np.int16, "frames", "symbols", 2)
    frames, symbols, _ = iq.shape
    angles = _reals("angles", angles, frames, symbols)
    white = _reals("white noise", white, frames, 2, symbols)
    sigma = require_number("sigma", sigma, 0, _LARGEST_SCALE)
    gain = require_number("gain", gain, -_LARGEST_SCALE, _LARGEST_SCALE)
    result = np.empty(iq.shape, np.int16)
    scales = _f32(gain), _f32(gain * sigma / form.step), _f32(form.min), _f32(form.max)
    for sent, turns, pairs, received in zip(iq, angles, white, result, strict=True):
        _disturb(sent.ravel(), turns, pairs[0], pairs[1], scales, received.ravel())
    return result


def _reals(name: str, values: Singles, *shape: int) -> Singles:
    array = numbers(name, values)
    array = shaped(name, array, np.float64 if array.dtype == np.float64 else np.float32, *shape)
    require_within(name, array, -_LARGEST_SCALE, _LARGEST_SCALE)
    return array


@functools.lru_cache(maxsize=16)
def _quantiles(kappa: float) -> Singles:
    """The angle whose tail is as likely as a Gaussian's, at each step from 0 to `_REACH` σ."""
    if math.isinf(kappa):
        return np.zeros(_REACH * _STEPS_PER_SIGMA, np.float32)
    # The density is exp(−2κ·sin²(φ/2)). Beyond 12 of its deviations nothing is left to count.
    edges = np.linspace(0, 2 * math.asin(min(1, 6 / math.sqrt(kappa))), 1 << 16)
    density = np.exp(-2 * kappa * np.sin((edges[1:] + edges[:-1]) / 4) ** 2)
    tails = np.cumsum(density[::-1])[::-1]
    steps = np.arange(_REACH * _STEPS_PER_SIGMA) / _STEPS_PER_SIGMA
    return np.interp(steps, -ndtri(tails / tails[0] / 2), edges[:-1]).astype(np.float32)


@inlined
def _series(coefficients: Any, x: Any) -> Any:
    total = coefficients[0]
    for index in range(1, len(coefficients)):
        total = total * (x * x) + coefficients[index]
    return total


@inlined
def _phasor(angle: Any) -> tuple[Any, Any]:
    """The cosine and sine of an angle from −π to π, by way of its half."""
    half = _f32(0.5) * angle
    sine, cosine = half * _series(_SINE, half), _series(_COSINE, half)
    return _f32(1) - _f32(2) * sine * sine, _f32(2) * sine * cosine


@inlined
def _logarithm(x: Any) -> Any:
    bits = _f32(x).view(np.int32)
    exponent = np.int32((bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS)
    mantissa = np.int32(bits - (exponent << _MANTISSA_BITS)).view(np.float32)
    ratio = (mantissa - _f32(1)) / (mantissa + _f32(1))
    return _f32(exponent) * _f32(math.log(2)) + _f32(2) * ratio * _series(_ATANH, ratio)


@kernel
def _sfc64(a: Words, b: Words, c: Words, words: Words) -> None:
    for counter in range(len(words)):
        for lane in range(len(a)):
            word = a[lane] + b[lane] + np.uint64(counter)
            a[lane] = b[lane] ^ (b[lane] >> np.uint64(11))
            b[lane] = c[lane] + (c[lane] << np.uint64(3))
            c[lane] = ((c[lane] << np.uint64(24)) | (c[lane] >> np.uint64(40))) + word
            words[counter, lane] = word


@kernel
def _box_muller(words: Words, first: Singles, second: Singles) -> None:
    for index in range(len(words)):
        word = np.int64(words[index])
        high, low = np.int32((word >> 40) & 0xFFFFFF), np.int32((word >> 16) & 0xFFFFFF)
        uniform = _f32(high) * _f32(2.0**-24) + (_f32(low) + _f32(0.5)) * _f32(2.0**-48)
        radius = np.sqrt(_f32(-2) * _logarithm(uniform))
        cosine, sine = _phasor((_f32(np.int16(word)) + _f32(0.5)) * _f32(math.pi * 2.0**-15))
        first[index], second[index] = radius * cosine, radius * sine


@kernel
def _match_quantiles(values: Singles, quantiles: Singles) -> None:
    for index in range(len(values)):
        place = abs(values[index]) * _f32(_STEPS_PER_SIGMA)
        step = np.uint32(np.int32(place))
        below, above = quantiles[step], quantiles[step + np.uint32(1)]
        values[index] = np.copysign(below + (above - below) * (place - _f32(step)), values[index])


@kernel
def _disturb(
    sent: NDArray[np.int16],
    angles: Singles,
    white_i: Singles,
    white_q: Singles,
    scales: tuple[Any, ...],
    received: NDArray[np.int16],
) -> None:
    gain, sigma, lowest, highest = scales
    for index in range(len(angles)):
        i, q = gain * _f32(sent[2 * index]), gain * _f32(sent[2 * index + 1])
        cosine, sine = _phasor(angles[index])
        i, q = i * cosine - q * sine, i * sine + q * cosine
        i, q = np.rint(i + sigma * white_i[index]), np.rint(q + sigma * white_q[index])
        received[2 * index] = np.int32(min(max(i, lowest), highest))
        received[2 * index + 1] = np.int32(min(max(q, lowest), highest))
