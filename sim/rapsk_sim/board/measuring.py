"""One point of a sweep on a link tester, of a profile or of a modem."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

from rapsk_sim.board.tester import Tester
from rapsk_sim.link.results import Stop

Counted = TypeVar("Counted")


class BoardRun(Protocol):
    """Everything that decides a point's counts on the board, but its SNR."""

    @property
    def stop(self) -> Stop: ...

    def registers(self, snr_db: float) -> dict[str, int]:
        """The tester's settings for one point. It refuses what they cannot hold."""


class Interrupted(KeyboardInterrupt, Generic[Counted]):
    """Ctrl-C during a measurement. `point` has the frames that were counted by then."""

    def __init__(self, point: Counted) -> None:
        super().__init__()
        self.point = point


class MeasuringHost(ABC, Generic[Counted]):
    """`advance` is told of frames as they pass."""

    def __init__(self, tester: Tester, run: BoardRun) -> None:
        self._tester, self._settings_at = tester, run.registers
        self._snr_db, self._settings = 0.0, dict[str, int]()

    def measure(self, snr_db: float, advance: Callable[[int], None] = lambda _: None) -> Counted:
        """Count from reset until the run's stop."""
        self.start(snr_db)
        try:
            return self.counts(advance)
        except KeyboardInterrupt:
            self.cut_short()
            raise Interrupted(self._counts_once_cut()) from None

    def start(self, snr_db: float) -> None:
        """Begins a point from reset."""
        self._snr_db, self._settings = snr_db, self._settings_at(snr_db)
        self._restart()

    def cut_short(self) -> None:
        """Ends the point's payload now."""
        self._tester.write(run=0)

    def counts(self, advance: Callable[[int], None] = lambda _: None) -> Counted:
        """Waits until the point has ended."""
        self._tester.wait(self._settings, self._frames, advance)
        return self._checked_counts()

    def _checked_counts(self) -> Counted:
        counts = self._read_counts()
        self._tester.require_kept(self._settings)
        return counts

    @abstractmethod
    def _restart(self) -> None: ...

    @abstractmethod
    def _frames(self) -> int: ...

    @abstractmethod
    def _read_counts(self) -> Counted: ...

    @abstractmethod
    def _counts_once_cut(self) -> Counted: ...
