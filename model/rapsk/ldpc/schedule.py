"""The decoder's schedule: which checks form a layer, and in which order layers run.

With L lanes, a lifting size Z and S = Z/L, *word* S·g + c of a row holds its bits Z·g + S·l + c,
l < L. A layer is L checks, and each of its *edges* joins them to one word, rotated. The schedule
decides output bits, so model, kernels and hardware all read it from here.
"""

import functools
from collections import Counter
from dataclasses import dataclass

import numpy as np

from rapsk.base.arrays import Ints
from rapsk.errors import RapskError
from rapsk.ldpc.structure import GROUP, LENGTH, AddressTable

# The cost of sharing a word with the layer 1, 2 and 3 places earlier. Sharing stalls a pipeline.
_SHARING_COSTS = (4, 2, 1)


@dataclass(frozen=True)
class Edge:
    """Check lane l meets lane (l + rotation) mod L of `word`.

    Where `turns` edges of a layer meet one word, all are read, but each is updated only in the
    iterations (from 0) that equal its `turn` modulo `turns`. If `open_lane`, check lane 0 lacks
    this edge: the first check of the code has no earlier parity bit.
    """

    word: int
    rotation: int
    turn: int
    turns: int
    open_lane: bool

    def positions(self, lanes: int, length: int = LENGTH, lifting: int = GROUP) -> Ints:
        """For each check lane, the place in the row of the bit that it meets."""
        members = word_order(lanes, length, lifting)[self.word * lanes : (self.word + 1) * lanes]
        return np.roll(members, -self.rotation)


Layer = tuple[Edge, ...]


@functools.cache
def word_order(lanes: int, length: int = LENGTH, lifting: int = GROUP) -> Ints:
    """The places of a row, word by word and lane by lane.

    >>> word_order(90)[[0, 1, 2, 90, 360]].tolist()
    [0, 4, 8, 1, 360]
    """
    parts = _words_a_group(lanes, lifting)
    order = np.arange(length).reshape(-1, lanes, parts).swapaxes(1, 2).ravel()
    order.flags.writeable = False
    return order


@functools.cache
def layers(code: AddressTable, lanes: int) -> tuple[Layer, ...]:
    """The layers of one iteration, in the order in which they run."""
    natural = [
        _layer(code, lanes, parity_group, part)
        for parity_group in range(code.q)
        for part in range(_words_a_group(lanes, code.lifting))
    ]
    return tuple(natural[index] for index in _spread(natural, code.n // lanes))


def _words_a_group(lanes: int, lifting: int) -> int:
    if lanes < 1 or lifting % lanes:
        raise RapskError(f"decoder.lanes = {lanes}: must divide the lifting size, {lifting}")
    return lifting // lanes


def _layer(code: AddressTable, lanes: int, parity_group: int, part: int) -> Layer:
    """The checks parity_group + q·(S·l + part)."""
    parts, first_parity = code.lifting // lanes, len(code.addresses)
    diagonals = [
        (group, address // code.q)
        for group, row in enumerate(code.addresses)
        for address in sorted(row)
        if address % code.q == parity_group
    ]
    diagonals.append((first_parity + parity_group, 0))
    diagonals.append((first_parity + (parity_group - 1) % code.q, int(parity_group == 0)))
    words = [group * parts + (part - shift) % parts for group, shift in diagonals]
    turns = Counter(words)
    return tuple(
        Edge(
            word=word,
            rotation=(part - shift) // parts % lanes,
            turn=words[:index].count(word),
            turns=turns[word],
            open_lane=parity_group == part == 0 and index == len(words) - 1,
        )
        for index, (word, (_, shift)) in enumerate(zip(words, diagonals, strict=True))
    )


def _spread(natural: list[Layer], word_count: int) -> list[int]:
    """Take next the layer that shares least with the latest ones; the lowest index wins a tie."""
    uses = np.zeros((word_count, len(natural)), bool)
    for index, layer in enumerate(natural):
        uses[[edge.word for edge in layer], index] = True
    order = [0]
    while len(order) < len(natural):
        cost = np.zeros(len(natural))
        for weight, earlier in zip(_SHARING_COSTS, reversed(order), strict=False):
            cost += weight * uses[uses[:, earlier]].sum(axis=0)
        cost[order] = np.inf
        order.append(int(cost.argmin()))
    return order
