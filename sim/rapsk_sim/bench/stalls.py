"""When a driver holds back."""

import random
from collections.abc import Iterator, Mapping, Sequence

# The chance of a stall in each clock, for spells of random length. Full rate and long stops both
# occur, which an even sprinkling of stalls would never give.
_DATA_SPELLS = ((0.0, 400), (0.0, 400), (0.05, 200), (0.3, 200), (0.6, 100), (1.0, 40))
_CONTROL_SPELLS = ((0.0, 200), (0.5, 100), (1.0, 200))

# Chance seldom puts a stall at a frame's edge. These beats wait, in frames 0, 1, 2, 3, 4 (as 0) …
_INPUT_EDGES = ((), (1, 2, -1), (), (0, 1, -2))
_OUTPUT_EDGES = ((0,), (), (0, 1, -1), (-1,))
_EDGE_CLOCKS = 8
_DRAINING_BEATS = 8
# How far through the frames each port has its one long jam.
_LONG_JAMS = {"o": 0.0, "i": 0.3, "status": 0.5, "settings": 0.8}


class Stalls:
    """Random stalls for one port; longer ones if it is `sparse`, with one beat a frame.

    `jams` holds a beat back until no port has moved for so many clocks. On an output that fills
    the block's buffers, and on an input it empties them.
    """

    def __init__(
        self, seed: int | str, sparse: bool = False, jams: Mapping[int, int] | None = None
    ) -> None:
        self.random = random.Random(seed)
        self._jams = dict(jams or {})
        self._pattern = self._spells(_CONTROL_SPELLS if sparse else _DATA_SPELLS)

    def holds(self, beat: int, quiet_clocks: int) -> bool:
        """Whether to stall in the coming clock."""
        if beat in self._jams:
            if quiet_clocks < self._jams[beat]:
                return True
            del self._jams[beat]
        return next(self._pattern)

    def _spells(self, kinds: tuple[tuple[float, int], ...]) -> Iterator[bool]:
        draw = self.random.random
        while True:
            chance, longest = self.random.choice(kinds)
            yield from [draw() < chance for _ in range(self.random.randint(1, longest))]


def port_stalls(
    seed: int, port: str, lengths: Sequence[int], jam_clocks: int, late_start: bool = False
) -> Stalls:
    """The bench's stalls for frames of these lengths: random, at frame edges, and one long jam.

    With `late_start`, the first beat waits as long as that jam.
    """
    edges = _INPUT_EDGES if port in ("i", "settings") else _OUTPUT_EDGES
    jams: dict[int, int] = {}
    start = 0
    for frame, length in enumerate(lengths):
        jams |= {start + beat % length: _EDGE_CLOCKS for beat in edges[frame % len(edges)]}
        if port == "o" and frame in (0, len(lengths) - 1):
            # With more input behind it and with none, a frame drains one beat at a time.
            jams |= {start + beat: _EDGE_CLOCKS for beat in range(length)[-_DRAINING_BEATS:]}
        if frame == int(_LONG_JAMS[port] * len(lengths)):
            jams[start + length // 2] = jam_clocks
        start += length
    if late_start:
        jams[0] = jam_clocks
    return Stalls(f"{seed} {port}", port not in ("i", "o"), jams)
