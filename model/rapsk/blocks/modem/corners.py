"""The corners that the vectors of several of the modem's blocks must reach."""

from collections.abc import Mapping

import numpy as np

from rapsk.base.arrays import Ints
from rapsk.blocks.declaration import Beats, Corners
from rapsk.modem.receive.streams import MOST


def sample_ends(beats: Beats) -> Corners:
    for part in "iq":
        yield "saturation", f"{part.upper()} out lowest", beats.o[part] <= -MOST
        yield "saturation", f"{part.upper()} out highest", beats.o[part] >= MOST


def marks_seen(port: Mapping[str, Ints]) -> Corners:
    marked = port["mark"] == 1
    for name in ("fraction", "stretch", "frequency"):
        yield "mark", f"{name} below 0", marked & (port[name] < 0)
        yield "mark", f"{name} above 0", marked & (port[name] > 0)
    for name in sorted(port.keys() & {"mirrored", "retuned"}):
        for value in (0, 1):
            yield "mark", f"{name} = {value}", marked & (port[name] == value)


def lock_and_age(port: Mapping[str, Ints]) -> Corners:
    change = np.diff(port["locked"])
    yield "lock", "gained", change > 0
    yield "lock", "lost", change < 0
    yield (
        "lock",
        "wider loops while locked",
        (np.diff(port["age"]) < 0) & (port["locked"][1:] == 1),
    )
