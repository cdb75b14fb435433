"""Static timing of one clock, to tell the router which connections are in a hurry."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from pathlib import Path

import numba
import numpy as np

from rapsk_hdl.synth.router.fabric import Array
from rapsk_hdl.synth.router.nets import Pin

_INSTANCE = re.compile(r"\s*\(INSTANCE (.*)\)")
_PATH = re.compile(r"\s*\(IOPATH (\S+) (\S+) \(\S*:(-?\d+)\)")
_SETUP = re.compile(r"\s*\(SETUPHOLD \(posedge (\S+)\) \(\w+ \S+\) \(\S*:(-?\d+)\)")
_NEVER = -1e9


class Timing:
    """The cells' delays come from nextpnr's SDF file. All times are in ps."""

    def __init__(self, sdf: Path, connections: Sequence[tuple[Pin, Pin]]) -> None:
        pins = defaultdict[Pin, int](count().__next__)
        arcs = [(pins[driver], pins[load], 0) for driver, load in connections]
        launches, setups, cell = dict[int, int](), dict[int, int](), ""
        with sdf.open(encoding="utf-8") as lines:
            for line in lines:
                if found := _PATH.match(line):
                    end, delay = pins[cell, found[2]], int(found[3])
                    if found[1].startswith("CLK"):
                        launches[end] = delay
                    else:
                        arcs.append((pins[cell, found[1]], end, delay))
                elif found := _SETUP.match(line):
                    setups[pins[cell, found[1]]] = int(found[2])
                elif found := _INSTANCE.match(line):
                    cell = re.sub(r"\\(.)", r"\1", found[1])
        self._starts, self._ends, delays = np.array(arcs).T
        self._delays = delays.astype(float)
        self._launches, self._setups = np.full((2, len(pins)), _NEVER)
        self._launches[list(launches)] = list(launches.values())
        self._setups[list(setups)] = list(setups.values())
        self._order = np.argsort(_depths(self._starts, self._ends, len(pins))[self._starts])

    def longest_paths(self, delays: Array) -> Array:
        """Through each connection, from one register to the next; negative if there is none."""
        self._delays[: len(delays)] = delays
        before = _longest(self._launches, self._starts, self._ends, self._delays, self._order)
        after = _longest(
            self._setups, self._ends, self._starts, self._delays, self._order[::-1].copy()
        )
        return (before[self._starts] + self._delays + after[self._ends])[: len(delays)]


@numba.njit(boundscheck=True)
def _depths(starts: Array, ends: Array, pins: int) -> Array:
    """The most arcs that lead to each pin. nextpnr has refused any loop."""
    depths, changed = np.zeros(pins, np.int64), True
    while changed:
        changed = False
        for arc in range(len(starts)):
            if depths[ends[arc]] <= depths[starts[arc]]:
                depths[ends[arc]], changed = depths[starts[arc]] + 1, True
    return depths


@numba.njit(boundscheck=True)
def _longest(given: Array, starts: Array, ends: Array, delays: Array, order: Array) -> Array:
    times = given.copy()
    for arc in order:
        times[ends[arc]] = max(times[ends[arc]], times[starts[arc]] + delays[arc])
    return times
