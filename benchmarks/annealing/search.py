"""Simulated annealing of points and labels, for bitwise information under a peak limit.

The information is a Gauss-Hermite sum round each point. Phase noise is taken as Gaussian noise
along the point's circle.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from rapsk.base.arrays import Complexes, Floats, Ints
from rapsk.channel import noise_variance
from rapsk.reference.bicm import gray_qam

_ORDER, _LEAST_WEIGHT = 5, 1e-3
_REACH = 6.0  # deviations, beyond which a point is no rival
_SWAP_SHARE = 0.15
_TEMPERATURES = (1e-2, 1e-4)  # in bits, summed over the points
_STRIDES = (0.8, 0.15)  # of a move, in deviations of the white noise


class _Noise(NamedTuple):
    variance: float
    kappa: float
    nodes: Complexes
    weights: Floats


def anneal(size: int, peak_snr_db: float, kappa: float, moves: int, seed: int) -> Complexes:
    """Points by label, within the unit circle. It starts from Gray QAM, pressed into that."""
    places, weights = np.polynomial.hermite_e.hermegauss(_ORDER)
    nodes, weights = (places + 1j * places[:, None]).ravel(), np.outer(weights, weights).ravel()
    kept = weights > _LEAST_WEIGHT * weights.sum()
    noise = _Noise(
        noise_variance(peak_snr_db), kappa, nodes[kept], weights[kept] / weights[kept].sum()
    )
    square = gray_qam(size) / gray_qam(size).real.max()
    x, y = square.real, square.imag
    points = (x * np.sqrt(1 - y**2 / 2) + 1j * y * np.sqrt(1 - x**2 / 2)) * (1 - 1e-9)
    _anneal(points, noise, moves, np.random.default_rng(seed))
    return points


@numba.njit(fastmath=True)
def _anneal(points: Complexes, noise: _Noise, moves: int, random: np.random.Generator) -> None:
    losses = np.array([_loss(points, label, noise) for label in range(len(points))])
    for move in range(moves):
        temperature = _TEMPERATURES[0] * (_TEMPERATURES[1] / _TEMPERATURES[0]) ** (move / moves)
        stride = _STRIDES[0] * (_STRIDES[1] / _STRIDES[0]) ** (move / moves)
        label, trial = random.integers(0, len(points)), points.copy()
        rivals = _rivals(points, points[label], noise)
        if random.random() < _SWAP_SHARE:
            other = rivals[random.integers(0, len(rivals))]
            trial[label], trial[other] = points[other], points[label]
        else:
            step = complex(random.normal(), random.normal()) * stride * math.sqrt(noise.variance)
            trial[label] = (points[label] + step) / max(1, abs(points[label] + step))
        touched = np.unique(np.concatenate((rivals, _rivals(trial, trial[label], noise))))
        after = np.array([_loss(trial, each, noise) for each in touched])
        if (after - losses[touched]).sum() < -temperature * math.log(1 - random.random()):
            points[:], losses[touched] = trial, after


@numba.njit(fastmath=True)
def _rivals(points: Complexes, centre: complex, noise: _Noise) -> Ints:
    """With the point at `centre` itself."""
    found, count, radius = np.empty(len(points), np.int64), 0, abs(centre)
    outward, across = centre.conjugate() / radius, noise.variance + radius**2 / noise.kappa
    for label in range(len(points)):
        offset = (points[label] - centre) * outward
        if offset.real**2 * across + offset.imag**2 * noise.variance < (
            _REACH**2 * noise.variance * across
        ):
            found[count], count = label, count + 1
    return found[:count]


@numba.njit(fastmath=True)
def _loss(points: Complexes, label: int, noise: _Noise) -> float:
    """The bits of this label that bitwise decisions lose, on average."""
    rivals, bits = _rivals(points, points[label], noise), round(math.log2(len(points)))
    near, radius = points[rivals], abs(points[label])
    outwards, across = (
        near.conjugate() / np.abs(near),
        noise.variance + np.abs(near) ** 2 / noise.kappa,
    )
    sigma, wide = math.sqrt(noise.variance), math.sqrt(noise.variance + radius**2 / noise.kappa)
    agreeing, scales, loss = np.empty(bits), across**-0.5, 0.0
    for node, weight in zip(noise.nodes, noise.weights):  # noqa: B905
        sample = points[label] * (1 + complex(sigma * node.real, wide * node.imag) / radius)
        agreeing[:], total = 0, 0.0
        for place in range(len(rivals)):
            offset = (sample - near[place]) * outwards[place]
            distance = offset.real**2 / noise.variance + (offset.imag * scales[place]) ** 2
            if distance < _REACH**2:
                likelihood = math.exp(-distance / 2) * scales[place]
                total += likelihood
                for bit in range(bits):
                    agreeing[bit] += likelihood * (~(label ^ rivals[place]) >> bit & 1)
        loss += weight * math.log2(total**bits / agreeing.prod())
    return loss
