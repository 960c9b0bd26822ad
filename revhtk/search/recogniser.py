"""Recognition through a word network, and forced alignment."""

import contextlib
import copy
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from revhtk.errors import RevhtkError, warn
from revhtk.formats.dictionary import Dictionary
from revhtk.formats.labels.files import LabelSource
from revhtk.formats.masks import match_mask
from revhtk.formats.networks.lattice import Network, NetworkFiles, word_sequence
from revhtk.formats.networks.word_lattice import WordLattice
from revhtk.models.modelset import ModelSet
from revhtk.search.alternatives import best_sentences, find_lattice
from revhtk.search.contexts import PhoneModels
from revhtk.search.expansion import expand
from revhtk.search.graph import Graph, chain_graph, make_topology
from revhtk.search.hypothesis import LABEL, PLACE, Hypothesis
from revhtk.search.positions import positioned_models
from revhtk.search.scorer import Scorer
from revhtk.search.settings import SearchSettings
from revhtk.search.trellis import MAX_SCORES, best_path
from revhtk.search.viterbi import NoPathError, Search, Space

__all__ = ["Recogniser", "Search", "SearchSettings"]

_LONG_SEARCH = 5e9
"""Frames times states that take about a minute."""
_FEW_CELLS = 10_000
"""A network up to this size is searched too quickly for a shortlist to pay."""
_DEFAULTS = SearchSettings()
_SHAPING_GRAPH = ("expansion", "boundary_word", "optional_boundary", "label_mask", "durations")
_SHAPING_SPACE = ("word_penalty", "pronunciation_scale", "word_beam", "grammar_scale")


class Recogniser:
    """Finds the best path through ``network``, or through each file's own transcript or network."""

    def __init__(
        self,
        models: ModelSet,
        dictionary: Dictionary,
        *,
        network: Network | None = None,
        transcripts: LabelSource | None = None,
        networks: NetworkFiles | None = None,
        settings: SearchSettings = _DEFAULTS,
    ) -> None:
        if sum(task is not None for task in (network, transcripts, networks)) != 1:
            raise RevhtkError("a recogniser needs either a network or transcripts")
        self.dictionary, self.settings = dictionary, settings
        self.network, self.transcripts, self.networks = network, transcripts, networks
        self._adopt(models)
        self._expand()

    def _adopt(self, models: ModelSet) -> None:
        self.models = models
        durations = self.settings.durations
        self._topology = make_topology(
            positioned_models(models, durations) if durations else models
        )

    def _expand(self) -> None:
        self._phones = PhoneModels(self.models.logical, self.dictionary, self.settings.expansion)
        self._space = None if self.network is None else self._space_of(self.network)
        self._recent: tuple[str, Space] | None = None
        self._forced: tuple[Hypothesis, Space] | None = None

    def _lay_out(self, graph: Graph) -> Space:
        return Space(graph, self._topology, self.models, self.settings)

    def _lay_out_again(self) -> None:
        self._space = self._space and self._lay_out(self._space.graph)
        self._recent = self._forced = None

    def _space_of(self, network: Network) -> Space:
        return self._lay_out(
            expand(network, self.dictionary, self._phones, self._topology, self.settings.durations)
        )

    @property
    def graph(self) -> Graph | None:
        """The expanded network, if one serves all files."""
        return None if self._space is None else self._space.graph

    @property
    def states(self) -> np.ndarray:
        """(n,) ascending int32, the states that a scorer can be asked for."""
        if self._space is None:
            return np.arange(self.models.mixtures.state_count, dtype=np.int32)
        return self._space.states

    def with_models(self, models: ModelSet) -> "Recogniser":
        """The same task for HMMs of the same names with other states, tying or transitions."""
        other = copy.copy(self)
        other._adopt(models)
        if models.logical == self.models.logical and np.array_equal(
            np.isfinite(other._topology.tee), np.isfinite(self._topology.tee)
        ):
            other._lay_out_again()
        else:
            other._expand()
        return other

    def with_settings(self, **changes: Any) -> "Recogniser":
        """The same task with some fields of `SearchSettings` changed."""
        other = copy.copy(self)
        other.settings = replace(self.settings, **changes)
        if "durations" in changes:
            other._adopt(self.models)
        if any(name in changes for name in _SHAPING_GRAPH):
            other._expand()
        elif any(name in changes for name in _SHAPING_SPACE):
            other._lay_out_again()
        return other

    def start(self) -> Search:
        """Begin a search through the network, for frames that arrive piece by piece."""
        if self._space is None:
            raise RevhtkError("a live search needs a network, not transcripts")
        return Search(self._space, self.settings)

    def decode(
        self, name: str, scorer: Scorer, *, shortlist: int = 0, earlier: Hypothesis | None = None
    ) -> Hypothesis:
        """Recognise the utterance with the logical file name ``name``, or align its transcript.

        In a large network, the result keeps a shortlist of the best ``shortlist`` words that end
        in each frame. Given that result as ``earlier``, a later pass over the same frames looks
        only at those words, and hands the shortlist on. Several threads may decode at once.
        """
        settings = self.settings
        try:
            space = self._space or self._own_space(name)
            if space.cell_count * scorer.frame_count > _LONG_SEARCH and not settings.prunes:
                cause = "so large a search is slow without a beam"
                warn(cause, path=name, remedy="prune with -t, for instance -t 250 500 5000")
            if self._space is None:
                found = self._align(space, scorer)
            else:
                found = _recognise(space, settings, scorer, shortlist, earlier)
            if settings.tokens and found.complete:
                widened = settings.beam + len(found.failed_beams) * settings.beam_step
                lattice = find_lattice(space, replace(settings, beam=widened), scorer)
                sentences = () if lattice is None else self._sentences(lattice, scorer)
                found = replace(found, lattice=lattice, sentences=sentences)
        except RevhtkError as error:
            error.path = error.path or name
            raise
        return found

    def _sentences(self, lattice: WordLattice, scorer: Scorer) -> tuple[Hypothesis, ...]:
        """The best sentences of a lattice, each aligned on its own."""
        settings = replace(self.settings, beam=0.0, word_beam=0.0, max_active=0)
        aligned = []
        for arcs in islice(best_sentences(lattice), settings.aligned_sentences):
            network = Network([None], end=len(arcs))
            for source, arc in enumerate(arcs):
                entry = lattice.words[arc.target]
                target = network.add_node(entry.word if entry else None)
                network.add_link(source, target, arc.language)
            aligned.append(_search(self._space_of(network), settings, scorer))
        return tuple(sorted(aligned, key=lambda sentence: -sentence.score))

    def transcript(self, name: str) -> list[str]:
        """The words that a file is aligned with, between the boundary words."""
        words = [] if self.transcripts is None else self.transcripts.words(self._key(name))
        if (boundary := self.settings.boundary_word) is not None:
            words = [boundary, *words, boundary]
        if not words:
            raise RevhtkError("its transcript is empty", path=name, remedy="add its words")
        return words

    def _key(self, name: str) -> str:
        mask = self.settings.label_mask
        if (key := name if mask is None else match_mask(mask, name)) is None:
            raise RevhtkError(
                f"does not fit LABFILEMASK = {mask}", path=name, remedy="mend the mask"
            )
        return key

    def _own_space(self, name: str) -> Space:
        # Methods that adapt decode one utterance several times in a row.
        if (recent := self._recent) is None or recent[0] != name:
            if self.networks is not None:
                network = self.networks.find(self._key(name))
            else:
                optional = self.settings.optional_boundary and bool(self.settings.boundary_word)
                network = word_sequence(self.transcript(name), name, optional_ends=optional)
            self._recent = recent = name, self._space_of(network)
        return recent[1]

    def _align(self, space: Space, scorer: Scorer) -> Hypothesis:
        settings = self.settings
        failed: tuple[float, ...] = ()
        while True:
            beam = settings.beam + len(failed) * settings.beam_step
            last = not (beam and 0 < settings.beam_step <= settings.beam_limit - beam + 1e-9)
            trial = replace(settings, beam=beam, allow_partial=last and settings.allow_partial)
            try:
                return replace(_search(space, trial, scorer), failed_beams=failed)
            except NoPathError as error:
                if last:
                    error.failed_beams = failed
                    raise
            failed += (beam,)

    def realign(self, hypothesis: Hypothesis, scorer: Scorer) -> Hypothesis:
        """Force the frames through the models of ``hypothesis``, with the same grammar scores."""
        if (forced := self._forced) is None or forced[0] is not hypothesis:
            self._forced = forced = hypothesis, self._lay_out(_graph_of(hypothesis))
        space = forced[1]
        settings = replace(self.settings, grammar_scale=1.0, word_beam=0.0, max_active=0)
        try:
            return _search(space, replace(settings, allow_partial=not hypothesis.complete), scorer)
        except NoPathError:
            if not settings.beam:
                raise
            return _search(space, replace(settings, beam=0.0), scorer)


