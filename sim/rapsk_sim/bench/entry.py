"""The cocotb test that `rapsk verify` runs. Its job and its findings pass through files."""

import dataclasses
import json
import os
from pathlib import Path
from typing import Any

import cocotb

from rapsk.errors import RapskError
from rapsk.vectors import read_vectors
from rapsk_sim.bench.block import Bench
from rapsk_sim.findings import JOB_VARIABLE, PROGRESS_MARK, MismatchError


@cocotb.test()
async def vectors_match(dut: Any) -> None:
    job = json.loads(os.environ[JOB_VARIABLE])
    findings: dict[str, Any] = {}
    try:
        vectors = read_vectors(job["vectors"], check_files=False)
        rules = {key: job[key] for key in ("watchdog", "strict", "quiet_in_reset")}
        bench = Bench(dut, vectors, job["block"], **rules)
        bench.on_progress = lambda _: print(PROGRESS_MARK, 0)
        await bench.reset()
        if rates := await bench.measure():
            findings["rates"] = dataclasses.asdict(rates)
            await bench.reset()
            await bench.reset_near_an_end(job["stall_seed"])
        bench.on_progress = lambda beats: print(PROGRESS_MARK, beats)
        await bench.play(stall_seed=job["stall_seed"])
        findings["beats"] = sum(bench.beats_matched.values())
    except MismatchError as error:
        findings["mismatch"] = dataclasses.asdict(error.mismatch)
        raise
    except RapskError as error:
        findings["refusal"] = str(error)
        raise
    finally:
        Path(job["findings"]).write_text(json.dumps(findings))
