"""The kinds of Verilator's warnings that generated Verilog keeps, and why each is harmless."""

# These are on by default, so the Verilog turns them off itself.
BY_DEFAULT = {
    "WIDTHEXPAND": "Yosys leaves a narrow operand to the language, which extends it as is meant.",
    "WIDTHTRUNC": "A shift's upper bits are dropped on purpose, and `!` tests a whole bus for 0.",
    "CMPCONST": "A bound that this profile's widths cannot pass. Synthesis removes the comparison.",
    "UNSIGNED": "The same, for a bound of 0.",
    "CASEOVERLAP": "A priority choice: the first pattern that matches wins, as is meant.",
    "UNOPTFLAT": "Some bits of a bus follow from its other bits. No bit depends on itself.",
}
WITH_WALL = {
    "UNUSEDSIGNAL": "Bits that rounding drops, the padding in TDATA, and fields a part ignores.",
    "DECLFILENAME": "One file holds the whole block, and is named after its top module.",
}


def waiver_file(rtl_name: str) -> str:
    """For `verilator -Wall`. It touches no other file than the one of this name."""
    rules = (
        f'// {reason}\nlint_off -rule {rule} -file "*{rtl_name}"\n'
        for rule, reason in (BY_DEFAULT | WITH_WALL).items()
    )
    return "\n".join(["`verilator_config\n", *rules])
