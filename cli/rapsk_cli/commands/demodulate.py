"""`rapsk demodulate`."""

import dataclasses
import json
from typing import Annotated

from typer import Exit, Option

from rapsk_cli.console import note, progress, say, warn
from rapsk_cli.hint_flags import HintFlags, with_hints
from rapsk_cli.options import (
    Conjugate,
    Gain,
    IqFile,
    IqFormat,
    Json,
    Kappa,
    Offset,
    OutputFile,
    ProfileOrModem,
    SampleRate,
    Skip,
    Snr,
    SwapIq,
    SymbolRate,
    modem_only,
    profile_only,
)

_REPORT_VERSION = 1
_MOST_LISTED = 20


@with_hints
def demodulate(
    profile: ProfileOrModem,
    iq: IqFile,
    output: OutputFile,
    snr: Snr = None,
    kappa: Kappa = None,
    gain: Gain = None,
    skip: Skip = 0,
    length: Annotated[
        int | None, Option(metavar="BYTES", min=0, help="Cut the payload to this length.")
    ] = None,
    format: IqFormat = None,
    swap_iq: SwapIq = False,
    conjugate: Conjugate = False,
    as_json: Json = False,
    sample_rate: SampleRate = None,
    symbol_rate: SymbolRate = None,
    offset: Offset = None,
    hints: HintFlags = (),
) -> None:
    """Turn IQ samples back into a file with the bit-true receiver.

    A modem finds everything by itself, writes the good frames' bytes and lists the others. It reads
    a pipe as it arrives, and takes - for standard input or output.

    With a profile, gain and SNR are estimated unless given, and kappa is the profile's. A bad frame
    keeps its place in the output. With either, a lost frame makes the exit status 1.
    """
    from rapsk.base.tables import plain_number
    from rapsk.iq import calibrate, modem
    from rapsk.iq.diagnosis import diagnose
    from rapsk.iq.radio.tuning import Tuning
    from rapsk.modem import Modem
    from rapsk.modem.files import input_files, load_modem_or_profile
    from rapsk_cli import modem_reception
    from rapsk_cli.captures import reading, streaming

    chosen, inputs = load_modem_or_profile(profile), input_files(profile)
    if isinstance(chosen, Modem):
        profile_only(snr=snr, kappa=kappa, length=length)
        with streaming(iq, format, skip, hints, swap_iq=swap_iq, conjugate=conjugate) as source:
            tuning = Tuning.of(source.metadata, sample_rate, symbol_rate, offset or 0)
            whole = modem_reception.demodulate(
                chosen, source, tuning, gain, output, inputs, as_json
            )
        raise Exit(0 if whole else 1)
    modem_only(sample_rate=sample_rate, symbol_rate=symbol_rate, offset=offset)
    with reading(iq, format, skip, hints, swap_iq=swap_iq, conjugate=conjugate) as capture:
        calibration = calibrate(chosen, capture, gain, snr, kappa)
        with progress("Demodulating frames", capture.frames) as advance:
            result = modem.demodulate(
                chosen, capture, calibration, output, length=length, inputs=inputs, progress=advance
            )
        failed = len(result.bad_frames) == result.frames
        cause = diagnose(chosen, capture, calibration) if failed else None

    warn(*calibration.warnings, *result.warnings)
    if as_json:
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
    if result.bad_frames or result.missing_bytes:
        raise Exit(1)
