"""Synthesis, place and route with the open ECP5 tools; resource counts for Xilinx 7-series."""
