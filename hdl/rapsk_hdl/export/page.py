"""A block's ports, codes and registers as Markdown."""

from collections.abc import Iterable, Sequence

from rapsk.blocks.ports import Port
from rapsk.ldpc import Code
from rapsk.modem.kinds import cores_of
from rapsk.registers import ADDRESS_BITS, Register
from rapsk_hdl.bus.wrapper import BUS_PREFIX
from rapsk_hdl.export.core_file import VERILATOR_OPTIONS, core_name
from rapsk_hdl.export.layout import VECTORS, Layout

_LARGEST_DECIMAL = 10**6

_PAGE = """\
# {layout.module}

The rapsk block `{layout.block}`, generated from `profile.toml`. `{layout.rtl}` is all of it.
`{layout.constraints}` constrains its clock, and
`{layout.ipxact}` describes it to an IP catalogue.

## Ports

One clock, `aclk`. `aresetn` is synchronous and active low, and holds every READY and VALID low.
Each stream has `_tdata`, `_tvalid` and `_tready`.
Format `s12.10` is signed, 12 bits in all, 10 of them after the point. Drive each
stream on its own, and tie the `_tready` of an unused output high. A byte's first bit is bit 7.

{ports}
{codes}{registers}## Test bench

It replays the files in `{vectors}/` and ends with PASS or FAIL. Run one of these from this folder:

    iverilog -o bench {layout.rtl} {layout.bench} && vvp bench
    verilator --binary {verilator_options} -o bench \\
        {layout.rtl} {layout.bench} && obj_dir/bench
    fusesoc --cores-root . run --target icarus {core}

With `--target lint`, FuseSoC runs `verilator --lint-only -Wall`. `{layout.waivers}` says
why each kind of warning that it turns off is harmless.
"""

_CODES = """\
## Codes

One beat of settings goes before each codeword of {length} bits. An LLR is positive for a 0.

{table}
"""

_REGISTERS = f"""\
## Registers

AXI4-Lite at `{BUS_PREFIX}_*`: {ADDRESS_BITS} address bits, one value in each 32-bit word. Only a \
setting can be written.
Any other write, and any access to another address, answers SLVERR.

"""


def block_page(layout: Layout) -> str:
    registers = layout.registers.values()
    takes_code = any(field.name == "code" for port in layout.streams for field in port.fields)
    codes = cores_of(layout.profile)[0].held_codes if takes_code else ()  # a profile's blocks do
    return _PAGE.format(
        layout=layout,
        ports=port_table(layout.streams),
        codes=_CODES.format(length=codes[0].n, table=_code_table(codes)) if codes else "",
        registers=f"{_REGISTERS}{register_table(registers)}\n" if registers else "",
        vectors=VECTORS,
        verilator_options=VERILATOR_OPTIONS,
        core=core_name(layout),
    )


def port_table(ports: Iterable[Port]) -> str:
    rows = []
    for port in ports:
        stream = [f"`{port.prefix}`", str(port.data_bits), "yes" if port.framed else "no"]
        for field, offset in port.placed():
            name = f"{field.name}[{field.count}]" if field.count else field.name
            lowest = f"{offset} + {field.stride} × index" if field.count else str(offset)
            rows.append([*stream, f"`{name}`", str(field.format), lowest])
            stream = [""] * len(stream)
    return _table(["Stream", "TDATA bits", "TLAST", "Field", "Format", "Lowest bit"], rows)


def register_table(registers: Iterable[Register]) -> str:
    rows = []
    for register in registers:
        name = f"{register.name}[{register.count}]" if register.count else register.name
        values = register.reset_values
        shown = values if len(set(values)) > 1 else values[:1]
        reset = ", ".join(
            f"0x{value:08X}" if value > _LARGEST_DECIMAL else str(value) for value in shown
        )
        facts = [register.kind, str(register.format), reset, register.description]
        rows.append([f"0x{register.address:03X}", f"`{name}`", *facts])
    return _table(["Offset", "Register", "Kind", "Format", "At reset", "Meaning"], rows)


def _code_table(codes: Iterable[Code]) -> str:
    rows = ([str(index), code.standard, code.rate, str(code.k)] for index, code in enumerate(codes))
    return _table(["`code`", "Standard", "Rate", "Information bits"], rows)


def _table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [heading, ["---"] * len(heading), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
