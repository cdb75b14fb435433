"""The baseline that RAPSK is held against: Gray QAM with one LDPC code."""

from dataclasses import dataclass, field

import numpy as np

from rapsk import kernels, ldpc
from rapsk.base.arrays import Complexes
from rapsk.errors import require_choice
from rapsk.profile import SYMBOLS
from rapsk.reference import bicm, sumproduct
from rapsk.reference.uncoded import QAM_SIZES
from rapsk_sim.link.experiments import OverChannel
from rapsk_sim.link.points import Outcomes
from rapsk_sim.link.source import Source


@dataclass(frozen=True)
class CodedQam(OverChannel):
    """Square QAM of `size` points, or of the profile's, on the noise that its link meets.

    `llr` is one of `bicm.DEMAPPERS`. The decoder is the profile's, or sum-product if `floating`.
    A frame's codewords stand for its levels in the counts.
    """

    name = "coded-qam"
    FIRST_KEYS = ("profile", "kappa", "mask", "rate", "size", "llr", "floating")
    rate: str
    size: int = field(default=0, kw_only=True)
    llr: str = field(default="exact", kw_only=True)
    floating: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("rate", self.rate, ldpc.RATES)
        require_choice("QAM's llr", self.llr, bicm.DEMAPPERS)
        object.__setattr__(self, "size", self.size or self.profile.constellation.size)
        require_choice("square QAM size", self.size, QAM_SIZES)

    @property
    def points(self) -> Complexes:
        return bicm.gray_qam(self.size)

    @property
    def bits_per_symbol(self) -> float:
        return self._label_bits * ldpc.code(self.rate).k / SYMBOLS

    @property
    def _label_bits(self) -> int:
        return len(self.points).bit_length() - 1

    @property
    def title(self) -> str:
        what = f"{len(self.points)}-QAM, LDPC {self.rate}, {self.bits_per_symbol:.2f} bits"
        return self._titled(f"{what}, {self.llr} LLR{', sum-product' * self.floating}")

    def run(self, db: float, source: Source) -> Outcomes:
        code, bits = ldpc.code(self.rate), self._label_bits
        information = np.unpackbits(source.data(bits * code.k // 8), axis=1)
        rows = kernels.encode_rows(code, information.reshape(-1, code.k))
        sent = rows.reshape(-1, bits, code.n)
        samples = self._disturbed(bicm.modulate(self._sent_points, sent), db, source)
        llrs = bicm.demodulate(self.points, samples, self._told(db), self.concentration, self.llr)
        if self.floating:
            decoded = sumproduct.decode_rows(code, llrs)
        else:
            decoder = self.profile.decoder
            decoded = kernels.decode_rows(code, decoder.quantize(llrs), decoder)
        errors = np.count_nonzero((decoded.rows ^ sent)[..., : code.k], axis=-1)
        good = np.asarray(decoded.converged.all(axis=1))
        return Outcomes(bits * code.k, errors, decoded.iterations, good)
