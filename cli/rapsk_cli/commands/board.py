"""`rapsk board`: error rates counted by the link tester."""

from typing import Annotated

from typer import Argument, Option

from rapsk_cli.impairments import NO_FLAGS, ChannelFlags, with_impairments
from rapsk_cli.options import (
    FrameCount,
    FrameErrorCount,
    Json,
    Kappa,
    Seed,
    SnrGrid,
)

_DEFAULT_FRAMES, _DEFAULT_FRAME_ERRORS = 100_000, 100


@with_impairments
def board(
    port: Annotated[
        str | None,
        Argument(
            metavar="[PORT]",
            help="The board's UART, such as /dev/ttyUSB0 or COM3. Default: found on USB.",
            default_factory=lambda: None,
            show_default=False,
        ),
    ],
    profile: Annotated[
        str | None,
        Option(
            "--profile",
            metavar="PROFILE",
            help="The bitstream's profile or modem, if not the default.",
        ),
    ] = None,
    snr: SnrGrid = None,
    kappa: Kappa = None,
    frames: FrameCount = None,
    frame_errors: FrameErrorCount = None,
    seed: Seed = 0,
    timeout: Annotated[
        float, Option(metavar="SECONDS", help="How long to wait for each reply.")
    ] = 1.0,
    as_json: Json = False,
    mode: Annotated[
        str | None, Option(metavar="NAME", help="A modem's mode. Without it, the link adapts.")
    ] = None,
    impairments: ChannelFlags = NO_FLAGS,
) -> None:
    """Count frame and bit errors on a board that holds the bitstream of `rapsk synth`.

    With neither count, a point ends at 100 frame errors or 100,000 frames. A modem's channel takes
    --carrier-offset, --phase-noise, --fade and --fade-rate, and no other impairment.
    """
    from rapsk_cli.kinds import load
    from rapsk_cli.kinds.requests import BoardRequest
    from rapsk_sim.link.grid import parse_grid
    from rapsk_sim.link.results import Stop

    chosen = load(profile)
    if frames is None and frame_errors is None:
        frames, frame_errors = _DEFAULT_FRAMES, _DEFAULT_FRAME_ERRORS
    request = BoardRequest(
        port=port,
        timeout=timeout,
        grid=None if snr is None else parse_grid("--snr", snr),
        seed=seed,
        kappa=kappa,
        mode=mode,
        impairments=impairments,
        as_json=as_json,
    )
    chosen.board(request, Stop(frames, frame_errors))
