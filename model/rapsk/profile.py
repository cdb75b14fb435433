"""The profile: every setting that can change an output bit, validated once."""

import functools
import math
from dataclasses import dataclass, field
from typing import Literal

from rapsk import ldpc
from rapsk.errors import RapskError, require_choice, require_integer, require_number
from rapsk.fixed import Format
from rapsk.geometry import Constellation
from rapsk.ldpc import DecoderSettings

SYMBOLS = ldpc.LENGTH
UNCODED = "uncoded"
CRC_BYTES = 4
SNR_RANGE_DB = (-10.0, 100.0)
_WIDEST_IQ = 16
_MOST_LLR_LANES = 18  # one block RAM's width


class _Derived(int):
    """The default of a width that follows from the constellation."""


_DERIVED = _Derived()


@dataclass(frozen=True)
class Level:
    """One bit of the label: bit `bit` of the ring index if `radial`, else of the phase index."""

    index: int
    radial: bool
    bit: int
    code: ldpc.Code | None
    start: int  # where this level's run begins among the frame's information bits

    @property
    def k(self) -> int:
        return self.code.k if self.code else SYMBOLS

    @property
    def domain(self) -> str:
        return "radial" if self.radial else "angular"

    @property
    def code_name(self) -> str:
        """As a profile spells it."""
        return self.code.rate if self.code else UNCODED


