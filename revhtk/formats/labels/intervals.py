"""Writing timed words and phones for other programs: Praat's TextGrid and NIST's CTM."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.files import open_input
from revhtk.formats.masks import output_name
from revhtk.formats.text import write_text

# Praat ends these lines with a blank and we do not, which tells a corrected file from our own.
_HEAD = 'File type = "ooTextFile"\nObject class = "TextGrid"\n\nxmin = 0\n'


class Interval(NamedTuple):
    """A word or a phone, in seconds. A pause has no text."""

    start: float
    end: float
    text: str


def write_textgrid(
    path: StrPath, tiers: Mapping[str, Sequence[Interval]], length: float = 0.0
) -> None:
    """Write interval tiers in Praat's long text form, over at least ``length`` seconds."""
    end = round(max([length, *(tier[-1].end for tier in tiers.values() if tier)]), 7)
    lines = [f"xmax = {_seconds(end)}", "tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, (name, tier) in enumerate(tiers.items(), 1):
        intervals = list(_without_gaps(tier, end))
        lines += [
            f"    item [{number}]:",
            '        class = "IntervalTier"',
            f"        name = {_quoted(name)}",
            "        xmin = 0",
            f"        xmax = {_seconds(end)}",
            f"        intervals: size = {len(intervals)}",
        ]
        for count, interval in enumerate(intervals, 1):
            lines += [
                f"        intervals [{count}]:",
                f"            xmin = {_seconds(interval.start)}",
                f"            xmax = {_seconds(interval.end)}",
                f"            text = {_quoted(interval.text)}",
            ]
    write_text(path, _HEAD + "\n".join(lines) + "\n")


def _without_gaps(tier: Sequence[Interval], end: float) -> Iterator[Interval]:
    """Praat wants every moment in exactly one interval, and no interval of no length."""
    reached = 0.0
    for start, stop, text in tier:
        start, stop = round(start, 7), round(stop, 7)
        if text and stop > start:
            if start > reached:
                yield Interval(reached, start, "")
            yield Interval(start, reached := stop, text)
    if reached < end:
        yield Interval(reached, end, "")


def _seconds(time: float) -> str:
    return f"{time:.7f}".rstrip("0").rstrip(".")


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def check_replaceable(path: StrPath) -> None:
    """Refuse to replace a file that another program wrote, for it may hold hours of annotation."""
    if os.path.isfile(path) and os.path.getsize(path):
        with open_input(path) as file:
            if file.read(len(_HEAD)) != _HEAD.encode():
                cause = "exists, and is not as revhtk writes it"
                raise RevhtkError(
                    cause, path=path, remedy="remove it, or name another folder with -l"
                )


def ctm_name(recording: str) -> str:
    """What CTM calls a recording: its name without folder and extension, as one field."""
    return _field(output_name(recording, "", ""))


def format_ctm(name: str, intervals: Sequence[Interval]) -> str:
    """A line ``NAME 1 START DURATION WORD`` for each interval with a text."""
    return "".join(
        f"{name} 1 {start:.3f} {end - start:.3f} {_field(text)}\n"
        for start, end, text in intervals
        if text
    )


def _field(text: str) -> str:
    return re.sub(r"\s", "_", text)
