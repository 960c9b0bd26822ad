"""Word networks made from a list of words or a language model, as HBuild makes them."""

import math
from collections.abc import Iterable, Mapping, Sequence

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.networks.bigrams import BackoffBigram, MatrixBigram
from revhtk.formats.networks.lattice import NULL_WORD, Network
from revhtk.formats.networks.word_pairs import SENTENCE_END
from revhtk.language.bigrams import END, START, PairCounts, estimate_backoff_bigram

_LN10 = math.log(10)

Link = tuple[int, int, float]


def bigram_network(
    sentences: Iterable[Sequence[str]],
    vocabulary: Iterable[str] | None = None,
    *,
    start: str = START,
    end: str = END,
) -> Network:
    """The network of a back-off bigram of ``sentences``: HLStats -o -b, then HBuild -n.

    It runs from the word ``start`` to the word ``end``, which the dictionary usually pronounces as
    silence. Its words are ``vocabulary``, or else those of the sentences.
    """
    sentences = list(sentences)
    if vocabulary is None:
        vocabulary = {word for sentence in sentences for word in sentence}
    counts = PairCounts(vocabulary, start, end)
    for sentence in sentences:
        counts.add(sentence)
    return backoff_network(estimate_backoff_bigram(counts), start, end)


def word_loop(
    words: Iterable[str],
    start: str | None = None,
    end: str | None = None,
    path: StrPath | None = None,
) -> Network:
    """One or more of ``words``, all equally likely, between the words ``start`` and ``end``."""
    inner = [word for word in dict.fromkeys(words) if word != NULL_WORD]
    if not inner:
        raise RevhtkError("a word loop needs a word", path=path, remedy="list one word a line")
    after, weight = len(inner) + 2, -math.log(len(inner))
    links = [(0, 1, 0.0), (after, 1, 0.0), (after, after + 1, 0.0)]
    for node in range(2, after):
        links += [(1, node, weight), (node, after, 0.0)]
    return _network([start, None, *inner, None, end], links, 0, after + 1, path)


def backoff_network(
    bigram: BackoffBigram, start: str = START, end: str = END, *, without: str | None = None
) -> Network:
    """A link for each known pair, and one null node for all others; ``without`` is left out."""
    words = [word for word in bigram.unigrams if word != without]
    node = {word: at for at, word in enumerate(words, 1)}
    for word in (start, end):
        if word not in node or start == end:
            remedy = "name the words that start and end its sentences, as in -s '<s>' '</s>'"
            cause = f"the bigram has no {'start' if word == start else 'end'} word {word}"
            raise RevhtkError(cause, path=bigram.path, remedy=remedy)
    links = [(0, node[word], _LN10 * bigram.unigrams[word]) for word in words if word != start]
    for word in words:
        if word != end:
            links.append((node[word], 0, _LN10 * bigram.backoffs.get(word, 0.0)))
            links += [
                (node[word], node[after], _LN10 * value)
                for after, value in bigram.pairs.get(word, {}).items()
                if after not in (start, without)
            ]
    return _network([None, *words], links, node[start], node[end], bigram.path)


def matrix_network(
    bigram: MatrixBigram, start: str = START, end: str = END, *, without: str | None = None
) -> Network:
    """A link for every pair of words; ``without`` is left out."""
    if (bigram.words[0], bigram.words[-1]) != (start, end):
        cause = f"the bigram runs from {bigram.words[0]} to {bigram.words[-1]}"
        remedy = f"name these with -s, in place of {start} and {end}"
        raise RevhtkError(cause, path=bigram.path, remedy=remedy)
    kept = [at for at, word in enumerate(bigram.words) if word != without or word in (start, end)]
    network = _network([bigram.words[at] for at in kept], [], 0, len(kept) - 1, bigram.path)
    for target in range(1, len(kept)):
        # No sentence is empty, unless there is nothing to say.
        for source in range(target == network.end and target > 1, network.end):
            network.add_link(source, target, bigram.rows[kept[source]][kept[target]])
    return network


def word_pair_network(
    followers: Mapping[str, Sequence[str]],
    start: str | None = None,
    end: str | None = None,
    path: StrPath | None = None,
) -> Network:
    """Each word leads to its ``followers``, which are equally likely."""
    words = [word for word in reversed(list(followers)) if word != SENTENCE_END]
    node = {word: at for at, word in enumerate([*words, SENTENCE_END], 1)}
    heard = {after for others in followers.values() for after in others}
    for word in sorted(heard | {SENTENCE_END, *words}):
        if word not in heard or not followers.get(word):
            cause = f"nothing {'follows' if word in heard else 'leads to'} {word}"
            raise RevhtkError(cause, path=path, remedy="add the missing pair, or remove the word")
    links = [
        (0 if word == SENTENCE_END else node[word], node[after], -math.log(len(others)))
        for word, others in followers.items()
        for after in others
    ]
    return _network([start, *words, end], links, 0, len(words) + 1, path)


def check_words(network: Network, known: Iterable[str], path: StrPath) -> None:
    """Raise unless the word list at ``path``, which holds ``known``, has the network's words."""
    if missing := sorted(set(filter(None, network.words)).difference(known)):
        shown = " ".join(missing[:10]) + " ..." * (len(missing) > 10)
        cause = f"lacks {len(missing)} words of {network.path or 'the network'}: {shown}"
        raise RevhtkError(cause, path=path, remedy="add them")


def _network(
    words: Sequence[str | None],
    links: list[Link],
    start: int,
    end: int,
    path: StrPath | None = None,
) -> Network:
    nodes = [None if word == NULL_WORD else word for word in words]
    network = Network(nodes, start=start, end=end, path=path)
    for source, target, weight in sorted(links, key=lambda link: (link[1], link[0])):
        network.add_link(source, target, weight + 0.0)  # -0.0 would be written with its sign
    return network
