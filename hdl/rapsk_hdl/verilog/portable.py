"""Edits that let the Verilog from Yosys drop into other tools unchanged. None changes the logic."""

import itertools
import re

from rapsk_hdl.verilog.tidy import tidy
from rapsk_hdl.verilog.waivers import BY_DEFAULT

# Quartus gives up on a loop after 5000 turns.
_LONGEST_LOOP = 4096


def portable(text: str, top: str, tidied: bool = True) -> str:
    """`text` holds module `top` and those below it.

    Unless it is `tidied`, every instance has a module of its own, as Yosys wrote it.
    """
    text = text[text.index("\nmodule ") + 1 :]  # the banner has paths from Yosys's own build
    text = re.sub(r"  wire (signed )?\[-1:0\] .*\n", "", text)  # of no bits, and so never used
    text = _with_plain_module_names(text, top)
    text = _with_defined_read_ports(_with_waking_processes(_with_clearing_loops(text)))
    text = tidy(text) if tidied else text
    silenced = "".join(f"/* verilator lint_off {warning} */\n" for warning in BY_DEFAULT)
    return (
        f"`timescale 1ns / 1ps\n/* verilator lint_save */\n{silenced}\n"
        f"{text}\n/* verilator lint_restore */\n"
    )


def _with_plain_module_names(text: str, top: str) -> str:
    """`top__part` for `\\top.part`: escaped names trouble scripts and constraint files."""
    return re.sub(
        rf"\\{top}\.(\S+) ", lambda found: f"{top}__" + re.sub(r"\W", "__", found[1]), text
    )


def _with_defined_read_ports(text: str) -> str:
    """Start each memory's output at 0, as Amaranth's simulator does, where Yosys leaves it X."""
    return re.sub(r"^(  reg (?:\[\d+:0\] )?_\d+_);$", r"\1 = 0;", text, flags=re.MULTILINE)


def _with_waking_processes(text: str) -> str:
    """Run every `always @*` at time 0, also where the file is read as SystemVerilog.

    Yosys makes each wait on a variable with an initialiser, which only in Verilog is an event.
    """
    text = re.sub(r"\\\$auto\$verilog_backend\S+ ", "wake$", text)
    return text.replace("  reg wake$ = 0;", "  reg wake$;\n  initial wake$ = 0;")


def _with_clearing_loops(text: str) -> str:
    """Clear a memory with a loop. A line for each word makes megabytes, and slow builds."""
    numbers = itertools.count()

    def loops(found: re.Match[str]) -> str:
        depth = found[0].count(" = ")
        lines = [
            f"    for (word$ = {low}; word$ < {min(low + _LONGEST_LOOP, depth)}; word$ = word$ + 1)"
            f" {found[1]}[word$] = 0;\n"
            for low in range(0, depth, _LONGEST_LOOP)
        ]
        name = f"clear${next(numbers)}"
        return f"  initial begin : {name}\n    integer word$;\n{''.join(lines)}  end\n"

    return re.sub(r"  initial begin\n(?:    (\S+ ?)\[\d+\] = \d+'[hd]0+;\n)+  end\n", loops, text)
