"""The best RAPSK designs and the best square QAM for one link, each simulated to its threshold."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from rapsk import ldpc
from rapsk.base.tables import plain_number
from rapsk.design.requirements import OFFSET_GAP
from rapsk.design.search import peak_front
from rapsk.errors import RapskError, require_number
from rapsk.profile import SNR_RANGE_DB
from rapsk.profile.builtin import DEFAULT_PROFILE, PROFILES
from rapsk.profile.files import profile_to_table
from rapsk.reference import bicm
from rapsk.reference.amplified import AmplifiedPath, Transmission
from rapsk.reference.amplifier import Amplifier
from rapsk.reference.phase_mask import PhaseMask
from rapsk.reference.shaping import ROLL_OFF, shaped_papr_db
from rapsk.reference.uncoded import QAM_SIZES
from rapsk_sim.link.coded_qam import CodedQam
from rapsk_sim.link.experiments import BitTrueLink, OverChannel
from rapsk_sim.link.threshold import threshold

MOST_BITS = 11.5
_LARGEST_QAM = 4096
_FRAME_ERRORS = 10  # that a point at the threshold counts
_BACKOFFS_DB = (2.5, 30)
_BACKOFF_STEP_DB, _FURTHER_STEPS = 0.5, 8
_FINALISTS = 3  # of the designs with the lowest peaks, whose back-off is worked out
# What a code needs over its rate, in bits a coded bit, at rate 1/2 and at rate 1. It only says
# where to start simulating.
_SHORTFALL = (0.075, 0.015)
_HOPEFUL_DB = 0.5


@dataclass(frozen=True)
class Question:
    """`papr_limit` is a ratio, for RAPSK's symbols. At a threshold, `fer` of frames are lost."""

    bits: float
    kappa: float = math.inf
    mask: PhaseMask | None = None
    papr_limit: float = math.inf
    amplifier: Amplifier | None = None
    roll_off: float = ROLL_OFF
    fer: float = 0.1
    seed: int = 0

    def __post_init__(self) -> None:
        require_number("bits", self.bits, 0.5, MOST_BITS)
        require_number("kappa", self.kappa, 1, math.inf)
        require_number("fer", self.fer, 1e-4, 0.5)
        require_number("roll_off", self.roll_off, 0.01, 1)
        if self.mask and math.isfinite(self.kappa):
            raise RapskError("give kappa or a phase mask, not both")

    @property
    def concentration(self) -> float:
        return self.mask.kappa if self.mask else self.kappa

    @property
    def channel(self) -> dict[str, Any]:
        return {"mask": self.mask} if self.mask else {"kappa": self.kappa}


@dataclass(frozen=True)
class Contender:
    """`snr_db` is its threshold, and infinite if it has none. Powers are in dB over N0."""

    link: OverChannel
    snr_db: float
    shaped_papr_db: float

    @property
    def name(self) -> str:
        if isinstance(self.link, CodedQam):
            return f"{self.link.size}-QAM, LDPC {self.link.rate}"
        profile = self.link.profile
        return f"RAPSK {profile.rings}x{profile.phases}, r0 {profile.r0:g}"

    @property
    def bits_per_symbol(self) -> float:
        return (self.link if isinstance(self.link, CodedQam) else self.link.profile).bits_per_symbol

    @property
    def papr_db(self) -> float:
        return 20 * math.log10(np.abs(self.link.points).max())

    @property
    def peak_db(self) -> float:
        """The amplifier's saturation, or without one the shaped signal's peak."""
        sending = self.link.transmission
        return self.snr_db + (sending.backoff_db if sending else self.shaped_papr_db)

    def to_table(self) -> dict[str, Any]:
        keys = ("bits_per_symbol", "snr_db", "papr_db", "shaped_papr_db", "peak_db")
        table: dict[str, Any] = {"name": self.name}
        table |= {key: plain_number(round(float(getattr(self, key)), 3)) for key in keys}
        if self.link.transmission and self.link.path:
            table["backoff_db"] = self.link.transmission.backoff_db
            table["adjacent_power_db"] = round(self.link.path.adjacent_power_db, 2)
        if isinstance(self.link, CodedQam):
            return table | {"size": self.link.size, "rate": self.link.rate}
        return table | {"profile": profile_to_table(self.link.profile)}


@dataclass(frozen=True)
class Comparison:
    """The best of each kind for the least mean power and for the least peak power, where any works.

    With an amplifier, both are those that need the least saturated power.
    """

    rapsk_mean: Contender | None
    rapsk_peak: Contender | None
    qam_mean: Contender | None
    qam_peak: Contender | None

    @property
    def contenders(self) -> list[Contender]:
        return list({id(each): each for each in vars(self).values() if each}.values())

    @property
    def mean_advantage_db(self) -> float:
        """RAPSK's. It is infinite if only one kind works, and NaN if neither does."""
        qam, rapsk = (c.snr_db if c else math.inf for c in (self.qam_mean, self.rapsk_mean))
        return qam - rapsk

    @property
    def peak_advantage_db(self) -> float:
        qam, rapsk = (c.peak_db if c else math.inf for c in (self.qam_peak, self.rapsk_peak))
        return qam - rapsk


