"""Choosing the constellation too: rings, phases and r0 for a size and a PAPR limit."""

import contextlib
import math
from collections.abc import Callable, Iterable

from rapsk.design.prediction import Design, lowest_snr, predict
from rapsk.design.rates import BER_FLOOR, CodeChooser, Goal
from rapsk.errors import RapskError, require_choice, require_number
from rapsk.profile import SNR_RANGE_DB, Profile
from rapsk.profile.geometry import PHASE_COUNTS, RING_COUNTS, Constellation

SIZES = tuple(sorted({rings * phases for rings in RING_COUNTS for phases in PHASE_COUNTS}))
_SIZES_TRIED = 3
_FEWEST_BITS = 0.2
_RADII = tuple(step / 40 for step in range(4, 40))  # the values of r0 to try, beside the limit's


def search_constellations(
    size: int,
    papr_limit: float,
    snr_db: float | None = None,
    kappa: float = math.inf,
    *,
    rate: float | None = None,
    ber_floor: float = BER_FLOOR,
    progress: Callable[[int], None] = lambda _: None,
    codes: str = "dvb",
    bch_errors: int | None = None,
) -> Design:
    """The best of `design_rates` over `candidates`. `progress` gets 1 for each.

    At a given SNR that is the most bits, then the lowest threshold; for a rate, the lowest SNR.
    """
    goal = Goal(snr_db, rate, kappa, ber_floor, codes, bch_errors)
    choosers = {points: CodeChooser(points, goal) for points in candidates(size, papr_limit)}
    if snr_db is None:
        finalists = _soonest(choosers.values(), progress)
    else:
        finalists = _fullest(choosers.values(), snr_db, progress)
    if not finalists:
        if snr_db is not None and (later := _soonest(choosers.values(), lambda _: None)):
            nearest = later[0].constellation
        else:
            nearest = max(choosers, key=lambda points: choosers[points].weakest().llr_information)
        raise RapskError(
            f"no constellation of {size} points works within a PAPR of {papr_limit:.4g}; "
            f"in the nearest (N = {nearest.rings}, K = {nearest.phases}, r0 = {nearest.r0:g}), "
            + choosers[nearest].obstacle()
        )
    return min(
        map(predict, finalists),
        key=lambda design: (design.threshold_db, design.profile.constellation.papr),
    )


def search_sizes(
    bits: float,
    papr_limit: float,
    kappa: float = math.inf,
    *,
    ber_floor: float = BER_FLOOR,
    progress: Callable[[int], None] = lambda _: None,
    codes: str = "dvb",
    bch_errors: int | None = None,
) -> Design:
    """The design that carries `bits` a symbol at the lowest SNR, over `candidates_for`."""
    choosers = [
        CodeChooser(
            points, Goal(None, rate_for(bits, points.size), kappa, ber_floor, codes, bch_errors)
        )
        for points in candidates_for(bits, papr_limit)
    ]
    if not (best := _soonest(choosers, progress)):
        raise RapskError(
            f"bits = {bits:g}: no constellation carries that at any SNR, within a PAPR of "
            f"{papr_limit:.4g} and at kappa = {kappa:g}"
        )
    return predict(best[0])


def peak_front(
    bits: float,
    papr_limit: float,
    kappa: float = math.inf,
    progress: Callable[[int], None] = lambda _: None,
) -> list[Profile]:
    """The designs for `bits` a symbol that no other beats in both SNR and PAPR, by rising PAPR.

    They have all the codes and the outer code, and no more rings than phases.
    """
    front: list[Profile] = []
    shapes = [each for each in candidates_for(bits, papr_limit) if each.rings <= each.phases]
    for points in sorted(shapes, key=lambda points: points.papr):
        goal = Goal(None, rate_for(bits, points.size), kappa, BER_FLOOR, "all")
        chooser = CodeChooser(points, goal)
        snr_db = lowest_snr(chooser.reaches_rate, front[-1].snr_db if front else SNR_RANGE_DB[1])
        if math.isfinite(snr_db) and (profile := chooser.profile_at(snr_db)):
            front.append(profile)
        progress(1)
    return front


def rate_for(bits: float, size: int) -> float:
    """The share of a label that is `bits`, less a rounding error, so that just `bits` will do."""
    label_bits = size.bit_length() - 1
    return require_number("bits", bits, _FEWEST_BITS, label_bits) / label_bits - 1e-12


def candidates_for(bits: float, papr_limit: float) -> list[Constellation]:
    """The `candidates` of the smallest sizes that hold `bits` a symbol."""
    require_number("bits", bits, _FEWEST_BITS, SIZES[-1].bit_length() - 1)
    smallest, *larger = [size for size in SIZES if size >= 2**bits][:_SIZES_TRIED]
    found = candidates(smallest, papr_limit)
    for size in larger:
        with contextlib.suppress(RapskError):  # the limit rules this size out
            found += candidates(size, papr_limit)
    return found


def candidates(size: int, papr_limit: float) -> list[Constellation]:
    """Every split of `size` into rings and phases, each with a range of r0 within the limit."""
    require_choice("size", size, SIZES)
    require_number("papr", papr_limit, 1, math.inf)
    found = [Constellation(1, size, 1.0)] if size in PHASE_COUNTS else []
    for rings in RING_COUNTS[1:]:
        if size / rings not in PHASE_COUNTS:
            continue
        radii = set(_RADII)
        with contextlib.suppress(RapskError):  # the limit binds every r0, or none
            at_limit = Constellation.from_papr(rings, size // rings, papr_limit).r0
            radii.add(min(max(math.ceil(at_limit * 1000) / 1000, _RADII[0]), _RADII[-1]))
        options = (Constellation(rings, size // rings, r0) for r0 in sorted(radii))
        found += [points for points in options if points.papr <= papr_limit]
    if not found:
        rings = min(n for n in RING_COUNTS if size / n in PHASE_COUNTS)
        least = Constellation(rings, size // rings, _RADII[-1]).papr
        raise RapskError(f"papr = {papr_limit:g}: must be {least + 5e-4:.3f} or more at this size")
    return found


def _fullest(
    choosers: Iterable[CodeChooser], snr_db: float, progress: Callable[[int], None]
) -> list[Profile]:
    profiles = []
    for chooser in choosers:
        if profile := chooser.profile_at(snr_db):
            profiles.append(profile)
        progress(1)
    most = max((profile.information_bits for profile in profiles), default=0)
    return [profile for profile in profiles if profile.information_bits == most]


def _soonest(choosers: Iterable[CodeChooser], progress: Callable[[int], None]) -> list[Profile]:
    best: Profile | None = None
    for chooser in choosers:
        # Most candidates fail at the best SNR so far, which takes one try to see.
        snr_db = lowest_snr(chooser.reaches_rate, best.snr_db if best else SNR_RANGE_DB[1])
        if math.isfinite(snr_db):
            best = chooser.profile_at(snr_db)
        progress(1)
    return [best] if best else []
