"""The hardware of `rapsk.modem.receive.synchronizer`.

A slot takes a clock a sample, and the next follows with no gap. Meanwhile the loops take the slot's
pilot and prepare the next, which `schedule` counts out. The preamble's slots leave out 16 samples,
and so the block gains on a transmitter whose clock is faster.
"""

from rapsk_hdl.modem.synchronizer.synchronizer import Synchronizer

__all__ = ["Synchronizer"]
