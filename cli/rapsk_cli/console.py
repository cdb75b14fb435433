"""Text that fits the terminal; and progress, notes and warnings, on standard error."""

import logging
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_SECONDS_BETWEEN_LINES = 10


def columns() -> int | None:
    """The width of the terminal, or `$COLUMNS`. A pipe has none, and gets a line for each row."""
    return shutil.get_terminal_size((0, 0)).columns or None


def say(text: object, indent: int = 2) -> None:
    """Prints it, breaking each long line at a space, so that no figure is cut."""
    wrapper = textwrap.TextWrapper(columns() or sys.maxsize, subsequent_indent=" " * indent)
    wrapper.break_long_words = wrapper.break_on_hyphens = False
    for line in str(text).split("\n"):
        print(wrapper.fill(line) if len(line) > wrapper.width else line, flush=True)


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes the amount just done. A log gets a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(escape(label), total=total)
            yield lambda amount: bar.advance(task, amount)
        return

    done, reported = 0, time.monotonic()

    def advance(amount: int) -> None:
        nonlocal done, reported
        done += amount
        if time.monotonic() - reported >= _SECONDS_BETWEEN_LINES:
            reported = time.monotonic()
            note(f"{label}: {done}" + (f" of {total}" if total else ""))

    yield advance


def note(text: str) -> None:
    # A log that is closed or full is no reason to lose the work.
    with suppress(OSError):
        print(text, file=sys.stderr, flush=True)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


@contextmanager
def compiling_noted() -> Iterator[None]:
    """Says why the first run on a machine is slow."""
    logger, handler = logging.getLogger("rapsk.compiling"), _Notes()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def warn(*texts: str) -> None:
    for text in texts:
        note(f"warning: {text}")
