"""`rapsk design`: choose a code for each level and write the profile."""

import dataclasses
import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from rapsk.errors import RapskError, require_choice
from rapsk_cli.console import progress, say, warn
from rapsk_cli.options import Json, power_ratio, refuse

if TYPE_CHECKING:
    from rapsk.design import Design
    from rapsk.profile.geometry import Constellation

_BER_FLOOR = 1e-9


def design(
    rings: Annotated[int | None, Option(help="N, the number of rings.")] = None,
    phases: Annotated[int | None, Option(help="K, the points on each ring.")] = None,
    r0: Annotated[float | None, Option(help="The inner radius, at a mean power of 1.")] = None,
    papr: Annotated[
        str | None,
        Option(
            metavar="RATIO",
            help="Peak-to-average power ratio, such as 1.8 or 2.5dB: "
            "the target in place of --r0, or the limit of a search.",
        ),
    ] = None,
    size: Annotated[int | None, Option(help="Search N, K and r0 for this many points.")] = None,
    snr: Annotated[float | None, Option(help="Es/N0 in dB: carry the most there.")] = None,
    rate: Annotated[
        float | None,
        Option(help="In place of --snr: find the lowest SNR for this code rate (0.9)."),
    ] = None,
    kappa: Annotated[
        float, Option(help="Phase-noise concentration, about 1/variance in rad^2.")
    ] = math.inf,
    ber_floor: Annotated[
        float, Option(help="A level goes uncoded if it errs at most this often.")
    ] = _BER_FLOOR,
    name: Annotated[str | None, Option(help="The profile's name.")] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="The TOML profile to write.")
    ] = None,
    as_json: Json = False,
    bits: Annotated[
        float | None,
        Option(
            help="In place of --snr: find the lowest SNR for this many bits a symbol, "
            "over several sizes unless one is given."
        ),
    ] = None,
    codes: Annotated[
        str, Option(metavar="all|dvb", help="dvb takes the DVB-S2 and DVB-S2X codes alone.")
    ] = "all",
    bch_errors: Annotated[
        int | None,
        Option(metavar="T", help="Bits that the outer code corrects. Default: 12, or 0 for dvb."),
    ] = None,
    modes: Annotated[
        str | None,
        Option(
            metavar="DB|FROM:TO:STEP,...",
            help="Design a modem: the fullest mode for each of these SNRs, from QPSK up to --size.",
        ),
    ] = None,
    largest_papr: Annotated[
        str | None, Option(metavar="RATIO", help="A modem's limit at its largest size.")
    ] = None,
    measure: Annotated[
        bool, Option("--measure", help="Simulate a modem's thresholds, in white noise alone.")
    ] = False,
    modem: Annotated[
        str | None,
        Argument(
            metavar="[MODEM]",
            help="Design this modem's modes afresh, by default for the same SNRs and peaks.",
        ),
    ] = None,
) -> None:
    """Choose a code for each level, predict the threshold, and write the profile or modem."""
    from rapsk.base.outputs import output_file
    from rapsk.design import design_rates, search_constellations, search_sizes
    from rapsk.design.search import SIZES, candidates, candidates_for, rate_for
    from rapsk.profile.files import profile_to_toml

    if bits is not None and (snr, rate) != (None, None):
        raise RapskError("give one of --snr, --rate and --bits: the design finds the others")
    choices: dict[str, Any] = {"ber_floor": ber_floor, "codes": codes, "bch_errors": bch_errors}
    shaped, limit = (
        (rings, phases, r0) != (None, None, None),
        math.inf if papr is None else power_ratio(papr),
    )
    if modes is not None or modem is not None:
        from rapsk_cli.kinds.modem.design import design_modes

        reason = "does not go with a modem, whose modes are each searched for"
        refuse(reason, rings=rings, phases=phases, r0=r0, snr=snr, rate=rate, bits=bits)
        choices |= {"ber_floor": None if ber_floor == _BER_FLOOR else ber_floor, "kappa": kappa}
        limits = [None if text is None else power_ratio(text) for text in (papr, largest_papr)]
        design_modes(modem, modes, limits, size, name, choices, measure, output, as_json)
        return
    refuse("goes with --modes or a modem", largest_papr=largest_papr, measure=measure)
    if size is not None:
        if shaped:
            raise RapskError("--size searches for --rings, --phases and --r0: give it or them")
        require_choice("size", size, SIZES)
        rate = rate if bits is None else rate_for(bits, size)
        with progress("constellations", len(candidates(size, limit))) as advance:
            found = search_constellations(
                size, limit, snr, kappa, rate=rate, progress=advance, **choices
            )
    elif bits is not None and not shaped:
        with progress("constellations", len(candidates_for(bits, limit))) as advance:
            found = search_sizes(bits, limit, kappa, progress=advance, **choices)
    else:
        points = _constellation(rings, phases, r0, papr)
        rate = rate if bits is None else rate_for(bits, points.size)
        found = design_rates(points, snr, kappa, rate=rate, **choices)
    if name is not None:
        found = dataclasses.replace(found, profile=dataclasses.replace(found.profile, name=name))
    if output is not None:
        with output_file(output) as path:
            path.write_text(profile_to_toml(found.profile), encoding="utf-8")
    if as_json:
        print(json.dumps(found.to_table(), indent=2))
    else:
        say(_report(found))
    if found.threshold_db > found.profile.snr_db:
        warn(
            f"uncoded level {found.limiting_level} spoils more than 1 frame in 100 "
            "at the design SNR; a lower --ber-floor would give it a code"
        )


