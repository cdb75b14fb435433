"""Transmit power in the second air format: its steps, and the limits of its automatic control."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields

from rapsk.errors import RapskError, require_number

# Headers and registers count attenuations in these, from the transmitter's full level.
STEP_DB = 0.25
_ATTENUATION_BITS = 7
_LARGEST_RING = 1.999
_MOST_STEPS = (1 << _ATTENUATION_BITS) - 1
_MOST_DB = _MOST_STEPS * STEP_DB


def _in_steps(attenuation_db: float) -> int:
    """Rounded towards less power."""
    return math.ceil(round(attenuation_db / STEP_DB, 6))


@dataclass(frozen=True, kw_only=True)
class PowerLimits:
    """A transmitter follows the far end's advice within these. The defaults keep it at full power.

    Attributes
    ----------
    least_attenuation_db
        No frame is stronger, whatever its mode.
    most_attenuation_db
        The advice makes no frame weaker. If it is under the least, that prevails.
    fallback_attenuation_db
        Stands for the advice while the far end is not heard.
    """

    FIRST_KEYS = ()

    least_attenuation_db: float = 0.0
    most_attenuation_db: float = 0.0
    fallback_attenuation_db: float = 0.0

    def __post_init__(self) -> None:
        for key in (field.name for field in fields(self)):
            given = require_number(f"power.{key}", getattr(self, key), 0, _MOST_DB)
            object.__setattr__(self, key, _in_steps(given) * STEP_DB)


def _checked_rings(real: object, imag: object, rings: int) -> list[tuple[float, ...]]:
    """Both parts of a mode's ring coefficients. Without the second, they are real."""
    parts = []
    for key, given in (("ring_real", real), ("ring_imag", imag)):
        if not isinstance(given, list | tuple) or len(given) not in (0, rings):
            raise RapskError(f"{key} = {given!r}: must be a list of {rings} numbers, one a ring")
        parts.append(tuple(require_number(key, x, -_LARGEST_RING, _LARGEST_RING) for x in given))
    if parts[1] and not parts[0]:
        raise RapskError("ring_imag: needs ring_real")
    parts[1] = parts[1] or (0.0,) * len(parts[0])
    _require_unclipped(map(complex, *parts))
    return parts


def _require_unclipped(coefficients: Iterable[complex]) -> None:
    for ring, size in enumerate(map(abs, coefficients)):
        if size > _LARGEST_RING:
            raise RapskError(
                f"ring {ring} has a coefficient of magnitude {size:.4g}: "
                f"over {_LARGEST_RING} its symbols clip"
            )
