"""One run of frames through a block: all its drivers, stepped by one coroutine."""

from collections.abc import Callable, Sequence
from typing import Any

from cocotb.triggers import RisingEdge

from rapsk_sim.bench.drivers import Sink, Source
from rapsk_sim.findings import MismatchError

_CLOCKS_BETWEEN_TICKS = 256


class Traffic:
    """`drivers` are by port name. `watched` signals must never be X, valid or not. Each of
    `checks` is called in every clock.

    It notes the clock of each port's first beat in `starts`, and of each frame's last in `ends`.
    """

    def __init__(
        self,
        clock: Any,
        drivers: dict[str, Source | Sink],
        watched: Sequence[Any],
        watchdog: int,
        tick: Callable[[], None],
        checks: Sequence[Callable[[], None]] = (),
    ) -> None:
        self.drivers, self.clocks = drivers, 0
        self.starts: dict[str, int] = {}
        self.ends: dict[str, list[int]] = {name: [] for name in drivers}
        self._edge, self._watched, self._watchdog = RisingEdge(clock), watched, watchdog
        self._tick, self._checks, self._quiet = tick, checks, 0

    def finished(self) -> bool:
        return all(driver.board.word is None for driver in self.drivers.values())

    async def until(self, done: Callable[[], bool]) -> None:
        """Run until `done` holds. The watchdog ends a wait in which no beat moves."""
        ports = [(name, d.step, d.board, self.ends[name]) for name, d in self.drivers.items()]
        while not done():
            await self._edge
            self.clocks += 1
            quiet, self._quiet = self._quiet, self._quiet + 1
            for name, step, board, ends in ports:
                if step(quiet):
                    self._quiet = 0
                    if board.beats_done == 1:
                        self.starts[name] = self.clocks
                    if board.frames_done > len(ends):
                        ends.append(self.clocks)
            for check in self._checks:
                check()
            for handle in self._watched:
                if str(handle.value).strip("01"):
                    board = self.drivers["o"].board
                    raise board.mismatch(handle._name, "no X after reset", str(handle.value))
            if quiet > self._watchdog:
                raise self._silence()
            if not self.clocks % _CLOCKS_BETWEEN_TICKS:
                self._tick()

    async def wait(self, clocks: int) -> None:
        """Run on for a time that is known to end."""
        end = self.clocks + clocks
        self._watchdog += clocks
        await self.until(lambda: self.clocks >= end)
        self._watchdog, self._quiet = self._watchdog - clocks, 0

    def _silence(self) -> MismatchError:
        """Blames the port that is furthest behind; an output, if an input is no further."""
        driver = min(
            self.drivers.values(), key=lambda d: (d.board.frames_done, isinstance(d, Source))
        )
        field = "tready" if isinstance(driver, Source) else "tvalid"
        actual = f"none for {self._watchdog} clocks, so the watchdog ended the run"
        return driver.board.mismatch(field, "a beat", actual)
