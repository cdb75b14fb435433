"""A router for large designs. On these nextpnr's first is slow, and its second may diverge.

Nets negotiate for wires as in McMurchie and Ebeling's PathFinder. nextpnr then loads the routes,
follows each from sink to source, routes the clock, and gives the timing and the bitstream.
"""

from rapsk_hdl.synth.router.negotiation import route

__all__ = ["route"]
