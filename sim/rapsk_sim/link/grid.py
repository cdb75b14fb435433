"""The points of a sweep, as they are typed."""

import math

from rapsk.errors import RapskError, require_number
from rapsk.profile import SNR_RANGE_DB

MOST_POINTS = 1000
_DECIMALS = 9  # so that 26 + 3·0.1 is the 26.3 of a results file


def parse_grid(key: str, text: str) -> list[float]:
    """DB, or FROM:TO:STEP with both ends included. `key` names the option in a message.

    >>> parse_grid("--snr", "26:26.3:0.1")
    [26.0, 26.1, 26.2, 26.3]
    """
    try:
        numbers = [float(part) for part in text.split(":")]
    except ValueError:
        numbers = []
    if len(numbers) not in (1, 3):
        raise RapskError(f"{key} {text!r}: give DB or FROM:TO:STEP, such as 26:27:0.1")
    ends = [require_number(key, number, *SNR_RANGE_DB) for number in numbers[:2]]
    if len(ends) == 1:
        return ends
    (first, last), step = ends, numbers[2]
    if not (step and math.isfinite(step)) or (last - first) / step < 0:
        raise RapskError(f"{key} {text}: steps of {step:g} do not lead from {first:g} to {last:g}")
    steps = round((last - first) / step, 6)
    if steps >= MOST_POINTS:
        raise RapskError(f"{key} {text}: a sweep has at most {MOST_POINTS} points")
    return [round(first + index * step, _DECIMALS) + 0.0 for index in range(int(steps) + 1)]
