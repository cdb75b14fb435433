"""One frame of one block: its stimulus, where that comes from, and the model's answer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rapsk.base.arrays import Bytes, Flags, Ints
from rapsk.base.checks import pairs
from rapsk.errors import RapskError
from rapsk.frame.framing import align
from rapsk.profile import Profile
from rapsk.receive.multistage import ReceiverSettings
from rapsk.receive.receiver import Reception
from rapsk.transmit.transmitter import Transmission

# By field name: one value a beat, or a row of them if the field is an array.
Fields = Mapping[str, ArrayLike]

# The name of ordinary frames, as opposed to directed ones. Rates are measured on these.
CHANNEL = "channel"


@dataclass(frozen=True)
class Case:
    """One frame, row or codeword for `block`: the beats of port `i`, and one beat of `settings`.

    A late TLAST is two cases: a whole frame with `last=False`, then the beats that overrun.
    With `after_reset`, a block that has runs begins a new one: it has forgotten the cases before.
    """

    block: str
    name: str
    data: Fields
    settings: Fields = field(default_factory=dict)
    last: bool = True
    after_reset: bool = False


@dataclass(frozen=True)
class SentFrame:
    """A frame on its way through the transmitter. `coefficients` are the mapper's settings."""

    profile: Profile
    payload: Bytes
    coefficients: Fields
    transmission: Transmission


@dataclass(frozen=True)
class ReceivedFrame:
    """A frame on its way through the receiver."""

    profile: Profile
    iq: Ints
    settings: ReceiverSettings
    reception: Reception


@dataclass(frozen=True)
class Given:
    """A case as a model gets it, checked against the ports, with what the block remembers."""

    data: Mapping[str, Ints]
    settings: Mapping[str, Ints]
    last: bool
    state: Any

    def whole(self, name: str, beats: int) -> Ints:
        """A field of a block that counts its input."""
        if len(self.data[name]) != beats:
            raise RapskError(f"a frame is {beats} beats, not {len(self.data[name])}")
        return self.data[name]

    def bytes(self, count: int) -> Bytes:
        return self.whole("data", count).astype(np.uint8)

    def aligned(self, values: Ints, beats: int) -> tuple[Ints, Flags]:
        """The padded frame of a block that reads TLAST, and whether its length was wrong."""
        if len(values) > beats or (len(values) < beats and not self.last):
            raise RapskError(f"a frame is {beats} beats, or fewer that end in TLAST")
        last = (np.arange(len(values)) == len(values) - 1) & self.last
        frames, wrong_length = align(values, last, beats)
        return frames[0], np.asarray(wrong_length[0])

    def iq(self) -> Ints:
        return np.stack([self.data["i"], self.data["q"]], axis=-1)

    def coefficients(self) -> Ints:
        return np.stack([self.settings["real"], self.settings["imag"]], axis=-1)

    def receiver_settings(self) -> ReceiverSettings:
        return ReceiverSettings(**{name: int(value) for name, value in self.settings.items()})


@dataclass(frozen=True)
class Answer:
    """The beats that one frame of input brings out: any number on either port, or none.

    `last` is TLAST for each beat of `o`. By default the final beat alone has it. `outputs` has the
    values that each of a top's plain outputs takes in turn. `registers` are what some of a top's
    status registers read, if its input ends here.
    """

    o: Fields
    status: Fields = field(default_factory=dict)
    last: Flags | None = None
    outputs: Fields = field(default_factory=dict)
    registers: Mapping[str, int] = field(default_factory=dict)


def one_beat(values: Fields) -> Fields:
    """Values for each field, as a port's only beat."""
    return {name: np.asarray(value)[None] for name, value in values.items()}


def iq_fields(iq: Ints) -> Fields:
    """Samples (beats, 2) as the fields of an IQ port."""
    iq = pairs(iq)
    return {"i": iq[:, 0], "q": iq[:, 1]}


def coefficient_fields(coefficients: Ints) -> Fields:
    """Ring coefficients (rings, 2) as the mapper's settings."""
    coefficients = pairs(coefficients, "ring coefficients (see mapper.ring_coefficients)")
    return {"real": coefficients[:, 0], "imag": coefficients[:, 1]}
