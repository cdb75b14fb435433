"""Functional coverage: how often a vector set's files reach each corner of each block."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from rapsk import gain, ldpc
from rapsk.arrays import Flags, Ints
from rapsk.blocks import UNCODED_INDEX
from rapsk.cordic import to_polar
from rapsk.fixed import Format
from rapsk.labelling import ring_and_phase
from rapsk.ldpc.settings import ITERATIONS
from rapsk.mapper import phasors
from rapsk.profile import SYMBOLS
from rapsk.vectors import VectorSet

GROUPS = ("quadrant", "ring edge", "saturation", "code", "stop", "framing")

# A corner's group and name, and which beats or frames are in it.
_Corners = Iterator[tuple[str, str, ArrayLike]]


class _Files:
    """One block's vectors by field. A frame's settings are also given for each beat of `i`."""

    def __init__(self, vectors: VectorSet, block: str) -> None:
        self.profile = vectors.profile
        ports = {port: vectors.values(block, port) for port in vectors.ports(block)}
        self.i, self.o = ports["i"], ports["o"]
        self.settings, self.status = ports.get("settings", {}), ports.get("status", {})
        self.lengths = np.array([len(frame.lines["i"]) for frame in vectors.frames(block)])
        self.frame_of_beat = np.repeat(np.arange(len(self.lengths)), self.lengths)

    def by_beat(self, setting: str) -> Ints:
        return self.settings[setting][self.frame_of_beat]


def count_corners(vectors: VectorSet) -> dict[tuple[str, str, str], int]:
    """Hits by (block, group, corner). A hole counts 0. The corners are the built-in profiles'."""
    counts = {}
    for block in vectors.blocks:
        files = _Files(vectors, block)
        for corners in _CORNERS[block]:
            for group, name, hits in corners(files):
                counts[block, group, name] = int(np.count_nonzero(hits))
    return counts


def _ends(name: str, values: Ints, form: Format) -> _Corners:
    yield "saturation", f"{name} lowest", values == form.min
    yield "saturation", f"{name} highest", values == form.max


def _signs(i: Ints, q: Ints) -> _Corners:
    """Four quadrants, four half axes and the origin."""
    for i_sign, i_word in zip((-1, 0, 1), "<=>", strict=True):
        for q_sign, q_word in zip((-1, 0, 1), "<=>", strict=True):
            hits = (np.sign(i) == i_sign) & (np.sign(q) == q_sign)
            yield "quadrant", f"I {i_word} 0, Q {q_word} 0", hits


def _iq_input(files: _Files) -> _Corners:
    yield from _signs(files.i["i"], files.i["q"])
    for part in "iq":
        yield from _ends(part.upper(), files.i[part], files.profile.iq)


def _cordic(files: _Files) -> _Corners:
    form, i, q = files.profile.iq, files.i["i"], files.i["q"]
    for i_end in (form.min, form.max):
        for q_end in (form.min, form.max):
            yield "saturation", f"the corner {i_end}, {q_end}", (i == i_end) & (q == q_end)
    # The nearest that an input off the axis can come. A coarse phase rounds it to half a turn.
    for side, name in ((1, "above"), (-1, "below")):
        _, nearest = to_polar(files.profile, np.array([form.min, side]))
        reached = (files.o["phase"] == nearest) & (q * side > 0)
        yield "quadrant", f"half a turn, from {name}", reached
    yield "quadrant", "just under half a turn", files.o["phase"] == files.profile.phase.max


def _ring_edges(files: _Files, radial: Ints, where: str = "") -> _Corners:
    """The last position that is nearer to one ring, and the first that is nearer to the next."""
    one = 1 << files.profile.position_fraction
    for ring in range(files.profile.rings - 1):
        edge = ring * one + one // 2
        yield "ring edge", f"just inside {ring}|{ring + 1}{where}", radial == edge - 1
        yield "ring edge", f"just outside {ring}|{ring + 1}{where}", radial == edge


def _locator(files: _Files) -> _Corners:
    profile, magnitude = files.profile, files.i["magnitude"]
    rings, radius = profile.constellation, profile.magnitude.to_real(magnitude)
    yield from _ring_edges(files, files.o["radial"])
    yield "saturation", "inside the inner ring", radius < rings.r0
    yield "saturation", "past the last position", radius > rings.radii[-1] + rings.spacing
    yield from _ends("magnitude", magnitude, profile.magnitude)
    yield from _ends("phase", files.i["phase"], profile.phase)
    for quadrant in range(4):
        hits = files.o["angular"] >> profile.position(radial=False).width - 2 == quadrant
        yield "quadrant", f"quadrant {quadrant + 1}", hits


def _mapper(files: _Files) -> _Corners:
    profile = files.profile
    ring, phase = ring_and_phase(files.i["label"], profile.rings)
    yield "quadrant", "every point", len(set(files.i["label"])) == profile.constellation.size
    yield from _signs(files.o["i"], files.o["q"])
    coefficients = files.settings["real"] + 1j * files.settings["imag"]
    exact = coefficients[files.frame_of_beat, ring] * (phasors(profile) @ [1, 1j])[phase]
    exact *= profile.coefficient.step**2 / profile.iq.step
    for name, part in (("I", exact.real), ("Q", exact.imag)):
        yield "saturation", f"{name} below its range", part < profile.iq.min - 1
        yield "saturation", f"{name} above its range", part > profile.iq.max + 1


def _registers(files: _Files) -> _Corners:
    for name in ("noise", "kappa"):
        yield from _ends(name, files.settings[name], gain.PRECISION)


