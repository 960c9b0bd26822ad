"""The network's layers, and their evaluation with numpy.

Two convolutions over time and frequency lead to one step for every three frames. Residual blocks of
dilated convolutions over time follow, and each step then gives an embedding of each of its frames.
The logits are a linear map of that embedding.
"""

from collections.abc import Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from revhtk.neural.features import PLANES, MelAnalyser

STRIDE = 3
"""The frames of one step."""
PATCH_FRAMES, PATCH_BANDS = 5, 4
DILATIONS = (1, 2, 3, 5, 1, 4)
REACH = STRIDE * (sum(DILATIONS) + 2)
"""No frame further away than this enters a frame's embedding, but through the levels."""
NORM_FLOOR = 1e-5

Weights = Mapping[str, np.ndarray]


def weight_shapes(
    analyser: MelAnalyser,
    classes: int,
    width: int = 176,
    channels: tuple[int, int] = (16, 32),
    embedding: int = 80,
) -> dict[str, tuple[int, ...]]:
    """The shape of each layer's weights, (inputs, outputs) or (taps, inputs, outputs)."""
    matrices: dict[str, tuple[int, ...]] = {
        "patch": (PLANES * PATCH_FRAMES * PATCH_BANDS, channels[0]),
        "local": (3, PATCH_BANDS * channels[0], channels[1]),
        "join": ((analyser.bands // 4) * channels[1], width),
        "summary": (analyser.summary_size, width),
        **{f"block{number}": (3, width, width) for number in range(len(DILATIONS))},
        "frames": (width, STRIDE * embedding),
        "output": (embedding, classes),
    }
    return matrices | {f"{name}.bias": shape[-1:] for name, shape in matrices.items()}


def cut_patches(planes: np.ndarray) -> np.ndarray:
    """Cut planes (T, B, P) into overlapping patches (steps, B / 2 + 2, values)."""
    count, bands, depth = planes.shape
    steps = -(-count // STRIDE)
    padded = np.zeros((steps * STRIDE + 2, bands + 6, depth), np.float32)
    padded[1 : count + 1, 3:-3] = planes
    padded[0], padded[count + 1 :] = padded[1], padded[count]
    shape = PATCH_FRAMES, PATCH_BANDS * depth
    windows = sliding_window_view(padded.reshape(len(padded), -1), shape)[::STRIDE, :: 2 * depth]
    return windows.reshape(steps, bands // 2 + 2, -1)


def embed(weights: Weights, planes: np.ndarray, summary: np.ndarray) -> np.ndarray:
    """The embeddings (T, E) of planes (T, B, P). Beyond their ends, every layer sees zeros."""

    def dense(name: str, values: np.ndarray) -> np.ndarray:
        result = values @ weights[name]
        result += weights[f"{name}.bias"]
        return result

    def convolve(name: str, values: np.ndarray, shift: int) -> np.ndarray:
        before, now, after = weights[name]
        result = values @ now
        result[shift:] += values[:-shift] @ before
        result[:-shift] += values[shift:] @ after
        result += weights[f"{name}.bias"]
        return result

    patches = cut_patches(planes)
    steps, places = len(patches), planes.shape[1] // 4
    hidden = np.maximum(dense("patch", patches.reshape(-1, patches.shape[2])), 0)
    pairs = hidden.reshape(steps, places + 1, -1)
    hidden = np.concatenate([pairs[:, :-1], pairs[:, 1:]], axis=2).reshape(steps * places, -1)
    hidden = np.maximum(convolve("local", hidden, places), 0)
    hidden = dense("join", hidden.reshape(steps, -1)) + dense("summary", summary)
    for number, dilation in enumerate(DILATIONS):
        hidden += convolve(f"block{number}", _activate(hidden), dilation)
    return dense("frames", _activate(hidden)).reshape(steps * STRIDE, -1)[: len(planes)]


def _activate(hidden: np.ndarray) -> np.ndarray:
    """Layer normalisation, then a rectifier."""
    centred = hidden - hidden.mean(axis=1, keepdims=True)
    variance = np.einsum("tc,tc->t", centred, centred) / hidden.shape[1]
    centred *= (1 / np.sqrt(variance + NORM_FLOOR))[:, None]
    return np.maximum(centred, 0, out=centred)
