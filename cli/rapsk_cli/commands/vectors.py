"""`rapsk vectors`."""

from pathlib import Path
from typing import Annotated

import typer

from rapsk_cli.console import progress


def vectors(
    profile: Annotated[str, typer.Argument(help="A built-in name or a TOML file.")],
    output: Annotated[Path, typer.Option("-o", "--output", help="The folder to write.")],
    payload: Annotated[Path | None, typer.Option(help="Send this file's bytes.")] = None,
    snr: Annotated[float | None, typer.Option(help="Es/N0 in dB.")] = None,
    kappa: Annotated[float | None, typer.Option(help="Phase noise concentration.")] = None,
    frames: Annotated[int | None, typer.Option(help="Frames of channel data.")] = None,
    seed: Annotated[int, typer.Option(help="Seed of the data and the noise.")] = 0,
    block: Annotated[list[str] | None, typer.Option(help="Only this block; repeatable.")] = None,
) -> None:
    """Write golden vectors for every block."""
    from rapsk import vectors as golden
    from rapsk.blocks import BLOCKS
    from rapsk.profile_file import load_profile

    common = {"seed": seed, "snr_db": snr, "kappa": kappa, "blocks": block or BLOCKS}
    with progress("vectors") as advance:
        if payload:
            made = golden.from_payload(
                output, load_profile(profile), payload, frames=frames, advance=advance, **common
            )
        else:
            made = golden.from_seed(
                output, load_profile(profile), frames=frames or 2, advance=advance, **common
            )
    for name in made.blocks:
        print(name, len(made.frames(name)))
