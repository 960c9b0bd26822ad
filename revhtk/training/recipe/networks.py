"""The recogniser's word network: a bigram of the transcripts, or the user's grammar."""

import re
from collections.abc import Sequence

from revhtk.errors import RevhtkError, StrPath, log
from revhtk.formats.dictionary import Dictionary
from revhtk.formats.networks.grammar import read_grammar
from revhtk.formats.networks.lattice import Network, read_network
from revhtk.formats.text import read_text
from revhtk.language.networks import bigram_network
from revhtk.language.spelling import Speller
from revhtk.training.editing.forest import some
from revhtk.training.recipe.lexicon import END, START, is_silent, with_pause_words

_LATTICE_SIZE = re.compile(r"(?m)^\s*(?:N|NODES)=\d+\s")
_LARGE_VOCABULARY, _BEAM = 300, 250.0


def load_grammar(path: StrPath, lexicon: Dictionary) -> Network:
    """Read HParse's notation or a network, with silence at both ends unless it has its own.

    Its words take the lexicon's spelling, and the lexicon gains its words for silence.
    """
    network = read_network(path) if _LATTICE_SIZE.search(read_text(path)) else read_grammar(path)
    speller = Speller(with_pause_words(lexicon, network.words))
    network.words = [word and "-".join(speller.spell([word]) or word) for word in network.words]
    words = {word for word in network.words if word}
    if missing := sorted(words - lexicon.keys()):
        cause = f"has words for which no model can be trained: {some(missing)}"
        remedy = "add them to the lexicon, or add recordings of them"
        raise RevhtkError(cause, path=path, remedy=remedy)
    if not any(is_silent(lexicon, word) for word in words):
        start, end = network.add_node(START), network.add_node(END)
        network.add_link(start, network.start)
        network.add_link(network.end, end)
        network.start, network.end = start, end
    return network


def bigram_vocabulary(sentences: Sequence[Sequence[str]], lexicon: Dictionary) -> list[str]:
    """The lexicon's words, or only those spoken where the lexicon is a general one."""
    spoken = {word for sentence in sentences for word in sentence}
    listed = [word for word in lexicon if not is_silent(lexicon, word)]
    if len(listed) <= 3 * len(spoken):
        return listed
    log.info(
        "the bigram has the %d words of the transcripts; the lexicon's %d others serve for "
        "alignment and for other networks",
        len(spoken),
        len(listed) - len(spoken),
    )
    return sorted(spoken)


def bigram(sentences: Sequence[Sequence[str]], vocabulary: Sequence[str]) -> Network:
    """A back-off bigram between silences."""
    return bigram_network(sentences, vocabulary, start=START, end=END)


def beam_for(network: Network) -> float:
    """HVite's ``-t``; a small network is searched faster and more safely without one."""
    return _BEAM if len(network.words) > _LARGE_VOCABULARY else 0.0
