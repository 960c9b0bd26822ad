"""The files of a speaker's cepstral mean or variance (HTK Book, section 5.6)."""

import re

import numpy as np

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.text import read_text


def read_side_vector(path: StrPath, tag: str) -> np.ndarray:
    """The float32 vector after ``<MEAN>``, ``<VARIANCE>`` or ``<VARSCALE>``, as ``tag`` says."""
    text = read_text(path)
    remedy = f"write <{tag}>, the size and the numbers"
    if (match := re.search(f"<{tag}>([^<]*)", text, re.IGNORECASE)) is None:
        raise RevhtkError(f"has no <{tag}>", path=path, remedy=remedy)
    line = text.count("\n", 0, match.start()) + 1
    try:
        size, *numbers = map(float, match[1].split())
    except ValueError:
        size, numbers = -1, []
    least = -1e15 if tag == "MEAN" else 1e-15
    if size != len(numbers) or not numbers or not all(least <= x <= 1e15 for x in numbers):
        cause = f"<{tag}> is not followed by a size and so many usable numbers"
        raise RevhtkError(cause, path=path, line=line, remedy=remedy)
    return np.array(numbers, np.float32)
