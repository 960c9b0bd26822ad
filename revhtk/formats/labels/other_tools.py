"""Transcripts as other tools and people write them, told from HTK's labels by their content."""

import csv
import html
import os
import re
from collections.abc import Iterable, Iterator

from revhtk.errors import RevhtkError, warn
from revhtk.formats.labels import textgrid
from revhtk.formats.labels.intervals import Interval
from revhtk.formats.labels.transcript import (
    NUMBER,
    ONLY_WORDS,
    Label,
    bare_label,
    parse_transcript,
)
from revhtk.formats.text import BLANKS, numbered_lines, split_fields

LONGEST_IN_SECONDS = 100_000
"""Times below this, one frame in HTK's units, are seconds if one of them has a fraction."""

_UNREAD = (
    (r'\s*+(?:\[\s*+)?\{\s*+"[^"\n]*+"\s*+:|\s*+\[\s*+\[\s*+["0-9]', "JSON"),
    (r"(?s).{0,400}<ANNOTATION_DOCUMENT", "an ELAN document"),
    (r"(?i)\s*+<(?:\?xml|!doctype|html|trans[ >])", "XML or HTML"),
    (r"\{\\rtf", "an RTF document"),
    (r"%PDF-", "a PDF document"),
    (r"@(?:UTF8|Begin)\n", "a CHAT transcript"),
    (r"LHD: *Partitur", "a BAS Partitur file"),
    (r"\[Script Info\]", "a SubStation subtitle file"),
    (r"(?:\[\w+:[^]\n]*+\]\s*+)*?\[\d+:\d\d[.:]\d+\]", "a file of LRC lyrics"),
    (r"(?:SPEAKER|SPKR-INFO) \S++ \d+ ", "an RTTM file, which holds no words"),
    (r"(?>;;.*\n)*+\S++ +\w +\S++ +\d+\.\d+ +\d+\.\d+ +(?:<.*|\S+ \S)", "an STM file"),
    (r'"Praat chronological', "a chronological TextGrid"),
    (r"version https://git-lfs", "a Git LFS pointer"),
)
_SECONDS = r"-?[0-9]{1,9}+(?>[.,٫][0-9]++)?+(?>[eE][-+]?[0-9]{1,2})?+"
_TIME = rf"(?:[0-9]{{1,3}}:){{0,2}}{_SECONDS}"
_GAP = rf"(?:[{BLANKS}]*+(?:[;|]|,(?![0-9]))[{BLANKS}]*+|[{BLANKS}]++)"
_TIMES_FIRST = re.compile(
    rf'"?(?P<start>{_TIME})"?{_GAP}"?(?P<end>{_TIME})"?(?:{_GAP}(?P<text>.*))?'
)
_TIMES_LAST = re.compile(
    rf'(?P<text>.{{1,500}}?){_GAP}"?(?P<start>{_TIME})"?{_GAP}"?(?P<end>{_TIME})"?'
)
_POINTED = r"[0-9]{1,9}+(?>\.[0-9]++)?+(?>[eE][-+]?[0-9]{1,2})?+"
_CSV_FIRST = re.compile(rf"(?P<start>{_POINTED}),(?P<end>{_POINTED}),(?P<text>.*)")
_CSV_LAST = re.compile(rf"(?P<text>.{{1,500}}?),(?P<start>{_POINTED}),(?P<end>{_POINTED})")
_CTM = re.compile(
    rf"(?P<file>\S++)\s++\w\s++(?P<start>{_SECONDS})\s++(?P<end>{_SECONDS})\s++(?P<text>\S++)"
    r"(?:\s++[-0-9.]++)?"
)
_COLUMNS = {
    "start": "start|begin|onset|tmin|xmin|from",
    "end": "end|stop|offset|tmax|xmax|to",
    "length": "dur|duration|length",
    "text": "label|text|word|phone|name|annotation|transcript|token",
    "tier": "tier|type",
}
_FRACTION = re.compile(r"[0-9][.,٫:][0-9]")
_CUE = re.compile(rf"(?m)^[ \t]*+\[?({_TIME})[ \t]*+-->[ \t]*+({_TIME})(?:\]|.*+)")
_ESPS = re.compile(r"(?:[^\n#][^\n]*+\n){0,30}#\s*\n\s*+[0-9.]++\s++[0-9]++\s")
_HTK_TIMES = re.compile(rf"(-?[0-9.e+]++)[{BLANKS}]++(-?[0-9.e+]++)[{BLANKS}]++(\S++)")
_SCORE = re.compile(r"-[0-9]++\.[0-9]++|[0-9]++\.[0-9]{6}")
_START_ONLY = re.compile(rf"(?:0|[0-9]{{5,}})[{BLANKS}]++\S++")
_OPENING, _CLOSING = '"“„«‹‘¿¡「', '.,;:!?"”“»›…。，、！？؟،।」'


