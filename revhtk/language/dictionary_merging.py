"""Making one dictionary from several, as HDMan does (HTK Book, section 12.7)."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.dictionary import CMU_COMMENT, parse_pronunciation, raw_fields
from revhtk.formats.text import BLANKS, encode_text, escape, read_text, split_fields, write_text
from revhtk.language.dictionary_editor import BOUNDARY, DictionaryEditor, Entry, Variant
from revhtk.language.dictionary_script import DictionaryScript


@dataclass(frozen=True)
class DictionarySource:
    """A dictionary with its own edit script. Its first ``header_lines`` lines are skipped."""

    path: StrPath
    script: DictionaryScript = field(default_factory=DictionaryScript)
    header_lines: int = 0
    comments: str = "#"
    """The characters that begin a comment line."""


@dataclass
class Usage:
    """How many words and pronunciations a dictionary offered, and how many were taken."""

    name: str
    words: int = 0
    words_used: int = 0
    variants: int = 0
    variants_used: int = 0


@dataclass
class MergedDictionary:
    """The words in order, with pronunciations that no longer have word boundaries."""

    entries: list[Entry] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    """The wanted words that no source has."""
    usage: list[Usage] = field(default_factory=list)

    def phone_counts(self) -> Counter[str]:
        """How often each phone is used, in the order of first use."""
        return Counter(p for entry in self.entries for v in entry.variants for p in v.phones)

    def write(
        self,
        path: StrPath,
        *,
        outputs: bool = False,
        probabilities: bool = False,
        sources: bool = False,
    ) -> None:
        """Write the dictionary, with each line's output symbol, probability and source if asked."""
        lines = []
        for entry in self.entries:
            head = f"{escape(entry.word):<15}"
            if outputs:
                head += f" {'[' + (escape(entry.output) if entry.output else '') + ']':<15}"
            for phones, probability, source in entry.variants:
                fields = [head, *([f"{probability:.6f}"] * probabilities), *map(escape, phones)]
                lines.append(" ".join(fields) + (f"   [{source}]\n" if sources else "\n"))
        write_text(path, "".join(lines))


def merge_dictionaries(
    sources: Sequence[DictionarySource],
    script: DictionaryScript | None = None,
    *,
    words: Iterable[str] | None = None,
    all_sources: bool = False,
    boundary: str = BOUNDARY,
) -> MergedDictionary:
    """Take each of ``words``, or every word, from the first source that has it, and edit it.

    With ``all_sources`` a word gets the pronunciations of every source. Sources need not be sorted.
    """
    merged = MergedDictionary(usage=[Usage(os.path.basename(source.path)) for source in sources])
    loaded = [_load(source, boundary) for source in sources]
    wanted = {word for entries in loaded for word in entries} if words is None else set(words)
    editor = DictionaryEditor(script or DictionaryScript(), boundary)
    last = max(map(encode_text, wanted), default=b"")
    for entries, usage in zip(loaded, merged.usage, strict=True):
        offered = [e for word, same in entries.items() if encode_text(word) <= last for e in same]
        usage.words, usage.variants = len(offered), sum(len(entry.variants) for entry in offered)
    for word in sorted(wanted, key=encode_text):
        having = [(entries.get(word), u) for entries, u in zip(loaded, merged.usage, strict=True)]
        if not any(same for same, _ in having):
            merged.missing.append(word)
        # Words that a source's script made the same stay apart; a word list takes only the first.
        while found := [(same.pop(0), usage) for same, usage in having if same]:
            entry = Entry(word, found[0][0].output, [])
            entry.output = word if entry.output is None else entry.output
            for part, usage in found if all_sources else found[:1]:
                entry.variants += part.variants
                usage.words_used += 1
                usage.variants_used += len(part.variants)
            editor.edit(entry)
            entry.variants = _distinct(entry.variants, boundary)
            merged.entries.append(entry)
            if words is not None:
                break
    return merged


def _distinct(variants: list[Variant], boundary: str) -> list[Variant]:
    first: dict[tuple[str, ...], Variant] = {}
    for variant in variants:
        if phones := variant.phones:
            inner = phones[phones[0] == boundary : len(phones) - (phones[-1] == boundary)]
            first.setdefault(phones, Variant(inner, variant.probability, variant.source))
    return list(first.values())


def _load(source: DictionarySource, boundary: str) -> dict[str, list[Entry]]:
    """The entries of a source after its script, by their word."""
    editor = DictionaryEditor(source.script, boundary)
    entries = list(_read(source, boundary))
    for entry in entries:
        editor.edit(entry)
    in_order = all(a <= b for a, b in pairwise(encode_text(entry.word) for entry in entries))
    by_word: dict[str, list[Entry]] = {}
    for entry in entries:
        same = by_word.setdefault(entry.word, [])
        if same and not in_order:  # HTK would stop; these are the scattered lines of one word
            same[0].variants += entry.variants
        else:
            same.append(entry)
    return by_word


def _read(source: DictionarySource, boundary: str) -> Iterator[Entry]:
    """Yield each run of lines with the same word."""
    name, entry = os.path.basename(source.path), None
    comments = (*source.comments, CMU_COMMENT)
    for number, line in enumerate(read_text(source.path).split("\n"), 1):
        if number <= source.header_lines or line.startswith(comments) or not line.strip(BLANKS):
            continue
        fields = raw_fields(line) if source.script.raw else split_fields(line)
        try:
            word, phones, output, probability = parse_pronunciation(fields)
        except RevhtkError as error:
            error.path, error.line = source.path, number
            raise
        if entry is None or entry.word != word:
            if entry is not None:
                yield entry
            entry = Entry(word, output if fields[1:] and fields[1][0] == "[" else None, [])
        entry.variants.append(Variant((boundary, *phones, boundary), probability, name))
    if entry is not None:
        yield entry
