"""A mode on the cores' arithmetic, and the profile, which adds the channel that they expect."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from rapsk.base.fixed import Format
from rapsk.errors import RapskError, require_number
from rapsk.ldpc import CODES, DVB_CODES, Code
from rapsk.ldpc.codes import code_indices
from rapsk.profile.arithmetic import Arithmetic
from rapsk.profile.mode import SYMBOLS, Mode, NamedConstellation

SNR_RANGE_DB = (-10.0, 100.0)


@dataclass(frozen=True, kw_only=True)
class OperatingPoint:
    """The channel that a receiver expects: Es/N0 in dB, and the phase noise's concentration."""

    snr_db: float
    kappa: float = math.inf

    def __post_init__(self) -> None:
        object.__setattr__(self, "snr_db", require_number("snr_db", self.snr_db, *SNR_RANGE_DB))
        object.__setattr__(self, "kappa", require_number("kappa", self.kappa, 1, math.inf))


@dataclass(frozen=True, kw_only=True)
class Core(Arithmetic, Mode):
    """One mode on one arithmetic: all that the mapper, the demapper and the decoder need."""

    def __post_init__(self, _derived: Mapping[str, int] | None) -> None:
        Mode.__post_init__(self)
        self._fit([self.constellation], _derived)
        if self.lifting % self.decoder.lanes:
            raise RapskError(
                f"decoder.lanes = {self.decoder.lanes}: "
                f"must divide the lifting size, {self.lifting}"
            )

    @classmethod
    def from_parts(cls, mode: Mode, arithmetic: Arithmetic, **others: Any) -> Self:
        """`mode` on `arithmetic`, whose widths must serve it. A `Profile` needs `snr_db` too."""
        return cls(**_keys(mode, Mode), **_keys(arithmetic, Arithmetic), **others)

    @property
    def mode(self) -> Mode:
        return Mode(**_keys(self, Mode))

    @property
    def arithmetic(self) -> Arithmetic:
        return Arithmetic(**_keys(self, Arithmetic))

    @property
    def held_codes(self) -> tuple[Code, ...]:
        """The DVB codes alone, unless the mode uses another. With codes of its own, just its."""
        if self.own_codes:
            return tuple(code_indices(self.codes))
        if self.symbols != SYMBOLS:
            raise RapskError(
                f"{self.name} has no code of length {self.symbols} for a block to hold"
            )
        return DVB_CODES if set(self.codes) <= set(DVB_CODES) else CODES

    def position(self, radial: bool) -> Format:
        """Where a sample lies, counted in rings or in phase steps."""
        whole = self.ring_bits if radial else self.phase_index_bits
        return Format(False, whole + self.position_fraction, self.position_fraction)


# The order of these bases gives the keys their released order.
@dataclass(frozen=True, kw_only=True)
class Profile(Core, OperatingPoint, NamedConstellation):
    """A constellation, its codes and every number format. docs/profiles.md explains each key.

    >>> p = Profile(rings=2, phases=4, r0=0.5, snr_db=15, radial_codes=("1/2",),
    ...             angular_codes=("3/4", "uncoded"))
    >>> p.information_bits, p.payload_bytes, str(p.iq)
    (35280, 4406, 's12.10')
    """

    FORMAT_VERSION = 1
    FIRST_KEYS = (
        *("name", "rings", "phases", "r0", "snr_db", "kappa", "radial_codes", "angular_codes"),
        *("framing", "clamp", "iq_bits", "phase_bits", "cordic_stages", "cordic_guard_bits"),
        *("position_fraction", "cosine_bits", "gain_bits", "decoder"),
    )

    def __post_init__(self, _derived: Mapping[str, int] | None) -> None:
        Core.__post_init__(self, _derived)
        OperatingPoint.__post_init__(self)

    @property
    def operating_point(self) -> OperatingPoint:
        return OperatingPoint(**_keys(self, OperatingPoint))


def _keys(settings: object, part: type) -> dict[str, Any]:
    return {field.name: getattr(settings, field.name) for field in fields(part)}
