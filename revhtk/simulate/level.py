"""The active speech level of ITU-T Recommendation P.56, method B."""

import numpy as np

from revhtk.simulate.signals import convolve

TIME_CONSTANT = 0.03
HANGOVER = 0.2
MARGIN_DB = 15.9


def active_level(samples: np.ndarray, rate: float) -> float:
    """The root mean square of ``samples`` (n,) over the time in which speech is active.

    Speech is active while its smoothed envelope has been above a threshold within the hangover
    time, and the threshold lies the margin below the result. Silence has the level 0.
    """
    energy = float(np.einsum("n,n", samples, samples, dtype=float))
    if energy == 0:
        return 0.0
    decay = np.exp(-1 / (TIME_CONSTANT * rate))
    lags = np.arange(round(16 * TIME_CONSTANT * rate))
    envelope = convolve(np.abs(samples), (1 - decay) ** 2 * (lags + 1) * decay**lags)
    hangover = round(HANGOVER * rate)

    # Thresholds are powers of two, and the lowest that comes within the margin counts: near the
    # peaks, where little is active, the level rises again. None below the first can come within it.
    lowest = min(np.sqrt(energy / len(samples)) * 10 ** (-MARGIN_DB / 20), envelope.max())
    threshold = 2.0 ** (int(np.frexp(lowest)[1]) - 1)
    below: tuple[float, float] | None = None
    while (over := envelope >= threshold).any():
        crossings = np.flatnonzero(np.diff(over, prepend=False, append=False))
        lengths = np.diff(crossings, append=len(samples))  # above and below it in turn
        active = lengths[::2].sum() + np.minimum(lengths[1::2], hangover).sum()
        level_db = 10 * np.log10(energy / active)
        excess = level_db - 20 * np.log10(threshold) - MARGIN_DB
        if excess <= 0:
            if below is not None:
                level_db += (below[0] - level_db) * excess / (excess - below[1])
            break
        below = level_db, excess
        threshold *= 2
    return float(10 ** (level_db / 20))
