"""The stimulus for one frame of one block."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from rapsk.arrays import Ints

# By field name: one value a beat, or a row of them if the field is an array.
Fields = Mapping[str, ArrayLike]

# The name of ordinary frames, as opposed to directed ones. Rates are measured on these.
CHANNEL = "channel"


@dataclass(frozen=True)
class Case:
    """One frame, row or codeword for `block`: the beats of port `i`, and one beat of `settings`.

    A late TLAST is two cases: a whole frame with `last=False`, then the beats that overrun.
    """

    block: str
    name: str
    data: Fields
    settings: Fields = field(default_factory=dict)
    last: bool = True


def iq_fields(iq: Ints) -> Fields:
    """Samples (beats, 2) as the fields of an IQ port."""
    return {"i": iq[:, 0], "q": iq[:, 1]}


def coefficient_fields(coefficients: Ints) -> Fields:
    """Ring coefficients (rings, 2) as the mapper's settings."""
    return {"real": coefficients[:, 0], "imag": coefficients[:, 1]}
