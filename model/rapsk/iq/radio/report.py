"""A modem's demodulation as plain values, which `rapsk demodulate --json` prints."""

from dataclasses import asdict
from typing import Any

from rapsk.iq.radio.receiving import Demodulation
from rapsk.modem import Modem
from rapsk.modem.receive.receiver import Frame
from rapsk.receive.receiver import CorrectedStatus

FORMAT_VERSION = 1


def frame_table(modem: Modem, frame: Frame) -> dict[str, Any]:
    header, status = frame.header, frame.status

    def name(place: int) -> str | None:
        return modem.modes[place].name if place < len(modem.modes) else None

    return {
        "position": frame.position,
        "verdict": frame.verdict,
        "mode": name(header.mode) if header else None,
        "number": header.number if header else None,
        "bytes": header.length if header and frame.verdict != "idle" else None,
        "advice": name(frame.advice),
        "far_end_advice": name(header.advice) if header else None,
        "iterations": status.iterations.tolist() if status else None,
        "corrected": int(status.corrected) if isinstance(status, CorrectedStatus) else None,
        "estimates": asdict(frame.readings) if frame.readings else None,
    }


def run_table(run: Demodulation) -> dict[str, Any]:
    """All but the frames."""
    ledger = run.ledger
    return {
        "format_version": FORMAT_VERSION,
        "modem": run.receiver.modem.name,
        "samples": run.samples,
        "samples_per_symbol": run.tuning.samples_per_symbol,
        "payload_bytes": ledger.payload_bytes,
        "good_frames": ledger.good_frames,
        "lost_frames": ledger.lost_frames,
        "lost": [asdict(loss) for loss in ledger.losses],
        "closed": ledger.closed,
        "warnings": warnings(run),
    }


def warnings(run: Demodulation) -> list[str]:
    ledger, found = run.ledger, list(run.source.warnings)
    if ledger.good_frames and not ledger.closed:
        found.append("no idle frame ends the recording, so later frames may be missing")
    if ledger.repeated_frames:
        found.append(f"frames that came twice, and were written once: {ledger.repeated_frames}")
    if run.clipped and ledger.losses and not run.source.misread:
        found.append(f"values of I or Q at the receiver's full scale: {run.clipped}")
    return found
