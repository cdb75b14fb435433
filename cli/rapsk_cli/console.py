"""Progress, notes and warnings, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_SECONDS_BETWEEN_LINES = 10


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


def warn(*texts: str) -> None:
    for text in texts:
        note(f"warning: {text}")
