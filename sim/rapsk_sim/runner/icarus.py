"""Icarus Verilog builds. They take a moment, so none is cached."""

import threading
from collections.abc import Sequence
from pathlib import Path

from rapsk_sim.runner.process import require_program, run_tool

_DUMP = """module rapsk_dump;
  reg [32767:0] path;
  initial if ($value$plusargs("waves=%s", path)) begin
    $dumpfile(path);
    $dumpvars(0, {top});
  end
endmodule
"""


def require_tools() -> None:
    for name in ("iverilog", "vvp"):
        require_program(name, "--sim icarus")


def build(
    sources: Sequence[Path],
    top: str,
    arguments: Sequence[str],
    work: Path,
    cancel: threading.Event | None,
) -> Path:
    """The file that `vvp` runs."""
    (work / "timescale.f").write_text("+timescale+1ns/1ps\n")
    (work / "dump.v").write_text(_DUMP.format(top=top))
    # As SystemVerilog, Icarus 11 does not wake `always @*` for initial values, and leaves X.
    language = "-g2012" if any(source.suffix == ".sv" for source in sources) else "-g2005"
    folders = [f"-I{folder}" for folder in dict.fromkeys(source.parent for source in sources)]
    command = ["iverilog", language, "-o", "simulation.vvp", "-f", "timescale.f", *folders]
    roots = ["-s", top, "-s", "rapsk_dump"]
    run_tool([*command, *roots, *arguments, *sources, "dump.v"], work, work / "build.log", cancel)
    return work / "simulation.vvp"
