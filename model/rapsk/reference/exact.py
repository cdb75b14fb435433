"""The optimal demapper for any constellation: p(y|x) ∝ exp(−|x|²/2σ²)·I0(|κ + y·x*/σ²|)."""

import math

import numpy as np

from rapsk.base._arguments import numbers
from rapsk.base.arrays import Complexes, Floats, Ints
from rapsk.base.checks import complex_samples, integers
from rapsk.base.compiling import cached_jit
from rapsk.channel import Channel, noise_variance
from rapsk.errors import RapskError, require_integer, require_number

_NEGLIGIBLE = 20.0  # a point this far below the likeliest, in nats, adds nothing to a sum


def exact_llrs(
    points: Complexes, samples: Complexes, labels: Ints, level: int, snr_db: float, kappa: float
) -> Floats:
    """ln P(0)/P(1) of label bit `level` for each sample, given the bits of `labels` below it.

    `points[label]` is the point that carries a label, and all are equally likely.
    """
    points, samples = numbers("points", points), _checked(samples)
    labels = integers(numbers("labels", labels), "labels")
    try:
        labels = np.broadcast_to(labels, samples.shape)
    except ValueError:
        raise RapskError(
            f"labels of shape {labels.shape} do not match samples of shape {samples.shape}"
        ) from None
    step = 1 << require_integer("level", level, 0, _label_bits(points) - 1)
    # By known bits, then by this bit and those above it.
    subsets = np.asarray(points, complex).reshape(-1, 2, step).T.reshape(step, -1)
    llrs = _llrs(
        np.ascontiguousarray(subsets.real),
        np.ascontiguousarray(subsets.imag),
        samples.ravel(),
        labels.ravel() & (step - 1),
        1 / noise_variance(snr_db),
        require_number("kappa", kappa, 1, math.inf),
    )
    return llrs.reshape(samples.shape)


def bitwise_llrs(points: Complexes, samples: Complexes, snr_db: float, kappa: float) -> Floats:
    """ln P(0)/P(1) of every label bit, with none known, on a new last axis. They end near ±20."""
    points, samples = numbers("points", points), _checked(samples)
    bits = _label_bits(points)
    if not np.isfinite(samples).all():
        raise RapskError("samples must be finite")
    labels = np.argsort(np.abs(points), kind="stable")
    ordered = np.asarray(points, complex)[labels]
    precision, kappa = 1 / noise_variance(snr_db), require_number("kappa", kappa, 1, math.inf)
    parts = ordered.real.copy(), ordered.imag.copy(), np.abs(ordered)
    llrs = _bitwise_llrs(*parts, labels, bits, samples.ravel(), precision, kappa)
    return llrs.reshape(*samples.shape, bits)


def achievable_rate(
    points: Complexes, snr_db: float, kappa: float, symbols: int = 100_000, seed: int = 0
) -> float:
    """I(X; Y) in bits a symbol, by Monte Carlo: good to about 1/√`symbols`.

    The SNR is that of a signal of power 1, whatever the power of `points`.
    """
    points = numbers("points", points)
    bits = _label_bits(points)
    labels = np.arange(require_integer("symbols", symbols, 1, 10**8)) % len(points)
    samples = Channel(snr_db, kappa, seed)(points[labels])
    rate = 0.0
    for level in range(bits):
        llrs = exact_llrs(points, samples, labels, level, snr_db, kappa)
        wrong_way = np.where(labels >> level & 1, llrs, -llrs)
        rate += 1 - float(np.logaddexp(0, wrong_way).mean()) / math.log(2)
    return rate


def _checked(samples: Complexes) -> Complexes:
    return np.asarray(complex_samples(numbers("samples", samples)), complex)


def _label_bits(points: Complexes) -> int:
    if points.ndim != 1 or points.size < 2 or points.size.bit_count() != 1:
        raise RapskError(f"a constellation is a list of 2, 4, 8 … points, not shape {points.shape}")
    if not np.isfinite(points).all():
        raise RapskError("a constellation's points must be finite")
    return points.size.bit_length() - 1


