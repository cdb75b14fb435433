"""One simulation: build, run a cocotb module, and read what its tests said."""

import os
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from rapsk.errors import RapskError, require_choice, require_extra
from rapsk_sim.runner.process import run

SIMULATORS = ("verilator", "icarus")


@dataclass(frozen=True)
class Outcome:
    """`tests` counts those that ran to their end. A run with none has a failure that says so."""

    tests: int
    failures: tuple[str, ...]
    log: str

    @property
    def passed(self) -> bool:
        return not self.failures


def require_simulator(simulator: str) -> None:
    """Name whatever is missing, with its cure."""
    require_choice("sim", simulator, SIMULATORS)
    require_extra("sim", "cocotb", "cocotbext")
    from rapsk_sim.runner import icarus, verilator  # they import cocotb

    (verilator if simulator == "verilator" else icarus).require_tools()


def simulate(
    sources: Sequence[Path],
    top: str,
    test_module: str,
    *,
    simulator: str = "verilator",
    environment: Mapping[str, str] | None = None,
    python_path: Sequence[Path] = (),
    build_arguments: Sequence[str] = (),
    run_arguments: Sequence[str] = (),
    waves: Path | None = None,
    silence_seconds: float | None = None,
    on_line: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
) -> Outcome:
    """Run the cocotb tests of `test_module` on module `top`, in the current folder.

    `waves` names a VCD file to write. A run that logs nothing for `silence_seconds` is ended;
    `on_line` gets each line of its log. Sources that do not compile raise `RapskError`.
    """
    require_simulator(simulator)
    from cocotb_tools import config

    from rapsk_sim.runner import icarus, verilator

    sources = [Path(source).absolute() for source in sources]
    with tempfile.TemporaryDirectory(prefix="rapsk-sim-") as folder:
        work = Path(folder)
        command: list[str | Path]
        if simulator == "verilator":
            arguments = [*build_arguments, *["--trace"] * bool(waves)]
            program = verilator.build(sources, top, arguments, work, cancel)
            command = [program, *verilator.RUN_ARGUMENTS]
            command += ["--trace", "--trace-file", str(waves)] if waves else []
        else:
            program = icarus.build(sources, top, build_arguments, work, cancel)
            command = ["vvp", "-n", "-m", config.lib_entry("vpi", "icarus"), program]
            command += [f"+waves={waves}"] if waves else []
        settings = {
            "COCOTB_TOPLEVEL": top,
            "COCOTB_TEST_MODULES": test_module,
            "COCOTB_RESULTS_FILE": str(work / "results.xml"),
            "COCOTB_TRUST_INERTIAL_WRITES": str(int(simulator == "verilator")),
        }
        status = run(
            [*command, *run_arguments],
            Path.cwd(),
            work / "run.log",
            environment={**_environment(python_path), **settings, **(environment or {})},
            cancel=cancel,
            on_line=on_line,
            silence_seconds=silence_seconds,
        )
        log = (work / "run.log").read_text(errors="replace")
        if status is None:
            return Outcome(0, (f"simulated time stood still for {silence_seconds:g} s",), log)
        return _outcome(work / "results.xml", status, log)


def _environment(python_path: Sequence[Path]) -> dict[str, str]:
    """What cocotb needs to start this very Python. A caller's test filters are left out."""
    import find_libpython
    from cocotb_tools import config

    library = os.environ.get("LIBPYTHON_LOC") or find_libpython.find_libpython()
    if library is None:
        raise RapskError(
            "cocotb needs Python's shared library, and there is none: install it "
            "(sudo apt install libpython3-dev on Debian or Ubuntu)"
        )
    environment = {key: value for key, value in os.environ.items() if "COCOTB_" not in key}
    for key in ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"):
        environment[key] = os.pathsep.join(filter(None, [str(config.libs_dir), os.getenv(key)]))
    return environment | {
        "GPI_USERS": f"{library};{config.pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(map(str, [*python_path, *sys.path])),
        "PYTHONUNBUFFERED": "1",
        "TOPLEVEL_LANG": "verilog",
        "COCOTB_RANDOM_SEED": "1",
        "COCOTB_ANSI_OUTPUT": "0",
    }


def _outcome(results: Path, status: int, log: str) -> Outcome:
    try:
        cases = list(ElementTree.parse(results).iter("testcase"))
    except (OSError, ElementTree.ParseError):
        cases = []
    ran = [case for case in cases if case.find("skipped") is None]
    failures = [
        f"{case.get('name')}: {fault.get('message') or fault.get('error_msg') or 'failed'}"
        for case in ran
        for fault in (*case.iter("failure"), *case.iter("error"))
    ]
    if not failures and (status or not ran):
        cause = f"the simulator ended with status {status}" if ran else "no test ran"
        last = log.strip().rpartition("\n")[2]
        failures.append(f"{cause} (its last words: {' '.join(last.split())})")
    return Outcome(len(ran), tuple(failures), log)
