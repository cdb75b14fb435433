"""A floorplan for a large design.

nextpnr puts each block RAM and multiplier in the first free site that it finds, before the logic
has spread, and the logic must then live with that. Here they settle together with a rough placement
of the logic, from which the placer starts.
"""

from rapsk_hdl.synth.floorplan.edits import apply_floorplan

__all__ = ["apply_floorplan"]
