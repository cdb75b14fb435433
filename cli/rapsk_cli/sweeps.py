"""The sweeps of `ber` and `board`. They print the settings and a row a point, or JSON."""

import json
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from rapsk_cli.console import columns, note, progress, say
from rapsk_sim.board.connection import Connection, connect
from rapsk_sim.board.host import Run
from rapsk_sim.board.measuring import BoardRun, Counted, Interrupted, MeasuringHost
from rapsk_sim.board.ports import find_port
from rapsk_sim.link import table
from rapsk_sim.link.points import ES_N0, Point
from rapsk_sim.link.results import Plan

_Run = TypeVar("_Run", bound=BoardRun)


class SweepPrinter:
    def __init__(self, plan: Plan | Run, as_json: bool, axis: str = ES_N0) -> None:
        self._plan, self._as_json, self._axis = plan, as_json, axis
        self.points: list[Point] = []

    def add(self, point: Point) -> None:
        self.points.append(point)
        if self._as_json:
            return
        heading = table.heading(self.points[0], self._axis)
        narrow = len(heading) > (columns() or len(heading))
        if len(self.points) == 1:
            say(self._plan)
            print(table.narrow_heading(self._axis) if narrow else heading)
        say(table.narrow_rows(point) if narrow else table.row(point), indent=12)

    def finish(self) -> None:
        if not self._as_json:
            for line in table.notes(self.points):
                say(line)
        elif self.points:
            print(json.dumps(self._plan.to_table(self.points), indent=2))


def sweep_board(
    port: str | None,
    timeout: float,
    host_of: Callable[[Connection, _Run], MeasuringHost[Counted]],
    run: _Run,
    grid: Sequence[float],
) -> Iterator[tuple[float, Counted]]:
    """Each SNR with its counts. On Ctrl-C it gives the point so far, and then raises."""
    for db in grid:
        run.registers(db)  # a level out of range is refused now, not an hour in
    if not port:
        note(f"the board is on {(port := find_port(timeout))}")
    with connect(port, timeout) as connection:
        host = host_of(connection, run)
        for db in grid:
            try:
                with progress(f"{db:g} dB, frames", run.stop.frames) as advance:
                    counts = host.measure(db, advance)
            except Interrupted as early:
                if early.point.frames:
                    yield db, early.point
                raise
            yield db, counts
