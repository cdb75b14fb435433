"""`rapsk compare`: RAPSK beside QAM, for one link."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from rapsk.errors import RapskError
from rapsk_cli.console import progress, say
from rapsk_cli.options import AmplifierName, Json, Kappa, PhaseMaskFile, RollOff, Seed, power_ratio

if TYPE_CHECKING:
    from rapsk_sim.link.comparison import Comparison, Question

FORMAT_VERSION = 1
_A_TIE_DB = 0.1


def compare(
    bits: Annotated[float, Option(metavar="B", help="The bits a symbol to carry, at least.")],
    kappa: Kappa = None,
    phase_mask: PhaseMaskFile = None,
    papr: Annotated[
        str | None,
        Option(metavar="RATIO", help="The most PAPR that the symbols may have: 1.8, or 2.5dB."),
    ] = None,
    amplifier: AmplifierName = None,
    roll_off: RollOff = None,
    fer: Annotated[
        float, Option(help="The frame error rate to reach. 0.01 takes ten times as long.")
    ] = 0.1,
    seed: Seed = 0,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Write the profile with the least peak."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Simulate the best RAPSK design and the best square QAM, and say which needs less power."""
    from rapsk.base.outputs import output_file
    from rapsk.base.tables import stored_table
    from rapsk.profile.files import profile_to_toml
    from rapsk.reference.amplifier_files import amplifier_files, load_amplifier
    from rapsk.reference.phase_mask import load_mask
    from rapsk.reference.shaping import ROLL_OFF
    from rapsk_sim.link import comparison

    question = comparison.Question(
        bits,
        math.inf if kappa is None else kappa,
        load_mask(phase_mask) if phase_mask else None,
        math.inf if papr is None else power_ratio(papr),
        None if amplifier is None else load_amplifier(amplifier),
        ROLL_OFF if roll_off is None else roll_off,
        fer,
        seed,
    )
    with progress("designs") as advance:
        found = comparison.compare(question, advance)
    if not found.contenders:
        raise RapskError(f"neither RAPSK nor QAM carries {bits:g} bits there: ask for fewer")
    if as_json:
        best = {key: each and each.to_table() for key, each in vars(found).items()}
        head = {"format_version": FORMAT_VERSION, "question": stored_table(question)}
        print(json.dumps(head | best, indent=1))
    else:
        say(_report(question, found))
    if output:
        if not found.rapsk_peak:
            raise RapskError(f"{output} is not written, since no RAPSK design works")
        inputs = [*filter(None, [phase_mask]), *amplifier_files(amplifier)]
        with output_file(output, inputs) as staged:
            staged.write_text(profile_to_toml(found.rapsk_peak.link.profile), encoding="utf-8")


def _report(question: "Question", found: "Comparison") -> str:
    amplified = f", amplifier {question.amplifier}, pre-equalised" if question.amplifier else ""
    columns = {"bits_per_symbol": "bits", "snr_db": "Es/N0", "papr_db": "PAPR"}
    if amplified:
        columns |= {"backoff_db": "back-off", "peak_db": "Psat/N0", "adjacent_power_db": "adjacent"}
    else:
        columns |= {"shaped_papr_db": "shaped", "peak_db": "peak/N0"}
    lines = [
        f"{question.bits:g} bits a symbol, kappa {question.concentration:.6g}, roll-off "
        f"{question.roll_off:g}{amplified}; simulated to FER {question.fer:g}; powers in dB",
        "",
        f"{'':26}" + "".join(f"{title:>9}" for title in columns.values()),
    ]
    for table in (each.to_table() for each in found.contenders):
        lines.append(f"{table['name']:26}" + "".join(f"{table[key]:9.2f}" for key in columns))
    lines.append("")
    if not amplified:
        lines.append(_verdict("mean power", found.mean_advantage_db))
    lines.append(
        _verdict("saturated power" if amplified else "peak power", found.peak_advantage_db)
    )
    if found.qam_mean and 10 ** (found.qam_mean.papr_db / 10) > question.papr_limit * 1.0001:
        lines.append("QAM's symbols exceed the PAPR limit.")
    return "\n".join(lines)


def _verdict(power: str, advantage_db: float) -> str:
    winner = "RAPSK" if advantage_db > 0 else "QAM"
    if math.isinf(advantage_db):
        return f"At any {power}, only {winner} works."
    if abs(advantage_db) < _A_TIE_DB:
        return f"They need the same {power}, within {_A_TIE_DB} dB."
    return f"{winner} needs {abs(advantage_db):.1f} dB less {power}."
