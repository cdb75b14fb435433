"""The data sheet's text. A figure that has no result is shown as not measured."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from benchmarks.datasheet import jobs
from benchmarks.datasheet.jobs import EXTENDED, PROFILE

from rapsk.blocks import ALL_BLOCKS, MODEM_BLOCKS, TOPS
from rapsk.profile import SYMBOLS
from rapsk.profile.builtin import PROFILES
from rapsk_hdl.synth.boards import BOARDS
from rapsk_hdl.synth.ecp5 import CAPACITIES, Part
from rapsk_hdl.synth.project import BOTH_TOPS, EMULATOR
from rapsk_hdl.tester.channel_emulator import ChannelEmulator

Results = Mapping[str, Mapping[str, Any]]

_MISSING = "not measured"
_STALE, _5G = " †", " ‡"
_SIZES = ("LUT4", "Flip-flops", "Block RAMs", "Multipliers")
_RATES = ("Beats in a clock", "Beats out a clock", "Latency, clocks")
_BITS_A_SYMBOL = 8 * PROFILE.payload_bytes / SYMBOLS


def render(results: Results) -> str:
    capacity = Part.named(jobs.PART).capacity
    tools: Mapping[str, str] = next(
        (result["tools"] for result in results.values() if "tools" in result), {}
    )
    versions = " and ".join(f"{tool} {version}" for tool, version in tools.items())
    page = f"""\
# Data sheet