def plain_words(text: str) -> list[str]:
    """The words of running text, without the punctuation of its sentences; case is kept."""
    words = []
    for piece in text.split():
        word = piece.lstrip(_OPENING)
        bare = word.rstrip(_CLOSING + "’" * ("‘" in piece))
        is_initial = len(bare) == 1 and bare.isupper() and not any(map(str.islower, text[:999]))
        if word.startswith(bare + ".") and (is_initial or re.fullmatch(r"(?:\w\.)+\w", bare)):
            bare += "."
        elif word == bare + ":" and 0 < len(bare) < 3:  # a long vowel
            bare = word
        if bare.strip("-–—"):
            words.append(bare)
    return words


def what_it_is(text: str) -> str | None:
    """The name of a transcript's format, if it is one that revhtk does not read."""
    head = text[:2000]
    return next((name for pattern, name in _UNREAD if re.match(pattern, head)), None)


def parse_label_file(text: str, path: str, level: int, is_htk: bool) -> list[Label] | None:
    """The labels in a file of another tool or in plain text; None if it holds HTK's labels.

    ``level`` is ``TRANSLEV``, and chooses a TextGrid's tier. ``is_htk`` settles the one doubt:
    whether lines of two or three words without times are sentences, or levels of labels.
    """
    is_txt = path.lower().endswith(".txt")
    if ONLY_WORDS.fullmatch(text) and not re.search("[,;|{<@]", text) and not is_txt:
        return None
    if textgrid.MARK.match(text):
        return _labels(textgrid.parse_textgrid(text, path, level))
    lines = [line for _, line in numbered_lines(text)]
    if not lines or _are_recognised(lines):
        return None
    if name := what_it_is(text):
        remedy = "export it as plain text, as Audacity's labels or as a TextGrid"
        raise RevhtkError(f"is {name}", path=path, remedy=remedy)
    if _ESPS.match(text):
        return parse_transcript(text, path, label_format="ESPS")[0]
    if "-->" in text and _CUE.search(text):
        return _labels(_cues(text))
    if (timed := labels_in_seconds(text, path)) is not None:
        return timed
    if len(lines) == 1 and re.match(r"0 [0-9]{4,}( [^\s0-9-]\S*+){3}", lines[0]):
        text = lines[0].split(" ", 2)[2]  # a sentence of TIMIT, after its span in samples
    elif not _is_plain(lines, path, is_txt, is_htk or level > 0):
        return None
    elif 2 * sum(len(_FRACTION.findall(line)) > 1 for line in lines) >= len(lines) > 1:
        remedy = "keep the columns of the start, the end and the label, in this order"
        raise RevhtkError("is a table of times in an unknown form", path=path, remedy=remedy)
    words, stem = plain_words(text), os.path.splitext(os.path.basename(path))[0]
    named = words[:1] == [stem] and not stem.isalpha() and not stem.isdigit() and len(words) > 1
    return [bare_label(word) for word in words[named:]]


