"""What `demodulate` does and prints for a profile."""

import dataclasses
import json
from pathlib import Path

from rapsk.base.tables import plain_number
from rapsk.iq import aligned_frames, calibrate
from rapsk.iq.diagnosis import diagnose
from rapsk.profile import Profile
from rapsk_cli.console import note, progress, say, warn
from rapsk_cli.kinds.requests import Reception

_REPORT_VERSION = 1
_MOST_LISTED = 20


def demodulate(profile: Profile, request: Reception, inputs: list[Path]) -> bool:
    """Returns whether every frame is good, and none is missing."""
    output, length = request.output, request.length
    with request.iq.reading() as capture:
        calibration = calibrate(profile, capture, request.iq.gain, request.snr, request.kappa)
        with progress("Demodulating frames", capture.frames) as done:
            result = aligned_frames.demodulate(
                profile, capture, calibration, output, length=length, inputs=inputs, progress=done
            )
        failed = len(result.bad_frames) == result.frames
        cause = diagnose(profile, capture, calibration) if failed else None

    warn(*calibration.warnings, *result.warnings)
    if request.as_json:
        report = {
            "format_version": _REPORT_VERSION,
            **dataclasses.asdict(result),
            "leftover_samples": capture.leftover,
            "gain": calibration.gain,
            "snr_db": calibration.snr_db,
            "kappa": plain_number(calibration.kappa),
            "gain_estimated": calibration.gain_estimated,
            "snr_estimated": calibration.snr_estimated,
            "warnings": [*calibration.warnings, *result.warnings],
            "diagnosis": cause,
        }
        print(json.dumps(report, indent=2))
    else:
        bad = result.bad_frames
        print(calibration)
        print(f"{output}: {result.payload_bytes} bytes, frames {result.frames}, bad {len(bad)}")
        if bad:
            more = " ... (--json lists all)" if len(bad) > _MOST_LISTED else ""
            say(f"bad frames, from 0: {', '.join(map(str, bad[:_MOST_LISTED]))}{more}")
    if cause:
        note(f"every frame failed; {cause}")
    return not (result.bad_frames or result.missing_bytes)
