"""The posteriors of states and Gaussians in one transcribed utterance (HTK Book, section 8.8)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.models.likelihood import GaussianTable
from revhtk.models.modelset import ModelSet
from revhtk.training import trellis
from revhtk.training.topology import Chain, Topology

if TYPE_CHECKING:
    from revhtk.models.adapted import AdaptedGaussians

MAX_CELLS = 150_000_000
"""The most pairs of frame and state that one utterance may keep in its beam, at 8 bytes each."""
MAX_RETRIES = 1000
# The states near the beam are scored for a block of frames at a time.
_BLOCK_FRAMES, _NODES_AHEAD = 400, 140


class NoPath(RevhtkError):
    """An utterance cannot be aligned with its transcription."""


@dataclass(frozen=True)
class Pruning:
    """HERest's ``-t``. A ``beam`` of 0 prunes nothing."""

    beam: float = 0.0
    increment: float = 0.0
    """What the beam grows by each time that no path survives, up to ``limit``."""
    limit: float = 0.0
    forward: float = 10.0
    """Posteriors below exp(-forward) add nothing, and end the forward beam; ``MINFORPROB``."""

    def __post_init__(self) -> None:
        if min(self.beam, self.increment, self.limit, self.forward) < 0:
            raise RevhtkError("a beam is negative", remedy="write -t 250 150 1000, for example")
        if self.increment and self.limit - self.beam > MAX_RETRIES * self.increment:
            raise RevhtkError(
                f"the beam would grow more than {MAX_RETRIES} times", remedy="raise its increment"
            )

    def beams(self) -> Iterator[float]:
        """The beams to try, in order."""
        beam = self.beam or math.inf
        yield beam
        while self.increment and (beam := beam + self.increment) <= self.limit:
            yield beam


@dataclass(frozen=True)
class Posteriors:
    """A sparse matrix of posterior probabilities, sorted by frame. A pair may occur twice."""

    pairs: np.ndarray
    """(n, 2) int32: a frame, and a state or a Gaussian's row."""
    values: np.ndarray
    """(n,) float64."""

    def one_frame_each(self) -> np.ndarray:
        """``pairs`` for frames that have been copied out, one for each pair."""
        return np.column_stack([np.arange(len(self.pairs), dtype=np.int32), self.pairs[:, 1]])

    def dense(self, frames: int, columns: int) -> np.ndarray:
        """The whole matrix, (frames, columns)."""
        flat = self.pairs[:, 0].astype(np.int64) * columns + self.pairs[:, 1]
        return np.bincount(flat, self.values, frames * columns).reshape(frames, columns)


@dataclass(frozen=True)
class Occupancy:
    """Where one utterance's frames lie."""

    log_probability: float
    states: Posteriors
    gaussians: Posteriors
    hmms: list[int]
    """The physical HMM of each label."""
    retries: tuple[float, ...]
    """The wider beams that had to be tried."""


