"""Logic analysers' exports and `$readmemh` files, laid out as their tools do."""

import re

import numpy as np
import pytest

from rapsk.errors import RapskError
from rapsk.iq import Hints, open_capture
from rapsk.profile.builtin import PROFILES
from rapsk.vectors import from_seed

PAIRS = np.random.default_rng(0).normal(0, 500, (300, 2)).astype(int).clip(-2048, 2047)
SAMPLES = PAIRS @ [1, 1j]
ILA = "Sample in Buffer,Sample in Window,TRIGGER,"
RADIX = "Radix - UNSIGNED,UNSIGNED,UNSIGNED,"
BUSES = "adc_i[11:0],adc_q[11:0]\n"


def table(row, pairs=PAIRS):
    """`i` and `q` are 12-bit words, `si` and `sq` signed, and `wi` and `wq` extended to 16 bits."""
    lines = []
    for n, (i, q) in enumerate(pairs.tolist()):
        values = {"si": i, "sq": q, "i": i % 4096, "q": q % 4096, "wi": i % 65536, "wq": q % 65536}
        bits = {f"b{k}": ", ".join(f"{values[k]:012b}") for k in "iq"}
        offset = {"oi": i + 2048, "oq": q + 2048, "packed": values["wq"] << 16 | values["wi"]}
        lines.append(row.format(n=n, t=int(n == 7), **values, **bits, **offset) + "\n")
    return "".join(lines)


def ila(row):
    return table("\n".join("{n},{n},{t}," + line for line in row.split("\n")))


def bit_titles(name):
    return ", ".join(f"top|rx:rx|{name}[{bit}]" for bit in range(11, -1, -1))


@pytest.fixture
def read(tmp_path):
    def read(text, name="x.csv", **hints):
        (tmp_path / name).write_text(text)
        with open_capture(tmp_path / name, hints=Hints(**hints)) as capture:
            read.capture = capture
            return capture.read(0, capture.size)

    return read


FORMATS = {"HEX": "{i:03x},{q:03X}", "BINARY": "{i:012b},{q:012b}", "OCTAL": "{i:04o},{q:04o}"}
FORMATS |= {"UNSIGNED": "{i},{q}", "SIGNED": "{si},{sq}"}
TAP = "Groups:\nadc_i[11..0] = adc_i[11], adc_i[10]\n\nData:\ntime unit: ns, "
TABLES = {
    **{f"{r} stated": f"{ILA}{BUSES}{RADIX}{r},{r}\n" + ila(row) for r, row in FORMATS.items()},
    **{f"{r} not stated": ILA + BUSES + ila(row) for r, row in FORMATS.items()},
    "a radix each": f"{ILA}{BUSES}{RADIX}SIGNED,HEX\n" + ila("{si},{q:x}"),
    "Q first, in modules": f"{ILA}top_i/rx/data_q_i[11:0],top_i/rx/data_i_i[11:0]\n"
    + ila("{q:x},{i:x}"),
    "unnamed probes": f"{ILA}probe0[11:0],probe1[11:0],probe2[15:0]\n" + ila("{i:x},{q:x},{n:04x}"),
    "valid": f"{ILA}tx_valid,rx_valid,rx_re[11:0],rx_im[11:0]\n"
    + ila("1,0,xxx,abc\n0,1,{i:x},{q:x}"),
    "valid, active low": f"{ILA}valid_n[0:0],{BUSES}" + ila("1,000,000\n0,{i:x},{q:x}"),
    "a stream": f"{ILA}s_axis_tdata[31:0],s_axis_tvalid,s_axis_tready,s_axis_tlast\n"
    + ila("{packed:08x},1,0,0\n{packed:08x},1,1,0\n0000dead,0,1,0"),
    "SignalTap": f"{TAP}adc_i[11..0], adc_q[11..0], \n0, X, X, \n"
    + table("{n}, {i:03X}h, {q:03X}h, "),
    "SignalTap by bits": f"{TAP}{bit_titles('i')}, {bit_titles('q')}, \n0, {'X, ' * 24}\n"
    + table("{n}, {bi}, {bq}, "),
    "SignalTap with bus, bits and clock": f"{TAP}clk, top|rx:rx|i[11..0], {bit_titles('i')}, "
    + "top|rx:rx|q[11..0],\n"
    + table("{n}0, 0, {i:03X}, {bi}, {q:03X},\n{n}5, 1, {i:03X}, {bi}, {q:03X},"),
    "semicolons and quotes": "Run 3\n\n" + BUSES.replace(",", ";") + table('="{i:03x}";"{q:03x}"'),
    "no header": table("{i:03x} {q:03x}"),
    "no header, in binary": table("{i:012b},{q:012b}"),
    "no header, extended": table("{wi:04x}\t{wq:04x}"),
    "0x": "I,Q\n" + table("{i:#x},{q:#x}"),
    "Verilog's literals": table("12'h{i:x}, 12'h{q:x}"),
    "decimals with a valid column": "t,i,q,valid\n" + table("{n},0.5,9,0\n{n},{si}.0,{sq},1"),
}
MEMORIES = {
    "16 + 16": table("{wq:04x}{wi:04x}"),
    "12 + 12": table("{q:03X}{i:03X}"),
    "12 in 16 + 16": table("{q:04x}_{i:04x}"),
    "with TLAST": table("{t}{wq:04x}{wi:04x}"),
    "in turns": table("{i:03x}\n{q:03x}"),
    "in binary": table("{q:012b}{i:012b}"),
    "comments": "/* from\n fed 0 */ @0\n" + table("// 0x{n:08x}\n{packed:08x} // beef"),
    "addresses": table("@{n:x} {packed:08x}"),
    "four a line": re.sub(r"(.+)\n(.+)\n(.+)\n(.+)", r"\1 \2 \3 \4", table("{packed:08x}")),
}


