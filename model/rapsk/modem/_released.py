"""`backhaul`'s values of the constants that its first release had. `rapsk._renamed` leads here."""

import dataclasses

import numpy as np

from rapsk.kernels.jit import inlined
from rapsk.kernels.vector import LANES
from rapsk.modem.air_format import BACKHAUL_AIR as _AIR
from rapsk.modem.design import BACKHAUL_DESIGN as _DESIGN
from rapsk.modem.files import load_modem
from rapsk.modem.receive import carrier_smoother, derotator, equalizer, noise_estimator
from rapsk.modem.receive.frame_search import search_plan
from rapsk.modem.receive.receiver import flush_samples
from rapsk.modem.receive.streams import PERIOD, State
from rapsk.modem.receive.synchronizer import slot_plan
from rapsk.modem.waveform import SAMPLES_PER_SYMBOL

_SEARCH, _SLOTS = search_plan(_AIR), slot_plan(_AIR, _DESIGN)

LEAD_IN, LEAD_OUT = _AIR.lead_in, _AIR.lead_out
FLUSH, CASE_SAMPLES = flush_samples(load_modem("backhaul")), _AIR.frame_samples // PERIOD * PERIOD

PLACES, TURNS, SPAN, WINDOW = _SEARCH.places, _SEARCH.turns, _SEARCH.span, _SEARCH.window
THRESHOLD, NOISE_POWER, TOO_OLD = _SEARCH.threshold, _SEARCH.noise_power, _SEARCH.too_old
MARK_DELAY, PER_ANGLE = _SEARCH.mark_delay, _SEARCH.per_angle
JUMP, PATIENCE = derotator.retuning_limits(_AIR)

GEARS = np.array([dataclasses.astuple(gains) for gains in _DESIGN.gain_schedule])
PER_STRETCH, PER_FREQUENCY = _SLOTS.per_stretch, _SLOTS.per_frequency
START_SLOT, SILENT_SLOTS = _SLOTS.start_slot, _SLOTS.silent_slots
MARK_TO_START, LOOK_AHEAD = _SLOTS.mark_to_start, _SLOTS.look_ahead
TAPS, CENTRE = _DESIGN.equalizer_taps, _DESIGN.main_tap
HISTORY = TAPS - SAMPLES_PER_SYMBOL
INPUT_SHAPE, ROOM_SHAPE = (2, TAPS + SAMPLES_PER_SYMBOL * LANES), (3, LANES)

WIDEST, DELAY = _DESIGN.widest_smoothing, _DESIGN.smoother_delay
PER_SYMBOL, UNIT_SQUARES = carrier_smoother.per_symbol(_AIR), noise_estimator.unit_squares(_AIR)


@inlined
def adapt(state: State, error_i: int, error_q: int, gear: int) -> None:
    equalizer.update_taps(state, error_i, error_q, gear)
