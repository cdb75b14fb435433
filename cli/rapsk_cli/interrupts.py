"""Ctrl-C, SIGTERM and a hang-up all unwind the stack, so that partial outputs are removed."""

import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_RETRY_SECONDS = 0.05
# A repeat within this time, such as `timeout` sends, must not cut the tidying up short.
_GRACE_SECONDS = 1.0


@contextmanager
def stop_signals() -> Iterator[list[int]]:
    """Raises KeyboardInterrupt on each of them. Yields the list of those that have arrived."""
    received: list[int] = []
    raised_at = -math.inf
    owner, report_unraisable = os.getpid(), sys.unraisablehook

    def stop(number: int, _: FrameType | None) -> None:
        nonlocal raised_at
        if os.getpid() != owner:  # a forked worker: its parent tidies up
            os._exit(128 + number)
        received.append(number)
        if time.monotonic() - raised_at > _GRACE_SECONDS:
            raised_at = time.monotonic()
            raise KeyboardInterrupt

    def retry(lost: "sys.UnraisableHookArgs") -> None:
        nonlocal raised_at
        # An exception cannot leave a finaliser, or one of the callbacks of numba's compiler.
        if received and lost.exc_type is KeyboardInterrupt:
            raised_at = -math.inf
            timer = threading.Timer(_RETRY_SECONDS, signal.raise_signal, received[:1])
            timer.daemon = True
            timer.start()
        else:
            report_unraisable(lost)

    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in signal.Signals:
            wanted = number.name in ("SIGINT", "SIGTERM", "SIGHUP")
            if wanted and signal.getsignal(number) != signal.SIG_IGN:  # as nohup leaves it
                previous[number] = signal.signal(number, stop)
    sys.unraisablehook = retry
    try:
        yield received
    finally:
        sys.unraisablehook = report_unraisable
        for number, handler in previous.items():
            signal.signal(number, handler)
