"""When a driver holds back."""

import random
from collections.abc import Iterator

# The chance of a stall in each clock, for spells of random length. Full rate and long stops both
# occur, which an even sprinkling of stalls would never give.
_DATA_SPELLS = ((0.0, 400), (0.0, 400), (0.05, 200), (0.3, 200), (0.6, 100), (1.0, 40))
_CONTROL_SPELLS = ((0.0, 200), (0.5, 100), (1.0, 200))


class Stalls:
    """Random stalls for one port; longer ones if it is `sparse`, with one beat a frame.

    At beat `jam_at` the port also waits until no port has moved for `jam_clocks`. On an output
    that fills every buffer in the block, and on an input it empties them.
    """

    def __init__(
        self, seed: int | str, sparse: bool = False, jam_at: int | None = None, jam_clocks: int = 0
    ) -> None:
        self.random = random.Random(seed)
        self.jam_at, self._jam_clocks = jam_at, jam_clocks
        self._pattern = self._spells(_CONTROL_SPELLS if sparse else _DATA_SPELLS)

    def holds(self, beat: int, quiet_clocks: int) -> bool:
        """Whether to stall in the coming clock."""
        if beat == self.jam_at:
            if quiet_clocks < self._jam_clocks:
                return True
            self.jam_at = None
        return next(self._pattern)

    def _spells(self, kinds: tuple[tuple[float, int], ...]) -> Iterator[bool]:
        draw = self.random.random
        while True:
            chance, longest = self.random.choice(kinds)
            yield from [draw() < chance for _ in range(self.random.randint(1, longest))]
