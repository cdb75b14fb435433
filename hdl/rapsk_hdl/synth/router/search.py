"""One net's route: a tree of wires, grown from its source to each sink by A* search.

A tree is a table with a row for each wire, parents first. Costs and delays are in ps.
"""

import heapq
from typing import NamedTuple

import numba
import numpy as np

from rapsk_hdl.synth.router.fabric import Array, Graph

WIRE, EDGE, PARENT, DELAY = range(4)  # a tree's columns
_WIRE_COST, _COST_A_TILE = 60.0, 15.0
_GUESS_A_TILE = 55.0  # more than the least, which makes the search far shorter
_WORTH_STARTING = (
    700.0  # a branch is tried from wires that look at most so much worse than the best
)
_LARGEST_TREE = 1 << 18


class Market(NamedTuple):
    """By wire: the nets that use it, and how its past congestion has raised its price."""

    users: Array
    history: Array


class Scratch(NamedTuple):
    """By wire: its row in the tree, and the cost, edge and wire by which a search came to it."""

    row: Array
    cost: Array
    came_by: Array
    tree: Array


def scratch_for(wires: int) -> Scratch:
    row, came_by = np.full(wires, -1, np.int32), np.zeros((wires, 2), np.int32)
    tree = np.zeros((_LARGEST_TREE, 4), np.int32)
    return Scratch(row, np.full(wires, np.inf, np.float32), came_by, tree)


@numba.njit(boundscheck=True)
def reroute(
    graph: Graph,
    market: Market,
    scratch: Scratch,
    old: Array,
    sinks: Array,
    urgency: Array,
    again: Array,
    penalty: float,
) -> Array:
    """The new tree. It keeps the old way to a sink unless that is shared, or is wanted `again`."""
    tree, row = scratch.tree, scratch.row
    spoilt, kept = np.zeros(len(old), np.bool_), np.zeros(len(old), np.bool_)
    for place in range(len(old)):
        wire = old[place, WIRE]
        spoilt[place] = market.users[wire] > 1 or (place > 0 and spoilt[old[place, PARENT]])
        market.users[wire] -= 1
        row[wire] = place
    kept[0] = True
    for index, sink in enumerate(sinks):
        place = row[sink]
        if place >= 0 and not spoilt[place] and not again[index]:
            while not kept[place]:
                kept[place], place = True, old[place, PARENT]
    size = 0
    for place in range(len(old)):
        row[old[place, WIRE]] = size if kept[place] else -1
        if kept[place]:
            tree[size] = old[place]
            tree[size, PARENT] = row[old[old[place, PARENT], WIRE]]
            size += 1
    for index in np.argsort(-urgency):
        if row[sinks[index]] < 0:
            size = _grow(graph, market, scratch, size, sinks[index], urgency[index], penalty)
    for place in range(size):
        market.users[tree[place, WIRE]] += 1
        row[tree[place, WIRE]] = -1
    return tree[:size].copy()


@numba.njit(inline="always", boundscheck=True)
def _guess(box: Array, wire: int, column: int, line: int) -> float:
    if box[wire, 0] > box[wire, 1]:
        return 0.0
    across: int = max(box[wire, 0] - column, column - box[wire, 1], 0)
    down: int = max(box[wire, 2] - line, line - box[wire, 3], 0)
    return _GUESS_A_TILE * (across + down)


@numba.njit(boundscheck=True)
def _grow(
    graph: Graph,
    market: Market,
    scratch: Scratch,
    size: int,
    sink: int,
    urgency: float,
    penalty: float,
) -> int:
    """Adds the cheapest way to `sink`, if there is one, and gives the tree's new size."""
    row, cost, came_by, tree = scratch
    first, sinks, _, delay, box, inlets, width = graph
    users, history = market
    inlet = inlets[sink]
    column, line = inlet % width, inlet // width
    # A sink with no inlet, such as a carry's, is reached by a few wires of its own.
    weight = 1.0 if inlet >= 0 else 0.0
    looks = np.full(size, np.inf)
    for place in range(size):
        wire = tree[place, WIRE]
        if place == 0 or inlets[wire] < 0 or inlets[wire] == inlet:
            looks[place] = urgency * tree[place, DELAY] + weight * _guess(box, wire, column, line)
    seen, worst = [np.int64(sink)], looks.min() + _WORTH_STARTING
    queue = [(looks[0], np.int64(tree[0, WIRE]))]
    for place in range(size):
        if place == 0 or looks[place] <= worst:
            cost[tree[place, WIRE]] = urgency * tree[place, DELAY]
            seen.append(np.int64(tree[place, WIRE]))
            if place:
                heapq.heappush(queue, (looks[place], seen[-1]))
    while queue:
        look, wire = heapq.heappop(queue)
        if wire == sink:
            break
        if look > cost[wire] + weight * _guess(box, wire, column, line) + 1:
            continue  # it has been reached more cheaply since
        for edge in range(first[wire], first[wire + 1]):
            onto = np.int64(sinks[edge])
            if inlets[onto] >= 0 and inlets[onto] != inlet:
                continue
            if row[onto] >= 0 or (first[onto] == first[onto + 1] and onto != sink):
                continue
            span = max(np.int64(box[onto, 1]) - box[onto, 0] + box[onto, 3] - box[onto, 2], 0)
            price = (_WIRE_COST + _COST_A_TILE * span) * history[onto] * (1 + penalty * users[onto])
            total = cost[wire] + urgency * delay[edge] + (1 - urgency) * price
            if total < cost[onto] - 0.5:
                cost[onto], came_by[onto, 0], came_by[onto, 1] = total, edge, wire
                seen.append(onto)
                heapq.heappush(queue, (cost[onto] + weight * _guess(box, onto, column, line), onto))
    path, wire = [np.int64(0)][:0], np.int64(sink)
    while row[wire] < 0 and cost[sink] < np.inf:
        path.append(wire)
        wire = np.int64(came_by[wire, 1])
    for wire in path[::-1]:
        edge, parent = came_by[wire, 0], row[came_by[wire, 1]]
        tree[size, WIRE], tree[size, EDGE], tree[size, PARENT] = wire, edge, parent
        tree[size, DELAY], row[wire] = tree[parent, DELAY] + delay[edge], size
        size += 1
    for wire in seen:
        cost[wire] = np.inf
    return size
