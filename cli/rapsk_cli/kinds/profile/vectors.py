"""What `vectors` does and prints for a profile."""

from typing import Any

from rapsk.base.arrays import Ints
from rapsk.iq import calibrate
from rapsk.iq.diagnosis import diagnose
from rapsk.profile import Profile
from rapsk.vectors import VectorSet, sources
from rapsk.vectors.sets import DEFAULT_FRAMES
from rapsk_cli.console import progress, warn
from rapsk_cli.kinds.requests import IqInput, VectorRequest


def write_set(profile: Profile, request: VectorRequest) -> None:
    iq, frames = request.iq, request.frames
    made = _of_capture(profile, iq, request) if iq else _of_link(profile, request)
    taken, blocks = made.manifest["source"]["frames"], made.blocks
    if frames is not None and taken < frames:
        warn(f"{iq.path if iq else request.payload} holds {taken} of the {frames} frames asked for")
    print(f"{made.folder}: {profile.name}, blocks {len(blocks)}, frames of channel data {taken}")
    if "receiver" in blocks and (bad := taken - _good_frames(made)[:taken].sum()):
        warn(f"{bad} of {taken} frames fail to decode; the vectors hold what comes out")


def _of_link(profile: Profile, request: VectorRequest) -> VectorSet:
    output, frames = request.output, request.frames
    link: dict[str, Any] = {"seed": request.seed, "snr_db": request.snr, "kappa": request.kappa}
    options = link | request.contents
    if request.payload:
        with progress("Frames") as advance:
            return sources.from_payload(
                output, profile, request.payload, frames=frames, advance=advance, **options
            )
    count = DEFAULT_FRAMES if frames is None else frames
    with progress("Frames, then corner cases", count + len(options["blocks"])) as advance:
        return sources.from_seed(output, profile, frames=count, advance=advance, **options)


def _of_capture(profile: Profile, iq: IqInput, request: VectorRequest) -> VectorSet:
    with iq.reading() as capture:
        calibration = calibrate(profile, capture, iq.gain, request.snr, request.kappa)
        with progress("Frames", min(capture.frames, request.frames or capture.frames)) as advance:
            options: dict[str, Any] = {"frames": request.frames, "advance": advance}
            options |= request.contents
            made = sources.from_capture(request.output, profile, capture, calibration, **options)
        failed = "receiver" in made.blocks and not _good_frames(made).any()
        cause = [f"every frame fails; {diagnose(profile, capture, calibration)}"] if failed else []
    warn(*calibration.warnings, *cause)
    print(calibration)
    return made


def _good_frames(made: VectorSet) -> Ints:
    return made.values("receiver", "status")["good"]
