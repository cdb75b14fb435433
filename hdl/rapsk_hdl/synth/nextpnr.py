"""Placing and routing a netlist."""

import json
from pathlib import Path
from typing import Any

from rapsk_hdl.synth.project import Target
from rapsk_hdl.synth.tools import Progress, run_tool

NETLIST, TIMING, CONFIGURATION = "netlist.json", "timing.json", "top.config"
_LOG, _LAYOUT, _DELAYS = "nextpnr_ecp5.log", "layout.json", "delays.sdf"


def place_and_route(target: Target, large: bool, folder: Path, progress: Progress) -> None:
    """From `NETLIST` to `TIMING` and, for a board, `CONFIGURATION`."""
    common = [*target.chip.nextpnr_arguments, "--seed", str(target.seed)]
    common += ["--lpf", "top.lpf", "--timing-allow-fail", "-q"]
    common += ["--lpf-allow-unconstrained"] * bool(target.part)
    source = f"--json {NETLIST}"
    if large:
        common += ["--freq", f"{target.clock_hz / 1e6:g}"]  # a placement forgets its clock
        _make_floorplan(target, folder / NETLIST, progress)
        # The usual placer leaves wires a third longer.
        placing = f"{source} --placer static --no-route --write {_LAYOUT} --sdf {_DELAYS}"
        run_tool("nextpnr_ecp5", [*common, *placing.split(), "-l", "placer.log"], folder, progress)
        _make_routes(target, folder, progress)
        # On reading a placement, nextpnr may not know which LUTs' inputs must stay in order.
        source = f"--json {_LAYOUT} --no-pack --no-place --disable-router-lutperm"
    output = "" if target.part else f"--textcfg {CONFIGURATION}"
    routing = f"{source} {output} --report {TIMING} --detailed-timing-report -l {_LOG}"
    run_tool("nextpnr_ecp5", [*common, *routing.split()], folder, progress)


def read_netlist(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text(encoding="utf-8"))


def _make_floorplan(target: Target, path: Path, progress: Progress) -> None:
    from rapsk_hdl.synth.floorplan import apply_floorplan  # it loads numba

    netlist = read_netlist(path)
    with progress("floorplan"):
        apply_floorplan(netlist["modules"]["top"], target.chip, target.seed)
    path.write_text(json.dumps(netlist), encoding="utf-8")


def _make_routes(target: Target, folder: Path, progress: Progress) -> None:
    from rapsk_hdl.synth.router import route  # it loads numba

    layout = read_netlist(folder / _LAYOUT)
    with (
        progress("router"),
        (folder / "router.log").open("w", buffering=1, encoding="utf-8") as log,
    ):
        module = layout["modules"]["top"]
        route(module, target.chip, folder / _DELAYS, lambda line: print(line, file=log))
    (folder / _LAYOUT).write_text(json.dumps(layout), encoding="utf-8")
    (folder / _DELAYS).unlink()
