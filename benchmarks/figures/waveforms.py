"""Timing diagrams, from a simulation of the ports and from the decoder's own latencies."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import wavedrom
from amaranth import ClockDomain, Module
from amaranth.sim import Simulator, SimulatorContext

from rapsk.profile.builtin import DEFAULT_PROFILE, PROFILES
from rapsk_hdl.ldpc.minsum.check_node import CheckNodeInput, CheckNodeOutput
from rapsk_hdl.ldpc.minsum.timing import Timing
from rapsk_hdl.parts.rotator import Rotator
from rapsk_hdl.verilog.generate import wrapped_block

PROFILE = PROFILES[DEFAULT_PROFILE]
_EDGES = "abcd"  # of the layer that is drawn
Trace = dict[str, list[int]]


def streams() -> str:
    """The mapper leaves reset with a label waiting, and its output is then stalled."""
    ready = [1] * 10 + [0] * 2 + [1] * 7
    levels = {"aresetn": [0] * 2 + [1] * 17, "m_axis_tready": ready}
    labels = [{"s_axis_tdata": label, "s_axis_tlast": label == 7} for label in range(8)]
    trace = _simulate("mapper", levels, {"s_axis_t": labels, "s_axis_settings_t": [{}]})
    rows = [_flag(trace, "aresetn")]
    for port in ("s_axis_settings", "s_axis", "m_axis"):
        rows += [{}, *_channel(trace, f"{port}_t", "data")]
        rows += [_flag(trace, f"{port}_tlast")] if f"{port}_tlast" in trace else []
    return _drawn(rows)


def registers() -> str:
    """A write of a setting, and a write to a constant, which is refused. Then a read."""
    levels = {"aresetn": [0] + [1] * 13, "s_axi_bready": [1] * 14, "s_axi_rready": [1] * 14}
    beats = {
        "s_axi_aw": [{"s_axi_awaddr": address} for address in (0x400, 0x004)],
        "s_axi_w": [{"s_axi_wdata": 0x9A0, "s_axi_wstrb": 15}] * 2,
        "s_axi_ar": [{"s_axi_araddr": 0x004}],
    }
    trace = _simulate("transmitter", levels, beats)
    rows = [_flag(trace, "aresetn")]
    for name, field in {"aw": "addr", "w": "data", "b": "resp", "ar": "addr", "r": "data"}.items():
        rows += [{}, *_channel(trace, f"s_axi_{name}", field, numbers=True)]
    return _drawn(rows)


def decoder() -> str:
    """One layer on its way round the loop."""
    rotation = Rotator.latency_of(PROFILE.decoder.lanes)
    timing, last = Timing(rotation), len(_EDGES) - 1
    at_nodes = timing.word_read + timing.fetch + rotation
    replayed = last + at_nodes + CheckNodeInput.summary_latency
    stages = {
        "edge enters": 0,
        "posteriors read": timing.word_read,
        "rotated": at_nodes,
        "belief": timing.believed,
        "into the minima": timing.taken,
        "belief replayed": replayed,
        "posteriors written": replayed + CheckNodeOutput.latency,
        "may enter again": last + timing.turnaround,
    }
    clocks = max(stages.values()) + len(_EDGES) + 1
    rows = [
        _bus(name, [*[None] * at, *_EDGES, *[None] * (clocks - at - len(_EDGES))])
        for name, at in stages.items()
    ]
    return _drawn(rows)


def _simulate(block: str, levels: Trace, beats: Mapping[str, Sequence[Mapping[str, int]]]) -> Trace:
    """Every port in every clock. `beats` are offered back to back, by their channel's prefix."""
    m, wrapper = Module(), wrapped_block(PROFILE, block)
    m.domains.bench = bench = ClockDomain()
    m.submodules.block = wrapper
    m.d.comb += wrapper.aclk.eq(bench.clk)
    ports = {name: getattr(wrapper, name) for name in wrapper.signature.members}
    trace: Trace = {name: [] for name in ports}
    waiting = {prefix: list(each) for prefix, each in beats.items()}

    async def run(context: SimulatorContext) -> None:
        for clock in range(len(levels["aresetn"])):
            values = {name: each[clock] for name, each in levels.items()}
            for prefix, each in waiting.items():
                values |= {f"{prefix}valid": bool(each), **(each[0] if each else {})}
            for name, value in values.items():
                context.set(ports[name], value)
            for name, port in ports.items():
                trace[name].append(context.get(port))
            for prefix, each in waiting.items():
                del each[: trace[f"{prefix}ready"][-1]]
            await context.tick("bench")
            await context.delay(1e-9)

    simulator = Simulator(m)
    simulator.add_clock(1e-8, domain="bench")
    simulator.add_testbench(run)
    simulator.run()
    return trace


def _channel(trace: Trace, prefix: str, field: str, numbers: bool = False) -> list[dict[str, Any]]:
    """Its beats are shown in hex if `numbers`, and are otherwise counted."""
    texts, count = list[str | None](), 0
    handshakes = (trace[prefix + name] for name in ("valid", "ready", field))
    for valid, ready, value in zip(*handshakes, strict=True):
        texts.append((f"{value:X}" if numbers else str(count)) if valid else None)
        count += valid & ready
    flags = [_flag(trace, prefix + name) for name in ("valid", "ready")]
    return [*flags, _bus(prefix + field, texts)]


def _flag(trace: Trace, name: str) -> dict[str, Any]:
    levels = trace[name]
    pairs = zip([None, *levels], levels, strict=False)
    return {"name": name, "wave": "".join("." if a == b else str(b) for a, b in pairs)}


def _bus(name: str, texts: Sequence[str | None]) -> dict[str, Any]:
    wave, shown = "", []
    for before, text in zip(["", *texts], texts, strict=False):
        wave += "." if text == before else "x" if text is None else "="
        shown += [text] * (wave[-1] == "=")
    return {"name": name, "wave": wave, "data": shown}


def _drawn(rows: list[dict[str, Any]]) -> str:
    clock = {"name": "aclk", "wave": "p" + "." * (len(rows[0]["wave"]) - 1)}
    picture = wavedrom.render(json.dumps({"signal": [clock, *rows], "head": {"tock": 0}}))
    picture["style"] = "background: white"
    return str(picture.tostring())