def _llr(files: _Files) -> _Corners:
    profile, fraction = files.profile, files.profile.position_fraction
    limit, indices = profile.decoder.llr_limit, files.by_beat("level")
    for level in profile.levels:
        here, where = indices == level.index, f", level {level.index}"
        llr, radial = files.o["llr"][here], files.i["radial"][here]
        for name, value in (("−limit", -limit), ("0", 0), ("+limit", limit)):
            yield "saturation", f"LLR {name}{where}", llr == value
        yield "saturation", f"LLR within its limits{where}", (llr != 0) & (np.abs(llr) < limit)
        if level.radial:
            yield from _ring_edges(files, radial, where)
            known = files.i["label"][here] % (1 << level.bit)
            outermost = known + profile.rings - (1 << level.bit)
            yield "saturation", f"outer clamp{where}", radial > outermost << fraction
            if level.bit:
                yield "saturation", f"inner clamp{where}", radial < known << fraction
    yield "saturation", "level past the top", indices >= profile.label_bits
    entries = files.by_beat("noise")[indices == 0] + gain.offsets(profile).spacing
    yield "saturation", "below the gain table", entries < 0
    yield "saturation", "above the gain table", entries >= gain.TABLE_SIZE
    yield "saturation", "every gain", np.isin(np.arange(gain.TABLE_SIZE), entries).all()


def _codes(files: _Files) -> _Corners:
    codes = files.settings["code"]
    for index, rate in enumerate(ldpc.RATES):
        yield "code", rate, codes == index
    yield "code", "first unknown index", codes == len(ldpc.RATES)
    yield "code", "last index", codes == UNCODED_INDEX


def _stops(converged: Flags, iterations: Ints, limit: Ints, where: str = "") -> _Corners:
    yield "stop", f"converges before the limit{where}", converged & (iterations < limit)
    yield "stop", f"fails at the limit{where}", ~converged & (iterations == limit)
    yield "stop", f"limit 0{where}", limit == 0


def _decoder(files: _Files) -> _Corners:
    converged, iterations = files.status["converged"] == 1, files.status["iterations"]
    limit = files.settings["iteration_limit"]
    yield from _stops(converged, iterations, limit)
    yield "stop", "converges in the first iteration", converged & (iterations == 1)
    yield "stop", "converges in the last iteration", converged & (iterations == limit)
    yield "stop", "fails in the first iteration", ~converged & (iterations == 1)
    yield from _ends("LLR", files.i["llr"], files.profile.decoder.llr)


def _row_decoder(files: _Files) -> _Corners:
    codes, converged = files.settings["code"], files.status["converged"] == 1
    for index, rate in enumerate(ldpc.RATES):
        yield "stop", f"{rate} converges", (codes == index) & converged
        yield "stop", f"{rate} fails", (codes == index) & ~converged
    yield "stop", "highest limit", files.settings["iteration_limit"] == ITERATIONS.max


def _levels(files: _Files) -> _Corners:
    for index in (level.index for level in files.profile.coded_levels):
        converged, iterations = (files.status[key][:, index] for key in ("converged", "iterations"))
        limit = files.settings["iteration_limit"]
        yield from _stops(converged == 1, iterations, limit, f", level {index}")


def _positions(files: _Files) -> _Corners:
    yield from _ring_edges(files, files.i["radial"])
    for name in ("radial", "angular"):
        yield from _ends(name, files.i[name], files.profile.position(name == "radial"))


def _tlast(files: _Files) -> _Corners:
    whole = files.lengths == (SYMBOLS if "q" in files.i else files.profile.payload_bytes)
    marked = files.i["last"][files.lengths.cumsum() - 1] == 1
    yield "framing", "TLAST on time", whole & marked
    yield "framing", "TLAST early", ~whole
    yield "framing", "TLAST on the first beat", files.lengths == 1
    yield "framing", "TLAST missing", ~marked


def _flags(files: _Files) -> _Corners:
    for name in ("good", "crc_ok", "wrong_length", "saturated"):
        for value in (0, 1) if name in files.status else ():
            yield "framing", f"{name} = {value}", files.status[name] == value


def _verdicts(files: _Files) -> _Corners:
    """Each cause alone makes a frame bad, and saturation alone does not."""
    status = {name: values == 1 for name, values in files.status.items()}
    decoded = status["converged"].all(axis=1) & ~status["wrong_length"]
    yield "framing", "only the CRC fails", decoded & ~status["crc_ok"]
    yield "framing", "only the length is wrong", status["crc_ok"] & status["wrong_length"]
    yield "framing", "good though saturated", status["good"] & status["saturated"]


def _labels(files: _Files) -> _Corners:
    yield "quadrant", "every point", len(set(files.o["label"])) == files.profile.constellation.size


_CORNERS: dict[str, tuple[Callable[[_Files], _Corners], ...]] = {
    "framer": (_tlast,),
    "row_encoder": (_codes,),
    "ldpc_encoder": (_codes,),
    "frame_store": (_labels,),
    "mapper": (_mapper,),
    "transmitter": (_tlast,),
    "cordic": (_iq_input, _cordic),
    "locator": (_locator,),
    "llr": (_llr, _registers),
    "row_decoder": (_codes, _decoder, _row_decoder),
    "ldpc_decoder": (_codes, _decoder),
    "multistage": (_positions, _levels, _registers),
    "deframer": (_flags,),
    "receiver": (_iq_input, _tlast, _flags, _verdicts, _levels, _registers),
}
