"""The entropy of a bigram after each word, in the tables of HLStats -T 4."""

import math
from collections.abc import Iterable

from revhtk.formats.networks.bigrams import BackoffBigram, MatrixBigram
from revhtk.language.bigrams import PairCounts

_Row = tuple[str, int, float]
"""A word, the number of words seen after it, and the entropy of the next word in bits."""


def backoff_entropies(bigram: BackoffBigram, counts: PairCounts, floor: float = 1.0) -> str:
    """The table for a back-off bigram from ``counts``; a word counts at least ``floor`` times."""
    unigrams = {word: 10**value for word, value in bigram.unigrams.items()}
    whole, mass = _entropy(unigrams.values()), sum(unigrams.values())
    rows = []
    for word in counts.words[:-1]:
        seen = bigram.pairs.get(word, {})
        entropy = _entropy(10**value for value in seen.values())
        if weight := 10 ** bigram.backoffs.get(word, 0.0):
            # The unseen words are all but the seen ones, so a large vocabulary costs nothing.
            known = [unigrams[after] for after in seen]
            entropy += weight * (whole - _entropy(known) - math.log2(weight) * (mass - sum(known)))
        rows.append((word, len(seen), entropy))
    unigram = (
        f"  UNIGRAM NEntry        - {len(unigrams):4} foll, ent {whole:.3f} [= {2**whole:.3f}]"
    )
    return f"\n{unigram}\n\n  BIGRAMS NEntries\n{_table(rows, counts, floor)}"


def matrix_entropies(bigram: MatrixBigram, counts: PairCounts) -> str:
    """The table for a matrix that was estimated from ``counts``."""
    rows = [
        (word, len(counts.followers[word]), _entropy(map(math.exp, row)))
        for word, row in zip(bigram.words[:-1], bigram.rows, strict=False)
    ]
    return f"\n  BIGRAMS from MatBigram\n{_table(rows, counts)}"


def _entropy(probabilities: Iterable[float]) -> float:
    return sum(-p * math.log2(p) for p in probabilities if p > 0)


def _table(rows: list[_Row], counts: PairCounts, floor: float = 0.0) -> str:
    lines = [f"   {w:<20} - {n:4} foll, ent {bits:6.3f} [= {2**bits:6.2f}]" for w, n, bits in rows]
    weights = {word: max(counts.occurrences[word], floor) for word, _, _ in rows}
    mean = sum(weights[word] * bits for word, _, bits in rows) / (sum(weights.values()) or 1)
    summary = f"  BIGRAM: training data entropy {mean:.3f} (perplexity {2**mean:.2f})"
    return "\n".join([*lines, "", summary])
