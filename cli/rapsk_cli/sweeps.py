"""What `ber` and `board` print: the settings, then a row as each point ends; or JSON."""

import json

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
        if not self._as_json:
            if len(self.points) == 1:
                print(self._plan, table.heading(point, self._axis), sep="\n")
            print(table.row(point), flush=True)

    def finish(self) -> None:
        if not self._as_json:
            for line in table.notes(self.points):
                print(line)
        elif self.points:
            print(json.dumps(self._plan.to_table(self.points), indent=2))
