"""`rapsk plot`."""

import warnings

from rapsk.errors import RapskError, require_extra
from rapsk_cli.console import progress, warn
from rapsk_cli.hint_flags import HintFlags, with_hints
from rapsk_cli.options import (
    Gain,
    IqFile,
    IqFormat,
    Offset,
    OutputFile,
    ProfileOrModem,
    SampleRate,
    Skip,
    SymbolRate,
    modem_only,
)


@with_hints
def plot(
    profile: ProfileOrModem,
    iq: IqFile,
    output: OutputFile,
    gain: Gain = None,
    skip: Skip = 0,
    format: IqFormat = None,
    sample_rate: SampleRate = None,
    symbol_rate: SymbolRate = None,
    offset: Offset = None,
    hints: HintFlags = (),
) -> None:
    """Draw IQ samples over the constellation, as PNG, SVG or PDF.

    For a modem: the spectrum, the symbols after the equaliser, and the loops against time.
    """
    from rapsk.base.outputs import output_file
    from rapsk.iq import calibrate
    from rapsk.iq.radio.receiving import Demodulation
    from rapsk.iq.radio.tuning import Tuning
    from rapsk.modem import Modem
    from rapsk.modem.files import input_files, load_modem_or_profile
    from rapsk_cli.captures import doubts, reading
    from rapsk_sim.capture_plot import capture_figure
    from rapsk_sim.modem_plot import modem_figure

    require_extra("plot", "matplotlib")
    if output.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise RapskError(f"{output}: end its name in .png, .svg or .pdf")
    chosen = load_modem_or_profile(profile)
    if not isinstance(chosen, Modem):
        modem_only(sample_rate=sample_rate, symbol_rate=symbol_rate, offset=offset)
    with (
        reading(iq, format, skip, hints) as capture,
        output_file(output, [*capture.paths, *input_files(profile)]) as staged,
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph")  # of a name in a script that the font lacks
        if isinstance(chosen, Modem):
            tuning = Tuning.of(capture.metadata, sample_rate, symbol_rate, offset or 0)
            with progress("Demodulating samples", capture.size) as done:
                run = Demodulation(
                    chosen, capture, tuning, gain, whole_spectrum=True, progress=done
                )
                modem_figure(run).savefig(staged)
            found = f"frames good {run.ledger.good_frames}, lost {run.ledger.lost_frames}"
            notes = capture.warnings
        else:
            calibration = calibrate(chosen, capture, gain, need_frame=False)
            capture_figure(chosen, capture, calibration).savefig(staged)
            found, notes = str(calibration), tuple(calibration.warnings)
    warn(*notes, *doubts(capture))
    print(f"{output}: {found}")
