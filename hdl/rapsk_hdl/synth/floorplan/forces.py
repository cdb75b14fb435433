"""The forces of an electrostatic placer: nets pull, and nodes repel like charges.

After Lu and others, "ePlace: electrostatics-based placement using fast Fourier transform and
Nesterov's method" (2015), with a field for each kind of room.
"""

import math

import numpy as np
from scipy import fft

from rapsk.base.arrays import Floats, Ints
from rapsk.base.compiling import cached_jit


@cached_jit(error_model="numpy", boundscheck=True)
def net_gradient(
    places: Floats, starts: Ints, pins: Ints, weights: Floats, softness: float
) -> Floats:
    """Of the nets' half perimeters, with their corners rounded over `softness`."""
    gradient = np.zeros_like(places)
    above, below = np.empty(len(places)), np.empty(len(places))
    for net, weight in enumerate(weights):
        first, count = starts[net], starts[net + 1] - starts[net]
        for axis in range(2):
            if count == 2:
                apart = places[pins[first], axis] - places[pins[first + 1], axis]
                pull = weight * apart / math.sqrt(apart * apart + 2 * softness * softness)
                gradient[pins[first], axis] += pull
                gradient[pins[first + 1], axis] -= pull
                continue
            low = high = places[pins[first], axis]
            for pin in range(1, count):
                at = places[pins[first + pin], axis]
                low, high = min(low, at), max(high, at)
            upper = lower = 0.0
            for pin in range(count):
                at = places[pins[first + pin], axis]
                # As exp(-distance / softness), at a fraction of the cost.
                above[pin] = 1 / (1 + (high - at) / (4 * softness)) ** 4
                below[pin] = 1 / (1 + (at - low) / (4 * softness)) ** 4
                upper, lower = upper + above[pin], lower + below[pin]
            for pin in range(count):
                gradient[pins[first + pin], axis] += weight * (
                    above[pin] / upper - below[pin] / lower
                )
    return gradient


class Field:
    """Spreads the nodes that have a `charge` evenly over a grid of `bins`, on a die of `size`."""

    def __init__(self, charge: Floats, size: tuple[int, int], bins: tuple[int, int]) -> None:
        self.nodes = np.flatnonzero(charge)
        self.charge = charge[self.nodes]
        self._bins, self._pitch = bins, np.divide(size, bins)
        across, down = (np.pi * np.arange(n) / length for n, length in zip(bins, size, strict=True))
        squares = across[:, None] ** 2 + down**2
        squares[0, 0] = np.inf
        self._response = 1 / squares

    def push(self, places: Floats) -> Floats:
        """The force on each of `nodes`."""
        at = places[self.nodes] / self._pitch - 0.5
        density = _deposit(at, self.charge, np.zeros(self._bins))
        potential = fft.idctn(fft.dctn(density / density.mean()) * self._response)
        slopes = np.gradient(np.pad(potential, 1, mode="edge"), *self._pitch)
        force = _gather(at, -np.stack(slopes, axis=-1)[1:-1, 1:-1].copy())
        return force * self.charge[:, None]


@cached_jit(inline="always")
def _between(at: float, count: int) -> tuple[int, float]:
    at = min(max(at, 0.0), count - 1.000001)
    return int(at), at - int(at)


@cached_jit(error_model="numpy", boundscheck=True)
def _deposit(at: Floats, charge: Floats, grid: Floats) -> Floats:
    for node, amount in enumerate(charge):
        (x, right), (y, down) = (
            _between(at[node, 0], len(grid)),
            _between(at[node, 1], len(grid[0])),
        )
        grid[x, y] += amount * (1 - right) * (1 - down)
        grid[x, y + 1] += amount * (1 - right) * down
        grid[x + 1, y] += amount * right * (1 - down)
        grid[x + 1, y + 1] += amount * right * down
    return grid


@cached_jit(error_model="numpy", boundscheck=True)
def _gather(at: Floats, grid: Floats) -> Floats:
    values = np.empty_like(at)
    for node in range(len(at)):
        (x, right), (y, down) = (
            _between(at[node, 0], len(grid)),
            _between(at[node, 1], len(grid[0])),
        )
        for axis in range(2):
            left_side = grid[x, y, axis] * (1 - down) + grid[x, y + 1, axis] * down
            right_side = grid[x + 1, y, axis] * (1 - down) + grid[x + 1, y + 1, axis] * down
            values[node, axis] = left_side * (1 - right) + right_side * right
    return values


@cached_jit(error_model="numpy", boundscheck=True)
def wire_demand(
    places: Floats, starts: Ints, pins: Ints, weights: Floats, size: tuple[int, int]
) -> Floats:
    """Wires across and down each tile, (2, *size), if every net spreads evenly over its box."""
    corners = np.zeros((2, size[0] + 1, size[1] + 1))
    for net, weight in enumerate(weights):
        at = places[pins[starts[net] : starts[net + 1]]]
        left, right, top, bottom = at[:, 0].min(), at[:, 0].max(), at[:, 1].min(), at[:, 1].max()
        x0, x1, y0, y1 = int(left), int(right) + 1, int(top), int(bottom) + 1
        for axis, length in enumerate((right - left, bottom - top)):
            share = weight * length / ((x1 - x0) * (y1 - y0))
            corners[axis, x0, y0] += share
            corners[axis, x1, y0] -= share
            corners[axis, x0, y1] -= share
            corners[axis, x1, y1] += share
    for x in range(1, size[0]):
        corners[:, x] += corners[:, x - 1]
    for y in range(1, size[1]):
        corners[:, :, y] += corners[:, :, y - 1]
    return corners[:, :-1, :-1]
