"""Few adders for many constant multiples of one value, in two clocks.

The first clock makes some multiples from the value itself. The second makes each wanted one from
one of those, or from two with one adder.
"""

import functools
import itertools
from collections.abc import Collection, Iterator
from typing import NamedTuple

_CANDIDATES = range(3, 512, 2)


class Term(NamedTuple):
    """sign · factor · 2^place."""

    sign: int
    factor: int
    place: int


def odd_part(size: int) -> int:
    return size // (size & -size)


@functools.cache
def share_adders(odd_sizes: frozenset[int]) -> dict[int, tuple[Term, ...]]:
    """The terms of each. Their factors are the multiples of the first clock.

    >>> share_adders(frozenset([5, 45]))[45]
    (Term(sign=1, factor=3, place=4), Term(sign=-1, factor=3, place=0))
    """
    places, early = range(1, max(odd_sizes).bit_length() + 1), [1]
    made = dict(_sums(1, early, places))

    def worth(factor: int) -> float:
        found = missing & dict(_sums(factor, early, places)).keys()
        adders = (factor ^ 3 * factor).bit_count() - 1  # between its signed digits
        return len(found) / adders**2  # adders in a row are slow as well

    while missing := odd_sizes - made.keys():
        early.append(max([*_CANDIDATES, *sorted(missing)], key=worth))
        made = dict(_sums(early[-1], early, places)) | made
    made |= {factor: (Term(1, factor, 0),) for factor in early}
    return {size: made[size] for size in sorted(odd_sizes)}


def _sums(
    new: int, others: Collection[int], places: range
) -> Iterator[tuple[int, tuple[Term, ...]]]:
    """The odd multiples that take `new` and at most one adder."""
    for other, place in itertools.product((*others, new), places):
        for upper, lower in ((new, other), (other, new)):
            for signs in ((1, 1), (1, -1), (-1, 1)):
                terms = Term(signs[0], upper, place), Term(signs[1], lower, 0)
                yield signs[0] * (upper << place) + signs[1] * lower, terms
    yield new, (Term(1, new, 0),)
