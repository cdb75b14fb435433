"""A placer for a nearly full part, from a floorplan's rough places.

A tile's eight flip-flops share a clock and a reset, and each two an enable. nextpnr keeps those
rules from its first cell on, and finds no room for the last ones. Here a broken rule only has a
price, which rises while the placement is annealed.
"""

from rapsk_hdl.synth._placer.schedule import place

__all__ = ["place"]
