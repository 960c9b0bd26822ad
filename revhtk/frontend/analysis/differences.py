"""Deltas, accelerations and third differences (HTK Book, section 5.9)."""

import numpy as np


def differences(
    values: np.ndarray, window: int, *, simple: bool = False, version_1: bool = False
) -> np.ndarray:
    """The slope of ``values`` (T, n) over ``window`` frames to each side, (T, n).

    The first and the last frame are repeated; with ``version_1``, the frames near the ends take
    the difference to their inner neighbour instead. ``simple`` uses only the window's two ends.
    """
    count = len(values)
    padded = np.empty((count + 2 * window, *values.shape[1:]), np.result_type(values, np.float32))
    padded[:window], padded[window:-window], padded[-window:] = values[:1], values, values[-1:]

    def across(lag: int) -> np.ndarray:
        return padded[window + lag :][:count] - padded[window - lag :][:count]

    if simple:
        slope = across(window) / (2 * window)
    else:
        slope = across(1)
        for lag in range(2, window + 1):
            slope += lag * across(lag)
        slope /= window * (window + 1) * (2 * window + 1) // 3
    if version_1 and count > 2 * window:
        steps = np.diff(padded[window - 1 : count + window + 1], axis=0)
        slope[-window:] = steps[:-1][-window:]
        slope[:window] = steps[1:][:window]
    return slope
