"""What `ber` and `board` print: the settings, then a row as each point ends; or JSON."""

import json

from rapsk_cli.console import columns, say
from rapsk_sim.board.host import Run
from rapsk_sim.link import table
from rapsk_sim.link.points import ES_N0, Point
from rapsk_sim.link.results import Plan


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