def _cues(text: str) -> Iterator[Interval]:
    """The subtitles of SubRip or WebVTT: each is the paragraph after its times."""
    pieces = _CUE.split(text)
    for start, end, after in zip(pieces[1::3], pieces[2::3], pieces[3::3], strict=True):
        after = re.sub(r"\n\n[0-9]+\n\Z", "", after)  # the next one's number
        said = re.split(r"\n[ \t]*+\n", after.lstrip(), maxsplit=1)[0]
        yield Interval(_seconds(start), _seconds(end), html.unescape(re.sub("<[^<>]*>", "", said)))


def _are_recognised(lines: list[str]) -> bool:
    """A quick test for the commonest labels: whole times in HTK's units."""
    return re.match(r"[0-9]+ [0-9]{6,} \S++(?: \S++){0,1}$", lines[-1]) is not None


def _is_plain(lines: list[str], path: str, is_txt: bool, is_htk: bool) -> bool:
    rows = [split_fields(line) for line in lines]
    if "///" in lines or any(_has_times(line) for line in lines):
        return False
    if any(_SCORE.fullmatch(field) for row in rows for field in row[1:]):
        return False
    if all(_START_ONLY.fullmatch(line) for line in lines) and not is_txt:
        return False
    widths = [len(row) for row in rows]
    if (widest := max(widths)) == 1:
        return is_txt or (any(" " in row[0] and row[0][-1] in ".?!" for row in rows))
    if is_txt or widest > 3 or (len(rows) == 1 and not is_htk):
        return True
    if is_htk or path.lower().endswith(".rec") or 2 * widths.count(1) > len(rows) > 3:
        if not is_htk:
            cause = "is read as levels of labels, so only the first word of each line counts"
            warn(cause, path=path, remedy="if it is plain text, let its name end in .txt")
        return False
    if widest == 2 and len(rows) > 1:
        cause = "is read as plain text, so every word counts"
        warn(cause, path=path, remedy="if it holds levels of labels, set SOURCELABEL = HTK")
    return True


def _has_times(line: str) -> bool:
    """Whether a line begins with two times, and not with two numbers that were spoken."""
    found = _HTK_TIMES.match(line)
    if not found or not all(NUMBER.fullmatch(time) for time in found.groups()[:2]):
        return re.fullmatch(r"[0-9]+\s+[0-9]{5,}", line) is not None  # its label is missing
    start, end = float(found[1]), float(found[2])
    return end >= 100 or start < 0 or (start <= end and not NUMBER.fullmatch(found[3]))


def labels_in_seconds(text: str, path: str) -> list[Label] | None:
    """Read lines of a start, an end and a label, if that is what they are and times are seconds."""
    # Audacity puts the frequencies of a label on a line of their own.
    rows = [
        row for row in numbered_lines(text) if not row[1].startswith(("\\\t", ";;", "# ", "```"))
    ]
    rows = [row for row in rows if row[1].strip(",;#")]
    columns = _columns(rows[0][1][:500]) if rows else None
    # A sentence may hold the words of a heading too, but no numbers follow it.
    if columns and (re.search("[0-9]", text) or " " not in text):
        return _labels(_table(rows, columns, path))
    for form in (_CSV_FIRST, _TIMES_FIRST, _CTM, _CSV_LAST, _TIMES_LAST):
        found = [form.fullmatch(line) for _, line in rows]
        good = [each for each in found if each]
        if not any(_FRACTION.search(each["start"] + " " + each["end"]) for each in good):
            continue
        spans = [(_seconds(each["start"]), _seconds(each["end"])) for each in good]
        if max(end for _, end in spans) >= LONGEST_IN_SECONDS or min(map(min, spans)) < -1:
            return None
        if len(good) < len(found):
            if 2 * len(good) < len(found) or form in (_CSV_LAST, _TIMES_LAST):
                continue
            line = rows[found.index(None)][0]
            cause = "has times in seconds, but this line is not a start, an end and a label"
            raise RevhtkError(cause, path=path, line=line, remedy="mend or remove it")
        if form is _CTM and len({each["file"] for each in good}) > 1:
            raise RevhtkError("is a CTM file of several recordings", path=path, remedy="split it")
        if form is _CTM:
            spans = [(start, start + length) for start, length in spans]
        if any(end < start for start, end in spans):
            remedy = "write the start, the end and the label, or name the columns in a first line"
            raise RevhtkError("has a label that ends before it starts", path=path, remedy=remedy)
        texts = (_label_text(each["text"] or "", form is _CSV_FIRST) for each in good)
        return _labels(Interval(*span, said) for span, said in zip(spans, texts, strict=True))
    return None


