"""Numbers as HTK prints them, such as `` -1.108070e+01``, read and written in bulk.

They are nearly all of a text MMF, and their fixed layout lets numpy convert them many at a time.
"""

import numpy as np

PRINTED = rb"(?> -?[0-9]\.[0-9]{6}e[+-][0-9][0-9])++"
_DIGIT_COLUMNS = (1, 3, 4, 5, 6, 7, 8)  # in " 1.108070e+01", with the sign in the first column
_ZERO, _MINUS = b"0-"
_POWERS = np.array([float(f"1e{exponent}") for exponent in range(-110, 111)])


def parse_printed(text: bytes) -> np.ndarray:
    """The float32 values of text that matches `PRINTED`."""
    columns = np.frombuffer(text.replace(b" -", b"-"), np.uint8).reshape(-1, 13).T
    digits = np.zeros(columns.shape[1], np.int32)
    for column in _DIGIT_COLUMNS:
        digits = digits * 10 + (columns[column] - _ZERO)
    exponents = ((columns[11] - _ZERO) * 10 + (columns[12] - _ZERO)).astype(np.int32)
    values = digits * _POWERS[np.where(columns[10] == _MINUS, -exponents, exponents) - 6 + 110]
    return np.where(columns[0] == _MINUS, -values, values).astype(np.float32)


def print_rows(rows: np.ndarray) -> list[bytes]:
    """One line of text for each row of finite float32 values, as C's ``" %e"`` gives it."""
    sizes = np.abs(rows, dtype=np.float64)
    exponents = np.floor(np.log10(np.where(sizes > 0, sizes, 1))).astype(np.int32)
    digits = np.rint(sizes * _POWERS[6 - exponents + 110]).astype(np.int32)
    carried = digits >= 10**7
    digits[carried], exponents = 10**6, exponents + carried
    template = b" \x000.000000e+00" * rows.shape[1] + b"\n"
    lines = np.tile(np.frombuffer(template, np.uint8), (len(rows), 1))
    fields = lines[:, :-1].reshape(*rows.shape, 14)[:, :, 1:]
    fields[:, :, 0] = np.signbit(rows) * _MINUS
    for column in reversed(_DIGIT_COLUMNS):
        rest = digits // 10
        fields[:, :, column], digits = digits - 10 * rest + _ZERO, rest
    fields[:, :, 10] = np.where(exponents < 0, *b"-+")
    fields[:, :, 11], fields[:, :, 12] = (part + _ZERO for part in np.divmod(abs(exponents), 10))
    return lines.tobytes().replace(b"\0", b"").splitlines(keepends=True)