def _recognise(
    space: Space,
    settings: SearchSettings,
    scorer: Scorer,
    shortlist: int,
    earlier: Hypothesis | None,
) -> Hypothesis:
    within = earlier and earlier.shortlist
    if within:
        if (within.frame_count, within.word_count) != (scorer.frame_count, len(space.graph.words)):
            raise ValueError("the earlier pass had other frames or another network")
        with contextlib.suppress(NoPathError):
            strict = replace(settings, allow_partial=False)
            return replace(_search(space, strict, scorer, within=within), shortlist=within)
    if shortlist and space.cell_count > _FEW_CELLS:
        return _search(space, settings, scorer, shortlist=shortlist)
    return _exhaust(space, settings, scorer) or _search(space, settings, scorer)


def _exhaust(space: Space, settings: SearchSettings, scorer: Scorer) -> Hypothesis | None:
    """The quick way for a small network, if it applies and finds a path."""
    size = scorer.frame_count * max(space.cell_count, len(space.graph.targets))
    if settings.max_active or not 0 < size <= MAX_SCORES or not len(space.states):
        return None
    if settings.prunes and scorer.costly:  # tokens tell which states need no score
        return None
    likelihoods = scorer.score(0, scorer.frame_count, space.states)
    beams = settings.beam or np.inf, settings.word_beam or np.inf
    steps = best_path(space.trellis, likelihoods, *beams)
    return None if steps is None else space.hypothesis(steps, len(space.graph.labels))


def _search(space: Space, settings: SearchSettings, scorer: Scorer, **options: Any) -> Hypothesis:
    search = Search(space, settings, **options)
    search.advance(scorer)
    return search.finish()


def _graph_of(hypothesis: Hypothesis) -> Graph:
    steps = hypothesis.steps
    starts = (steps.table[:-1, PLACE] % 2).nonzero()[0]
    labels = steps.table[starts, LABEL]
    ends = (labels < 0).nonzero()[0]
    labels[ends] = -2 - np.arange(len(ends))
    # What a path gains between a word's end and the next step is the grammar's share.
    weights = np.zeros(len(labels) + 1)
    weights[0] = steps.scores[0]
    at = starts[ends]
    weights[ends + 1] = steps.scores[at + 1] - steps.scores[at] - hypothesis.word_weights
    return chain_graph(labels, weights, hypothesis.pronunciations)
