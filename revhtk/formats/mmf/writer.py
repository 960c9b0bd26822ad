"""Writing HMM definitions, token for token as HTK lays them out."""

import functools
import math
import struct
from collections.abc import Iterable
from typing import BinaryIO, Literal, NamedTuple

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.mmf.definitions import Array, Definition, Definitions, Gaussian, Hmm, State
from revhtk.formats.mmf.numbers import print_rows
from revhtk.formats.mmf.parser import MAX_COUNT, MIN_WEIGHT
from revhtk.formats.mmf.tokens import CODES
from revhtk.formats.text import encode_text, escape, quote
from revhtk.runtime.rates import rate_to_record

Binary = bool | Literal["little"]
"""Text, big-endian binary, or little-endian binary as ``NATURALWRITEORDER`` asks."""

# Each type of macro refers only to those before it.
MACRO_ORDER = "tuvmsh"
_BATCH = 1024
_LOG_TWO_PI = math.log(2 * math.pi)


class _Gap(NamedTuple):
    piece: int
    values: np.ndarray
    macro: str


class Writer:
    """Writes the macros of one file. Vectors leave gaps, which are filled a batch at a time."""

    def __init__(self, file: BinaryIO, binary: Binary) -> None:
        self._file, self._binary = file, bool(binary)
        self._order = "<" if binary == "little" else ">"
        self._name = ""
        self._pieces: list[bytes] = []
        self._write = self._pieces.append
        self._vectors: list[_Gap] = []
        self._constants: list[_Gap] = []

    def options(self, definitions: Definitions) -> None:
        """Write ``~o``."""
        size, kind = definitions.vector_size, str(definitions.kind).encode()
        keyword = b":%c" % CODES["HMMSETID"] if self._binary else b"<HMMSETID>"
        rate = rate_to_record(definitions.sample_rate) if definitions.set_id is None else None
        # The rate adds no line, since recipes cut the options off by counting lines.
        self._write(b"~o %s revhtk_%dHz\n" % (keyword, rate) if rate else b"~o\n")
        if definitions.set_id is not None:
            self._write(b"%s %s\n" % (keyword, encode_text(escape(definitions.set_id))))
        self._keyword("STREAMINFO", 1, size)
        if self._binary:
            self._keyword("VECSIZE", size)
            self._keyword("NULLD")
            self._write(b"<%s><DIAGC>" % kind)
        else:
            self._write(b"<VECSIZE> %d<NULLD><%s><DIAGC>\n" % (size, kind))

    def macros(self, macros: Iterable[tuple[tuple[str, str], Definition]]) -> None:
        """Write macro definitions, each after those that it uses."""
        for (letter, name), body in sorted(macros, key=lambda item: MACRO_ORDER.index(item[0][0])):
            self._name = f'~{letter} "{name}"'
            self._macro_name(letter, name)
            self._body(letter, body)
            if len(self._pieces) > 4 * _BATCH:
                self._flush()
        self._flush()

    def _leave_gap(self, gaps: list[_Gap], values: np.ndarray) -> None:
        gaps.append(_Gap(len(self._pieces), values, self._name))
        self._write(b"")

    def _flush(self) -> None:
        with np.errstate(all="ignore"):
            if self._vectors:
                rows = np.array([gap.values for gap in self._vectors], np.float32)
                self._fill(self._vectors, rows, "a number that is not finite")
            if self._constants:
                logs = np.log([gap.values for gap in self._constants], dtype=np.float64)
                rows = (logs + _LOG_TWO_PI).sum(axis=1, keepdims=True).astype(np.float32)
                self._fill(self._constants, rows, "a variance that is not positive")
        self._file.write(b"".join(self._pieces))
        self._pieces.clear()

    def _fill(self, gaps: list[_Gap], rows: np.ndarray, fault: str) -> None:
        if not (sound := np.isfinite(rows).all(axis=1)).all():
            self._name = gaps[sound.argmin()].macro
            raise self._unusable(fault)
        if self._binary:
            coded = [row.tobytes() for row in rows.astype(self._order + "f4")]
        else:
            coded = print_rows(rows)
        for gap, piece in zip(gaps, coded, strict=True):
            self._pieces[gap.piece] = piece
        gaps.clear()

    def _macro_name(self, letter: str, name: str) -> None:
        self._write(encode_text(f"~{letter} {quote(name)}" + ("" if self._binary else "\n")))

    def _use(self, letter: str, part: Array | Gaussian | State) -> None:
        if part.macro is None:
            self._body(letter, part)
        else:
            self._macro_name(letter, part.macro)

    def _body(self, letter: str, body: Definition) -> None:
        if isinstance(body, Array):
            if letter == "t":
                self._transitions(body.values)
            else:
                self._keyword("MEAN" if letter == "u" else "VARIANCE", len(body.values))
                self._leave_gap(self._vectors, body.values)
        elif isinstance(body, Gaussian):
            self._gaussian(body)
        elif isinstance(body, State):
            self._state(body)
        else:
            self._hmm(body)

    def _gaussian(self, gaussian: Gaussian) -> None:
        self._use("u", gaussian.mean)
        self._use("v", gaussian.variance)
        self._write(b":%c" % CODES["GCONST"] if self._binary else b"<GCONST>")
        self._leave_gap(self._constants, gaussian.variance.values)

    def _state(self, state: State) -> None:
        if len(state.gaussians) == 1:
            self._use("m", state.gaussians[0])
            return
        self._keyword("NUMMIXES", len(state.gaussians))
        for number, (weight, gaussian) in enumerate(
            zip(state.weights, state.gaussians, strict=True), 1
        ):
            if not math.isfinite(weight):
                raise self._unusable("a weight that is not finite")
            if weight > MIN_WEIGHT:
                self._keyword("MIXTURE", number, real=weight)
                self._use("m", gaussian)

    def _hmm(self, hmm: Hmm) -> None:
        self._keyword("BEGINHMM")
        self._keyword("NUMSTATES", len(hmm.states) + 2)
        for number, state in enumerate(hmm.states, 2):
            self._keyword("STATE", number)
            self._use("s", state)
        self._use("t", hmm.transitions)
        self._keyword("ENDHMM")

    def _transitions(self, matrix: np.ndarray) -> None:
        self._keyword("TRANSP", len(matrix))
        sums = matrix.sum(axis=1, keepdims=True, dtype=np.float64)
        if not sums[:-1].all():
            raise self._unusable("a state that nothing leaves")
        # Rows are scaled to sum to 1, as in HTK; mere rounding is left, so that copies are exact.
        sums[(sums == 0) | (abs(sums - 1) < 1e-6)] = 1
        for row in (matrix / sums).tolist():
            self._numbers(row)

    def _keyword(self, name: str, *counts: int, real: float | None = None) -> None:
        if counts and counts[-1] > MAX_COUNT:
            raise self._unusable(f"<{name}> {counts[-1]}, above the limit of {MAX_COUNT}")
        head = _spelt(self._binary, self._order, name, counts)
        if real is not None and self._binary:
            head += struct.pack(self._order + "f", real)
        elif real is not None:
            head = b"%s %e\n" % (head[:-1], real)
        self._write(head)

    def _numbers(self, values: list[float]) -> None:
        if not math.isfinite(sum(values)):
            raise self._unusable("a number that is not finite")
        if self._binary:
            self._write(struct.pack(f"{self._order}{len(values)}f", *values))
        else:
            self._write((b" %e" * len(values) + b"\n") % tuple(values))

    def _unusable(self, what: str) -> RevhtkError:
        return RevhtkError(
            f"the models were not written, since {self._name} has {what}",
            remedy="check the data and the settings that they were made from",
        )


@functools.lru_cache(maxsize=1024)
def _spelt(binary: bool, order: str, keyword: str, counts: tuple[int, ...]) -> bytes:
    if binary:
        return struct.pack(f"{order}cB{len(counts)}h", b":", CODES[keyword], *counts)
    return b"<%s>" % keyword.encode() + b" %d" * len(counts) % counts + b"\n"
