"""The transcripts of a corpus, however they are kept: in a table, an MLF or a file each."""

import csv
import functools
import itertools
import json
import os
import re
from collections.abc import Iterator

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.inputs import KEPT, note_input
from revhtk.formats.labels import textgrid
from revhtk.formats.labels.files import LabelSource, LabelStyle
from revhtk.formats.labels.mlf import MlfEntry, is_mlf, portable
from revhtk.formats.labels.other_tools import plain_words, what_it_is
from revhtk.formats.labels.transcript import spell
from revhtk.formats.text import numbered_lines, read_text

ENDINGS = (".lab", ".txt", ".textgrid", ".wrd", ".ctm", ".srt", ".vtt")
"""Of a recording's own transcript, in any case; the first that exists is read."""
LONGEST_LINE = 100_000
MOST_BLANKS_IN_A_NAME = 32

_FILE_ENDING = r"\.(?i:wav|wv1|flac|sph|nist|mp3|ogg|opus|m4a|aac|webm|aiff?|raw|pcm|mfc|lab|txt)"
_NAME_COLUMNS = r"(?:wav|audio)?[_ ]?(?:file[_ ]?)?(?:name|path|file)|audio|wav|recording|\w*id"
_TEXT_COLUMNS = r"sentence|text|transcript(?:ion)?|words|wrd|prompt"
# In each of these a line is a name and its words; the first that fits every line is taken.
_LINES = (
    r'\(\s*+(?P<name>\S++)\s++"(?P<text>.*)"\s*+\)',  # Festival
    r"(?:<s>)?(?P<text>.*?)(?:</s>\s*+)?\((?P<name>[^\s()]++)\)",  # Sphinx, sclite
    r"(?P<name>[^|]++)(?P<mark>\|)(?P<text>.*)",
    r"(?P<name>[^\t]++)(?P<mark>\t)(?P<text>.*)",
    r'"?(?P<name>[^\s,;"]++)"?[,;](?P<text>.*)',
    rf'(?:"(?P<quoted>[^"]++)"|(?P<name>.{{1,300}}?{_FILE_ENDING}(?=[\s:,;]|$)|\S+?))'
    r"(?:[:,;]?(?:\s++|$)|(?<=\.\w{3})[,;])(?P<text>.*)",
)


def open_transcripts(path: StrPath | None = None, style: LabelStyle | None = None) -> LabelSource:
    """The transcripts in an MLF, in a table of names and words, or in a folder of a file each.

    Without a ``path``, each recording's transcript lies beside it.
    """
    if path is None or os.path.isdir(path):
        return _OwnFiles(folder=path, style=style)
    note_input(path, KEPT)
    if is_mlf(text := read_text(path)):
        return LabelSource([path], style=style)
    return _Table(text, os.fspath(path))


def _parts(name: str) -> list[str]:
    return [part for part in portable(name).split("/") if part not in ("", ".", "*")] or [""]


def _nearest(name: str, entries: list[MlfEntry]) -> list[MlfEntry]:
    """Of entries with the same stem, those whose folders agree longest with those of ``name``."""
    folders = _parts(os.path.abspath(name))[-2::-1]

    def agreement(entry: MlfEntry) -> int:
        pairs = zip(folders, _parts(entry.pattern)[-2::-1], strict=False)
        same = [ours == theirs for ours, theirs in pairs]
        return [*same, False].index(False) or sum(p in folders for p in _parts(entry.pattern)) - 999

    best = max(map(agreement, entries), default=0)
    return [entry for entry in entries if agreement(entry) == best]


