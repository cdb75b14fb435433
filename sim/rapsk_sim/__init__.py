"""Simulation: cocotb benches for the hardware, and Monte Carlo runs of the link."""
