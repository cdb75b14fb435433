"""From several rough placements, the one that crowds its wires least."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.optimize import linear_sum_assignment

from rapsk.base.arrays import Floats, Ints
from rapsk_hdl.synth.ecp5 import Part
from rapsk_hdl.synth.floorplan.forces import Field, net_gradient, wire_demand
from rapsk_hdl.synth.floorplan.graph import Graph, graph_of
from rapsk_hdl.synth.floorplan.sites import MACROS, Die, die_of

TRIES = 6
_STEPS, _STEPS_AN_ASSIGNMENT = 1000, 5
# Each goes from its first value to its second by equal ratios. Lengths are in tiles.
_SOFTNESS, _STRIDE = (30, 0.7), (3, 0.2)
_REPULSION, _ANCHORING, _ANCHOR_STIFFNESS = (2e-5, 6), (1e-4, 5), (1e-4, 1)
_MOMENTUM, _MEMORY = 0.9, 0.98  # Adam's
_EASY_WIRES = 35  # a tile, each way: the router has no trouble with so many


class Floorplan(NamedTuple):
    """By cell: nextpnr's name of each macro's site, and roughly where every cell lies, in tiles."""

    sites: dict[str, str]
    places: dict[str, Floats]


def floorplan(cells: Mapping[str, Any], part: Part, seed: int) -> Floorplan:
    """For the `cells` of a flat Yosys module."""
    graph, die = graph_of(cells), die_of(part)
    tries = (_place(graph, die, random) for random in np.random.default_rng(seed).spawn(TRIES))
    places, chosen = min(tries, key=lambda found: crowding(graph, die, found[0]))
    sites = {
        name: die.sites[cell["type"]].names[chosen[graph.node_of[name]]]
        for name, cell in cells.items()
        if cell["type"] in MACROS
    }
    return Floorplan(sites, {name: places[node] for name, node in graph.node_of.items()})


def crowding(graph: Graph, die: Die, places: Floats) -> float:
    demand = wire_demand(places, graph.starts, graph.pins, graph.weights, die.size)
    return float((np.maximum(uniform_filter(demand, (1, 5, 5)) - _EASY_WIRES, 0) ** 2).sum())


def _place(graph: Graph, die: Die, random: np.random.Generator) -> tuple[Floats, Ints]:
    """Every node's place, and each macro's site. All begin in a heap, which slowly spreads."""
    size, count = np.array(die.size, float), len(graph.room)
    places, chosen = size / 2 + random.normal(0, 1, (count, 2)), np.zeros(count, np.int64)
    bins = (die.size[0] // 2, die.size[1] // 2)
    fields = [Field(room, die.size, bins) for room in graph.room.T[:2] if room.any()]
    macros = [np.flatnonzero(room) for room in graph.room.T[2:]]
    degrees = np.bincount(graph.pins, np.repeat(graph.weights, np.diff(graph.starts)), count)
    velocity, power = np.zeros_like(places), np.zeros(count)
    for step in range(_STEPS):
        softness, stride, repulsion, anchoring, stiffness = (
            first * (last / first) ** (step / (_STEPS - 1))
            for first, last in (_SOFTNESS, _STRIDE, _REPULSION, _ANCHORING, _ANCHOR_STIFFNESS)
        )
        gradient = net_gradient(places, graph.starts, graph.pins, graph.weights, softness)
        for field in fields:
            gradient[field.nodes] -= repulsion * field.push(places)
        # A macro is drawn to the site that it would get if all had to be given one now.
        for nodes, kind in zip(macros, MACROS, strict=True):
            sites, degree = die.sites[kind].places, degrees[nodes, None]
            if step % _STEPS_AN_ASSIGNMENT == 0:
                costs = ((places[nodes, None] - sites) ** 2).sum(axis=-1) * np.sqrt(degree)
                chosen[nodes] = linear_sum_assignment(costs)[1]
            apart = places[nodes] - sites[chosen[nodes]]
            slack = np.sqrt(1 + stiffness * (apart**2).sum(axis=1, keepdims=True))
            gradient[nodes] += anchoring * degree * apart / slack
        velocity += (1 - _MOMENTUM) * (gradient - velocity)
        power += (1 - _MEMORY) * (np.einsum("ij,ij->i", gradient, gradient) - power)
        places -= stride * velocity / (np.sqrt(power / (1 - _MEMORY ** (step + 1))) + 1e-9)[:, None]
        np.clip(places, 0.5, size - 0.5, out=places)
    return places, chosen
