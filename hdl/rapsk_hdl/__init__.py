"""Amaranth cores that equal the model bit for bit, their Verilog export and their synthesis."""