def _columns(heading: str) -> dict[str, int] | None:
    """Where the columns of `_COLUMNS` are, if this line names a start, an end and a label."""
    cells = _cells(heading, heading)
    found = {
        name: at
        for at, cell in reversed(list(enumerate(cells)))
        for name, pattern in _COLUMNS.items()
        if re.fullmatch(rf"(?:{pattern})(?:[ _]?time)?(?:[ _]?\(?s(?:ec\w*)?\)?)?", cell.lower())
    }
    return found if found.keys() >= {"start", "text"} and found.keys() & {"end", "length"} else None


def _cells(line: str, heading: str) -> list[str]:
    mark = next((mark for mark in "\t;,|" if mark in heading), None)
    try:
        return (
            [cell.strip() for cell in next(csv.reader([line], delimiter=mark))]
            if mark
            else line.split()
        )
    except csv.Error:
        return []


def _table(rows: list[tuple[int, str]], columns: dict[str, int], path: str) -> Iterator[Interval]:
    tiers = set()
    for number, line in rows[1:]:
        cells = dict(enumerate(_cells(line, rows[0][1])))
        row = {name: cells.get(at, "") for name, at in columns.items()}
        times = row["start"], row["end" if "end" in row else "length"]
        if not all(re.fullmatch(_TIME, time) for time in times):
            cause = "should have its times in seconds in this row"
            raise RevhtkError(cause, path=path, line=number, remedy="mend or remove it")
        tiers.add(row.get("tier"))
        if len(tiers) > 1:
            raise RevhtkError(
                "is a table of several tiers", path=path, line=number, remedy="keep one"
            )
        start, end = map(_seconds, times)
        if end >= 1000 and not any(map(_FRACTION.search, times)) and end - start >= 20:
            cause = "has times that look like milliseconds or samples"
            raise RevhtkError(cause, path=path, line=number, remedy="write them in seconds")
        yield Interval(start, end + start * ("end" not in row), row["text"])


def _label_text(text: str, is_csv: bool) -> str:
    """The first of the further columns, which may hold a score or another level."""
    if not text.startswith('"'):
        text = re.split("[\t;,]" if is_csv else "[\t;]", text)[0]
    fields = text.split()
    if len(fields) > 1 and NUMBER.fullmatch(fields[1]) and "." in fields[1]:
        return fields[0]
    return text[1:-1].replace('""', '"') if re.fullmatch(r'".*"', text) else text


def _seconds(time: str) -> float:
    parts = re.sub("[,٫]", ".", time).split(":")
    return sum(float(part) * 60**place for place, part in enumerate(reversed(parts)))


def _labels(intervals: Iterable[Interval]) -> list[Label]:
    """An interval of one word gives it its times; the words of a phrase have none."""
    labels = []
    for start, end, text in intervals:
        if len(words := text.split()) == 1:
            # A phone's name may be, or end in, a mark: ? and a: are kept.
            word = words[0] if len(words[0]) < 3 else (plain_words(text) or words)[0]
            first, last = (round(min(max(time, 0), 1e11) * 1e7) for time in (start, end))
            labels.append(Label(word, first, last))
        else:
            labels += map(bare_label, plain_words(text))
    return labels
