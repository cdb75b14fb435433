"""Clocks from a byte into the transmitter's Verilog, and from a sample into the receiver's.

python -m benchmarks.modem.latency
"""

import io
from collections.abc import Sequence

import numpy as np

from rapsk.modem import Modem, pulse
from rapsk.modem.files import load_modem
from rapsk.modem.impairments import Impairments
from rapsk.modem.radio_channel import RadioChannel, from_port, to_port
from rapsk.modem.receive.receiver import Receiver
from rapsk.modem.transmit.transmitter import Transmitter
from rapsk_sim.live import Feed, Script, record

MODES = ("4-1.4", "4096-11.1")
ARRIVALS = 6  # times within an air frame at which a payload is tried
ABOVE_THRESHOLD_DB = 1


def transmitter(modem: Modem, mode: int) -> Sequence[int]:
    """From the first byte of a full frame, at a byte a clock, to that frame's first sample."""
    data = {"data": np.zeros(modem.modes[mode].payload_bytes, np.int64)}
    lead_in, frame = modem.air.lead_in, modem.air.frame_samples
    starts = [round((lead_in + n * (2 + 1 / ARRIVALS)) * frame) for n in range(ARRIVALS)]
    feeds = [Feed(start, data, {"far_advice": mode}) for start in starts]
    script = Script(modem, "modem_transmitter", feeds, starts[-1] + 4 * frame)
    samples = record(script).beats["o"]
    frames = Receiver(modem)(np.column_stack([samples["i"], samples["q"]]))
    sent = [samples["clock"][f.position - pulse.DELAY] for f in frames if f.verdict == "good"]
    return [int(clock - start) for clock, start in zip(sent, starts, strict=True)]


def receiver(modem: Modem, mode: int) -> Sequence[int]:
    """From a frame's first sample to its first byte, and to its status."""
    payload = io.BytesIO(bytes(modem.modes[mode].payload_bytes))
    sent = from_port(np.concatenate(list(Transmitter(modem).burst(payload, [mode]))))
    snr_db = modem.modes[mode].threshold_db + ABOVE_THRESHOLD_DB
    iq = to_port(RadioChannel(snr_db, Impairments.reference(0))(sent)).astype(np.int64)
    feed = Feed(0, {"i": iq[:, 0], "q": iq[:, 1]})
    beats = record(
        Script(modem, "modem_receiver", [feed], len(iq) + 3 * modem.air.frame_samples)
    ).beats
    (frame,) = (frame for frame in Receiver(modem)(iq) if frame.verdict == "good")
    (done,) = beats["status"]["clock"][beats["status"]["verdict"] == 0]
    return [int(clock) - frame.position for clock in (beats["o"]["clock"][0], done)]


def main() -> None:
    modem = load_modem("backhaul")
    print("| Mode | First byte to first sample | First sample to first byte | To the status |")
    for name in MODES:
        waits = transmitter(modem, modem.mode_index(name))
        first, status = receiver(modem, modem.mode_index(name))
        print(f"| `{name}` | {min(waits)} to {max(waits)} | {first} | {status} |", flush=True)


if __name__ == "__main__":
    main()
