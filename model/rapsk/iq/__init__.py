"""IQ files: reading, writing, estimating gain and SNR, and links from file to file."""

from rapsk.iq.calibration import Calibration, calibrate, integer_frames
from rapsk.iq.capture import Capture, open_capture
from rapsk.iq.hints import Hints
from rapsk.iq.writers import IqWriter, iq_writer

__all__ = [
    "Calibration",
    "Capture",
    "Hints",
    "IqWriter",
    "calibrate",
    "integer_frames",
    "iq_writer",
    "open_capture",
]
