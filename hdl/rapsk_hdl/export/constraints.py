"""A block's clock constraint."""

from rapsk_hdl.export.layout import Layout

CLOCK_MHZ = 100

_SDC = """\
# For {module} as the top of a project, or built out of context, in Vivado or Quartus.
# Within a larger design, constrain the clock that drives aclk instead.
#
# Every port belongs to aclk, aresetn too, and there are no false or multicycle paths.
create_clock -name aclk -period {period:.3f} [get_ports aclk]
"""


def clock_constraint(layout: Layout) -> str:
    return _SDC.format(module=layout.module, period=1000 / CLOCK_MHZ)
