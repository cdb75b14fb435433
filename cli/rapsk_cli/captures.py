"""IQ files for the commands: with progress while text is read, and warnings printed."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

from rapsk.errors import RapskError
from rapsk.iq import Capture, Hints, IqWriter, iq_writer, open_capture
from rapsk.iq.pipes import Pipe, is_raw_pipe, open_pipe
from rapsk_cli.console import progress, warn
from rapsk_cli.hint_flags import HintFlags


@contextmanager
def reading(
    path: Path,
    format: str | None,
    skip: int,
    hints: HintFlags = (),
    *,
    swap_iq: bool = False,
    conjugate: bool = False,
) -> Iterator[Capture]:
    with ExitStack() as stack:
        with progress("Reading lines") as advance:
            told = Hints(**dict(hints))
            opened = open_capture(
                path,
                format,
                skip,
                progress=advance,
                hints=told,
                swap_iq=swap_iq,
                conjugate=conjugate,
            )
            capture = stack.enter_context(opened)
        yield capture


def streaming(
    path: Path,
    format: str | None,
    skip: int,
    hints: HintFlags = (),
    *,
    swap_iq: bool = False,
    conjugate: bool = False,
) -> AbstractContextManager[Capture | Pipe]:
    """As `reading`, but raw samples from a pipe are taken as they arrive."""
    if not is_raw_pipe(path, format):
        return reading(path, format, skip, hints, swap_iq=swap_iq, conjugate=conjugate)
    if hints:
        raise RapskError(f"--{hints[0][0].replace('_', '-')} does not go with raw samples")
    return open_pipe(path, format, skip, swap_iq=swap_iq, conjugate=conjugate)


def doubts(capture: Capture) -> tuple[str, ...]:
    """For a command that decodes nothing, and so cannot tell whether the file was read right."""
    return (f"{capture.path}: {capture.misread}",) if capture.misread else ()


@contextmanager
def writing(path: Path, format: str | None, inputs: Iterable[Path]) -> Iterator[IqWriter]:
    with iq_writer(path, format, inputs) as writer:
        yield writer
    if writer.clipped:
        warn(f"{path}: {writer.clipped} samples are clipped, as its integers span only -2 to 2")
