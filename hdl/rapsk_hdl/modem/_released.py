"""`backhaul`'s values of the constants that its first release had. `rapsk._renamed` leads here."""

from rapsk.modem.design import BACKHAUL_DESIGN as _DESIGN
from rapsk_hdl.modem.correlator import correlation_shapes
from rapsk_hdl.modem.synchronizer.equalizer import tap_layouts

POWER_BITS, SUMS = correlation_shapes()
WEIGHT, WINDOW = tap_layouts(_DESIGN.equalizer_taps)
