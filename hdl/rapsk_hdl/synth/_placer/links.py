"""What pulls cells together: each net's shortest tree, and the connections that are in a hurry."""

from typing import NamedTuple

import numba
import numpy as np

from rapsk_hdl.synth.router.fabric import Array


class Links(NamedTuple):
    """Those of cell n are `first[n]` up to `first[n + 1]`. Each costs its weight for every tile."""

    first: Array
    other: Array
    weight: Array


@numba.njit(boundscheck=True)
def spanning_trees(cells: Array, starts: Array, pins: Array) -> Array:
    """The two cells of each branch, by Prim's method."""
    branches, count = np.empty((len(pins) - len(starts) + 1, 2), np.int32), 0
    # For each pin that is not yet in the tree: its cell, place, distance and nearest cell.
    waiting = np.empty((np.diff(starts).max(), 5), np.int32)
    for net in range(len(starts) - 1):
        left = starts[net + 1] - starts[net]
        for row in range(left):
            cell = waiting[row, 0] = pins[starts[net] + row]
            waiting[row, 1], waiting[row, 2] = cells[cell].x, cells[cell].y
            waiting[row, 3] = 1 << 30
        best = 0
        while left := left - 1:
            cell, x, y = waiting[best, 0], waiting[best, 1], waiting[best, 2]
            for column in range(5):
                waiting[best, column] = waiting[left, column]
            best = 0
            for row in range(left):
                distance = abs(waiting[row, 1] - x) + abs(waiting[row, 2] - y)
                if distance < waiting[row, 3]:
                    waiting[row, 3], waiting[row, 4] = distance, cell
                if waiting[row, 3] < waiting[best, 3]:
                    best = row
            branches[count, 0], branches[count, 1] = waiting[best, 0], waiting[best, 4]
            count += 1
    return branches


@numba.njit(boundscheck=True)
def links_of(pairs: Array, weights: Array, cells: int) -> Links:
    first = np.zeros(cells + 2, np.int32)
    for cell in pairs.flat:
        first[cell + 2] += 1
    first[:] = np.cumsum(first)
    other, weight = np.empty(pairs.size, np.int32), np.empty(pairs.size, np.float32)
    for (pair, side), cell in np.ndenumerate(pairs):
        other[first[cell + 1]], weight[first[cell + 1]] = pairs[pair, 1 - side], weights[pair]
        first[cell + 1] += 1
    return Links(first[:-1], other, weight)


def lengths(cells: Array, pairs: Array) -> Array:
    """Across and down, in tiles."""
    return np.abs([np.subtract(*cells[axis][pairs.T]) for axis in "xy"])
