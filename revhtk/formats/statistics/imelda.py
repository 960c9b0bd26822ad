"""The file of a linear feature transform: JSON with a version, the input kind and the matrix."""

import json
from dataclasses import dataclass

import numpy as np

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.text import read_text, write_text
from revhtk.runtime.rates import rate_of_run

VERSION = 1

_FORMAT = "revhtk transform"
_LARGEST_ENTRY = 1e12


@dataclass(frozen=True, eq=False)
class Transform:
    """``matrix`` (outputs, inputs) float32, for features of ``kind``."""

    kind: ParameterKind
    matrix: np.ndarray
    rate: int | None = None
    """Of the audio that it was estimated on, in Hz, if that is known."""


def write_transform(path: StrPath, transform: Transform) -> None:
    """Write a transform, with a row of its matrix on each line."""
    rows = ",\n".join(f"[{', '.join(f'{x:.8e}' for x in row)}]" for row in transform.matrix)
    head = f'"format": "{_FORMAT}", "version": {VERSION}, "kind": "{transform.kind}"'
    if rate := transform.rate or rate_of_run():
        head += f', "rate": {rate}'
    write_text(path, f'{{{head}, "matrix": [\n{rows}\n]}}\n')


def read_transform(path: StrPath) -> Transform:
    """Read what `write_transform` wrote."""
    broken = RevhtkError("is not a whole transform", path=path, remedy="make it with revhtk imelda")
    try:
        fields = json.loads(read_text(path))
        if fields["format"] != _FORMAT:
            raise broken
        if fields["version"] != VERSION:
            cause = f"is a transform of version {fields['version']}; this revhtk reads {VERSION}"
            raise RevhtkError(cause, path=path, remedy="upgrade revhtk")
        kind, matrix = ParameterKind.parse(fields["kind"]), np.array(fields["matrix"], np.float64)
    except RevhtkError as error:
        error.path = path
        raise
    except (
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        broken.line = getattr(error, "lineno", None)
        raise broken from None
    if matrix.ndim != 2 or not matrix.size or not (np.abs(matrix) < _LARGEST_ENTRY).all():
        raise broken
    if (rate := fields.get("rate")) is not None and not (type(rate) is int and 0 < rate < 10**7):
        raise broken
    return Transform(kind, matrix.astype(np.float32), rate)