@dataclass(frozen=True, kw_only=True)
class Profile:
    """A constellation, its codes and every number format. docs/profiles.md explains each key.

    >>> p = Profile(rings=2, phases=4, r0=0.5, snr_db=15, radial_codes=("1/2",),
    ...             angular_codes=("3/4", "uncoded"))
    >>> p.information_bits, p.payload_bytes, str(p.iq)
    (35280, 4406, 's12.10')
    """

    name: str = "custom"
    rings: int
    phases: int
    r0: float
    snr_db: float
    kappa: float = math.inf
    radial_codes: tuple[str, ...]
    angular_codes: tuple[str, ...]
    framing: Literal["crc32", "none"] = "crc32"
    clamp: bool = True
    iq_bits: int = _DERIVED
    phase_bits: int = _DERIVED
    cordic_stages: int = _DERIVED
    cordic_guard_bits: int = _DERIVED
    position_fraction: int = 5
    cosine_bits: int = 7
    gain_bits: int = 11
    decoder: DecoderSettings = field(default_factory=DecoderSettings)

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and 0 < len(self.name) <= 64) or (
            not self.name.isprintable()
        ):
            raise RapskError(f"name = {self.name!r}: must be 1 to 64 printable characters")
        constellation = self.constellation
        for key in ("rings", "phases", "r0"):
            self._set(key, getattr(constellation, key))
        self._set("snr_db", require_number("snr_db", self.snr_db, *SNR_RANGE_DB))
        self._set("kappa", require_number("kappa", self.kappa, 1, math.inf))
        self._check_codes("radial_codes", self.ring_bits, f"{self.rings} rings")
        self._check_codes("angular_codes", self.phase_index_bits, f"{self.phases} phases")
        require_choice("framing", self.framing, ("crc32", "none"))
        if not isinstance(self.clamp, bool):
            raise RapskError(f"clamp = {self.clamp!r}: must be true or false")
        if not isinstance(self.decoder, DecoderSettings):
            raise RapskError(f"decoder = {self.decoder!r}: must be a table of decoder settings")
        self._resolve_widths()

    @property
    def constellation(self) -> Constellation:
        return Constellation(self.rings, self.phases, self.r0)

    @property
    def ring_bits(self) -> int:
        """n, the number of radial levels."""
        return self.rings.bit_length() - 1

    @property
    def phase_index_bits(self) -> int:
        """The number of angular levels."""
        return self.phases.bit_length() - 1

    @property
    def label_bits(self) -> int:
        """m, the number of levels."""
        return self.ring_bits + self.phase_index_bits

    @functools.cached_property
    def levels(self) -> tuple[Level, ...]:
        """In decoding order."""
        levels: list[Level] = []
        for radial, rates in ((True, self.radial_codes), (False, self.angular_codes)):
            for bit, rate in enumerate(rates):
                code = None if rate == UNCODED else ldpc.code(rate)
                start = sum(level.k for level in levels)
                levels.append(Level(len(levels), radial, bit, code, start))
        return tuple(levels)

    @property
    def coded_levels(self) -> tuple[Level, ...]:
        return tuple(level for level in self.levels if level.code)

    @property
    def codes(self) -> tuple[ldpc.Code, ...]:
        """The code of each coded level."""
        return tuple(level.code for level in self.levels if level.code)

    def coded_bits(self, radial: bool) -> int:
        """How many of a domain's levels are coded. They are its lowest."""
        return sum(
            rate != UNCODED for rate in (self.radial_codes if radial else self.angular_codes)
        )

    @property
    def information_bits(self) -> int:
        """H: the payload and its CRC."""
        return sum(level.k for level in self.levels)

    @property
    def bits_per_symbol(self) -> float:
        return self.information_bits / SYMBOLS

    @property
    def rate(self) -> float:
        """The share of the label's bits that carry information."""
        return self.information_bits / (SYMBOLS * self.label_bits)

    @property
    def payload_bytes(self) -> int:
        return self.information_bits // 8 - (CRC_BYTES if self.framing == "crc32" else 0)

    @property
    def llr_lanes(self) -> int:
        """LLRs a clock in hardware. It shapes ports, and changes no value."""
        return max(n for n in range(1, _MOST_LLR_LANES + 1) if self.decoder.lanes % n == 0)

    @property
    def iq(self) -> Format:
        """I or Q, from −2 to 2: no ring lies beyond √3."""
        return Format(True, self.iq_bits, self.iq_bits - 2)

    @property
    def coefficient(self) -> Format:
        """Either part of a ring coefficient or of a unit phasor."""
        return Format(True, self.iq.width + 2, self.iq.fraction + 2)

    @property
    def magnitude(self) -> Format:
        return Format(False, self.iq.width, self.iq.fraction)

    @property
    def phase(self) -> Format:
        """In turns, from −1/2 to just under 1/2."""
        return Format(True, self.phase_bits, self.phase_bits)

    def position(self, radial: bool) -> Format:
        """Where a sample lies, counted in rings or in phase steps."""
        whole = self.ring_bits if radial else self.phase_index_bits
        return Format(False, whole + self.position_fraction, self.position_fraction)

    @property
    def cosine(self) -> Format:
        return Format(False, self.cosine_bits, self.cosine_bits)

    @property
    def gain(self) -> Format:
        """2·a(s), which the table holds up to 64."""
        return Format(False, self.gain_bits, self.gain_bits - 6)

    def _check_codes(self, key: str, count: int, owner: str) -> None:
        rates = getattr(self, key)
        if not isinstance(rates, list | tuple) or len(rates) != count:
            raise RapskError(f"{key} = {rates!r}: {owner} need a list of {count} codes")
        for index, rate in enumerate(rates):
            require_choice(f"{key}[{index}]", rate, (*ldpc.RATES, UNCODED))
            if rate != UNCODED and UNCODED in rates[:index]:
                raise RapskError(
                    f"{key}[{index}] = {rate!r}: must be {UNCODED}, as the weaker level below it is"
                )
        self._set(key, tuple(rates))

    def _resolve_widths(self) -> None:
        self._resolve("position_fraction", 3, 8)
        self._resolve("cosine_bits", 4, 12)
        self._resolve("gain_bits", 8, 16)

        # The input step is at most 1/4 of the least distance between points, and 1/32 if it can.
        distance_bits = math.ceil(-math.log2(self.constellation.min_distance))
        if distance_bits + 4 > _WIDEST_IQ:
            raise RapskError(
                f"r0 = {self.r0}: puts points {self.constellation.min_distance:.2g} apart, too "
                f"close for {_WIDEST_IQ}-bit samples, which need {2.0 ** (4 - _WIDEST_IQ):.2g}"
            )
        self._resolve("iq_bits", max(8, distance_bits + 4), _WIDEST_IQ, max(12, distance_bits + 7))
        angular_bits = self.position(radial=False).width
        self._resolve("phase_bits", angular_bits, 18, max(12, angular_bits + 2))
        # With fewer stages than this, even a clean point can land on the wrong phase.
        fewest = max(6, self.phase_index_bits + 1)
        self._resolve("cordic_stages", fewest, 20, max(self.phase_bits, self.iq_bits // 2 + 3) + 1)
        # Each stage loses up to one guard step, which weighs most at half the inner radius.
        loss = self.cordic_stages * 2.0 ** (self.phase_bits - self.iq.fraction) / self.r0
        self._resolve("cordic_guard_bits", 3, 24, max(6, math.ceil(math.log2(0.6 * loss))))

    def _resolve(self, key: str, low: int, high: int, derived: int = 0) -> None:
        value = getattr(self, key)
        value = min(derived, high) if isinstance(value, _Derived) else value
        self._set(key, require_integer(key, value, low, high))

    def _set(self, key: str, value: object) -> None:
        object.__setattr__(self, key, value)
