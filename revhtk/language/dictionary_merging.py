"""Making one dictionary from several, as HDMan does (HTK Book, section 12.7)."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.dictionary import CMU_COMMENT, parse_pronunciation, raw_fields
from revhtk.formats.labels.transcript import strip_context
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

    def phone_list(self) -> list[str]:
        """The phones that HDMan lists: not one that first occurs as the centre of a triphone."""
        listed, centres = [], set()
        for phone in self.phone_counts():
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
        lines = []
        for entry in self.entries:
            head = f"{escape(entry.word):<15}"
            if outputs:
                head += f" {'[' + (escape(entry.output) if entry.output else '') + ']':<15}"
            for phones, probability, source in entry.variants:
                fields = [head, *([f"{probability:.6f}"] * probabilities), *map(escape, phones)]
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
    merged = MergedDictionary(usage=[Usage(os.path.basename(source.path)) for source in sources])
    editors = [DictionaryEditor(source.script, boundary) for source in sources]
    loaded = [_read(source, editor) for source, editor in zip(sources, editors, strict=True)]
    wanted = {word for entries in loaded for word in entries} if words is None else set(words)
    last = max(map(encode_text, wanted), default=b"")
    for entries, usage in zip(loaded, merged.usage, strict=True):
        offered = [entry for word, entry in entries.items() if encode_text(word) <= last]
        usage.words, usage.variants = len(offered), sum(len(entry.variants) for entry in offered)
    final_editor = DictionaryEditor(script or DictionaryScript(), boundary)
    for word in sorted(wanted, key=encode_text):
        parts = []
        for entries, editor, usage in zip(loaded, editors, merged.usage, strict=True):
            if (part := entries.get(word)) and (all_sources or not parts):
                editor.edit(part)
                parts.append(part)
                usage.words_used += bool(part.variants)
                usage.variants_used += len(part.variants)
        if not parts:
            merged.missing.append(word)
            continue
        entry = parts[0]
        entry.output = entry.word if entry.output is None else entry.output
        entry.variants = _distinct(variant for part in parts for variant in part.variants)
        final_editor.edit(entry)
        edited = _distinct(entry.variants)
        entry.variants = [_without_boundaries(v, boundary) for v in edited if v.phones]
        merged.entries.append(entry)
    return merged


def _distinct(variants: Iterable[Variant]) -> list[Variant]:
    first: dict[tuple[int | str, ...], Variant] = {}
    for variant in variants:  # as in HDMan, what a script made of the boundaries is ignored
        first.setdefault((len(variant.phones), *variant.phones[1:-1]), variant)
    return list(first.values())


def _without_boundaries(variant: Variant, boundary: str) -> Variant:
    phones = variant.phones
    inner = phones[phones[0] == boundary : len(phones) - (phones[-1] == boundary)]
    return Variant(inner, variant.probability, variant.source)


def _read(source: DictionarySource, editor: DictionaryEditor) -> dict[str, Entry]:
    entries: dict[str, Entry] = {}
    name, edge = os.path.basename(source.path), editor.boundary
    comments = (*source.comments, CMU_COMMENT)
    for number, line in enumerate(read_text(source.path, "HDICTFILTER").split("\n"), 1):
        if number <= source.header_lines or line.startswith(comments) or not line.strip(BLANKS):
            continue
        fields = raw_fields(line) if source.script.raw else split_fields(line)
        try:
            word, phones, output, probability = parse_pronunciation(fields)
        except RevhtkError as error:
            error.path, error.line = source.path, number
            raise
        if (word := editor.as_read(word)) not in entries:
            entries[word] = Entry(word, output if fields[1:] and fields[1][0] == "[" else None, [])
        entries[word].variants.append(Variant((edge, *phones, edge), probability, name))
    return entries
