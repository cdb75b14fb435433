"""Placing and routing a netlist."""

import json
import re
from pathlib import Path
from typing import Any

from rapsk_hdl.synth.project import Target
from rapsk_hdl.synth.tools import Progress, ToolError, run_tool

NETLIST, TIMING, CONFIGURATION = "netlist.json", "timing.json", "top.config"
_LOG, _PLACED = "nextpnr_ecp5.log", "placed.json"
# In a part this full, nextpnr's usual placer leaves wires a third longer, and its router stalls.
_FOR_A_CROWDED_PART = ("--placer", "static", "--router", "router2")
_PATIENCE = 100  # of the router's rounds, with no fewer wires overused than before


def place_and_route(target: Target, crowded: bool, folder: Path, progress: Progress) -> None:
    """From `NETLIST` to `TIMING` and, for a board, `CONFIGURATION`."""
    common = [*target.chip.nextpnr_arguments, *_FOR_A_CROWDED_PART * crowded]
    common += f"--seed {target.seed} --lpf top.lpf --timing-allow-fail -q".split()
    common += ["--freq", f"{target.clock_hz / 1e6:g}"] * crowded  # a placement forgets its clock
    common += ["--lpf-allow-unconstrained"] * bool(target.part)
    source = f"--json {NETLIST}"
    if crowded:
        _make_floorplan(target, folder / NETLIST, progress)
        # The placement takes long, and is kept for trying other routers by hand.
        placing = f"{source} --no-route --write {_PLACED} -l placer.log"
        run_tool("nextpnr_ecp5", [*common, *placing.split()], folder, progress)
        source = f"--json {_PLACED} --no-pack --no-place"
    output = "" if target.part else f"--textcfg {CONFIGURATION}"
    routing = f"{source} {output} --report {TIMING} --detailed-timing-report -l {_LOG}".split()
    run_tool(
        "nextpnr_ecp5",
        [*common, *routing],
        folder,
        progress,
        lambda: require_progress(folder / _LOG),
    )


def read_netlist(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text(encoding="utf-8"))


def require_progress(log: Path) -> None:
    """The router of a crowded part never gives up by itself."""
    text = log.read_text(errors="replace") if log.exists() else ""
    counts = [int(count) for count in re.findall(r" wires=\d+ overused=(\d+)", text)]
    if len(counts) > _PATIENCE and min(counts[-_PATIENCE:]) >= min(counts[:-_PATIENCE]) > 0:
        raise ToolError(
            f"the design does not route: {min(counts)} wires or more stay overused. "
            "Try another --seed, or fewer decoder lanes",
            log,
        )


def _make_floorplan(target: Target, path: Path, progress: Progress) -> None:
    from rapsk_hdl.synth.floorplan import apply_floorplan  # it loads numba

    netlist = read_netlist(path)
    with progress("floorplan"):
        apply_floorplan(netlist["modules"]["top"], target.chip, target.seed)
    path.write_text(json.dumps(netlist), encoding="utf-8")
