"""What this machine needs for the arithmetic alone, in microseconds a frame."""

import timeit
from collections.abc import Callable, Mapping

import numpy as np
import scipy.fft

from benchmarks.material import Material
from benchmarks.timing import Cost
from revhtk.formats.labels.files import LabelSource
from revhtk.models.store import load_models

HEADER = "Work", "µs a frame", "Limit", "Times the limit"
_FRAMES = 128


def _per_frame(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=200, repeat=7)) / 200 / _FRAMES * 1e6


def rows(material: Material, costs: Mapping[str, Cost]) -> list[tuple[object, ...]]:
    """The limits, and how far from them the tools in ``costs`` were."""
    gaussians, size = load_models([material.models], None).mixtures.means.shape
    random = np.random.default_rng(0).random
    table, frames = random((gaussians, 2 * size + 1), "f4"), random((2 * size + 1, _FRAMES), "f4")
    scores, windows = -random((gaussians, _FRAMES), "f4"), random((_FRAMES, 256), "f4")
    out = np.empty_like(scores)
    product = _per_frame(lambda: np.matmul(table, frames, out=out))
    exponentials = _per_frame(lambda: np.exp(scores, out=out))
    fft = _per_frame(lambda: scipy.fft.rfft(windows))
    found: list[tuple[object, ...]] = [
        (f"{gaussians} Gaussians as one float32 matrix product", f"{product:.2f}", "", ""),
        ("Their exponentials", f"{exponentials:.2f}", "", ""),
        ("A 256-point FFT", f"{fft:.2f}", "", ""),
    ]
    for tool, cost in costs.items():
        if tool == "HERestLite":
            lengths = material.frames(material.training_features)
            count, needed = 10 * sum(lengths), np.average(_gaussians(material), weights=lengths)
            name = f"both, for the {needed:.0f} Gaussians of a transcript"
            limit = (product + exponentials) * needed / gaussians
        else:
            count = sum(material.frames(material.test_features))
            name, limit = "the FFT", fft
            if tool == "HViteLite":
                name, limit = "product and exponentials", product + exponentials
        spent = cost.wall / count * 1e6
        found.append((f"{tool}, whole process", f"{spent:.2f}", name, f"{spent / limit:.1f}"))
    return found


def _gaussians(material: Material) -> list[int]:
    """How many distinct Gaussians each training utterance's models have."""
    models = load_models([material.models], None)
    labels = LabelSource([material.work / "train-models.mlf"])
    counts = []
    for name in material.training_features:
        states = np.concatenate([models.states[models.logical[x]] for x in labels.words(name)])
        counts.append(len(models.mixtures.rows(np.unique(states))))
    return counts
