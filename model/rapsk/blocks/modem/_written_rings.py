"""The rings that a host writes, as settings of the vectors of a top that transmits.

Each frame's settings can store one ring. That acts at once, so vectors store none in a mode that
they have already sent with written rings.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from rapsk.base.arrays import Ints
from rapsk.base.entropy import Entropy
from rapsk.blocks.modem.streams import HEADER, unsigned
from rapsk.blocks.ports import Field
from rapsk.errors import RapskError
from rapsk.kernels.transmitter import _points
from rapsk.modem import Modem
from rapsk.modem.transmit.transmitter import Transmitter
from rapsk.transmit.mapper import ring_coefficients

_ENTRY = "ring_mode", "ring", "ring_real", "ring_imag"
NO_RING = {"written_rings": 0, **dict.fromkeys(_ENTRY, 0), "ring_mode": HEADER["mode"].format.max}


def ring_fields(modem: Modem) -> tuple[Field, ...]:
    """All are 0 at reset."""
    parts = (Field(f"ring_{part}", modem.arithmetic.coefficient) for part in ("real", "imag"))
    chosen = unsigned("written_rings", len(modem.modes)), Field("ring_mode", HEADER["mode"].format)
    return *chosen, unsigned("ring", 8), *parts


class WrittenRings:
    """Keeps the written table, and gives `sender` the points of each frame."""

    def __init__(self, sender: Transmitter) -> None:
        self._sender, self._plain, modem = sender, list(sender._points), sender.modem
        self._tables = [
            ring_coefficients(core, mode._sent_rings).copy()
            for mode, core in zip(modem.modes, modem.cores, strict=True)
        ]
        self._used, self._last_imag = set[int](), 0

    def __call__(self, mode: int, settings: Mapping[str, Ints]) -> None:
        self._store(*(int(settings[name]) for name in _ENTRY))
        points = self._plain[mode]
        if int(settings["written_rings"]) >> mode & 1:
            self._used.add(mode)
            points = _points(self._sender.modem.cores[mode], self._tables[mode])
        self._sender._points[mode] = points

    def _store(self, mode: int, ring: int, real: int, imag: int) -> None:
        is_new, self._last_imag = imag != self._last_imag, imag
        if mode >= len(self._tables) or ring >= len(self._tables[mode]):
            return
        if not is_new:
            raise RapskError(
                "ring_imag must change, as writing it stores the ring. "
                "To store none, give a ring_mode that is not in the list"
            )
        if mode in self._used:
            raise RapskError(f"a frame with the written rings of mode {mode} may still be on air")
        self._tables[mode][ring] = real, imag


def ring_writes(modem: Modem, entropy: Entropy) -> Iterator[dict[str, int]]:
    """One a mode: its first or last ring, or one too many. Every third makes symbols saturate."""
    form, last_imag = modem.arithmetic.coefficient, 0
    for mode, each in enumerate(modem.modes):
        real, imag = entropy.integers(form.min // 2, form.max // 2, 2).tolist()
        if mode % 3 == 0:
            real, imag = np.roll([form.min, form.max], mode).tolist()
        last_imag = imag ^ (imag == last_imag)
        ring = (each.rings - 1, 0, each.rings - 1, each.rings)[mode % 4]
        yield dict(zip(_ENTRY, (mode, ring, real, last_imag), strict=True))


def all_but(modem: Modem, mode: int) -> dict[str, int]:
    """Settings that store no ring, and choose the written ones for every other mode."""
    return NO_RING | {"written_rings": (1 << len(modem.modes)) - 1 - (1 << mode)}