@pytest.mark.parametrize("form", TABLES)
def test_tables(read, form):
    np.testing.assert_array_equal(read(TABLES[form]), SAMPLES)
    assert not read.capture.warnings


@pytest.mark.parametrize("name", ["x.hex", "x.txt"])
@pytest.mark.parametrize("form", MEMORIES)
def test_memory_files(read, form, name):
    np.testing.assert_array_equal(read(MEMORIES[form], name), SAMPLES)
    assert not read.capture.warnings


def test_a_long_silence_comes_first(read):
    silence = table("{n},{n},0,000,000", np.zeros((5000, 2), int))
    np.testing.assert_array_equal(
        read(ILA + "i,q\n" + silence + ila("{i:03x},{q:03x}"))[5000:], SAMPLES
    )
    np.testing.assert_array_equal(read("000000\n" * 5000 + MEMORIES["12 + 12"])[5000:], SAMPLES)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (ILA + BUSES + ila("{oi},{oq}"), "read as offset binary"),
        (MEMORIES["16 + 16"] + "xxxxxxxx\n" * 9, "ignored the end, from line 301"),
        (
            ILA + BUSES + table("{n},{t},0,{i:x},{q:x}"),
            "another trigger's window begins at sample 8",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_read_with_a_warning(read, text, note):
    np.testing.assert_array_equal(read(text), SAMPLES)
    assert note in read.capture.warnings[0]


TWO_PAIRS = f"{ILA}dac_i[11:0],dac_q[11:0],{BUSES}" + ila("{q:x},{i:x},{i:x},{q:x}")


@pytest.mark.parametrize(
    ("text", "flag", "hints"),
    [
        (table("{wi:04x}\n{wq:04x}"), "--width, such as 8 .* or 16", {"width": 16}),
        (table("{q:04x}{i:03x}").replace("\n0", "\n2"), "--width", {"width": 12}),
        (table("{packed}"), "--radix", {"radix": "unsigned", "width": 16}),
        (TWO_PAIRS, "--columns", {"columns": ("adc_i", "adc_q[11:0]")}),
        (TWO_PAIRS, "several pairs", {"channel": 1}),
        (table("{i:03x} {q:03x} {q:03x}"), "--columns", {"columns": ("1", "3")}),
        ("a,b,c\n" + table("{sq},{si},{sq}"), "--columns", {"columns": ("b", "a")}),
        (
            f"{ILA}a_valid,b_valid,x_i[11:0],x_q[11:0]\n" + ila("1,0,001,002\n0,1,{i:x},{q:x}"),
            "--columns x_i,x_q,a_valid",
            {"columns": ("x_i", "x_q", "b_valid")},
        ),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_the_flag_that_is_named_settles_it(read, text, flag, hints):
    with pytest.raises(RapskError, match=flag):
        read(text)
    np.testing.assert_array_equal(read(text, **hints), SAMPLES)


def test_too_few_values_show_neither_radix_nor_width(read):
    with pytest.raises(RapskError, match="give --radix"):
        read(BUSES + "123,456\n789,100\n")
    with pytest.raises(RapskError, match="give --width"):
        read("1a3,1b4\n1c5,1d6\n")
    assert read("1a3,1b4\n", width=9, offset_binary=True).tolist() == [0xA3 + 0xB4 * 1j]


def test_unsigned_decimals_are_plain_numbers_until_told(read):
    assert read(table("{i},{q}")).real.min() >= 0
    assert "give --radix unsigned" in read.capture.misread
    np.testing.assert_array_equal(read(table("{i},{q}"), radix="unsigned"), SAMPLES)


@pytest.mark.parametrize("cell", ["1.00E+05", "", "1234", "12g"])
@pytest.mark.parametrize("before", [0, 200])
def test_a_damaged_row_is_never_dropped(read, cell, before):
    rows = ila("{i:03x},{q:03x}").splitlines(keepends=True)
    rows.insert(before, f"9,9,0,{cell},abc\n")
    with pytest.raises(RapskError, match=f"line {before + 3} .* is not a sample in hex of 12 bits"):
        read(f"{ILA}{BUSES}{RADIX}HEX,HEX\n" + "".join(rows))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MEMORIES["16 + 16"] + "xxxxxxxx\n00010002\n", "line 301 .* is not a word"),
        (MEMORIES["16 + 16"] + "@ffffffffff 00010002\n", "leaves a hole: @12c is due"),
        (f"{ILA}valid,{BUSES}" + ila("0,{i:x},{q:x}"), "valid never marks one"),
        ("i[999:0],q[999:0]\n" + table("{i:x},{q:x}"), "values of 1000 bits"),
    ],
    ids=lambda value: value[:12],
)
def test_refusals(read, text, message):
    with pytest.raises(RapskError, match=message):
        read(text)


def test_our_own_vectors_with_and_without_their_manifest(tmp_path, read):
    profile = PROFILES["rapsk256"]
    made = from_seed(tmp_path / "v", profile, frames=1, blocks=["cordic"])
    values = made.values("cordic", "i")
    with open_capture(made.path("cordic", "i")) as capture:
        assert capture.nominal_gain == profile.iq.step
        np.testing.assert_array_equal(capture.read(0, 10**6), values["i"] + 1j * values["q"])
    alone = read(made.path("cordic", "i").read_text(), "alone.hex")
    np.testing.assert_array_equal(alone, values["i"] + 1j * values["q"])
    with (
        pytest.raises(RapskError, match="holds magnitude, phase"),
        open_capture(made.path("cordic", "o")),
    ):
        pass
