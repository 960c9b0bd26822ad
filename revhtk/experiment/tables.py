"""A grid's results as text: the printed table, the CSV files and the MLFs."""

import csv
import io
import os
import re
from collections.abc import Iterable, Sequence

from revhtk.experiment.results import Results
from revhtk.experiment.sets import RecordingSet
from revhtk.formats.labels.files import Label, LabelWriter
from revhtk.formats.masks import output_name
from revhtk.formats.text import write_text

_UNSAFE_IN_A_FILE_NAME = re.compile(r'^\.|[\x00-\x1f"%*/:<>?\\|]')
_LINE_WIDTH = 100
_SCORE_COLUMNS = """set method wer words hits substitutions deletions insertions utterances failed
    wer_low wer_high p_value t60"""
_TIMING_COLUMNS = "set method audio_seconds cpu_seconds real_time_factor"


def format_table(results: Results) -> str:
    """The word error rates in percent, with a row for each set, and their means."""
    labels = ["WER %", *(each.name for each in results.sets), "mean"]
    columns = [
        [
            system,
            *(f"{score.counts.error_rate:.2f}" for score in results.column(system)),
            f"{results.mean_error_rate(system):.2f}",
        ]
        for system in results.systems
    ]
    margin = max(map(len, labels))
    blocks = [[label.ljust(margin) for label in labels]]
    for column in columns:
        width = max(6, *map(len, column)) + 2
        if margin < len(blocks[-1][0]) > _LINE_WIDTH - width:
            blocks.append([label.ljust(margin) for label in labels])
        blocks[-1] = [a + b.rjust(width) for a, b in zip(blocks[-1], column, strict=True)]
    shown = None if len(results.sets) > 1 else -1
    return "\n\n".join("\n".join(block[:shown]) for block in blocks)


def write_csv_files(results: Results, folder: str) -> None:
    """Write ``results.csv``, which is the same in every run, and ``timing.csv``, which is not."""
    scores, timing = [_SCORE_COLUMNS.split()], [_TIMING_COLUMNS.split()]
    for names, score in results.scores.items():
        start, counts = [_as_text(name) for name in names], score.counts
        kinds = counts.hits, counts.substitutions, counts.deletions, counts.insertions
        scores.append(
            [
                *start,
                f"{counts.error_rate:.2f}",
                *map(str, (counts.words, *kinds, len(score.errors), score.failed)),
                *(f"{end:.2f}" for end in score.interval),
                "" if score.p_value is None else f"{score.p_value:.2g}",
                "" if score.t60 is None else f"{score.t60[1]:.3f}",
            ]
        )
        seconds = f"{score.seconds:.2f}", f"{score.cpu_seconds:.3f}"
        timing.append([*start, *seconds, f"{score.real_time_factor:.6f}"])
    for name, rows in (("timing.csv", timing), ("results.csv", scores)):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(rows)
        write_text(os.path.join(folder, name), text.getvalue())


def _as_text(name: str) -> str:
    """A spreadsheet would take such a name for a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def _file_name(name: str) -> str:
    return _UNSAFE_IN_A_FILE_NAME.sub(lambda match: f"%{ord(match[0]):02X}", name)


def mlf_path(folder: str, set_name: str, system: str | None) -> str:
    """Where a system's words for a set go, or with None its references."""
    stem = os.path.join(folder, "mlf", *map(_file_name, set_name.split("/")))
    return f"{stem}.ref.mlf" if system is None else os.path.join(stem, f"{_file_name(system)}.mlf")


def write_mlf(
    path: str, recordings: RecordingSet, extension: str, labels: Iterable[Sequence[Label]]
) -> None:
    """Write a set's transcriptions as ``*/name``, or under whole paths if names recur."""
    names = [output_name(entry.logical, "*", extension) for entry in recordings.entries]
    if len(set(names)) < len(names):
        names = [output_name(entry.logical, None, extension) for entry in recordings.entries]
    with LabelWriter(path) as writer:
        for name, each in zip(names, labels, strict=True):
            writer.write(name, each)
