"""IMELDA (Bateman, Bye and Hunt 1992): a linear discriminant that has seen degraded speech."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.audio.files import Audio
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.labels.files import Label
from revhtk.formats.statistics.imelda import Transform


def degraded_copies(audio: Audio, snr: float, random: np.random.Generator) -> Iterator[Audio]:
    """The paper's two: white noise at ``snr`` dB over the file, and a tilt of 6 dB an octave."""
    samples = audio.samples.astype(np.float64)
    noise = random.standard_normal(len(samples)) * samples.std() * 10 ** (-snr / 20)
    for copy in (samples + noise, np.diff(samples, prepend=samples[:1])):
        yield Audio(copy.astype(np.float32), audio.period)


def class_segments(
    labels: Sequence[Label], period: float, frames: int
) -> Iterator[tuple[Hashable, slice]]:
    """The class and the frames of each label. A state such as ``s2`` is known by its model too."""
    model = None
    for label in labels:
        if label.start is None or label.end is None:
            remedy = "align the transcripts first, with HViteLite -a -f"
            raise RevhtkError(f"its label {label.name} has no times", remedy=remedy)
        if round(label.end / period) > frames + 2:
            cause = (
                f"has {frames} frames, and its labels go on to frame {round(label.end / period)}"
            )
            raise RevhtkError(cause, remedy="align the same audio at the same frame rate")
        model = label.extra[0][0] if label.extra else model
        is_state = label.name[:1] == "s" and label.name[1:].isdigit()
        part = slice(round(label.start / period), round(label.end / period))
        yield (model if is_state else None, label.name), part


class ClassStatistics:
    """Sums over labelled frames, in memory that does not grow with their number."""

    def __init__(self, kind: ParameterKind, size: int) -> None:
        self.kind, self.size = kind, size
        self._squares = np.zeros((size, size))
        # For each class, (2, size + 1): the sum and the count of its clean and of all its frames.
        self._sums: dict[Hashable, np.ndarray] = {}

    def add(self, name: Hashable, values: np.ndarray, *, clean: bool) -> None:
        """Add frames (t, size) of one class."""
        values = values.astype(np.float64)
        sums = self._sums.setdefault(name, np.zeros((2, self.size + 1)))
        sums[0 if clean else 1 :] += np.append(values.sum(axis=0), len(values))
        self._squares += values.T @ values

    def transform(self, outputs: int) -> Transform:
        """The ``outputs`` directions that best part the clean class means.

        The spread within classes is that of all frames around their class's clean mean, so it
        holds what the degradations do. It becomes the identity matrix.
        """
        sums = np.array(list(self._sums.values())).reshape(-1, 2, self.size + 1)
        if (sums[:, 1, -1] > 0)[sums[:, 0, -1] == 0].any():
            remedy = "give degraded copies of the clean recordings only"
            raise RevhtkError("a class occurs only in degraded speech", remedy=remedy)
        clean, every = sums[sums[:, 0, -1] > 0].transpose(1, 0, 2)
        if outputs > min(self.size, len(clean) - 1):
            cause = f"{len(clean)} classes of {self.size} features do not give {outputs} outputs"
            raise RevhtkError(cause, remedy="ask for fewer, or label the states with HViteLite -f")
        means, shares = clean[:, :-1] / clean[:, -1:], clean[:, -1:] / clean[:, -1].sum()
        cross = means.T @ every[:, :-1]
        within = self._squares - cross - cross.T + means.T @ (every[:, -1:] * means)
        centred = means - (shares * means).sum(axis=0)
        spread, axes = np.linalg.eigh(within / every[:, -1].sum())
        if spread[0] <= 1e-12 * spread[-1]:
            cause = "the features do not vary in every direction within their classes"
            raise RevhtkError(cause, remedy="give more speech")
        whitening = axes / np.sqrt(spread)
        _, rotation = np.linalg.eigh((centred @ whitening).T @ (shares * centred @ whitening))
        rows = (whitening @ rotation).T[::-1][:outputs]
        signs = np.sign(rows[np.arange(outputs), np.abs(rows).argmax(axis=1)])
        return Transform(self.kind, (rows * signs[:, None]).astype(np.float32))
