"""`rapsk vectors`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from rapsk.errors import RapskError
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
    refuse,
)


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
    from rapsk.blocks import BLOCKS, blocks_of
    from rapsk_cli.kinds import load
    from rapsk_cli.kinds.requests import IqInput, Rates, VectorRequest

    if payload and iq:
        raise RapskError("give --payload or --iq, not both")
    if not iq and (gain is not None or skip or format or swap_iq or conjugate):
        raise RapskError("--gain, --skip, --format, --swap-iq and --conjugate go with --iq")
    if not iq:
        refuse("goes with --iq", **{key: True for key, _ in hints})
    chosen = load(profile)
    blocks = blocks_of(chosen.blueprint, block or BLOCKS)
    request = VectorRequest(
        output=output,
        iq=IqInput(iq, format, skip, gain, hints, swap_iq, conjugate) if iq else None,
        payload=payload,
        frames=frames,
        seed=seed,
        snr=snr,
        kappa=kappa,
        mode=mode,
        rates=Rates(sample_rate, symbol_rate, offset),
        contents={"blocks": blocks, "exports": also or (), "inputs": chosen.inputs},
    )
    chosen.vectors(request)
