"""`rapsk vectors`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from rapsk.errors import RapskError
from rapsk_cli.console import progress, warn
from rapsk_cli.hint_flags import HintFlags, with_hints
from rapsk_cli.options import (
    Also,
    Conjugate,
    Gain,
    IqFormat,
    Kappa,
    Modes,
    Offset,
    OutputFolder,
    ProfileOrModem,
    SampleRate,
    Seed,
    Skip,
    Snr,
    SwapIq,
    SymbolRate,
    modem_only,
    profile_only,
    refuse,
)

if TYPE_CHECKING:
    from rapsk.base.arrays import Ints
    from rapsk.vectors import VectorSet


@with_hints
def vectors(
    profile: ProfileOrModem,
    output: OutputFolder,
    payload: Annotated[Path | None, Option(metavar="FILE", help="Send this file's bytes.")] = None,
    iq: Annotated[Path | None, Option(metavar="FILE", help="Receive this capture.")] = None,
    frames: Annotated[
        int | None,
        Option(metavar="F", help="Frames of channel data. Default: 2, or all that a file holds."),
    ] = None,
    seed: Seed = 0,
    snr: Snr = None,
    kappa: Kappa = None,
    block: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Only this block; may be repeated. Default: all."),
    ] = None,
    also: Also = None,
    gain: Gain = None,
    skip: Skip = 0,
    format: IqFormat = None,
    swap_iq: SwapIq = False,
    conjugate: Conjugate = False,
    mode: Modes = None,
    sample_rate: SampleRate = None,
    symbol_rate: SymbolRate = None,
    offset: Offset = None,
    hints: HintFlags = (),
) -> None:
    """Write golden vectors: what goes into each block, and what must come out.

    From a seed, a set has random frames and directed corner cases. From a file, it has that file's
    frames alone. SNR and kappa are the profile's, but a capture's gain and SNR are estimated.
    A modem's frames go through the reference channel, between idle frames.
    """
    from rapsk import vectors as golden
    from rapsk.blocks import BLOCKS, blocks_of
    from rapsk.iq import calibrate
    from rapsk.iq.diagnosis import diagnose
    from rapsk.modem import Modem
    from rapsk.modem.files import input_files, load_modem_or_profile
    from rapsk.vectors.sources import DEFAULT_FRAMES
    from rapsk_cli import modem_vectors
    from rapsk_cli.captures import reading

    if payload and iq:
        raise RapskError("give --payload or --iq, not both")
    if not iq and (gain is not None or skip or format or swap_iq or conjugate):
        raise RapskError("--gain, --skip, --format, --swap-iq and --conjugate go with --iq")
    if not iq:
        refuse("goes with --iq", **{key: True for key, _ in hints})
    chosen = load_modem_or_profile(profile)
    contents: dict[str, Any] = {
        "blocks": blocks_of(chosen, block or BLOCKS),
        "exports": also or (),
        "inputs": input_files(profile),
    }
    rates = {"sample_rate": sample_rate, "symbol_rate": symbol_rate, "offset": offset}
    if isinstance(chosen, Modem):
        profile_only(kappa=kappa)
        if iq:
            refuse("does not go with --iq", snr=snr, mode=mode)
            with reading(iq, format, skip, hints, swap_iq=swap_iq, conjugate=conjugate) as capture:
                modem_vectors.of_capture(output, chosen, capture, rates, gain, frames, contents)
        else:
            refuse("goes with --iq", **rates)
            contents |= {"modes": mode.split(",") if mode else (), "seed": seed, "snr_db": snr}
            modem_vectors.of_burst(output, chosen, payload, frames, contents)
        return
    modem_only(mode=mode, **rates)
    link: dict[str, Any] = {"seed": seed, "snr_db": snr, "kappa": kappa}
    if iq:
        with reading(iq, format, skip, hints, swap_iq=swap_iq, conjugate=conjugate) as capture:
            calibration = calibrate(chosen, capture, gain, snr, kappa)
            with progress("Frames", min(capture.frames, frames or capture.frames)) as advance:
                made = golden.from_capture(
                    output, chosen, capture, calibration, frames=frames, advance=advance, **contents
                )
            failed = "receiver" in made.blocks and not _good_frames(made).any()
            cause = (
                [f"every frame fails; {diagnose(chosen, capture, calibration)}"] if failed else []
            )
        warn(*calibration.warnings, *cause)
        print(calibration)
    elif payload:
        with progress("Frames") as advance:
            made = golden.from_payload(
                output, chosen, payload, frames=frames, advance=advance, **link, **contents
            )
    else:
        count = DEFAULT_FRAMES if frames is None else frames
        with progress("Frames, then corner cases", count + len(contents["blocks"])) as advance:
            made = golden.from_seed(
                output, chosen, frames=count, advance=advance, **link, **contents
            )

    taken = made.manifest["source"]["frames"]
    if frames is not None and taken < frames:
        warn(f"{iq or payload} holds {taken} of the {frames} frames asked for")
    print(f"{output}: {chosen.name}, blocks {len(made.blocks)}, frames of channel data {taken}")
    if "receiver" in made.blocks and (bad := taken - _good_frames(made)[:taken].sum()):
        warn(f"{bad} of {taken} frames fail to decode; the vectors hold what comes out")


def _good_frames(made: "VectorSet") -> "Ints":
    return made.values("receiver", "status")["good"]
