"""Random swaps of cells between seats. A swap that costs d is taken with the chance e^(−d/T)."""

# ruff: noqa: NPY002 (in compiled code these draw from numba's own generator)

import math
from typing import NamedTuple

import numba
import numpy as np

from rapsk_hdl.synth._placer.design import ALONE, BEGINS_ROW, IN_ROW, PAIRED, SEATS
from rapsk_hdl.synth._placer.links import Links
from rapsk_hdl.synth._placer.seating import LUT, NO_SEAT, REGISTER, Floor, sit, uncounted
from rapsk_hdl.synth.router.fabric import Array

_BOTH = 2  # as a side, beside `LUT` and `REGISTER`
_FARTHEST = 24  # tiles: a flip-flop that has clashed for long looks further
_MOST_SEATS = 12 * SEATS  # that move at once, unless a row is longer


class Heat(NamedTuple):
    """A flip-flop *clashes* if it may not be where it is. That costs its claim times the price, and
    its tile's flip-flops get `retries`.
    """

    temperature: float
    clash_price: float
    retries: int


@numba.njit
def seed_swaps(seed: int) -> None:
    np.random.seed(seed)


@numba.njit
def anneal(floor: Floor, links: Links, heat: Heat, sweeps: int) -> Array:
    """In each sweep every cell tries another seat. Returns the flip-flops that still clash."""
    clashes = np.array([_clashes(floor, tile) for tile in range(len(floor.sitting) // SEATS)])
    for _ in range(sweeps):
        _sweep(floor, links, heat, clashes)
    leaving = np.zeros(len(floor.sitting), np.bool_)
    for seat in range(len(leaving)):
        leaving[seat] = _must_leave(floor, seat, _ruling_reset(floor, seat // SEATS))
    return floor.sitting[leaving, REGISTER]


@uncounted
def _sweep(floor: Floor, links: Links, heat: Heat, clashes: Array) -> None:
    for seat in range(len(floor.sitting)):
        for side in (LUT, REGISTER):
            if floor.sitting[seat, side] >= 0:
                _try_seat(floor, links, heat, clashes, seat, side, 2)
        for retry in range(heat.retries):
            if not clashes[seat // SEATS] or floor.sitting[seat, REGISTER] < 0:
                break
            claim = floor.cells[floor.sitting[seat, REGISTER]].claim
            reach = 1 + min(claim, _FARTHEST) * retry // heat.retries
            _try_seat(floor, links, heat, clashes, seat, REGISTER, reach)


@uncounted
def _try_seat(
    floor: Floor, links: Links, heat: Heat, clashes: Array, seat: int, side: int, reach: int
) -> None:
    """Within `reach` tiles, or now and then beside a cell that it is linked to."""
    cell, draw = floor.sitting[seat, side], np.random.randint(1 << 31)
    near, first, count = cell, links.first[cell], links.first[cell + 1] - links.first[cell]
    if count and draw >> 19 & 3 == 0:
        near, reach = links.other[first + ((draw >> 24) * count >> 7)], 1
    x = floor.cells[near].x + ((draw & 255) * (2 * reach + 1) >> 8) - reach
    y = floor.cells[near].y + ((draw >> 8 & 255) * (2 * reach + 1) >> 8) - reach
    target = (y * floor.width + x) * SEATS + (draw >> 16 & SEATS - 1)
    if not (0 <= x < floor.width and 0 <= target < len(floor.sitting)):
        return
    if floor.sitting[target, LUT] == NO_SEAT:
        return
    seats, bond = 1, floor.cells[cell].bond
    if bond == BEGINS_ROW:
        target, side = target & -SEATS, _BOTH
        seats = _whole_rows(floor, seat, target)
    elif bond != ALONE or _bond(floor, target, side) != ALONE or draw >> 21 & 7 == 0:
        if draw >> 21 & 3 == 0:  # a whole slice, whose enable stays shared
            seat, target, seats = seat & -2, target & -2, 2
        side = _BOTH
        seats *= max(_bond(floor, seat, LUT), _bond(floor, target, LUT)) <= PAIRED
    if seats and seat != target:
        _try_swap(floor, links, heat, clashes, seat, target, seats, side)


@uncounted
def _bond(floor: Floor, seat: int, side: int) -> int:
    cell = floor.sitting[seat, side]
    return floor.cells[cell].bond if cell >= 0 else ALONE


@uncounted
def _whole_rows(floor: Floor, one: int, other: int) -> int:
    """The fewest seats from these two on that cut no row and lie apart, or 0."""
    if _bond(floor, other, LUT) == IN_ROW:
        return 0
    is_own = True
    for seats in range(1, min(abs(one - other), len(floor.sitting) - 1 - max(one, other)) + 1):
        last = seats - 1
        if min(floor.sitting[one + last, LUT], floor.sitting[other + last, LUT]) == NO_SEAT:
            break
        is_own &= _bond(floor, one + seats, LUT) == IN_ROW
        if max(_bond(floor, one + seats, LUT), _bond(floor, other + seats, LUT)) != IN_ROW:
            return seats
        if seats > _MOST_SEATS and not is_own:
            break
    return 0


@uncounted
def _try_swap(
    floor: Floor,
    links: Links,
    heat: Heat,
    clashes: Array,
    one: int,
    other: int,
    seats: int,
    side: int,
) -> None:
    spare = -heat.temperature * math.log(1 - np.random.random())
    spare -= _stretch(floor, links, one, other, seats, side)
    spare -= _stretch(floor, links, other, one, seats, side)
    tiles = 0 if side == LUT else (seats + SEATS - 1) // SEATS
    for tile in range(tiles):
        spare += heat.clash_price * (clashes[one // SEATS + tile] + clashes[other // SEATS + tile])
    if spare < 0:
        return
    _swap(floor, one, other, seats, side)
    for tile in range(tiles):
        after = _clashes(floor, one // SEATS + tile) + _clashes(floor, other // SEATS + tile)
        spare -= heat.clash_price * after
    if spare < 0:
        _swap(floor, one, other, seats, side)
        return
    for tile in range(tiles):
        for first in (one // SEATS, other // SEATS):
            clashes[first + tile] = _clashes(floor, first + tile)


@uncounted
def _stretch(floor: Floor, links: Links, start: int, end: int, seats: int, side: int) -> float:
    """What the links would gain in cost if these seats' cells moved. Those among them count 0."""
    (y0, x0), (y1, x1) = divmod(start // SEATS, floor.width), divmod(end // SEATS, floor.width)
    total = 0.0
    for seat in range(start, start + seats):
        for each in (LUT, REGISTER):
            cell = floor.sitting[seat, each]
            if cell < 0 or side == 1 - each:
                continue
            x, y = floor.cells[cell].x, floor.cells[cell].y
            for link in range(links.first[cell], links.first[cell + 1]):
                far = floor.cells[links.other[link]]
                is_swapped = 0 <= far.seat - start < seats or 0 <= far.seat - end < seats
                if is_swapped and (
                    side == _BOTH or floor.sitting[far.seat, side] == links.other[link]
                ):
                    continue
                across, down = x - far.x, y - far.y
                longer = abs(across + x1 - x0) + abs(down + y1 - y0) - abs(across) - abs(down)
                total += links.weight[link] * longer
    return total


@uncounted
def _swap(floor: Floor, one: int, other: int, seats: int, side: int) -> None:
    for place in range(seats):
        for each in (LUT, REGISTER):
            if side != 1 - each:
                leaving, coming = (
                    floor.sitting[one + place, each],
                    floor.sitting[other + place, each],
                )
                sit(floor, leaving, other + place, each)
                sit(floor, coming, one + place, each)


@uncounted
def _clashes(floor: Floor, tile: int) -> int:
    """The claims of those that must leave it."""
    reset, total = _ruling_reset(floor, tile), 0
    for seat in range(tile * SEATS, (tile + 1) * SEATS):
        if _must_leave(floor, seat, reset):
            total += floor.cells[floor.sitting[seat, REGISTER]].claim
    return total


@uncounted
def _must_leave(floor: Floor, seat: int, reset: int) -> bool:
    cell, beside = floor.sitting[seat, REGISTER], floor.sitting[seat ^ 1, REGISTER]
    if cell < 0:
        return False
    own, other = floor.cells[cell], floor.cells[beside if beside >= 0 else cell]
    if own.reset != reset:
        return True
    if other.reset != reset or own.enable == other.enable:
        return False
    return bool((own.claim, cell) < (other.claim, beside))


@uncounted
def _ruling_reset(floor: Floor, tile: int) -> int:
    """The one whose flip-flops have the most claims."""
    seats, ruling, most, total = range(tile * SEATS, (tile + 1) * SEATS), 0, 0, 0
    for seat in seats:
        cell = floor.sitting[seat, REGISTER]
        total += floor.cells[cell].claim if cell >= 0 else 0
    for seat in seats:
        cell, claims = floor.sitting[seat, REGISTER], 0
        if cell < 0 or 2 * most > total:
            continue
        for each in seats:
            other = floor.sitting[each, REGISTER]
            if other >= 0 and floor.cells[other].reset == floor.cells[cell].reset:
                claims += floor.cells[other].claim
        if claims > most:
            ruling, most = floor.cells[cell].reset, claims
    return ruling
