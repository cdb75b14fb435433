"""Running a project's Yosys script, and reading the counts that it leaves."""

import json
from pathlib import Path

from rapsk_hdl.synth.project import without_spare_names
from rapsk_hdl.synth.tools import Progress, ToolError, run_tool


def run_yosys(folder: Path, progress: Progress) -> None:
    arguments, script = ["-q", "-l", "yosys.log", "top.ys"], folder / "top.ys"
    try:
        run_tool("yosys", arguments, folder, progress)
    except ToolError as error:
        first = script.read_text(encoding="utf-8")
        if "Assert" not in str(error) or without_spare_names(first) == first:
            raise
        script.write_text(without_spare_names(first), encoding="utf-8")
        run_tool("yosys", arguments, folder, progress)


def cell_counts(folder: Path, module: str | None = None) -> dict[str, int]:
    """The number of cells of each type in one module, or in the whole design."""
    counts = json.loads((folder / "cells.json").read_text(encoding="utf-8"))
    scope = counts["modules"][f"\\{module}"] if module else counts["design"]
    return {cell: n for cell, n in scope["num_cells_by_type"].items() if cell != "$scopeinfo"}
