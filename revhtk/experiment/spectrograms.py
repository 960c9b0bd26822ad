"""A word's model as a spectrogram (Hirsch and Finster, figures 4 and 12)."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from revhtk.adapt.common.chains import state_durations
from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.files import atomic_output
from revhtk.formats.text import encode_text
from revhtk.frontend.bands import Bands
from revhtk.frontend.settings import FrontEnd
from revhtk.models.modelset import ModelSet

PICTURE_FORMATS = ("png", "svg", "pdf")
MOST_PANELS = 100

_RANGE_DB = 60
_TIME_STEPS = 300
_MARKED_HERTZ = (300, 500, 1000, 2000, 3000, 5000, 7000, 10000, 15000)


class Spectrogram(NamedTuple):
    """The n states of one or more HMMs in a row, in M mel bands."""

    edges: np.ndarray
    """(n + 1,) when each state begins, and the last ends, by the mean stays, in seconds."""
    levels: np.ndarray
    """(n, M) the mean spectrum of each state, in dB."""


def model_spectrogram(models: ModelSet, front_end: FrontEnd, names: Sequence[str]) -> Spectrogram:
    """Take the static means of the HMMs ``names`` back to mel bands (equations 3, 6 and 8)."""
    bands = Bands(front_end, models.kind, models.vector_size)
    if not front_end.target_rate:
        raise RevhtkError("the frame rate is unknown", remedy="give the models' front end with -C")
    for name in names:
        if name not in models.logical:
            some = ", ".join(list(models.logical)[:12])
            raise RevhtkError(f"there is no model {name}", remedy=f"choose one such as {some}")
    hmms = [models.logical[name] for name in names]
    mixtures = models.mixtures.select(np.concatenate([models.states[hmm] for hmm in hmms]))
    statics = mixtures.state_average(mixtures.means[:, : bands.static_size])
    stays = np.concatenate([[0], *(state_durations(models.transitions[hmm]) for hmm in hmms)])
    levels = 10 / np.log(10) * bands.to_log_power(statics)[:, : bands.mel_count]
    return Spectrogram(np.cumsum(stays) * front_end.target_rate / 1e7, levels)


def plot_models(
    model_sets: Mapping[str, ModelSet], front_end: FrontEnd, words: Sequence[str], path: StrPath
) -> None:
    """Draw a row for each word and a column for each titled model set, on one scale of colours.

    A word is the name of an HMM, or several names with blanks between them.
    """
    kind = os.path.splitext(path)[1].lower().lstrip(".")
    if kind not in PICTURE_FORMATS:
        remedy = f"end its name in .{', .'.join(PICTURE_FORMATS)}"
        raise RevhtkError("is not a kind of picture that can be drawn", path=path, remedy=remedy)
    if not 0 < len(words) * len(model_sets) <= MOST_PANELS or not all(map(str.split, words)):
        raise RevhtkError(f"a picture takes 1 to {MOST_PANELS} panels, and a name for each word")
    rows = [
        [_titled(title, models, front_end, word) for title, models in model_sets.items()]
        for word in words
    ]
    size = 3.6 * len(model_sets) + 1.2, 2.6 * len(words) + 0.4
    figure = _figure_class()(figsize=size, layout="constrained")
    axes = figure.subplots(len(words), len(model_sets), squeeze=False, sharex="row", sharey=True)
    top = max(each.levels.max() for row in rows for each in row)
    bottom = max(min(each.levels.min() for row in rows for each in row), top - _RANGE_DB)
    for word, row, panels in zip(words, rows, axes, strict=True):
        for title, spectrogram, panel in zip(model_sets, row, panels, strict=True):
            image = _draw(panel, spectrogram, bottom, top)
            text = encode_text(f"{word}: {title}").decode(errors="replace")
            panel.set_title(text, fontsize="medium", parse_math=False)
        panels[0].set_xlim(0, max(each.edges[-1] for each in row))
        _mark_frequencies(panels[0], front_end)
    for panel in axes[-1]:
        panel.set_xlabel("time in s")
    figure.colorbar(image, ax=axes, label="band level in dB", aspect=15 * len(words))
    with atomic_output(path) as file:
        figure.savefig(file, format=kind, dpi=130)


def _titled(title: str, models: ModelSet, front_end: FrontEnd, word: str) -> Spectrogram:
    try:
        return model_spectrogram(models, front_end, word.split())
    except RevhtkError as error:
        error.path = error.path or title
        raise


def _draw(panel: Any, spectrogram: Spectrogram, bottom: float, top: float) -> Any:
    edges, levels = spectrogram
    times = np.linspace(0, edges[-1], _TIME_STEPS)
    smooth = [np.interp(times, (edges[1:] + edges[:-1]) / 2, band) for band in levels.T]
    panel.set_xticks(edges, minor=True)
    panel.xaxis.remove_overlapping_locs = False
    return panel.imshow(
        smooth,
        origin="lower",
        aspect="auto",
        interpolation="bilinear",
        extent=(0, edges[-1], 0.5, levels.shape[1] + 0.5),
        cmap="magma",
        vmin=bottom,
        vmax=top,
    )


def _mark_frequencies(panel: Any, front_end: FrontEnd) -> None:
    """Label the bands in Hz, if the configuration tells where they lie."""
    low, high = max(front_end.low_frequency or 0, 0), max(front_end.high_frequency or 0, 0)
    high = high or (5e6 / front_end.source_rate if front_end.source_rate else 0)
    panel.set_ylabel("frequency in Hz" if high > low else "mel band")
    if high > low:
        mels = np.log1p(np.array([low, high, *_MARKED_HERTZ]) / 700)
        places = (mels[2:] - mels[0]) / (mels[1] - mels[0]) * (front_end.channels + 1)
        inside = (places >= 0.5) & (places <= front_end.channels + 0.5)
        panel.set_yticks(places[inside], np.array(_MARKED_HERTZ)[inside])


def _figure_class() -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        remedy = 'install the extra in revhtk\'s folder: pip install ".[plot]"'
        raise RevhtkError("drawing needs matplotlib", remedy=remedy) from None
    return Figure