class _OwnFiles(LabelSource):
    """A file for each recording: beside it, or at or below ``folder``."""

    def __init__(self, folder: StrPath | None, style: LabelStyle | None) -> None:
        super().__init__(style=style)
        self._root = folder and os.fspath(folder)
        self._listings: dict[str, dict[str, list[MlfEntry]]] = {}

    def locate(self, name: str) -> MlfEntry:
        folder, stem = self._root or os.path.dirname(name) or ".", _parts(name)[-1][:-4]
        if folder not in self._listings:
            self._listings[folder] = self._list(folder)
        near = _nearest(name, self._listings[folder].get(stem, []))
        for ending in ENDINGS:
            found = [entry for entry in near if entry.path.lower().endswith(ending)]
            if len(found) > 1:
                cause = f"may belong to {found[0].path} or to {found[1].path}"
                raise RevhtkError(cause, path=name, remedy="put each beside its recording")
            if found:
                note_input(found[0].path, KEPT)
                return self.label_file(found[0].path)
        cause = f"has no transcript {'in ' + folder if self._root else 'beside it'}"
        raise RevhtkError(cause, path=name[:-4], remedy=f"write its words into {stem}.txt")

    def _list(self, folder: str) -> dict[str, list[MlfEntry]]:
        files: dict[str, list[MlfEntry]] = {}
        for parent, below, names in os.walk(folder):
            below[:] = sorted(below) if self._root else []
            for stem, ending in map(os.path.splitext, names):
                entry = MlfEntry(path := os.path.join(parent, stem + ending), "", "", path, 1)
                # speech.wav.txt is what speech recognisers call their output.
                if ending.lower() in ENDINGS:
                    files.setdefault(re.sub(_FILE_ENDING + "$", "", stem), []).append(entry)
        return files


class _Table(LabelSource):
    """One line for each recording, which names it with or without its folder and its ending."""

    def __init__(self, text: str, path: str) -> None:
        super().__init__()
        self.paths = [path]
        self._rows: dict[str, list[MlfEntry]] = {}
        self._taken: set[int] = set()
        self._text = text
        for line, name, said in _rows(text, path):
            stem = re.sub(_FILE_ENDING + "$", "", _parts(name)[-1])
            self._rows.setdefault(stem, []).append(_entry(name, said, path, line))
        if not any(entry.text for rows in self._rows.values() for entry in rows):
            raise RevhtkError(
                "holds no words", path=path, remedy="write a name and its words on each line"
            )

    def locate(self, name: str) -> MlfEntry:
        stem = _parts(name)[-1][:-4]
        found = _nearest(name, self._rows.get(stem) or self._in_any_case(stem))
        if not (found := found or self._with_blanks(name[:-4])):
            remedy = f"add a line that begins with {stem}, or leave the recording out"
            raise RevhtkError(
                f"has no transcript in {self.paths[0]}", path=name[:-4], remedy=remedy
            )
        if other := next((entry for entry in found if entry.text != found[0].text), None):
            cause = f"{name[:-4]} has two transcripts, here and in line {found[0].line}"
            remedy = "remove one, or put the recordings' folders before their names"
            raise RevhtkError(cause, path=other.path, line=other.line, remedy=remedy)
        self._taken.update(entry.line for entry in found)
        return found[0]

    def _with_blanks(self, name: str) -> list[MlfEntry]:
        """The lines that begin with a name in which there are blanks, but no quotes or ending."""
        parts = _parts(_fold(os.path.abspath(name)))
        for first in range(len(parts)):
            if found := self._by_beginning.get("/".join(parts[first:])):
                return [_entry(name, said, self.paths[0], line) for line, said in found]
        return []

    @functools.cached_property
    def _by_beginning(self) -> dict[str, list[tuple[int, str]]]:
        lines: dict[str, list[tuple[int, str]]] = {}
        for number, line in numbered_lines(self._text):
            for gap in itertools.islice(re.finditer(r":?\s+|$", line), 1, MOST_BLANKS_IN_A_NAME):
                name = "/".join(_parts(_fold(line[: gap.start()])))
                lines.setdefault(name, []).append((number, line[gap.end() :]))
        return lines

    def _in_any_case(self, stem: str) -> list[MlfEntry]:
        return self._folded.get(_fold(stem), [])

    @functools.cached_property
    def _folded(self) -> dict[str, list[MlfEntry]]:
        folded: dict[str, list[MlfEntry]] = {}
        for stem, rows in self._rows.items():
            for key in {_fold(stem), _fold(os.path.splitext(stem)[0])}:
                folded.setdefault(key, []).extend(rows)
        return folded

    def unused(self) -> list[str]:
        return [
            e.pattern for rows in self._rows.values() for e in rows if e.line not in self._taken
        ]

    def forget_use(self) -> None:
        self._taken.clear()


def _entry(name: str, said: str, path: str, line: int) -> MlfEntry:
    return MlfEntry(name, "".join(spell(word) + "\n" for word in plain_words(said)), "", path, line)


def _fold(name: str) -> str:
    """macOS stores an accent apart from its letter, and some corpora name files in capitals."""
    import unicodedata

    return unicodedata.normalize("NFC", name).casefold()