@cached_jit(error_model="numpy")
def _llrs(
    real: Floats, imag: Floats, samples: Complexes, known: Ints, precision: float, kappa: float
) -> Floats:
    count = real.shape[1]
    exponents, lengths, llrs = np.empty(count), np.empty(count), np.empty(len(samples))
    for index in range(len(samples)):
        xs, ys = real[known[index]], imag[known[index]]
        _weigh(xs, ys, samples[index], precision, kappa, exponents, lengths)
        zero = _log_sum(exponents, lengths, 0, count // 2, kappa)
        llrs[index] = zero - _log_sum(exponents, lengths, count // 2, count, kappa)
    return llrs


@cached_jit(error_model="numpy")
def _bitwise_llrs(
    real: Floats,
    imag: Floats,
    radii: Floats,
    labels: Ints,
    bits: int,
    samples: Complexes,
    precision: float,
    kappa: float,
) -> Floats:
    """The points are in order of radius, since only those near a sample's radius can matter."""
    exponents, lengths = np.empty(len(radii)), np.empty(len(radii))
    llrs, sums = np.empty((len(samples), bits)), np.empty((bits, 2))
    for index in range(len(samples)):
        radius = abs(samples[index])
        # No exponent exceeds this, less the squared difference of the radii over 2σ².
        ceiling, depth = radius**2 * precision / 2, _NEGLIGIBLE + 4
        while True:
            reach = math.sqrt(2 * depth / precision)
            first = np.searchsorted(radii, radius - reach)
            last = np.searchsorted(radii, radius + reach)
            xs, ys = real[first:last], imag[first:last]
            _weigh(xs, ys, samples[index], precision, kappa, exponents, lengths)
            greatest = exponents[: last - first].max() if last > first else -math.inf
            if greatest - _NEGLIGIBLE >= ceiling - depth or last - first == len(radii):
                break
            depth *= 2
        sums[:] = math.exp(-_NEGLIGIBLE)
        for point in range(last - first):
            if exponents[point] > greatest - _NEGLIGIBLE:
                weight = math.exp(exponents[point] - greatest)
                weight *= _bessel_factor(lengths[point], kappa)
                for bit in range(bits):
                    sums[bit, labels[first + point] >> bit & 1] += weight
        for bit in range(bits):
            llrs[index, bit] = math.log(sums[bit, 0] / sums[bit, 1])
    return llrs


@cached_jit(error_model="numpy")
def _weigh(
    xs: Floats,
    ys: Floats,
    sample: complex,
    precision: float,
    kappa: float,
    exponents: Floats,
    lengths: Floats,
) -> None:
    """Each point's likelihood is exp(exponent) times `_bessel_factor` of its length."""
    y, spread = sample * precision, 1 / kappa
    for point in range(len(xs)):
        # With w = y·x*/σ², this is |κ + w| − κ in a form that holds up to κ = ∞.
        along = y.real * xs[point] + y.imag * ys[point]
        across = y.imag * xs[point] - y.real * ys[point]
        lengths[point] = math.sqrt((1 + spread * along) ** 2 + (spread * across) ** 2)
        excess = (2 * along + spread * (along**2 + across**2)) / (lengths[point] + 1)
        exponents[point] = excess - (xs[point] ** 2 + ys[point] ** 2) * precision / 2


@cached_jit(error_model="numpy")
def _log_sum(exponents: Floats, lengths: Floats, first: int, last: int, kappa: float) -> float:
    greatest, total = -math.inf, 0.0
    for point in range(first, last):
        greatest = max(greatest, exponents[point])
    for point in range(first, last):
        if exponents[point] > greatest - _NEGLIGIBLE:
            total += math.exp(exponents[point] - greatest) * _bessel_factor(lengths[point], kappa)
    return greatest + math.log(total)


@cached_jit(error_model="numpy")
def _bessel_factor(length: float, kappa: float) -> float:
    """√(2πκ)·I0(z)·exp(−z) at z = κ·length, to a part in 10⁶. numba cannot cache scipy's."""
    z = kappa * length
    if z > 20:
        u = 1 / (8 * z)
        return (1 + u * (1 + u * (4.5 + u * 37.5))) / math.sqrt(length)
    term, total = 1.0, 1.0
    for order in range(1, 36):
        term *= (z / (2 * order)) ** 2
        total += term
    return total * math.exp(-z) * math.sqrt(2 * math.pi * kappa)
