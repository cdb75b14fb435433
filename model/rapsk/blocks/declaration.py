"""What a block states about itself, once, for the vectors, the hardware and every tool."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from rapsk.base.arrays import Ints
from rapsk.base.entropy import Entropy
from rapsk.blocks.case import Answer, Case, Fields, Given
from rapsk.blocks.ports import Field, Port
from rapsk.errors import RapskError
from rapsk.modem.kinds import kind_of

# For each frame of a block: the beats of `i`, and the one beat of `settings`.
Stimuli = Iterator[tuple[Fields, Fields]]
# A corner's group and name, and which beats or frames are in it.
Corners = Iterator[tuple[str, str, ArrayLike]]


@dataclass(frozen=True, kw_only=True)
class PortFields:
    """The fields of each port. A block lacks the ports that have none."""

    settings: tuple[Field, ...] = ()
    i: tuple[Field, ...]
    o: tuple[Field, ...]
    status: tuple[Field, ...] = ()


@dataclass(frozen=True)
class Beats:
    """A block's vectors, by port and field. `lengths` has each frame's beats of `i`."""

    profile: Any  # a `Profile`, or a `Modem`
    settings: Mapping[str, Ints]
    i: Mapping[str, Ints]
    o: Mapping[str, Ints]
    status: Mapping[str, Ints]
    lengths: Ints

    def by_beat(self, setting: str) -> Ints:
        """A frame's setting, for each of its beats of `i`."""
        return self.settings[setting].repeat(self.lengths, axis=0)


@dataclass(frozen=True, kw_only=True)
class Top:
    """What a block adds that has AXI4-Lite registers in place of its `settings` stream.

    `identity` is its `id` register, and `at_reset` gives its settings then. `air_port` carries the
    signal, and a frame takes its settings as it begins there. `frame_beats` are those of `i`.

    A modem's top has more. `inputs` and `outputs` are plain signals beside its streams. `counts`
    gives the registers `counters` from the modem and all its beats so far, by port. `readings` are
    registers that vectors say nothing about, since they depend on the very clock. For that reason
    they also leave the settings in `controls` at the values that it gives, which are reset's.
    `more_readings` depend on the modem. `labels` are those of its ports, by name. Vectors give
    `other_streams` nothing, and take all that those give.

    If `endless`, `o` never waits for `i` and never ends, and `frame_beats` are its own. Its vectors
    hold only while a bench keeps the input's queue from running dry.
    """

    identity: bytes
    at_reset: Callable[[Any], Fields]
    air_port: Literal["i", "o"]
    frame_beats: Callable[[Any], int]
    inputs: tuple[Field, ...] = ()
    outputs: tuple[Field, ...] = ()
    counters: tuple[Field, ...] = ()
    counts: Callable[[Any, Mapping[str, Mapping[str, Ints]]], Fields] | None = None
    readings: tuple[Field, ...] = ()
    controls: Callable[[Any], Mapping[Field, ArrayLike]] | None = None
    more_readings: Callable[[Any], tuple[Field, ...]] | None = None
    labels: Mapping[str, str] | None = None
    other_streams: tuple[Port, ...] = ()
    endless: bool = False

    def readings_of(self, modem: Any) -> tuple[Field, ...]:
        return *self.readings, *(self.more_readings(modem) if self.more_readings else ())


@dataclass(frozen=True, kw_only=True)
class Block:
    """A block, as a module of `rapsk.blocks` declares it under the name `BLOCK`.

    Attributes
    ----------
    name
        The same in vector files, Verilog, commands and the manual.
    after
        The block that it follows in every listing.
    fields
        Its ports, from a profile or from the part of one that they depend on.
    input_last
        TLAST on `i`: "absent", as the block counts its input; "required" at the end of every
        frame; "checked" against a frame's length, and so possibly missing; or "given" for each
        beat, as one more field of a case, `last`.
    model
        Its bit-true answer to one frame, of any number of beats.
    state
        Makes what the block remembers from frame to frame, as reset leaves it. The model finds
        that in `Given.state`, and changes it in place.
    when_sent, when_received
        What it meets as a frame passes through the chain. A block has one of the two.
    directed
        Its corner cases, from the profile, a random source and its own name.
    corners
        What its vectors must reach; `make coverage` counts the hits.
    top
        For a block with registers.
    needs
        A key of the profile or modem that must be on for the block to exist.
    of_modem
        Whether it takes a `Modem` in place of a profile. It then meets a `SentAirFrame` or the
        receiver's `Stages`, where others meet a `SentFrame` or a `ReceivedFrame`.
    view_of
        For vectors that have no hardware of their own: the block whose other ports they drive.
    """

    name: str
    after: str | None
    fields: Callable[[Any], PortFields]
    input_last: Literal["absent", "required", "checked", "given"]
    model: Callable[[Any, Given], Answer]
    state: Callable[[Any], Any] | None = None
    when_sent: Callable[[Any], Stimuli] | None = None
    when_received: Callable[[Any], Stimuli] | None = None
    directed: Callable[[Any, Entropy, str], Iterator[Case]]
    corners: tuple[Callable[[Beats], Corners], ...]
    top: Top | None = None
    needs: str | None = None
    of_modem: bool = False
    view_of: str | None = None

    def __post_init__(self) -> None:
        if (self.when_sent is None) == (self.when_received is None):
            raise TypeError(f"block {self.name} needs one of when_sent and when_received")

    @property
    def plain_outputs(self) -> tuple[Field, ...]:
        return self.top.outputs if self.top else ()

    @property
    def other_streams(self) -> tuple[Port, ...]:
        return self.top.other_streams if self.top else ()

    @property
    def has_runs(self) -> bool:
        """Whether its vectors may reset it between frames, to try other starts than the first."""
        return self.of_modem and self.state is not None and self.top is None

    def exists_in(self, profile: Any) -> bool:
        if self.of_modem != (kind_of(profile) == "modem"):
            return False
        return self.needs is None or bool(getattr(profile, self.needs))

    def require_in(self, profile: Any) -> None:
        if self.of_modem != (kind_of(profile) == "modem"):
            owner = "a modem, such as backhaul" if self.of_modem else "a profile"
            raise RapskError(f"{profile.name} has no block {self.name}, which belongs to {owner}")
        if not self.of_modem and getattr(profile, "framing", None) == "block":
            raise RapskError(
                f'{profile.name} has framing = "block", which only a modem\'s blocks have'
            )
        if not self.exists_in(profile):
            reason = "which express has" if self.of_modem else f"as its {self.needs} is 0"
            raise RapskError(f"{profile.name} has no block {self.name}, {reason}")

    def ports(self, profile: Any) -> dict[str, Port]:
        """Its stream ports by name. For a top, `settings` describes its registers instead."""
        self.require_in(profile)
        fields = self.fields(profile)
        ports = (
            Port("settings", "in", fields.settings),
            Port("i", "in", fields.i, framed=self.input_last != "absent"),
            Port("o", "out", fields.o, framed=True),
            Port("status", "out", fields.status),
        )
        labels = (self.top and self.top.labels) or {}
        return {p.name: replace(p, label=labels.get(p.name, "")) for p in ports if p.fields}