def compare(question: Question, progress: Callable[[int], None] = lambda _: None) -> Comparison:
    """`progress` gets 1 for each design that is looked at."""
    best: list[Contender | None] = []
    for links in (_rapsk_links(question, progress), _qam_links(question)):
        found = []
        for link, start_db in links:
            found.append(
                _backed_off_further(question, _measured(question, link, start_db), start_db)
            )
            progress(1)
        working = [each for each in found if math.isfinite(each.snr_db)]
        for_peak = min(working, key=lambda each: each.peak_db, default=None)
        for_mean = min(working, key=lambda each: each.snr_db, default=None)
        best += [for_peak if question.amplifier else for_mean, for_peak]
    return Comparison(*best)


def _rapsk_links(
    question: Question, progress: Callable[[int], None]
) -> Iterator[tuple[OverChannel, float]]:
    """Each with about the SNR that it needs."""
    front = peak_front(question.bits, question.papr_limit, question.concentration, progress)
    links = [BitTrueLink(profile, **question.channel) for profile in front]
    by_peak = sorted(
        links, key=lambda link: link.profile.snr_db + shaped_papr_db(link.points, question.roll_off)
    )
    if question.amplifier:
        driven = (
            _best_driven(question, link, link.profile.snr_db) for link in by_peak[:_FINALISTS]
        )
        yield from sorted(driven, key=_saturated_db)[:1]
    else:
        yield from ((link, link.profile.snr_db) for link in dict.fromkeys(by_peak[:1] + links[-1:]))


def _qam_links(question: Question) -> Iterator[tuple[OverChannel, float]]:
    """The two smallest sizes that hold the bits, each with its strongest code that is enough."""
    decoder = ldpc.DecoderSettings(offset_gap=OFFSET_GAP)  # as RAPSK's designs have
    profile, links = replace(PROFILES[DEFAULT_PROFILE], decoder=decoder), []
    for size in (size for size in QAM_SIZES if size <= _LARGEST_QAM):
        least = (question.bits - 0.005) / math.log2(size) * ldpc.LENGTH
        if codes := [code for code in ldpc.CODES if code.k >= least]:
            code = min(codes, key=lambda code: (code.k, -code.index))
            links.append(CodedQam(profile, code.rate, size=size, **question.channel))
    starts = {link: _estimated_db(link) for link in links[:2]}
    for link, start_db in starts.items():
        if start_db < min(starts.values()) + _HOPEFUL_DB:
            yield _best_driven(question, link, start_db) if question.amplifier else (link, start_db)


def _estimated_db(link: CodedQam) -> float:
    rate, points = ldpc.code(link.rate).k / ldpc.LENGTH, link.points
    needed = math.log2(link.size) * (rate + np.interp(rate, (0.5, 1), _SHORTFALL))

    def excess(db: float) -> float:
        return bicm.bitwise_information(points, db, link.concentration) - needed

    low, high = SNR_RANGE_DB
    return brentq(excess, low, high, xtol=0.02) if excess(high) > 0 > excess(low) else math.inf


def _best_driven(question: Question, link: OverChannel, db: float) -> tuple[OverChannel, float]:
    """Pre-equalised, at the back-off that would be best if the distortion were Gaussian noise."""

    def sent(backoff_db: float) -> Transmission:
        assert question.amplifier
        return Transmission(question.amplifier, backoff_db, True, question.roll_off)

    def saturated_db(backoff_db: float) -> float:
        try:
            needed = AmplifiedPath(link.points, sent(backoff_db)).snr_db_for(db)
        except RapskError:  # the amplifier cannot give so much
            needed = math.inf
        # Too little back-off must still slope towards more.
        return backoff_db + needed if math.isfinite(needed) else 1000 - backoff_db

    found = minimize_scalar(saturated_db, bounds=_BACKOFFS_DB, options={"xatol": 0.1})
    return replace(link, transmission=sent(round(found.x, 1))), found.fun - found.x


def _saturated_db(driven: tuple[OverChannel, float]) -> float:
    link, db = driven
    return db + (link.transmission.backoff_db if link.transmission else 0)


def _measured(question: Question, link: OverChannel, start_db: float) -> Contender:
    frames, start_db = math.ceil(_FRAME_ERRORS / question.fer), min(start_db, SNR_RANGE_DB[1])
    snr_db = threshold(link, start_db, question.fer, frames, question.seed)
    return Contender(link, snr_db, shaped_papr_db(link.points, question.roll_off))


def _backed_off_further(question: Question, best: Contender, start_db: float) -> Contender:
    """Clipped peaks harm an uncoded level far more than Gaussian noise of their power would."""
    if not (first := best.link.transmission):
        return best
    for step in range(1, _FURTHER_STEPS + 1):
        further = replace(first, backoff_db=round(first.backoff_db + step * _BACKOFF_STEP_DB, 1))
        link = replace(best.link, transmission=further)
        found = _measured(question, link, min(start_db, best.snr_db))
        if math.isfinite(best.peak_db) and found.peak_db >= best.peak_db:
            break
        best = found
    return best
