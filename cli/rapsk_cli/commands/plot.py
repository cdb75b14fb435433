"""`rapsk plot`."""

import warnings

from rapsk.errors import RapskError, require_extra
from rapsk_cli.console import warn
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
    from rapsk_cli.captures import doubts, reading
    from rapsk_cli.kinds import load
    from rapsk_cli.kinds.requests import Rates

    require_extra("plot", "matplotlib")
    if output.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise RapskError(f"{output}: end its name in .png, .svg or .pdf")
    chosen = load(profile)
    with (
        reading(iq, format, skip, hints) as capture,
        output_file(output, [*capture.paths, *chosen.inputs]) as staged,
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph")  # of a name in a script that the font lacks
        figure, found, notes = chosen.figure(capture, gain, Rates(sample_rate, symbol_rate, offset))
        figure.savefig(staged)
    warn(*notes, *doubts(capture))
    print(f"{output}: {found}")
