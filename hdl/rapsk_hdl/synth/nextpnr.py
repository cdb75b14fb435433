"""Placing and routing a netlist, and checking the result."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from rapsk.base.arrays import Floats
from rapsk_hdl.synth._carry_chains import pack_carry_chains
from rapsk_hdl.synth._clocks import Clock, Pin, clocks_of
from rapsk_hdl.synth._routed_logic import require_same_logic
from rapsk_hdl.synth.project import Target
from rapsk_hdl.synth.timing import ClockTiming, CriticalPath, _block_ram_delays, _signal_name
from rapsk_hdl.synth.tools import Progress, run_tool

NETLIST, TIMING, CONFIGURATION = "netlist.json", "timing.json", "top.config"
_LOG, _LAYOUT = "nextpnr_ecp5.log", "layout.json"
_PACKED_DELAYS, _ROUTED_DELAYS = "packed.sdf", "routed.sdf"
_OWN_CLOCK = "clock"  # as `PartTop` names its pin


class _Routed(NamedTuple):
    """The design's own clock comes first."""

    clocks: list[ClockTiming]
    meets_hold: bool


def place_and_route(target: Target, large: bool, folder: Path, progress: Progress) -> _Routed:
    """From `NETLIST` to `TIMING` and `CONFIGURATION`."""
    common = [*target.chip.nextpnr_arguments, "--seed", str(target.seed)]
    common += ["--lpf", "top.lpf", "--timing-allow-fail", "-q"]
    common += ["--lpf-allow-unconstrained"] * bool(target.part)
    source, cell_delays, clocks = f"--json {NETLIST}", _ROUTED_DELAYS, None
    if large if target.router == "auto" else target.router == "rapsk":
        from rapsk_hdl.synth.router.chip_database import _known_database  # it loads numba

        _known_database(target.chip)  # or it would be refused only after the floorplan's minutes
        common += ["--freq", f"{target.clock_hz / 1e6:g}"]  # a placement forgets its clock
        rough = _make_floorplan(target, folder / NETLIST, progress)
        packing = f"{source} --pack-only --write {_LAYOUT} --sdf {_PACKED_DELAYS} -l packer.log"
        run_tool("nextpnr_ecp5", [*common, *packing.split()], folder, progress)
        clocks = _make_layout(target, rough, folder, progress)
        # On reading a placement, nextpnr may not know which LUTs' inputs must stay in order,
        # times each half of a carry cell as the first, and forgets the pins' names.
        source = f"--json {_LAYOUT} --no-pack --no-place --disable-router-lutperm"
        cell_delays = _PACKED_DELAYS
    elif large:
        _make_floorplan(target, folder / NETLIST, progress)
        source += " --placer static"  # the usual one leaves wires a third longer
    outputs = f"--textcfg {CONFIGURATION} --write {_LAYOUT} --sdf {_ROUTED_DELAYS}"
    routing = f"{source} {outputs} --report {TIMING} --detailed-timing-report -l {_LOG}"
    run_tool("nextpnr_ecp5", [*common, *routing.split()], folder, progress)

    module = read_netlist(folder / _LAYOUT)["modules"]["top"]
    require_same_logic(module, (folder / CONFIGURATION).read_text(encoding="utf-8"))
    timed = _time(target, clocks or _clocks(target, module, folder), folder / cell_delays, folder)
    for name in (_PACKED_DELAYS, _ROUTED_DELAYS):
        (folder / name).unlink(missing_ok=True)
    # Told to allow a missed clock, it only warns of this too.
    return _Routed(timed, "Hold/min time violation" not in (folder / _LOG).read_text("utf-8"))


def read_netlist(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text(encoding="utf-8"))


def _make_floorplan(target: Target, path: Path, progress: Progress) -> Mapping[str, Floats]:
    from rapsk_hdl.synth.floorplan import apply_floorplan  # it loads numba

    netlist = read_netlist(path)
    with progress("floorplan"):
        pack_carry_chains(netlist["modules"]["top"])
        rough = apply_floorplan(netlist["modules"]["top"], target.chip, target.seed)
    path.write_text(json.dumps(netlist), encoding="utf-8")
    return rough


def _make_layout(
    target: Target, rough: Mapping[str, Floats], folder: Path, progress: Progress
) -> dict[Pin, Clock]:
    """Places and routes the packed design. Returns the clocks that it did so for."""
    from rapsk_hdl.synth._placer import place  # these load numba
    from rapsk_hdl.synth.router import route

    @contextmanager
    def step(name: str) -> Iterator[Callable[[str], None]]:
        with progress(name), (folder / f"{name}.log").open("w", 1, "utf-8") as log:
            yield lambda line: print(line, file=log)

    layout, delays = read_netlist(folder / _LAYOUT), folder / _PACKED_DELAYS
    clocks = _clocks(target, module := layout["modules"]["top"], folder)
    with step("placer") as report:
        place(module, target.chip, rough, delays, clocks, target.seed, report)
    with step("router") as report:
        route(module, target.chip, delays, report, clocks)
    (folder / _LAYOUT).write_text(json.dumps(layout), encoding="utf-8")
    return clocks


def _clocks(target: Target, module: dict[str, Any], folder: Path) -> dict[Pin, Clock]:
    lpf = (folder / "top.lpf").read_text(encoding="utf-8")
    return clocks_of(module, lpf, Clock(_OWN_CLOCK, target.clock_hz / 1e6))


def _time(
    target: Target, clocks: dict[Pin, Clock], cell_delays: Path, folder: Path
) -> list[ClockTiming]:
    from rapsk_hdl.synth.router.slack import Timing, _routed_connections  # it loads numba

    connections, delays = _routed_connections(folder / _ROUTED_DELAYS)
    timing = Timing(cell_delays, connections, clocks, _block_ram_delays(target.chip))
    # The slowest comes last, and stays.
    paths = sorted(timing._slowest(delays), key=lambda path: path.logic + path.routing)
    found = {}
    for path in paths:
        clock = max(path.clocks, key=lambda each: each.mhz)
        ends = _signal_name(path.start), _signal_name(path.end)
        critical = CriticalPath(*ends, *(round(ps / 1e3, 2) for ps in (path.logic, path.routing)))
        found[clock] = ClockTiming(*clock, 1e6 / (path.logic + path.routing), critical)
    return sorted(found.values(), key=lambda each: each.name != _OWN_CLOCK)