class ForwardBackward:
    """Aligns utterances softly with one model set."""

    def __init__(self, models: ModelSet, pruning: Pruning | None = None) -> None:
        self.models, self.pruning = models, pruning or Pruning()
        self.topology = Topology(models)
        self._table = GaussianTable(mixtures := models.mixtures)
        self._offsets = np.ascontiguousarray(mixtures.offsets, np.int32)
        self._sizes = np.diff(self._offsets)
        self._means = np.ascontiguousarray(mixtures.means, np.float32)
        self._precisions = np.ascontiguousarray(1 / mixtures.variances, np.float32)
        with np.errstate(divide="ignore"):
            volumes = np.log(mixtures.variances).sum(axis=1, dtype=np.float64)
            self._constants = np.log(mixtures.weights) - 0.5 * volumes
        self._seen = np.full(mixtures.state_count, -1)
        self._spare_counts = np.zeros(len(self.topology.steps))

    def occupancy(
        self,
        values: np.ndarray,
        names: Sequence[str],
        arc_counts: np.ndarray | None = None,
        *,
        adapted: "AdaptedGaussians | None" = None,
    ) -> Occupancy:
        """Align ``values`` (T, D) with the HMMs of these logical names, or raise `NoPath`.

        The expected use of each arc of ``topology`` is added to ``arc_counts``. ``adapted`` stands
        in for the Gaussians of the models.
        """
        values = np.ascontiguousarray(values, np.float32)
        if values.shape[1:] != (self.models.vector_size,):
            raise RevhtkError(
                f"features of shape {values.shape} do not fit models of {self.models.vector_size} "
                "dimensions"
            )
        chain = self.topology.chain(names)
        _check_length(chain, len(values))
        cells = np.empty(min((len(values) + 1) * len(chain.states), MAX_CELLS))
        tried = []
        for beam in self.pruning.beams():
            tried.append(beam)
            log_probability, spans = self._backward(values, chain, beam, cells, adapted)
            if log_probability > trellis.IMPOSSIBLE / 10:
                break
        else:
            remedy = "check the transcription" + (", or widen -t" if beam < math.inf else "")
            within = f" within a beam of {beam:g}" if beam < math.inf else ""
            raise NoPath(f"no path through its labels survives{within}", remedy=remedy)
        states = self._forward(chain, spans, cells, arc_counts)
        if len(self._sizes) >= len(self._means):  # one Gaussian in each state
            gaussians = states
        elif adapted:
            gaussians = self._share_adapted(values, states, adapted)
        else:
            gaussians = self._share(values, states)
        return Occupancy(log_probability, states, gaussians, chain.hmms, tuple(tried[1:]))

    def _backward(
        self,
        values: np.ndarray,
        chain: Chain,
        beam: float,
        cells: np.ndarray,
        adapted: "AdaptedGaussians | None",
    ) -> tuple[float, np.ndarray]:
        topology, entries = self.topology, chain.entries
        t, last = len(values), len(chain.states) - 1
        rows = np.full((2, last + 1), trellis.IMPOSSIBLE)
        rows[t & 1, last] = 0.0
        low = len(chain.hmms)
        while low and chain.earliest[low - 1] == chain.earliest[low]:  # tee models may end it
            low -= 1
            skip = topology.log_probabilities[chain.arcs[entries[low], 1] - 1]
            rows[t & 1, entries[low]] = skip + rows[t & 1, entries[low + 1]]
        high = len(chain.hmms) - 1
        spans = np.zeros((t + 2, 3), np.int64)
        spans[t, :2] = entries[low], last + 1
        cells[: last + 1 - entries[low]] = rows[t & 1, entries[low] :]
        columns = np.zeros(last + 1, np.int64)
        while t > 0 and low <= high + (t == len(values)):
            first_hmm = _first_to_score(chain, low)
            first_frame = t - _BLOCK_FRAMES if t > 1.5 * _BLOCK_FRAMES else 0
            nodes = entries[first_hmm], entries[high + 1]
            states = trellis.choose_columns(chain.states, *nodes, self._seen, columns)
            scores = (adapted or self._table).state_scores(values[first_frame:t], states)
            before = t
            t, low, high = trellis.backward(
                chain.arcs, topology.steps, topology.log_probabilities, entries, chain.earliest,
                trellis.LOG_ADD_TABLE, float(beam), scores, columns, first_frame, first_hmm,
                t, low, high, rows, spans, cells,
            )  # fmt: skip
            if t == before:
                raise RevhtkError(
                    f"more than {MAX_CELLS:,} pairs of frame and state are in the beam",
                    remedy="prune with -t 250 150 1000, or cut the recording into parts",
                )
        return (rows[0, 0] if low <= high else trellis.IMPOSSIBLE), spans

    def _forward(
        self, chain: Chain, spans: np.ndarray, cells: np.ndarray, arc_counts: np.ndarray | None
    ) -> Posteriors:
        most = spans[0, 2] + spans[0, 1]  # untouched pages of these arrays cost nothing
        pairs, posteriors = np.empty((most, 2), np.int32), np.empty(most)
        count = trellis.forward(
            chain.arcs, self.topology.steps, self.topology.log_probabilities, chain.states,
            spans, cells, math.exp(-self.pruning.forward),
            self._spare_counts if arc_counts is None else arc_counts, pairs, posteriors,
        )  # fmt: skip
        return Posteriors(pairs[:count].copy(), posteriors[:count].copy())

    def _share(self, values: np.ndarray, states: Posteriors) -> Posteriors:
        most = self._sizes.take(states.pairs[:, 1]).sum()
        pairs, posteriors = np.empty((most, 2), np.int32), np.empty(most)
        count = trellis.share_among_gaussians(
            values, states.pairs, states.values, self._offsets, self._means, self._precisions,
            self._constants, math.exp(-self.pruning.forward), pairs, posteriors,
        )  # fmt: skip
        return Posteriors(pairs[:count], posteriors[:count])

    def _share_adapted(
        self, values: np.ndarray, states: Posteriors, adapted: "AdaptedGaussians"
    ) -> Posteriors:
        sizes = self._sizes[states.pairs[:, 1]]
        times, rows = states.pairs[:, 0].repeat(sizes), adapted.mixtures.rows(states.pairs[:, 1])
        scores, first = adapted.pair_scores(values[times], rows), np.cumsum(sizes) - sizes
        shares = np.exp(scores - np.maximum.reduceat(scores, first).repeat(sizes))
        shares *= (states.values / np.add.reduceat(shares, first)).repeat(sizes)
        kept = shares > math.exp(-self.pruning.forward)
        return Posteriors(np.column_stack([times, rows]).astype(np.int32)[kept], shares[kept])


def _check_length(chain: Chain, frames: int) -> None:
    if not chain.hmms:
        raise NoPath("its transcription is empty", remedy="label it, if only with silence")
    if frames < (fewest := max(chain.earliest[-1], 1)):
        if fewest >= Topology.NEVER:
            raise NoPath("one of its models has no way to its exit", remedy="mend its <TRANSP>")
        raise NoPath(
            f"its {len(chain.hmms)} labels need {fewest} frames, but it has {frames}",
            remedy="check the transcription and the frame rate",
        )


def _first_to_score(chain: Chain, low: int) -> int:
    """The HMM from which on to score: well before ``low``, and not just after a tee model."""
    node = chain.entries[low] - _NODES_AHEAD
    if node <= 0:
        return 0
    hmm = int(chain.entries.searchsorted(node, "right")) - 1
    return int(chain.earliest.searchsorted(chain.earliest[hmm]))
