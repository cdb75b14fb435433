"""The entry point: finds the commands, and turns bad input into one line and exit status 2."""

import importlib
import pkgutil
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from rapsk.errors import RapskError
from rapsk_cli import commands

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"rapsk {version('rapsk')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Regular APSK coded modulation: bit-true model, golden vectors and FPGA cores."""


for _module in pkgutil.iter_modules(commands.__path__):
    _command = importlib.import_module(f"{commands.__name__}.{_module.name}")
    app.command()(getattr(_command, _module.name))


def run() -> None:
    try:
        app()
    except (RapskError, OSError) as error:
        print(f"rapsk: {error}", file=sys.stderr)
        sys.exit(2)
