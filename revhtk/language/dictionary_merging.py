"""Making one dictionary from several, as HDMan does (HTK Book, section 12.7)."""

import functools
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain

from revhtk.errors import RevhtkError, StrPath, warn
from revhtk.formats.dictionary import CMU_COMMENT, parse_pronunciation
from revhtk.formats.labels.transcript import strip_context
from revhtk.formats.text import encode_text, escape, raw_fields, read_text, split_fields, write_text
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

    @functools.cached_property
    def phone_counts(self) -> Counter[str]:
        """How often each phone is used, in the order of first use."""
        return Counter(chain.from_iterable(v.phones for e in self.entries for v in e.variants))

    def phone_list(self) -> list[str]:
        """The phones that HDMan lists: not one that first occurs as the centre of a triphone."""
        listed, centres = [], set()
        for phone in self.phone_counts:
            if phone not in centres:
                listed.append(phone)
            centres.add(strip_context(phone))
        return listed

    def write(
        self,
        path: StrPath,
        *,
        outputs: bool = False,
        probabilities: bool = False,
        sources: bool = False,
    ) -> None:
        """Write the dictionary, with each line's output symbol, probability and source if asked."""
        lines, spell = [], functools.cache(escape)
        for entry in self.entries:
            head = f"{escape(entry.word):<15}"
            if outputs:
                head += f" {'[' + (escape(entry.output) if entry.output else '') + ']':<15}"
            for phones, probability, source in entry.variants:
                fields = [
                    head,
                    *([f"{probability:.6f}"] if probabilities else ()),
                    *map(spell, phones),
                ]
                lines.append(" ".join(fields) + (f"   [{source}]\n" if sources else "\n"))
        write_text(path, "".join(lines), "HDICTOFILTER")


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
    readers = [_SourceReader(source, boundary) for source in sources]
    merged = MergedDictionary()
    wanted = {word for reader in readers for word in reader.lines} if words is None else set(words)
    ordered = sorted(wanted, key=encode_text)
    merged.usage = [reader.usage_up_to(ordered[-1] if ordered else "") for reader in readers]
    final_editor = DictionaryEditor(script or DictionaryScript(), boundary)
    for word in ordered:
        parts: list[Entry] = []
        for reader, usage in zip(readers, merged.usage, strict=True):
            if word in reader.lines and (all_sources or not parts):
                parts.append(part := reader.entry(word))
                usage.words_used += bool(part.variants)
                usage.variants_used += len(part.variants)
        if not parts:
            merged.missing.append(word)
            continue
        entry = parts[0]
        entry.output = entry.word if entry.output is None else entry.output
        entry.variants = _distinct([variant for part in parts for variant in part.variants])
        final_editor.edit(entry)
        edited = _distinct(entry.variants)
        entry.variants = [_without_boundaries(v, boundary) for v in edited if v.phones]
        merged.entries.append(entry)
    return merged


def _distinct(variants: list[Variant]) -> list[Variant]:
    if len(variants) < 2:
        return variants
    first: dict[tuple[int | str, ...], Variant] = {}
    for variant in variants:  # as in HDMan, what a script made of the boundaries is ignored
        first.setdefault((len(variant.phones), *variant.phones[1:-1]), variant)
    return list(first.values())


def _without_boundaries(variant: Variant, boundary: str) -> Variant:
    phones = variant.phones
    inner = phones[phones[0] == boundary : len(phones) - (phones[-1] == boundary)]
    return Variant(inner, variant.probability, variant.source)


class _SourceReader:
    """Finds each word's lines at once, and parses only those of the words that are wanted."""

    def __init__(self, source: DictionarySource, boundary: str) -> None:
        self.path, self.name = source.path, os.path.basename(source.path)
        self.editor = DictionaryEditor(source.script, boundary)
        self.split = raw_fields if source.script.raw else split_fields
        self.text = read_text(source.path, "HDICTFILTER").split("\n")
        self.lines: dict[str, list[int]] = {}
        comments = (*source.comments, CMU_COMMENT)
        for at in range(source.header_lines, len(self.text)):
            if (line := self.text[at]).startswith(comments):
                continue
            word = line.partition(" ")[0]
            if fields := [word] if word.isalnum() else self.split(line):
                self.lines.setdefault(self.editor.as_read(fields[0]), []).append(at)
        if not self.lines:
            warn("holds no words", path=self.path)

    def usage_up_to(self, last: str) -> Usage:
        """HDMan counts what it has read, and reads no further than the last word that it wants."""
        limit = encode_text(last)
        counts = [len(lines) for word, lines in self.lines.items() if encode_text(word) <= limit]
        return Usage(self.name, words=len(counts), variants=sum(counts))

    def entry(self, word: str) -> Entry:
        """A word's pronunciations after the source's script. Its first line gives the output."""
        entry, edge = Entry(word, None, []), self.editor.boundary
        for at in self.lines[word]:
            fields = self.split(self.text[at])
            try:
                _, phones, output, probability = parse_pronunciation(fields)
            except RevhtkError as error:
                error.path, error.line = self.path, at + 1
                raise
            if not entry.variants and fields[1:] and fields[1].startswith("["):
                entry.output = output
            entry.variants.append(Variant((edge, *phones, edge), probability, self.name))
        self.editor.edit(entry)
        return entry
