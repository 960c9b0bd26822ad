"""Estimating an IMELDA transform from files."""

from collections.abc import Iterator, Sequence

import numpy as np

from revhtk.errors import Failures, RevhtkError
from revhtk.formats.audio.files import read_audio
from revhtk.formats.labels.files import LabelSource
from revhtk.formats.script import ScriptEntry
from revhtk.formats.statistics.imelda import Transform
from revhtk.frontend.load import Features, extract_features, load_features
from revhtk.frontend.robust.imelda import ClassStatistics, class_segments, degraded_copies
from revhtk.frontend.settings import FrontEnd
from revhtk.runtime.progress import progress


def estimate_imelda(
    clean: Sequence[ScriptEntry],
    labels: LabelSource,
    front_end: FrontEnd,
    *,
    outputs: int,
    degraded: Sequence[ScriptEntry] = (),
    snr: float = 15.0,
    failures: Failures | None = None,
) -> Transform:
    """The transform for the classes in time-aligned ``labels``; ``IMELDA`` itself is disregarded.

    ``degraded`` are simultaneous recordings of the ``clean`` speech. Without them, the clean audio
    is degraded with white noise at ``snr`` dB and with a tilt. Bad files go to ``failures``.
    """
    front_end = FrontEnd.from_config(front_end.config.updated(IMELDA=None))
    random = np.random.default_rng(0)

    def versions(entry: ScriptEntry) -> Iterator[Features]:
        yield load_features(entry, front_end)
        if not degraded:
            audio = read_audio(entry.physical, front_end.config, entry.span)
            for copy in degraded_copies(audio, snr, random):
                yield extract_features(copy, front_end)

    statistics = None
    entries = [*clean, *degraded]
    for number, entry in enumerate(progress(entries, total=len(entries))):
        try:
            features = list(versions(entry))
            kind, (frames, size) = features[0].kind, features[0].values.shape
            segments = list(
                class_segments(labels.find(entry.logical), features[0].period or 1, frames)
            )
            statistics = statistics or ClassStatistics(kind, size)
            if (kind, size) != (statistics.kind, statistics.size):
                raise RevhtkError(f"gives {kind} of size {size}, unlike the files before it")
        except RevhtkError as error:
            error.path = error.path or entry.physical
            if failures is None:
                raise
            failures.add(error)
            continue
        for index, version in enumerate(features):
            for name, part in segments:
                statistics.add(name, version.values[part], clean=number < len(clean) and not index)
    if statistics is None:
        raise RevhtkError("there is no usable speech", remedy="name aligned recordings with -S")
    return statistics.transform(outputs)