`make datasheet` writes this page. Sizes and clock rates are the tools' figures, and throughput and
latency come from simulation: nothing here was measured on a device. Unless a table says otherwise,
the profile is `{PROFILE.name}` and the part is an {jobs.PART}, which has {capacity.luts} LUT4s,
{capacity.brams} block RAMs of 18 kbit and {capacity.dsps} multipliers of 18 × 18 bits. \
It is an ordinary part of speed grade 8,
since [the 5G parts' timing is too kind](board.md#which-clock-rates-to-trust).
Each Fmax is from one placement, with seed 1.
[Boards](board.md#the-report) says how cells are counted.

Tools: {versions}.

## Line rate

Symbols a clock are counted over frames sent back to back with no stalls, and multiplied by the
top's own Fmax. Latency is from the first beat into an empty core to its first beat out.

{_line_rate(results)}

The last row is the guaranteed rate: its input is so noisy that every coded level runs to the limit
of {PROFILE.decoder.iteration_limit} iterations. A receiver that falls behind lowers TREADY and \
drops no sample; the frames that
it holds then wait longer. A lower `iteration_limit` register raises the guaranteed rate.

## Blocks

Each block is placed and routed alone, between registers. Rates are for what the block meets in
{jobs.BLOCK_FRAMES} frames at {PROFILE.snr_db} dB ({jobs.TOP_FRAMES} for the tops); \
the [blocks' page](blocks.md)
says what a beat holds. The outer code's blocks are those of `{EXTENDED.name}`.

{_blocks(results)}

## The decoder's lanes

`row_decoder` with every DVB code. A beat holds one LLR for each lane. The coded rate includes
loading and unloading each row.

{_decoders(results)}

Block RAMs at each count of lanes, as Yosys maps them. They do not fall at every step. Memories
round to whole blocks, best at multiples of 9 lanes, and fewer lanes need a longer list of layers.

{_block_rams(results)}

## The receiver by profile

{_profiles(results)}

{_extended_rate(results)}

{_small_part(results)}

## The modem

The blocks of `{jobs.MODEM.name}`, each alone. `{BOTH_TOPS}` is both tops together, and the
[link tester](board.md#a-modem-on-a-board) is on the ECPIX-5's 5G part.

{_modem(results)}

## Xilinx 7-series

Counts from Yosys's `synth_xilinx`, with no place and route. A RAMB36 counts as two block RAMs.

{_xilinx(results)}

## Boards

The whole [link tester](board.md#the-link-tester): transmitter, channel emulator, receiver and
counters.

{_boards(results)}
"""
    if _STALE in page:
        page += f"\n{_STALE.strip()} Measured on a netlist that has changed since.\n"
    if _5G in page:
        page += f"\n{_5G.strip()} With the clock rate of a 5G part. An ordinary part is slower.\n"
    return page


def _line_rate(results: Results) -> str:
    rows = []
    for title, top, job, side in (
        ("Transmitter", "transmitter", "rate/transmitter", "output"),
        (f"Receiver at {PROFILE.snr_db} dB", "receiver", "rate/receiver", "input"),
        ("Receiver at the limit", "receiver", "rate/limit", "input"),
    ):
        rate, build = results.get(job), results.get(f"ecp5/{top}", {})
        if not (rate and (mhz := build.get("fmax_mhz"))):
            rows.append([title, *[_MISSING] * 6])
            continue
        symbols, latency = rate[f"{side}_beats_per_clock"], rate["latency_clocks"]
        means = rate.get("mean_iterations", ())
        rows.append(
            [
                title + _mark(rate, build),
                str(rate["frames"]),
                ", ".join(
                    f"{m:.1f}" for m, x in zip(means, PROFILE.levels, strict=False) if x.code
                ),
                f"{symbols:.3f}",
                f"{symbols * mhz:.1f}",
                f"{symbols * mhz * _BITS_A_SYMBOL:.0f}",
                f"{latency} clocks, {latency / mhz:.0f} µs",
            ]
        )
    counts = ("Frames", "Mean iterations by coded level", "Symbols a clock")
    return _table(("Core", *counts, "Msymbol/s", "Payload Mb/s", "Latency"), rows)


def _blocks(results: Results) -> str:
    rows = []
    for block in ALL_BLOCKS:
        build, rate = results.get(f"ecp5/{block}"), results.get(f"rate/{block}")
        rows.append([f"`{block}`{_mark(build, rate)}", *_sizes(build), _fmax(build), *_rates(rate)])
    build = results.get(f"ecp5/{EMULATOR}")
    # Its rate and latency are fixed, and its test holds it to them.
    fixed = ["1.000", "1.000", str(ChannelEmulator.latency)]
    rows.append([f"`{EMULATOR}`{_mark(build)}", *_sizes(build), _fmax(build), *fixed])
    return _table(("Block", *_SIZES, "Fmax, MHz", *_RATES), rows)


def _decoders(results: Results) -> str:
    rows = []
    for lanes, job in (
        (jobs.FEWER_LANES, "narrow_decoder"),
        (PROFILE.decoder.lanes, "row_decoder"),
    ):
        build, rate = results.get(f"ecp5/{job}"), results.get(f"rate/{job}")
        coded = _MISSING
        if rate and build and build["fmax_mhz"]:
            coded = f"{rate['input_beats_per_clock'] * lanes * build['fmax_mhz']:.0f}"
        cells = [*_sizes(build), _fmax(build), coded, _rates(rate)[-1]]
        rows.append([f"{lanes}{_mark(build, rate)}", *cells])
    return _table(("Lanes", *_SIZES, "Fmax, MHz", "Coded Mb/s", _RATES[-1]), rows)


def _block_rams(results: Results) -> str:
    rows = []
    for block in jobs.BY_LANES:
        counts = [results.get(f"lanes/{block}/{lanes}") for lanes in jobs.LANES]
        cells = [str(count["brams"]) if count else _MISSING for count in counts]
        rows.append([f"`{block}`{_mark(*counts)}", *cells])
    return _table(("Lanes", *map(str, jobs.LANES)), rows)


def _profiles(results: Results) -> str:
    builds = {
        name: results.get("ecp5/receiver" if name == PROFILE.name else f"profile/{name}")
        for name in PROFILES
    }
    rows = [[f"`{name}`{_mark(build)}", *_sizes(build)] for name, build in builds.items()]
    return _table(("Profile", *_SIZES), rows)


def _extended_rate(results: Results) -> str:
    rate = results.get("rate/extended")
    symbols, _, latency = _rates(rate)
    return (
        f"At {EXTENDED.snr_db} dB the `{EXTENDED.name}` receiver{_mark(rate)} takes {symbols} "
        f"symbols a clock, with a latency of {latency} clocks."
    )


def _small_part(results: Results) -> str:
    build, rate = results.get("small/receiver"), results.get("small/rate")
    luts, _, brams, _ = _sizes(build)
    return (
        f"With {jobs.SMALL_PART_LANES} lanes the `{PROFILE.name}` receiver{_mark(build, rate)} "
        f"takes {luts} LUT4s and {brams} block RAMs, of an ECP5-45F's {CAPACITIES[45].luts} and "
        f"{CAPACITIES[45].brams},\nand {_rates(rate)[0]} symbols a clock at {PROFILE.snr_db} dB."
    )


def _modem(results: Results) -> str:
    builds = {
        name: results.get(f"modem/{name}") for name in (*MODEM_BLOCKS, BOTH_TOPS, "link_tester")
    }
    rows = [
        [f"`{name}`{_mark(build)}", *_sizes(build), _fmax(build)]
        for name, build in builds.items()
        if build
    ]
    missing = ", ".join(f"`{name}`" for name, build in builds.items() if not build)
    parts = [_table(("Block", *_SIZES, "Fmax, MHz"), rows)] if rows else []
    return "\n\n".join([*parts, f"Not measured: {missing}."] if missing else parts)


def _xilinx(results: Results) -> str:
    builds = {top: results.get(f"xc7/{top}") for top in TOPS}
    rows = [[f"`{top}`{_mark(build)}", *_sizes(build)] for top, build in builds.items()]
    return _table(("Top", "LUT6", *_SIZES[1:3], "DSP48E1"), rows)


def _boards(results: Results) -> str:
    rows = []
    for name, board in BOARDS.items():
        build = results.get(f"board/{name}")
        timing = [_MISSING] * 2
        if build and build["fmax_mhz"]:
            timing = [f"{build['clock_mhz']:g}", "met" if build["timing_met"] else "missed"]
        rows.append([f"`{name}`{_mark(build)}", board.part, *_sizes(build), _fmax(build), *timing])
    return _table(("Board", "Part", *_SIZES, "Fmax, MHz", "PLL clock, MHz", "Timing"), rows)


def _sizes(build: Mapping[str, Any] | None) -> list[str]:
    return [str(build[key]) if build else _MISSING for key in ("luts", "ffs", "brams", "dsps")]


def _fmax(build: Mapping[str, Any] | None) -> str:
    return f"{build['fmax_mhz']:.1f}" if build and build["fmax_mhz"] else _MISSING


def _rates(rate: Mapping[str, Any] | None) -> list[str]:
    if not rate:
        return [_MISSING] * len(_RATES)
    beats = (rate[f"{side}_beats_per_clock"] for side in ("input", "output"))
    return [*(f"{value:.3f}" for value in beats), str(rate["latency_clocks"])]


def _mark(*results: Mapping[str, Any] | None) -> str:
    known = [result for result in results if result]
    on_5g = any(each.get("fmax_mhz") and "5G" in each["part"] for each in known)
    return _STALE * any(each["stale"] for each in known) + _5G * on_5g


def _table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [heading, ["---", *["--:"] * (len(heading) - 1)], *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
