"""The file of partial sums that ``HERestLite -p`` writes and merges."""

import struct
import zlib
from dataclasses import dataclass

import numpy as np

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.files import atomic_output, read_bytes
from revhtk.formats.kinds import ParameterKind
from revhtk.runtime.rates import note_recording, rate_of_run

MAGIC = b"REVHTKAC"
VERSION = 2
# Magic, version, kind, the two checksums of the models, G, D, A, P, utterances, frames, log prob.
_HEADER = struct.Struct("<8s8I2Qd")
_RATE = struct.Struct("<I")  # follows the header since version 2; in Hz, and 0 if unknown
_AGAIN = "write it again with HERestLite -p"


@dataclass(eq=False)
class Statistics:
    """The sums of one Baum-Welch pass, over G Gaussians, A arcs and P physical HMMs."""

    kind: ParameterKind
    """Of the features that were summed."""
    sums: np.ndarray
    """(G, 2D + 1) float64: each Gaussian's sum of posterior times [x, x², 1]."""
    arc_counts: np.ndarray
    """(A,) float64."""
    examples: np.ndarray
    """(P,) int64: how often each HMM occurs in the transcriptions."""
    utterances: int = 0
    frames: int = 0
    log_probability: float = 0.0

    @property
    def average(self) -> float:
        """The log probability a frame, under the models that were used to align."""
        return self.log_probability / self.frames

    def merge(self, other: "Statistics", rows: np.ndarray | slice = slice(None)) -> None:
        """Add ``other``, whose ``sums`` may hold only the Gaussians ``rows``."""
        self.kind = other.kind if other.utterances else self.kind
        self.sums[rows] += other.sums
        self.arc_counts += other.arc_counts
        self.examples += other.examples
        self.utterances += other.utterances
        self.frames += other.frames
        self.log_probability += other.log_probability


def write_accumulators(path: StrPath, statistics: Statistics, checksums: tuple[int, int]) -> None:
    """Write ``statistics``, with the checksums of their models' structure and values."""
    s = statistics
    counts = len(s.sums), s.sums.shape[1] // 2, len(s.arc_counts), len(s.examples)
    totals = s.utterances, s.frames, s.log_probability
    header = _HEADER.pack(MAGIC, VERSION, s.kind.code, *checksums, *counts, *totals)
    header += _RATE.pack(rate_of_run() or 0)
    body = np.concatenate([s.sums.ravel(), s.arc_counts, s.examples]).astype("<f8", copy=False)
    with atomic_output(path) as file:
        file.write(header)
        file.write(body.data)
        file.write(zlib.crc32(body.data, zlib.crc32(header)).to_bytes(4, "little"))


def read_accumulators(path: StrPath) -> tuple[Statistics, tuple[int, int]]:
    """Read statistics, and the checksums of their models' structure and values."""
    raw = read_bytes(path)
    if not raw.startswith(MAGIC):
        raise RevhtkError(
            "is not an accumulator file of revhtk (HTK's own cannot be read)",
            path=path,
            remedy=f"{_AGAIN}, and give -p 0 no other files",
        )
    if len(raw) < _HEADER.size:
        raise RevhtkError("is cut short", path=path, remedy=_AGAIN)
    _, version, code, structure, values, rows, size, arcs, hmms, *totals = _HEADER.unpack_from(raw)
    if version > VERSION:
        cause = f"has version {version} of the format, but this revhtk knows up to {VERSION}"
        raise RevhtkError(cause, path=path, remedy="upgrade revhtk")
    cut = rows * (2 * size + 1)
    count = cut + arcs + hmms
    begin = _HEADER.size + _RATE.size * (version > 1)
    intact = zlib.crc32(memoryview(raw)[:-4]).to_bytes(4, "little") == raw[-4:]
    if len(raw) != begin + 8 * count + 4 or not intact:
        raise RevhtkError("is cut short or damaged", path=path, remedy=_AGAIN)
    if rate := int.from_bytes(raw[_HEADER.size : begin], "little"):
        note_recording(rate, str(path))
    body = np.frombuffer(raw, "<f8", count, begin).astype(np.float64)
    if not np.isfinite(body).all():
        raise RevhtkError("holds numbers that are not finite", path=path, remedy=_AGAIN)
    statistics = Statistics(
        ParameterKind.from_code(code),
        body[:cut].reshape(rows, 2 * size + 1),
        body[cut : cut + arcs],
        body[cut + arcs :].astype(np.int64),
        *totals,
    )
    return statistics, (structure, values)
