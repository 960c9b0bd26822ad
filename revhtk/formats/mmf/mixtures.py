"""A state's Gaussians in one go, if they are laid out as HTK writes them and all are sound.

They are nearly all of a large MMF. Anything else is left to the parser, token by token.
"""

import functools
from typing import Any

import numpy as np

from revhtk.runtime.jit import inline, kernel, kernels_start_quickly

_POWERS = np.array([float(f"1e{exponent}") for exponent in range(-105, 94)])
_TINY, _LARGEST = float(np.finfo(np.float32).tiny), float(np.finfo(np.float32).max)
_BLANK, _LINE_END, _MINUS, _PLUS, _POINT, _ZERO, _E = b" \n-+.0e"
_MIXTURE, _MEAN, _VARIANCE, _GCONST = (
    np.frombuffer(word, np.uint8).copy()
    for word in (b"<MIXTURE> ", b"<MEAN> ", b"<VARIANCE> ", b"<GCONST>")
)

Mixture = tuple[list[float], np.ndarray, np.ndarray, int]
"""The weights, the means (M, D), the variances (M, D), and the byte that follows them."""


def printed_mixture(text: np.ndarray, at: int, count: int, size: int) -> Mixture | None:
    """Read ``count`` Gaussians from the bytes ``text``."""
    if count * size * 26 > len(text) - at or not kernels_start_quickly():
        return None
    weights, vectors = np.empty(count), np.empty((2, count, size), np.float32)
    at = _scan(text, at, weights, vectors)
    return None if at < 0 else (weights.tolist(), vectors[0], vectors[1], at)


def binary_mixture(raw: bytes, at: int, count: int, size: int, order: str) -> Mixture | None:
    """Read ``count`` Gaussians whose numbers have the byte order ``order``."""
    stride = 22 + 8 * size
    if count * stride > len(raw) - at:
        return None
    rows = np.frombuffer(raw, np.uint8, count * stride, at).reshape(count, stride)
    columns, marks = _binary_marks(count, size, order)
    if rows.take(columns, axis=1).tobytes() != marks:
        return None
    weights = np.ndarray(count, order + "f4", raw, at + 4, (stride,)).tolist()
    strides = 4 + 4 * size, stride, 4
    vectors = np.ndarray((2, count, size), order + "f4", raw, at + 12, strides).astype("f4", "C")
    sound = np.abs(vectors).max() <= _LARGEST and vectors[1].min() >= _TINY
    if not (sound and all(0 <= weight <= 1 for weight in weights)):
        return None
    return weights, vectors[0], vectors[1], at + count * stride


@functools.lru_cache(maxsize=64)
def _binary_marks(count: int, size: int, order: str) -> tuple[np.ndarray, bytes]:
    """Where in a Gaussian the keywords and counts are, and what they have to be."""
    length, *numbers = (np.array(n, order + "i2").tobytes() for n in (size, *range(1, count + 1)))
    marks = b"".join(b":\x11%b:\x14%b:\x15%b:\x18" % (n, length, length) for n in numbers)
    return np.r_[0:4, 8:12, 12 + 4 * size : 16 + 4 * size, 16 + 8 * size : 18 + 8 * size], marks


@kernel
def _heading(text: np.ndarray, at: int, word: np.ndarray, number: int) -> int:
    """The byte after ``word`` and ``number`` (unless that is 0), if they are at ``at``; or -1."""
    if at < 0 or at + len(word) + 6 > len(text):
        return -1
    for i in range(len(word)):
        if text[at + i] != word[i]:
            return -1
    at, found = at + len(word), 0
    for _ in range(5 if number else 0):
        if _ZERO <= text[at] <= _ZERO + 9:
            at, found = at + 1, 10 * found + text[at] - _ZERO
    return at if found == number else -1


@inline
def _digit(text: np.ndarray, at: int) -> int:
    """The digit at ``at``, or a number that makes any sum of digits negative."""
    digit = int(text[np.uint64(at)]) - _ZERO
    return digit if 0 <= digit <= 9 else -(10**9)


@kernel
def _number(text: np.ndarray, at: int) -> tuple[float, int]:
    """The value of `` -1.108070e+01``, and the byte after it; or -1 if there is none such."""
    if at < 0 or at + 15 > len(text) or text[at] != _BLANK:
        return 0.0, -1
    negative = text[at + 1] == _MINUS
    at += 1 + negative
    digits = _digit(text, at)
    for i in range(2, 8):
        digits = 10 * digits + _digit(text, at + i)
    exponent, sign = 10 * _digit(text, at + 10) + _digit(text, at + 11), text[at + 9]
    if min(digits, exponent) < 0 or text[at + 1] != _POINT or text[at + 8] != _E:
        return 0.0, -1
    value = digits * _POWERS[99 + (exponent if sign == _PLUS else -exponent)]
    if (sign != _PLUS) & (sign != _MINUS) or value > _LARGEST:
        return 0.0, -1
    return -value if negative else value, at + 12


@inline
def _line_end(text: np.ndarray, at: int) -> int:
    return at + 1 if at >= 0 and text[at] == _LINE_END else -1


@kernel
def _scan(text: np.ndarray, at: int, weights: np.ndarray, vectors: np.ndarray) -> int:
    """Fill ``weights`` (M,) and ``vectors`` (2, M, D). Return the next byte, or else -1."""
    size = vectors.shape[2]
    none: Any = np.int64(0)  # a literal would compile the callee twice
    for row in range(len(weights)):
        weights[row], at = _number(text, _heading(text, at, _MIXTURE, row + 1))
        if not 0 <= weights[row] <= 1:
            return -1
        for part in range(2):
            at = _heading(text, _line_end(text, at), _VARIANCE if part else _MEAN, size)
            at = _line_end(text, at)
            for i in range(size):
                vectors[part, row, i], at = _number(text, at)
                if part and vectors[part, row, i] < _TINY:
                    return -1
        at = _heading(text, _line_end(text, at), _GCONST, none)
        at = _line_end(text, _number(text, at)[1])
    return at
