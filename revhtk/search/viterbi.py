"""One search through one graph: feeds scores to the kernels and reads the result."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.dictionary import Pronunciation
from revhtk.models.modelset import ModelSet
from revhtk.search import kernels
from revhtk.search.graph import DEAD, NULL, Graph, Layout, Topology
from revhtk.search.hypothesis import LABEL, PASSED, Hypothesis, Shortlist, Steps
from revhtk.search.kernels import Tokens
from revhtk.search.scorer import Scorer
from revhtk.search.settings import SearchSettings
from revhtk.search.shortlist import SPAN, ShortlistMaker, find_owners, open_nodes
from revhtk.search.trellis import Trellis, make_trellis

_COSTLY_BLOCK = 8
_BLOCK_SCORES = 1 << 18
"""The size of a block that holds all states."""
_FEW_GAUSSIANS = 3000
"""Up to here, one matrix product for all states is cheaper than choosing among them."""
_GAUSSIANS_A_CHOICE, _GAUSSIANS_A_VISIT = 10_000, 4
"""What choosing costs, in scores of one Gaussian: once, and for each node visited."""
_FIRST_RECORD_LIMIT = 1 << 17
MAX_RECORDS = 40_000_000
"""The steps that all paths together may remember, at 24 bytes each."""
_NO_FRAMES = np.empty((0, 1), np.float32)


class NoPathError(RevhtkError):
    """No token reached the end of the network in the last frame."""

    failed_beams: tuple[float, ...] = ()


class Space:
    """A graph laid out for one model set and one weighting of words; shared by its searches."""

    def __init__(
        self, graph: Graph, topology: Topology, models: ModelSet, settings: SearchSettings
    ) -> None:
        self.graph, self.topology = graph, topology
        self.word_penalty, self._hmm_count = settings.word_penalty, len(models.names)
        self._scale = settings.grammar_scale
        labels = graph.labels
        is_model = labels >= 0
        hmms = np.maximum(labels, 0)
        first_slot = np.zeros(len(labels) + 1, np.uint32)
        np.cumsum(topology.sizes[hmms] * is_model, out=first_slot[1:])
        weights = [
            settings.word_penalty + settings.pronunciation_scale * _log(entry.probability)
            for entry in graph.words
        ]
        # Counted from the end, this list is indexed by the labels of null nodes and word ends.
        by_label = np.array([*reversed(weights), 0.0], np.float32)
        self._word_weights = by_label.tolist()
        passing = np.where(is_model, topology.tee[hmms], by_label[np.minimum(labels, NULL)])
        closing = np.full(len(labels), DEAD, np.float32)
        if settings.word_beam:
            _find_closing_scores(graph, passing, closing)
        self.layout = Layout(
            labels, graph.first_link, graph.targets, graph.weights,
            first_slot, passing, closing, graph.start, graph.end,
        )  # fmt: skip
        used_hmms = np.zeros(len(topology.sizes), bool)
        used_hmms[labels[is_model]] = True
        used = np.zeros(models.mixtures.state_count, bool)
        used[topology.states[used_hmms.repeat(topology.sizes)]] = True
        self.states = used.nonzero()[0].astype(np.int32)
        self.columns = np.zeros(len(used), np.uint32)
        self.columns[self.states] = np.arange(len(self.states))
        gaussians = int(np.diff(models.mixtures.offsets)[self.states].sum())
        self.is_large = gaussians > _FEW_GAUSSIANS
        self.gaussians_a_state = gaussians // max(len(self.states), 1)
        self.widest_model = int(topology.sizes.max())
        self.cell_count = int(first_slot[-1]) + 2 * len(labels)

    @cached_property
    def trellis(self) -> Trellis:
        """The graph with every arc spelt out."""
        return make_trellis(self.layout, self.topology, self.columns, self._scale)

    @cached_property
    def owners(self) -> np.ndarray:
        """(N,) the word that each model node belongs to."""
        return find_owners(self.graph)

    def word_at(self, label: int) -> tuple[Pronunciation, float]:
        """The word that a label ends, and what is added to a path there."""
        return self.graph.words[-2 - label], self._word_weights[label]

    def hypothesis(self, steps: Steps, mean_active: float, *, complete: bool = True) -> Hypothesis:
        """Give a path its words."""
        labels = steps.table[:, LABEL]
        ends = labels[labels < NULL].tolist()
        words = [self.graph.words[-2 - label] for label in ends]
        weights = [self._word_weights[label] for label in ends]
        steps = Steps(steps.table, steps.scores, steps.has_states, self._hmm_count)
        return Hypothesis(steps, words, weights, self.word_penalty, complete, mean_active)


def _log(probability: float) -> float:
    return math.log(probability) if probability > 0 else -1e10


def _find_closing_scores(graph: Graph, passing: np.ndarray, closing: np.ndarray) -> None:
    sources = np.arange(len(graph.labels)).repeat(np.diff(graph.first_link))
    labels = graph.labels[graph.targets]
    within_word = graph.labels[sources] >= 0
    closing[sources[within_word & (labels < NULL)]] = 0.0
    to_tee = within_word & (labels >= 0) & (passing[graph.targets] > DEAD)
    sources, tees = sources[to_tee], graph.targets[to_tee]
    while ((through := passing[tees] + closing[tees]) > closing[sources]).any():
        np.maximum.at(closing, sources, through)


class Search:
    """The search through one utterance, whose frames may arrive piece by piece.

    It may be confined ``within`` a shortlist, and make one of the best ``shortlist`` word ends.
    """

    def __init__(
        self,
        space: Space,
        settings: SearchSettings,
        *,
        within: Shortlist | None = None,
        shortlist: int = 0,
    ) -> None:
        self._space, self._settings = space, settings
        nodes = len(space.layout.labels)
        self._maker = ShortlistMaker(space.graph, shortlist) if shortlist else None
        self._spans = None if within is None else open_nodes(within, space.owners)
        self._open, self._open_until = np.ones(nodes, bool), 0
        self._slots = int(space.layout.first_slot[-1])
        groups = (nodes + 63) // 64
        self._tokens = Tokens(
            np.full(self._slots + nodes, DEAD),
            np.empty(self._slots + nodes, np.int32),
            np.zeros(groups, np.uint64),
            np.zeros(groups, np.uint64),
            np.empty(nodes, np.uint32),
            np.empty(nodes),
            np.empty(nodes, np.int32),
            np.empty(space.widest_model + 1),
            np.empty(space.widest_model + 1, np.int32),
            np.zeros(5, np.int64),
            np.array([DEAD, DEAD]),
        )
        self._arrays = tuple(space.layout), tuple(space.topology), tuple(self._tokens)
        self._numbers = np.array(
            [
                settings.beam or np.inf,
                settings.word_beam or np.inf,
                settings.max_active,
                settings.grammar_scale,
                settings.trace_states,
            ]
        )
        self._allocate_records(max(_FIRST_RECORD_LIMIT, 2 * self._slots))
        self._consume(_NO_FRAMES, space.columns, row=-1)

    def advance(self, scorer: Scorer) -> None:
        """Consume all of a scorer's frames."""
        space, total = self._space, scorer.frame_count
        if not len(space.states):
            self._consume(np.zeros((total, 1), np.float32), space.columns)
            return
        longest = max(64, _BLOCK_SCORES // len(space.states) // SPAN * SPAN)
        choosing = self._settings.prunes and (scorer.costly or space.is_large)
        start, length = 0, 2 * SPAN
        while start < total:
            if choosing:
                stop = min(start + SPAN, total)
                worthwhile = self._advance_within_reach(scorer, start, stop)
                start = stop
                length = 2 * SPAN if worthwhile else min(4 * length, longest)
                if worthwhile or start == total:
                    continue
            stop = min(start + (length if choosing else longest), total)
            self._consume(scorer.score(start, stop, space.states), space.columns)
            start = stop

    def _advance_within_reach(self, scorer: Scorer, start: int, stop: int) -> bool:
        """Score only the states that tokens can reach. Tell whether that was worth it."""
        space, counts = self._space, self._tokens.counts
        arrivals, columns = np.empty(len(space.layout.labels), np.uint8), space.columns.copy()
        length, visited = _COSTLY_BLOCK if scorer.costly else SPAN, counts[kernels.ACTIVE_SUM]
        spared = 0
        for first in range(start, stop, length):
            frames, wanted = min(length, stop - first), np.empty(len(columns), np.int32)
            count = kernels.reachable_states(
                *self._arrays, frames, self._open_nodes(), arrivals, columns, wanted
            )
            if count:
                self._consume(scorer.score(first, first + frames, wanted[:count]), columns)
            else:
                self._consume(np.zeros((frames, 1), np.float32), columns)
            spared += frames * (len(space.states) - count) * space.gaussians_a_state
        visited = counts[kernels.ACTIVE_SUM] - visited
        cost = _GAUSSIANS_A_CHOICE + _GAUSSIANS_A_VISIT * visited
        return scorer.costly or bool(spared > cost)

    def _open_nodes(self) -> np.ndarray:
        """The nodes that tokens may enter in the next frame."""
        while self._spans is not None and self._open_until <= self._tokens.counts[kernels.FRAMES]:
            self._open, self._open_until = next(self._spans), self._open_until + SPAN
            kernels.empty_closed_models(self._space.layout.first_slot, self._arrays[2], self._open)
        return self._open

    def _consume(self, block: np.ndarray, columns: np.ndarray, row: int = 0) -> None:
        counts = self._tokens.counts
        while row < len(block):
            is_open, written = self._open_nodes(), int(counts[kernels.RECORDS])
            part = block
            if self._spans is not None:
                part = block[: max(row, 0) + self._open_until - counts[kernels.FRAMES]]
            row = kernels.advance(
                *self._arrays, self._records, self._record_scores, self._record_limit,
                part, row, columns, self._numbers, is_open,
            )  # fmt: skip
            if self._maker is not None:
                stop = int(counts[kernels.RECORDS])
                self._maker.note(self._records, self._record_scores, written, stop)
            if row < len(part):
                self._make_room()

    def _allocate_records(self, limit: int) -> None:
        # Beyond the limit there is room for one frame in which every token writes a record.
        size = limit + len(self._tokens.scores) + 1
        self._record_limit = limit
        self._records, self._record_scores = np.empty((size, 4), np.int32), np.empty(size)

    def _make_room(self) -> None:
        counts, records, scores = self._tokens.counts, self._records, self._record_scores
        places = np.zeros(counts[kernels.RECORDS] + 1, np.int32)
        kernels.compact_records(tuple(self._tokens), records, scores, places)
        kept = int(counts[kernels.RECORDS])
        if kept > 0.8 * MAX_RECORDS:
            remedy = "prune with -t, or cut the recording into parts"
            raise RevhtkError("the search has too many paths to remember", remedy=remedy)
        if self._record_limit < min(2 * kept, MAX_RECORDS):
            del places
            self._allocate_records(min(5 * kept // 2, MAX_RECORDS))
            self._records[:kept], self._record_scores[:kept] = records[:kept], scores[:kept]

    def finish(self) -> Hypothesis:
        """Return the best path that ends the network with the last frame so far."""
        tokens, first_slot = self._tokens, self._space.layout.first_slot
        score = float(tokens.levels[kernels.FINAL_SCORE])
        frames = int(tokens.counts[kernels.FRAMES])
        if score > DEAD and frames:
            return self._hypothesis(int(tokens.counts[kernels.FINAL_RECORD]), score, True)
        if self._settings.allow_partial and frames and self._slots:
            node = tokens.counts[kernels.BEST_NODE]
            slot = (
                first_slot[node] + tokens.scores[first_slot[node] : first_slot[node + 1]].argmax()
            )
            if tokens.scores[slot] > DEAD:
                score = float(tokens.scores[slot])
                return self._hypothesis(int(tokens.histories[slot]), score, False)
        settings = self._settings
        remedy = "the recording is too short for the words that it must hold"
        if settings.prunes:
            remedy = f"widen the beam (-t, -v, -u), unless {remedy}"
        raise NoPathError(
            f"no path survives to the end of the network after {frames} frames", remedy=remedy
        )

    def _hypothesis(self, last: int, score: float, complete: bool) -> Hypothesis:
        space, counts = self._space, self._tokens.counts
        frames = int(counts[kernels.FRAMES])
        count, room = frames // 2 + 16, 0
        while count >= room:
            room = count + 1
            table, scores = np.empty((room, 4), np.int32), np.empty(room)
            count = kernels.trace_back(
                space.layout.labels, tuple(space.topology), self._records, self._record_scores,
                last, table, scores,
            )  # fmt: skip
        table[count], scores[count] = (NULL, PASSED, 0, frames), score
        steps = Steps(table[: count + 1], scores[: count + 1], self._settings.trace_states)
        found = space.hypothesis(steps, int(counts[kernels.ACTIVE_SUM]) / frames, complete=complete)
        return found if self._maker is None else replace(found, shortlist=self._maker.finish(steps))
