"""The modem's released names that changed, as entries of `moves.MOVES`."""

_RECEIVE, _HDL = "rapsk.modem.receive", "rapsk_hdl.modem"
_GEARS = "SLOWEST_GEAR=TRACKING_SHIFT FASTEST_GEAR=ACQUISITION_SHIFT"

# By old module and then by new: its names, each as `old=new` if it changed.
_NAMES = {
    "rapsk.blocks.modem.directed.slots": {"": "gains_in_every_gear=gains_at_every_age"},
    "rapsk.blocks.modem.stimulus": {"rapsk.modem._released": "CASE_SAMPLES"},
    "rapsk.modem.integers": {"": "within=limited32"},
    "rapsk.modem.transmit.transmitter": {"rapsk.modem._released": "LEAD_IN LEAD_OUT"},
    f"{_RECEIVE}.carrier_smoother": {"rapsk.modem._released": "WIDEST DELAY PER_SYMBOL"},
    f"{_RECEIVE}.dc_canceller": {"": "SLOWEST_GEAR=TRACKING_SHIFT"},
    f"{_RECEIVE}.derotator": {"rapsk.modem._released": "JUMP PATIENCE"},
    f"{_RECEIVE}.equalizer": {
        "": "OFFSET_HASTE=DC_STEP_BITS",
        "rapsk.modem._released": "TAPS CENTRE HISTORY INPUT_SHAPE ROOM_SHAPE adapt",
    },
    f"{_RECEIVE}.fine_gain": {"": _GEARS},
    f"{_RECEIVE}.frame_search": {
        "rapsk.modem.air_format": "SEGMENTS=PREAMBLE_SEGMENTS",
        "rapsk.modem._released": (
            "NOISE_POWER THRESHOLD WINDOW PLACES TURNS SPAN MARK_DELAY PER_ANGLE TOO_OLD"
        ),
    },
    f"{_RECEIVE}.gain_control": {"": "SLOWEST_GEAR=TRACKING_SHIFT DRIFT_GEAR=DRIFT_SHIFT"},
    f"{_RECEIVE}.iq_corrector": {"": f"{_GEARS} DOUBTED=REACQUISITION_PERIODS"},
    f"{_RECEIVE}.noise_estimator": {
        "": "ADVICE_GEAR=ADVICE_SHIFT",
        "rapsk.modem._released": "UNIT_SQUARES",
    },
    f"{_RECEIVE}.receiver": {"rapsk.modem._released": "FLUSH"},
    f"{_RECEIVE}.synchronizer": {
        f"{_RECEIVE}.carrier_loop": "FIRST_PHASE",
        f"{_RECEIVE}.timing_loop": "PER_ERROR_BITS",
        f"{_RECEIVE}.lock_detector": (
            "WINDOW LOCK_LIMIT SURPRISE=CHANGE_RATIO QUIET=ENERGY_FLOOR SETTLED=TRACKING_AGE "
            "REGEARED=REACQUISITION_AGE LARGE=DIVERGED_ENERGY FRESH_WINDOWS=HOLDOFF_WINDOWS"
        ),
        "rapsk.modem._released": (
            "GEARS PER_STRETCH PER_FREQUENCY START_SLOT MARK_TO_START LOOK_AHEAD SILENT_SLOTS"
        ),
    },
    f"{_HDL}.correlator": {f"{_HDL}._released": "POWER_BITS SUMS"},
    f"{_HDL}.synchronizer.equalizer": {f"{_HDL}._released": "WEIGHT WINDOW"},
    f"{_HDL}.synchronizer.pilot_loops": {"": "GEARS=_FIRST_GAINS SHORTFALL=AMPLITUDE_ERROR"},
}

RENAMED = {
    f"{module}:{name.partition('=')[0]}": f"{home or module}:{name.rpartition('=')[2]}"
    for module, homes in _NAMES.items()
    for home, names in homes.items()
    for name in names.split()
}
