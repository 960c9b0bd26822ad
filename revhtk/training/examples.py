"""The features of training files, whole or cut into the segments that have one label."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from revhtk.errors import Failures, RevhtkError
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.labels.files import LabelSource
from revhtk.formats.labels.transcript import Label
from revhtk.formats.script import ScriptEntry
from revhtk.frontend.load import load_features
from revhtk.frontend.settings import FrontEnd
from revhtk.runtime.progress import progress


def labelled_segments(
    values: np.ndarray, period: float, labels: Iterable[Label], name: str
) -> Iterator[np.ndarray]:
    """The segments of ``values`` (T, D) that are called ``name``.

    As in HTK, a segment includes the frame at its end time.
    """
    for label in labels:
        if label.name == name:
            if label.start is None or label.end is None:
                raise RevhtkError(
                    f"the label {name} has no times", remedy="align it with HViteLite -a -m"
                )
            first, last = (int(max(time, 0) / period) for time in (label.start, label.end))
            yield values[first : last + 1].copy()


def load_examples(
    entries: Sequence[ScriptEntry],
    front_end: FrontEnd,
    failures: Failures,
    *,
    expect: tuple[ParameterKind, int] | None = None,
    model_rate: int | None = None,
    segments: tuple[LabelSource, str] | None = None,
) -> Iterator[tuple[ScriptEntry, np.ndarray, ParameterKind]]:
    """Yield each file's features (T, D), or with ``segments`` each part that has that label.

    A bad file is added to ``failures``.
    """
    for entry in progress(entries, total=len(entries)):
        try:
            labels = segments[0].find(entry.logical) if segments else []
            features = load_features(entry, front_end, expect=expect, model_rate=model_rate)
            parts = [features.values]
            if segments:
                parts = list(labelled_segments(parts[0], features.period, labels, segments[1]))
        except RevhtkError as error:
            error.path = error.path or entry.logical
            failures.add(error)
        else:
            yield from ((entry, part, features.kind) for part in parts)
    if failures.count == len(entries):
        raise RevhtkError(f"none of the {len(entries)} files could be used, so nothing was written")
