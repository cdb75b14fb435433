"""The SNR at which an experiment reaches a frame error rate."""

import functools
import math

from rapsk.errors import require_number
from rapsk.profile import SNR_RANGE_DB
from rapsk_sim.link.experiments import Experiment
from rapsk_sim.link.sweep import sweep

_GRID_DB = 0.05
_FARTHEST_STEPS = 256


def threshold(
    experiment: Experiment, start_db: float, fer: float = 0.1, frames: int = 1000, seed: int = 0
) -> float:
    """Where the frame error rate falls through `fer`, in dB; ±inf if not within 12 dB of the start.

    It finds the two neighbours on a grid of 0.05 dB, and interpolates the logarithm. Each runs
    `frames` frames, or stops sooner at three times the errors that `fer` would give.
    """
    fer = require_number("fer", fer, 1 / frames, 0.9)

    @functools.cache
    def excess(step: int) -> float:
        db = min(max(round(step * _GRID_DB, 2), SNR_RANGE_DB[0]), SNR_RANGE_DB[1])
        errors = math.ceil(3 * fer * frames)
        (point,) = sweep(experiment, [db], frames=frames, frame_errors=errors, seed=seed)
        return math.log(max(point.frame_errors, 0.5) / point.frames / fer)

    start = near = round(start_db / _GRID_DB)
    stride = 1 if excess(start) > 0 else -1
    while (excess(start + stride) > 0) == (stride > 0):
        if abs(stride) == _FARTHEST_STEPS:
            return math.copysign(math.inf, stride)
        near, stride = start + stride, 2 * stride
    low, high = sorted((near, start + stride))
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if excess(middle) > 0 else (low, middle)
    return (low + excess(low) / (excess(low) - excess(high))) * _GRID_DB
