"""The log of HDManLite, in HDMan's layout, which recipes search for missing words."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence

from revhtk.formats.labels.transcript import strip_context
from revhtk.language.dictionary_merging import MergedDictionary, Usage


def format_log(
    merged: MergedDictionary,
    name: str,
    *,
    written: bool = True,
    known_phones: Sequence[str] = (),
    absent_scripts: Sequence[str] = (),
) -> str:
    """The missing words, what each source gave to the dictionary ``name``, and its phones."""
    lines = [f"WARNING: no script file {script}" for script in absent_scripts]
    if merged.missing:
        lines += ["Missing Words", "-" * 13, *merged.missing]
    result = Usage(
        os.path.basename(name),
        sum(usage.words_used for usage in merged.usage),
        len(merged.entries),
        sum(usage.variants_used for usage in merged.usage),
        sum(len(entry.variants) for entry in merged.entries),
    )
    lines += ["", "Dictionary Usage Statistics", "-" * 27]
    lines.append("  Dictionary    TotalWords WordsUsed  TotalProns PronsUsed")
    lines += [
        f"{u.name:>12} {u.words:9} {u.words_used:10} {u.variants:10} {u.variants_used:10}"
        for u in (*merged.usage, result)
    ]
    required = len(merged.entries) + len(merged.missing)
    lines += ["", f"{required} words required, {len(merged.missing)} missing", ""]
    counts: Counter[str] = Counter()
    for phone, count in merged.phone_counts.items():
        counts[strip_context(phone)] += count
    known = {phone: counts.pop(phone, 0) for phone in dict.fromkeys(known_phones)}
    lines += [*_phone_table("Def", known), *_phone_table("New", counts), ""]
    return "\n".join([*lines, f"Dictionary {name} created\n" if written else ""])


def _phone_table(kind: str, counts: Mapping[str, int]) -> list[str]:
    rows = [f"{at:3}. {p:<5} : {n:5}" for at, (p, n) in enumerate(counts.items(), 1)]
    return [f"{kind} Phone Usage Counts", "-" * 21, *rows] if rows else []
