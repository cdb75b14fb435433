"""From a profile to a bitstream and its report."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path

from rapsk.errors import RapskError
from rapsk.outputs import output_folder
from rapsk.profile import Profile
from rapsk_hdl.synth.boards import find_board
from rapsk_hdl.synth.project import Target, prepare
from rapsk_hdl.synth.resources import count_resources, require_fit
from rapsk_hdl.synth.timing import CriticalPath, read_timing
from rapsk_hdl.synth.tools import Progress, no_progress, run_tool

FORMAT_VERSION = 1
REPORT = "report.json"
BITSTREAM = "top.bit"


@dataclass(frozen=True, kw_only=True)
class Report:
    """What `report.json` holds; docs/board.md explains it. Timing is None if nothing was routed."""

    format_version: int = FORMAT_VERSION
    profile: str
    design: str
    family: str
    board: str | None
    part: str | None
    luts: int
    ffs: int
    brams: int
    dsps: int
    clock_mhz: float | None = None
    fmax_mhz: float | None = None
    timing_met: bool | None = None
    critical_path: CriticalPath | None = None
    seed: int | None = None
    cells: dict[str, int]
    harness_counted: bool = False
    source_sha256: str
    tools: dict[str, str]


def synthesize(
    profile: Profile,
    target: Target,
    folder: Path,
    progress: Progress = no_progress,
    inputs: Iterable[Path] = (),
) -> Report:
    """Fill `folder` with the report, the tools' files and, if timing is met, the bitstream."""
    board, on_board = find_board(target.board), target.family == "ecp5"
    with output_folder(folder, inputs) as staging:
        project = prepare(profile, target)
        project.write(staging)
        merged = _run_yosys(staging, progress)
        cells = _cells(staging, None if merged else project.counted_module)
        report = Report(
            profile=profile.name,
            design=target.block or "link_tester",
            family=target.family,
            board=target.board if on_board else None,
            part=board.part if on_board else None,
            **asdict(count_resources(target.family, cells)),
            cells=cells,
            harness_counted=merged,
            source_sha256=project.digest,
            tools={tool: version(f"yowasp-{tool}") for tool in ("yosys", "nextpnr-ecp5")},
        )
        if target.routed:
            require_fit(count_resources("ecp5", _cells(staging)), board.capacity, board.part)
            report = _route(report, target, staging, progress)
        (staging / REPORT).write_text(json.dumps(asdict(report), indent=2) + "\n", "utf-8")
    return report


def read_report(folder: Path) -> Report:
    table = json.loads((folder / REPORT).read_text(encoding="utf-8"))
    if table.get("format_version") != FORMAT_VERSION:
        raise RapskError(f"{folder / REPORT}: format_version must be {FORMAT_VERSION}")
    path = table.pop("critical_path")
    return Report(**table, critical_path=CriticalPath(**path) if path else None)


def _run_yosys(folder: Path, progress: Progress) -> bool:
    """Returns whether a lone block had to be merged with its harness."""
    arguments, script = ["-q", "-l", "yosys.log", "top.ys"], folder / "top.ys"
    try:
        run_tool("yosys", arguments, folder, progress)
    except RapskError:
        # Yosys 0.71 fails an assertion of its own on some large blocks that it must keep apart.
        lines = script.read_text(encoding="utf-8").splitlines(keepends=True)
        flat = [line for line in lines if "keep_hierarchy" not in line]
        if flat == lines:
            raise
        script.write_text("".join(flat), encoding="utf-8")
        run_tool("yosys", arguments, folder, progress)
        return True
    return False


def _cells(folder: Path, module: str | None = None) -> dict[str, int]:
    """The number of cells of each type in one module, or in the whole design."""
    counts = json.loads((folder / "cells.json").read_text(encoding="utf-8"))
    scope = counts["modules"][f"\\{module}"] if module else counts["design"]
    return {cell: n for cell, n in scope["num_cells_by_type"].items() if cell != "$scopeinfo"}


def _route(report: Report, target: Target, folder: Path, progress: Progress) -> Report:
    platform = find_board(target.board).platform
    # LFE5U-85F is --85k, and LFE5UM5G-85F is --um5g-85k.
    device = platform.device.removeprefix("LFE5").removeprefix("U-").lower().replace("f", "k")
    arguments = (
        f"--{device} --package CA{platform.package.replace('BG', 'BGA')} --speed {platform.speed} "
        f"--seed {target.seed} --json netlist.json --lpf top.lpf --textcfg top.config "
        "--report timing.json --detailed-timing-report --timing-allow-fail -q -l nextpnr_ecp5.log"
    )
    run_tool("nextpnr_ecp5", arguments.split(), folder, progress)
    fmax_mhz, path = read_timing(folder / "timing.json")
    clock_mhz = target.pll.output_hz / 1e6
    met = fmax_mhz >= clock_mhz
    if met:
        run_tool("ecppack", ["--compress", "top.config", BITSTREAM], folder, progress)
    return replace(
        report,
        clock_mhz=clock_mhz,
        fmax_mhz=round(fmax_mhz, 2),
        timing_met=met,
        critical_path=path,
        seed=target.seed,
    )