def _constellation(
    rings: int | None, phases: int | None, r0: float | None, papr: str | None
) -> "Constellation":
    from rapsk.profile.geometry import Constellation

    if rings is None or phases is None:
        raise RapskError("give --rings and --phases, or --size or --bits to search for them")
    if papr is not None and r0 is None:
        return Constellation.from_papr(rings, phases, power_ratio(papr))
    if papr is None and (r0 is not None or rings == 1):
        return Constellation(rings, phases, 1.0 if r0 is None else r0)
    raise RapskError("give one of --r0 and --papr: each fixes the other")


def _report(found: "Design") -> str:
    from rapsk.design.requirements import THRESHOLD_FER

    profile, points = found.profile, found.profile.constellation
    lines = [
        f"{profile.name}: N = {points.rings}, K = {points.phases}, r0 = {points.r0:.4g}, "
        f"PAPR {points.papr:.4f} ({10 * math.log10(points.papr):.2f} dB)",
        f"designed for Es/N0 = {profile.snr_db:g} dB, kappa = {profile.kappa:g}",
        "",
        "level  domain   error p   1 - p   information  in LLRs  needed  code     k/n",
    ]
    for level in found.levels:
        usable = needed = "-"
        if level.required_information is not None:
            usable, needed = f"{level.llr_information:.4f}", f"{level.required_information:.4f}"
        # Below this the distributions are cut off.
        error = f"{level.error_probability:.2e}" if level.error_probability > 1e-30 else "<1e-30"
        lines.append(
            f"{level.index:>5}  {level.domain:<7}  {error:<8}  {level.paper_rate:.4f}  "
            f"{level.mutual_information:<11.4f}  {usable:<7}  {needed:<6}  "
            f"{level.code:<7}  {level.code_rate:.3f}"
        )
    threshold = f"{found.threshold_db:.2f} dB" if math.isfinite(found.threshold_db) else "none"
    lines += [
        "",
        "outer code     "
        + (f"BCH, corrects {profile.bch_errors} bits" if profile.bch_errors else "none"),
        f"bits a symbol  {found.bits_per_symbol:.3f} of {profile.label_bits} "
        f"(rate {profile.rate:.3f})",
        f"threshold      {threshold} for FER {THRESHOLD_FER}, predicted; "
        f"set by level {found.limiting_level}",
        f"BER floor      {found.ber_floor:.1e} from uncoded levels, at the design SNR",
    ]
    return "\n".join(lines)
