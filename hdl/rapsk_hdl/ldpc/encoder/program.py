"""The encoder's steps, worked out from the codes' address tables.

Each address of a table adds a group of Z information bits, rotated, to one group of check
sums. That is one step, in `parts` clocks of Z/`parts` bits, part c being bits c, c + `parts`,
c + 2·`parts` … of a group: a rotated part is then another part, rotated.
"""

import functools
from dataclasses import dataclass, replace

from rapsk.blocks.fields import CODE_INDEX
from rapsk.errors import RapskError
from rapsk.ldpc import Code
from rapsk.ldpc.codes import code_indices
from rapsk_hdl.ldpc._shape import RowShape

# Clocks from reading a word of sums until a read sees its new value.
UPDATE_CLOCKS = 3


@dataclass(frozen=True)
class Step:
    """If `active`, add the information group, rotated, to the words of the sums from `word` on.

    The first word gets `part`, turned by `rotation`. Each next word gets the next part, and after
    the last part the first, turned by one more. The first step to touch a word is `fresh`, and
    replaces what the last codeword left there.
    """

    active: bool = False
    part: int = 0
    rotation: int = 0
    word: int = 0
    fresh: bool = False
    ends_group: bool = False
    ends_code: bool = False


@dataclass(frozen=True)
class Program:
    """Every code's steps in a row, and where each code's begin."""

    shape: RowShape
    parts: int
    steps: tuple[Step, ...]
    starts: dict[Code, int]
    keeps_up: bool  # with a byte every clock

    @property
    def lanes(self) -> int:
        return self.shape.lifting // self.parts

    @property
    def words(self) -> int:
        return max(code.q for code in self.starts) * self.parts


@functools.cache
def program(codes: tuple[Code, ...], parts: int | None = None) -> Program:
    """By default the narrowest that keeps up, or else the widest."""
    shape = RowShape.of_codes(codes)
    divisors = [n for n in range(_most_clocks(shape), 0, -1) if shape.lifting % n == 0]
    parts = parts or next((n for n in divisors if _keeps_up(shape, codes, n)), 1)
    if parts not in divisors:
        raise RapskError(
            f"parts = {parts}: must divide lifting = {shape.lifting}, and be {divisors[0]} at most"
        )
    steps: list[Step] = []
    starts = {}
    for code in codes:
        starts[code] = len(steps)
        steps += [step for group in _groups(code, parts) for step in group]
        steps[-1] = replace(steps[-1], ends_code=True)
    return Program(shape, parts, tuple(steps), starts, _keeps_up(shape, codes, parts))


def information_groups(shape: RowShape, codes: tuple[Code, ...]) -> list[int]:
    """By code index, how many groups of a row are information: all, for any other index."""
    groups = {index: len(code.addresses) for code, index in code_indices(codes).items()}
    return [groups.get(index, shape.groups) for index in range(CODE_INDEX.max + 1)]


def _most_clocks(shape: RowShape) -> int:
    """With no more clocks than this, a group is done before the next can arrive."""
    return shape.group_bytes - UPDATE_CLOCKS


def _keeps_up(shape: RowShape, codes: tuple[Code, ...], parts: int) -> bool:
    groups = (group for code in codes for group in _groups(code, parts))
    return all(len(group) * parts <= _most_clocks(shape) for group in groups)


def _groups(code: Code, parts: int) -> list[list[Step]]:
    groups, touched, too_recent = [], set(), (UPDATE_CLOCKS - 1) // parts
    for addresses in code.addresses:
        steps: list[Step] = []
        for address in addresses:
            shift, sum_group = divmod(address, code.q)
            word = sum_group * parts
            while any(step.active and step.word == word for step in steps[::-1][:too_recent]):
                steps.append(Step())
            rotation, source = divmod(-shift % code.lifting, parts)
            steps.append(Step(True, source, rotation, word, fresh=word not in touched))
            touched.add(word)
        groups.append([*steps[:-1], replace(steps[-1], ends_group=True)])
    assert len(touched) == code.q, "a word that no step clears would keep stale sums"
    return groups
