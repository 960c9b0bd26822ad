"""The spline rule of Hirsch and Finster (2008, section 2.4) as linear maps.

Interpolation and differencing are both linear, so the time derivative of a contour at the middle of
a state is a fixed weighted sum of the contour's values in the states.
"""

import numpy as np

from revhtk.frontend.analysis.differences import differences
from revhtk.frontend.settings import FrontEnd


def difference_filters(front_end: FrontEnd, count: int) -> np.ndarray:
    """The weights of the frames -R..R in the first ``count`` differences, as (count, 2R + 1)."""
    windows = (front_end.delta_window, front_end.acceleration_window, front_end.third_window)
    reach = sum(windows[:count])
    response = np.eye(2 * reach + 1, dtype=np.float32)
    filters = np.zeros((count, 2 * reach + 1))
    for order, window in enumerate(windows[:count]):
        response = differences(response, window, simple=front_end.simple_differences)
        filters[order] = response[reach]
    return filters


def derivative_maps(durations: np.ndarray, filters: np.ndarray) -> np.ndarray:
    """Equations 16 to 18 for n chains of L states that last ``durations`` (n, L) frames.

    Returns (orders, n, L, L): row i weighs the states' values into the difference at state i.
    """
    count, length = durations.shape
    maps = np.zeros((len(filters), count, length, length))
    if length > 1:
        knots = np.cumsum(durations, axis=1) - durations / 2  # equation 8
        curvatures = _curvatures(knots)
        for offset, taps in enumerate(filters.T, -(filters.shape[1] // 2)):
            maps += taps[:, None, None, None] * _interpolation(knots, curvatures, knots + offset)
    return maps


def _curvatures(knots: np.ndarray) -> np.ndarray:
    """(n, L, L): from the values at the knots to a natural cubic spline's second derivatives."""
    count, length = knots.shape
    before, after = np.diff(knots)[:, :-1], np.diff(knots)[:, 1:]
    inner = np.arange(1, length - 1)
    left = np.tile(np.eye(length), (count, 1, 1))
    right = np.zeros((count, length, length))
    for step, weight, slope in (
        (-1, before / 6, 1 / before),
        (0, (before + after) / 3, -1 / before - 1 / after),
        (1, after / 6, 1 / after),
    ):
        left[:, inner, inner + step] = weight
        right[:, inner, inner + step] = slope
    return np.linalg.solve(left, right)


def _interpolation(knots: np.ndarray, curvatures: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(n, L, L): from the values at the knots to those at ``times``, level beyond the ends."""
    times = np.clip(times, knots[:, :1], knots[:, -1:])
    piece = (knots[:, None, 1:-1] <= times[:, :, None]).sum(axis=2)
    chain = np.arange(len(knots))[:, None]
    width = (knots[chain, piece + 1] - knots[chain, piece])[..., None]
    late = (times - knots[chain, piece])[..., None] / width
    early = 1 - late
    unit = np.eye(knots.shape[1])
    bend = (early**3 - early) * curvatures[chain, piece]
    bend += (late**3 - late) * curvatures[chain, piece + 1]
    return early * unit[piece] + late * unit[piece + 1] + bend * width**2 / 6
