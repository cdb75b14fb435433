"""A first seat for each LUT and flip-flop, near its rough place, whatever its neighbours."""

from typing import NamedTuple

import numba
import numpy as np

from rapsk.errors import RapskError
from rapsk_hdl.synth._placer.design import SEATS, Design
from rapsk_hdl.synth.router.fabric import Array

LUT, REGISTER = range(2)
FREE, NO_SEAT = -1, -2
# For the innermost loops, where counting the references to arrays would take most of the time.
uncounted = numba.njit(_nrt=False, error_model="numpy", fastmath=True, forceinline=True)


class Floor(NamedTuple):
    """`sitting` has each seat's LUT and flip-flop, tile by tile and row by row."""

    cells: Array
    sitting: Array
    width: int


def first_seats(design: Design, has_logic: Array, random: np.random.Generator) -> Floor:
    """From the cells' `x` and `y`. Long rows choose first, then pairs, and then single cells."""
    sitting = np.full((has_logic.size * SEATS, 2), FREE, np.int32)
    sitting[~has_logic.ravel().repeat(SEATS)] = NO_SEAT
    floor, span = Floor(design.cells, sitting, has_logic.shape[1]), max(has_logic.shape)
    steps = np.mgrid[-span:span, -span:span].reshape(2, -1).T
    steps = steps[np.argsort((steps**2).sum(axis=1), kind="stable")]
    groups = [design.groups[place] for place in random.permutation(len(design.groups))]
    for group in sorted(groups, key=lambda each: (-len(each), min(each[0]) < 0)):
        if not _seat(floor, np.array(group), steps):
            raise RapskError(f"the part has no room left for {design.names[max(group[0])]}")
    return floor


@numba.njit(boundscheck=True)
def _seat(floor: Floor, group: Array, steps: Array) -> bool:
    middle, tiles = floor.cells[group[len(group) // 2].max()], -(-len(group) // SEATS)
    height = len(floor.sitting) // SEATS // floor.width
    for step in steps:
        x, y = middle.x - tiles // 2 + step[0], middle.y + step[1]
        if not (0 <= x <= floor.width - tiles and 0 <= y < height):
            continue
        tile = y * floor.width + x
        for first in range(tile * SEATS, tile * SEATS + (SEATS if len(group) == 1 else 1)):
            if _has_room(floor, group, first):
                for (place, side), cell in np.ndenumerate(group):
                    if cell >= 0:
                        sit(floor, cell, first + place, side)
                return True
    return False


@numba.njit(boundscheck=True)
def _has_room(floor: Floor, group: Array, first: int) -> bool:
    for (place, side), cell in np.ndenumerate(group):
        if cell >= 0 and floor.sitting[first + place, side] != FREE:
            return False
    return True


@uncounted
def sit(floor: Floor, cell: int, seat: int, side: int) -> None:
    floor.sitting[seat, side] = cell
    if cell >= 0:
        record = floor.cells[cell]
        record.seat = seat
        record.y, record.x = divmod(seat // SEATS, floor.width)
