"""The parts of the multistage decoder."""
