"""What a profile's bit-true link will do: by level, its threshold and its floor."""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from rapsk.design import slips
from rapsk.design.information import LevelChannel, level_channels
from rapsk.design.requirements import (
    CALIBRATED_DECODERS,
    OFFSET_GAP,
    THRESHOLD_FER,
    required_information,
)
from rapsk.errors import RapskError
from rapsk.ldpc import DecoderSettings
from rapsk.profile import SNR_RANGE_DB, Profile
from rapsk.profile.files import profile_to_table

FORMAT_VERSION = 1
_STEPS_PER_DB = 100


@dataclass(frozen=True)
class LevelDesign:
    """One level at the design SNR. Information is in bits; an uncoded level requires `None`."""

    index: int
    domain: str
    error_probability: float
    paper_rate: float
    mutual_information: float
    llr_information: float
    required_information: float | None
    code: str
    code_rate: float


@dataclass(frozen=True)
class Design:
    """A profile and its prospects.

    `threshold_db` is the SNR from which at most 1 frame in 100 is lost (infinite if there is
    none), and `limiting_level` sets it. `ber_floor` is what the uncoded levels leave at the
    design SNR, after the outer code, however well the LDPC codes do.
    """

    profile: Profile
    levels: tuple[LevelDesign, ...]
    threshold_db: float
    limiting_level: int
    ber_floor: float

    @property
    def bits_per_symbol(self) -> float:
        return self.profile.bits_per_symbol

    def to_table(self) -> dict[str, Any]:
        """In types that strict JSON can hold."""
        return {
            "format_version": FORMAT_VERSION,
            "profile": profile_to_table(self.profile),
            "papr": self.profile.constellation.papr,
            "levels": [vars(level).copy() for level in self.levels],
            "bits_per_symbol": self.bits_per_symbol,
            "threshold_db": self.threshold_db if math.isfinite(self.threshold_db) else None,
            "threshold_fer": THRESHOLD_FER,
            "limiting_level": self.limiting_level,
            "ber_floor": self.ber_floor,
        }


def predict(profile: Profile) -> Design:
    """The prospects of a profile's own codes, at its own SNR and κ."""
    decoder = replace(profile.decoder, lanes=DecoderSettings.lanes)
    if not profile.clamp or decoder not in CALIBRATED_DECODERS:
        raise RapskError(
            "thresholds are calibrated for clamp = true and the default decoder arithmetic, "
            f"with or without offset_gap = {OFFSET_GAP}: measure {profile.name} with rapsk ber"
        )
    if profile.own_codes:
        raise RapskError(
            f"thresholds are calibrated for the built-in codes, and {profile.name} has its own"
        )
    threshold = lowest_snr(lambda snr_db: not _failing_levels(profile, snr_db))
    just_below = min(threshold - 1 / _STEPS_PER_DB, SNR_RANGE_DB[1])
    channels = level_channels(profile, profile.snr_db, profile.kappa)
    floor_bits = slips.floor_bits([channel for channel in channels if not channel.level.code])
    return Design(
        profile=profile,
        levels=tuple(map(_describe, channels)),
        threshold_db=threshold,
        limiting_level=_failing_levels(profile, just_below)[0],
        ber_floor=floor_bits * profile.symbols / profile.information_bits,
    )


def lowest_snr(works: Callable[[float], bool], highest: float = SNR_RANGE_DB[1]) -> float:
    """The least SNR, in steps of 0.01 dB, from which `works`; infinite if `highest` does not."""
    if not works(highest):
        return math.inf
    steps = range(round(SNR_RANGE_DB[0] * _STEPS_PER_DB), round(highest * _STEPS_PER_DB))
    first = bisect.bisect(steps, False, key=lambda step: works(step / _STEPS_PER_DB))
    return (steps.start + first) / _STEPS_PER_DB


def _failing_levels(profile: Profile, snr_db: float) -> list[int]:
    channels = level_channels(profile, snr_db, profile.kappa)
    uncoded = [channel for channel in channels if not channel.level.code]

    def fails(channel: LevelChannel) -> bool:
        if channel.level.code:
            return channel.llr_information < required_information(channel)[channel.level.code.rate]
        if not profile.bch_errors:
            return slips.frame_error_rate([channel]) > THRESHOLD_FER
        # All slips draw on the one outer code, and the level with most of them takes the blame.
        worst = max(uncoded, key=lambda each: each.error_probability)
        return channel is worst and slips.frame_error_rate(uncoded) > THRESHOLD_FER

    return [c.level.index for c in channels if fails(c)]


def _describe(channel: LevelChannel) -> LevelDesign:
    level, probability = channel.level, channel.error_probability
    return LevelDesign(
        index=level.index,
        domain=level.domain,
        error_probability=probability,
        paper_rate=1 - probability,
        mutual_information=channel.mutual_information,
        llr_information=channel.llr_information,
        required_information=required_information(channel)[level.code.rate] if level.code else None,
        code=level.code_name,
        code_rate=level.k / level.symbols,
    )
