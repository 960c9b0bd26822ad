"""The high-pass filter over time of Dobler, Meyer and Ruehl (1992, section 3)."""

import numpy as np


def leaky_sum(values: np.ndarray, pole: float) -> np.ndarray:
    """y(t) = x(t) + pole y(t-1) down the first axis, doubling the span summed in each step."""
    total, span = values.astype(np.float64), 1
    while span < len(total) and pole**span > 1e-12:
        total[span:] += pole**span * total[:-span]
        span *= 2
    return total


class HighPass:
    """y(t) = x(t) - x(t-1) + pole y(t-1), which starts as if the first frame had always been."""

    def __init__(self, pole: float) -> None:
        self._pole = pole
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def filter(self, statics: np.ndarray) -> np.ndarray:
        """Filter the next frames, (t, n)."""
        last_in, last_out = self._last or (statics[:1], np.zeros_like(statics[:1]))
        steps = np.diff(statics, axis=0, prepend=last_in)
        steps[:1] += self._pole * last_out
        filtered = leaky_sum(steps, self._pole).astype(np.float32)
        self._last = statics[-1:].copy(), filtered[-1:].copy()
        return filtered
