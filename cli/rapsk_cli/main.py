"""The entry point: finds the commands, and turns every foreseen failure into one line."""

import atexit
import gc
import importlib
import io
import os
import pkgutil
import signal
import sys
from typing import Annotated

import typer

from rapsk.base.caches import user_cache
from rapsk.errors import RapskError
from rapsk_cli import commands
from rapsk_cli.console import compiling_noted, note, warn
from rapsk_cli.interrupts import stop_signals

_BAD_INPUT = 2
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_SIGNALLED = 128  # plus the signal's number, as shells report it
_CLOSED_PIPE = _SIGNALLED + 13

# Plain help text: rich's takes longer to import than everything else here.
app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"rapsk {version('rapsk')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Regular APSK coded modulation: bit-true model, golden vectors and FPGA cores.

    Exit status: 0 all well; 1 a mismatch, a bad frame or missed timing; 2 bad input or usage.
    """


for _module in pkgutil.iter_modules(commands.__path__):
    _command = importlib.import_module(f"{commands.__name__}.{_module.name}")
    app.command()(getattr(_command, _module.name))


def _skip_last_collection() -> None:
    """It takes as long as a small job. But soxr's bindings would report what it leaves as leaks."""
    if "soxr" not in sys.modules:
        gc.freeze()


def run() -> None:
    """Run the command in `sys.argv`, and exit with its status."""
    # The libraries leave many long-lived objects, which the collector would go over repeatedly.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(_skip_last_collection)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and threads spin
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected results are UTF-8 in any locale; a terminal escapes what it cannot show.
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    with stop_signals() as received, compiling_noted():
        try:
            status = _invoke(sys.argv[1:] or ["--help"])
            sys.stdout.flush()
        except BrokenPipeError:
            status = _CLOSED_PIPE
        except (KeyboardInterrupt, Exception) as error:
            # Compiled code may pass an interrupt on as an error of another type.
            if received or isinstance(error, KeyboardInterrupt):
                status, message = _SIGNALLED + [*received, signal.SIGINT][0], "interrupted"
            elif isinstance(error, RapskError | OSError | MemoryError | typer.TyperException):
                status, message = _BAD_INPUT, _describe(error)
            else:
                raise
            note(f"rapsk: {message}")
    _settle_streams()
    sys.exit(status)


def _invoke(arguments: list[str]) -> int:
    # Typer's own runner would print usage errors in several lines, and exit 1 on a closed pipe.
    group = typer.main.get_command(app)
    if not {"-h", "--help", "--version"}.intersection(arguments):
        user_cache(warn)
    try:
        with group.make_context("rapsk", arguments) as context:
            group.invoke(context)
    except typer.Exit as stop:
        return stop.exit_code
    return 0


def _describe(error: Exception) -> str:
    text = str(error)
    if isinstance(error, typer.TyperException):
        context = getattr(error, "ctx", None)
        command = context.command_path if context else "rapsk"
        text = f"{error.format_message().removesuffix('.')} (see {command} --help)"
    elif isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    elif isinstance(error, MemoryError):
        text = "out of memory"
    line = " ".join(part.strip() for part in text.splitlines())
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)


def _settle_streams() -> None:
    """Drop what cannot be written, or Python reports it at exit and changes the status."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