def _rows(text: str, path: str) -> Iterator[tuple[int, str, str]]:
    lines = [row for row in numbered_lines(text) if row[1].strip(",;") and row[1][:2] != "# "]
    for number, line in lines:
        if len(line) > LONGEST_LINE:
            cause = f"has a line of more than {LONGEST_LINE} characters"
            raise RevhtkError(cause, path=path, line=number, remedy="give it a file of its own")
    if not lines:
        return
    if lines[0][1].startswith('{"'):
        yield from (_json_row(line, path, number) for number, line in lines)
        return
    if name := "a TextGrid, of one recording" if textgrid.MARK.match(text) else what_it_is(text):
        remedy = "write a name and its words on each line, or name the folder of the transcripts"
        raise RevhtkError(f"is {name}", path=path, remedy=remedy)
    for mark in "\t|;,":
        heading = [cell.strip(' "') for cell in lines[0][1].split(mark)]
        if len(heading) > 1 and (columns := _columns(heading)):
            yield from _cells(text, mark, columns, lines[0][0], path)
            return
    for form in map(re.compile, _LINES):
        found = list(itertools.takewhile(bool, (form.fullmatch(line) for _, line in lines)))
        if len(rows := [each for each in found if each]) == len(lines):
            texts = [each["text"] for each in rows]
            if mark := rows[0].groupdict().get("mark", ""):
                texts = _column_of_words([text.split(mark) for text in texts], mark)
            for (number, _), each, said in zip(lines, rows, texts, strict=True):
                yield number, (each["name"] or each["quoted"]).strip(), said
            return


def _column_of_words(rows: list[list[str]], mark: str) -> list[str]:
    """Without a heading, the transcripts are the column with the most words.

    LJ Speech and LibriTTS spell theirs out in a later one, and other tables add a speaker or times.
    """
    if len(set(map(len, rows))) == 1:
        columns = list(zip(*rows, strict=True))
        column = max(reversed(columns), key=lambda cells: len(" ".join(cells).split()))
        if any(" " in cell.strip() for cell in column):
            return list(column)
    return [row[-1] if mark == "|" else " ".join(row) for row in rows]


def _columns(heading: list[str]) -> tuple[int, int] | None:
    """Which columns hold the name and the words. A path is a better name than an id."""
    names = [at for at, cell in enumerate(heading) if re.fullmatch(_NAME_COLUMNS, cell.lower())]
    texts = [at for at, cell in enumerate(heading) if re.fullmatch(_TEXT_COLUMNS, cell.lower())]
    names.sort(key=lambda at: heading[at].lower().endswith("id"))
    return (names[0], texts[0]) if names and texts else None


def _cells(
    text: str, mark: str, columns: tuple[int, int], heading_line: int, path: str
) -> Iterator[tuple[int, str, str]]:
    reader = csv.reader(
        text.splitlines(keepends=True),
        delimiter=mark,
        quoting=csv.QUOTE_MINIMAL if mark in ",;" else csv.QUOTE_NONE,
    )
    width = 0
    try:
        for cells in reader:
            if reader.line_num <= heading_line or not any(map(str.strip, cells)):
                width = len(cells) if reader.line_num == heading_line else width
                continue
            if len(cells) > width == columns[1] + 1:  # a comma among the words, without quotes
                cells[columns[1]] = " ".join(cells[columns[1] :])
            elif not max(columns) < len(cells) <= width:
                raise csv.Error(f"it has {len(cells)} cells, and the heading {width}")
            yield reader.line_num, cells[columns[0]].strip(' "'), cells[columns[1]]
    except csv.Error as error:
        raise RevhtkError(
            f"is no row of the table: {error}", path=path, line=reader.line_num
        ) from None


def _json_row(line: str, path: str, number: int) -> tuple[int, str, str]:
    try:
        row = json.loads(line, strict=False)
        texts = {key: value for key, value in row.items() if isinstance(value, str)}
        if columns := _columns(list(texts)):
            name, said = (list(texts.values())[at] for at in columns)
            return number, name, said.encode(errors="replace").decode()
    except (ValueError, AttributeError, RecursionError):
        pass
    remedy = 'write one on each line, as in {"audio_filepath": "a.wav", "text": "one two"}'
    raise RevhtkError(
        "is no JSON object with a file and a text", path=path, line=number, remedy=remedy
    )
