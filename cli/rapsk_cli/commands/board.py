"""`rapsk board`: error rates counted by the link tester."""

from typing import Annotated

from typer import Argument, Option

from rapsk.errors import RapskError
from rapsk_cli.console import note, progress
from rapsk_cli.impairments import NO_FLAGS, ChannelFlags, with_impairments
from rapsk_cli.options import (
    FrameCount,
    FrameErrorCount,
    Json,
    Kappa,
    Seed,
    SnrGrid,
    modem_only,
    refuse,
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
    from rapsk.modem import Modem
    from rapsk.modem.files import load_modem_or_profile
    from rapsk.profile.builtin import DEFAULT_PROFILE
    from rapsk_cli.sweeps import SweepPrinter
    from rapsk_sim.board.connection import connect
    from rapsk_sim.board.host import Host, Interrupted, Run
    from rapsk_sim.link.grid import parse_grid
    from rapsk_sim.link.results import Stop

    chosen = load_modem_or_profile(DEFAULT_PROFILE if profile is None else profile)
    if frames is None and frame_errors is None:
        frames, frame_errors = _DEFAULT_FRAMES, _DEFAULT_FRAME_ERRORS
    grid, stop = None if snr is None else parse_grid("--snr", snr), Stop(frames, frame_errors)
    if isinstance(chosen, Modem):
        from rapsk.modem.impairments import Impairments
        from rapsk_cli.modem_board import sweep
        from rapsk_sim.board.modem_host import ModemRun

        refuse("is more than the board's channel has", kappa=kappa, reference=impairments.reference)
        given = Impairments(**dict(impairments.given))
        modem_run = ModemRun(chosen, mode, given, seed, stop)
        sweep(port or _found_port(timeout), timeout, modem_run, grid, as_json)
        return
    modem_only(mode=mode)
    if impairments.first:
        raise RapskError(f"{impairments.first} goes with a modem, such as backhaul")
    grid = grid or [chosen.snr_db]
    run = Run(chosen, chosen.kappa if kappa is None else kappa, seed, stop)
    for db in grid:
        run.registers(db)  # a level out of range is refused now, not an hour in

    printer = SweepPrinter(run, as_json)
    try:
        with connect(port or _found_port(timeout), timeout) as connection:
            host = Host(connection, run)
            for db in grid:
                with progress(f"{db:g} dB, frames", frames) as advance:
                    point = host.measure(db, advance)
                printer.add(point)
    except Interrupted as early:
        if early.point.frames:
            printer.add(early.point)
        raise
    finally:
        # What was counted before a fault or Ctrl-C is not lost.
        printer.finish()


def _found_port(timeout: float) -> str:
    from rapsk_sim.board.ports import find_port

    note(f"the board is on {(port := find_port(timeout))}")
    return port
