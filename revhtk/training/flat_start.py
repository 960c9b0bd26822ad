"""The global mean and variance of training data, and models that start from them."""

from dataclasses import dataclass, replace

import numpy as np

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.mmf.definitions import Definitions, Hmm
from revhtk.formats.text import write_text

_BLOCK_FRAMES = 4096


@dataclass(eq=False)
class Moments:
    """The running mean and variance of frames. Parts are joined as Chan et al. do it."""

    frames: int = 0
    mean: np.ndarray | float = 0.0
    """(D,)"""
    _scatter: np.ndarray | float = 0.0

    def add(self, values: np.ndarray) -> None:
        """Add frames (T, D)."""
        for start in range(0, len(values), _BLOCK_FRAMES):
            block = values[start : start + _BLOCK_FRAMES].astype(np.float64)
            mean = block.sum(axis=0) / len(block)
            block -= mean
            share, shift = len(block) / (self.frames + len(block)), mean - self.mean
            self._scatter += np.einsum("td,td->d", block, block) + self.frames * share * shift**2
            self.mean += share * shift
            self.frames += len(block)

    @property
    def variance(self) -> np.ndarray:
        """(D,) the maximum likelihood estimate."""
        if self.frames < 2:
            raise RevhtkError(
                f"a variance cannot be found from {self.frames} frames",
                remedy="check the training files, and the label of -l",
            )
        return np.asarray(self._scatter) / self.frames


def global_variance(moments: Moments, min_variance: float = 0.0) -> np.ndarray:
    """(D,) float32: the variance of the data, floored, and fit for a Gaussian."""
    variance = np.maximum(moments.variance, min_variance)
    constant = variance <= 1e-12 * np.square(moments.mean) + np.finfo(np.float32).tiny
    if constant.any():
        raise RevhtkError(
            f"element {constant.argmax() + 1} of the features never varies",
            remedy="check that the recordings are not silent, or set a floor with -v",
        )
    return variance.astype(np.float32)


def flat_start(hmm: Hmm, variance: np.ndarray, mean: np.ndarray | None = None) -> None:
    """Give every Gaussian of ``hmm`` this variance (D,), and this mean if there is one."""
    for state in hmm.states:
        for gaussian in state.gaussians:
            gaussian.variance.values = np.asarray(variance, np.float32)
            if mean is not None:
                gaussian.mean.values = np.asarray(mean, np.float32)


def renamed(definitions: Definitions, old: str, new: str) -> Definitions:
    """``definitions`` with the HMM ``old`` called ``new``."""
    hmm = definitions.logical[old]
    if new != old and new in definitions.logical:
        raise RevhtkError(f"there is a model called {new} already", remedy="choose another name")
    hmm.name, before, after = new, ("h", old), ("h", new)
    return replace(
        definitions,
        macros={after if key == before else key: body for key, body in definitions.macros.items()},
        origin={after if key == before else key: path for key, path in definitions.origin.items()},
        logical={body.name: body for body in definitions.logical.values()},
    )


def write_floors(path: StrPath, floor: np.ndarray) -> None:
    """Write ``floor`` (D,) as the macro ``varFloor1``, spelt as recipes expect it from HCompV."""
    write_text(path, f"~v varFloor1\n<Variance> {_vector(floor)}", kind="HMMDEF")


def write_normaliser(path: StrPath, kind: ParameterKind, moments: Moments, parts: str) -> None:
    """Write a file for ``CMEANDIR`` or ``VARSCALEDIR``, with the ``parts`` n, m and v."""
    text = f"<CEPSNORM> <{kind}>\n"
    if "n" in parts:
        text += f"<NFRAMES> {moments.frames}\n"
    if "m" in parts:
        text += f"<MEAN> {_vector(np.asarray(moments.mean))}"
    if "v" in parts:
        text += f"<VARIANCE> {_vector(moments.variance)}"
    write_text(path, text)


def _vector(values: np.ndarray) -> str:
    return f"{len(values)}\n" + "".join(f" {value:e}" for value in values.tolist()) + "\n"
