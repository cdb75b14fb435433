"""Builds Verilog and runs cocotb test modules on it, in Verilator or Icarus."""

from rapsk_sim.runner.simulation import SIMULATORS, Outcome, require_simulator, simulate

__all__ = ["SIMULATORS", "Outcome", "require_simulator", "simulate"]
