"""What an integrator receives. See docs/integration.md."""

from rapsk_hdl.export.folder import export_blocks

__all__ = ["export_blocks"]
