"""Samples as an FPGA engineer has them: a logic analyser's export, or a `$readmemh` file."""
