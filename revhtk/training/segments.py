"""Training one HMM on examples of it alone, as HInit and HRest do (HTK Book, 8.2 and 8.4)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from revhtk.errors import RevhtkError, warn
from revhtk.formats.mmf.definitions import Definitions, Hmm
from revhtk.formats.mmf.parser import MIN_WEIGHT
from revhtk.formats.statistics.accumulators import Statistics
from revhtk.models.convert import flatten, live_slots
from revhtk.models.likelihood import GaussianTable
from revhtk.models.modelset import Mixtures, ModelSet
from revhtk.training.kmeans import cluster_frames
from revhtk.training.segment_kernels import align_segments
from revhtk.training.statistics import empty_statistics, state_occupations
from revhtk.training.topology import Topology
from revhtk.training.update import UpdateSettings, update_models

LEAST_VARIANCE = 1e-5
"""In Baum-Welch, a Gaussian with a variance below this is given up."""
_BATCH_FRAMES = 8192


@dataclass(frozen=True)
class SegmentSettings:
    """What is estimated, within which bounds, and for how long."""

    parameters: str = "tmvw"
    """Any of t(ransitions), m(eans), v(ariances) and w(eights); ``-u``."""
    iterations: int = 20
    """The most passes; ``-i``."""
    tolerance: float = 1e-4
    """The change of an example's average log probability that ends the passes; ``-e``."""
    min_variance: float = 0.0
    """The floor of the variances if the models have no ``varFloor1``; ``-v``."""
    min_weight: float = 0.0
    """The floor of the weights; ``-w`` times 1e-5."""
    cluster_passes: int = 10
    """``MAXCLUSTITER``, for `initialise_hmm`."""
    min_cluster_size: int = 3
    """``MINCLUSTSIZE``, likewise."""

    def __post_init__(self) -> None:
        if others := sorted(set(self.parameters) - set("tmvw")):
            raise RevhtkError(f"{others[0]} is no update flag", remedy="choose from t, m, v and w")


@dataclass(frozen=True)
class Pass:
    """What one pass over the examples found, before its update."""

    number: int
    average: float
    """The log probability of an example."""
    examples: int
    change: float | None
    converged: bool


_DEFAULTS = SegmentSettings()
Report = Callable[[Pass], None]


def initialise_hmm(
    definitions: Definitions,
    name: str,
    segments: Sequence[np.ndarray],
    settings: SegmentSettings = _DEFAULTS,
    *,
    uniform: bool = True,
    report: Report | None = None,
) -> None:
    """Estimate the HMM ``name`` in place by Viterbi training on ``segments``, each (T, D).

    With ``uniform``, it starts from an even division of each segment among the states.
    """
    models = _alone(definitions, name)
    if uniform:
        models = _from_even_division(models, segments, settings)
    models = _train(models, segments, settings, report, soft=False)
    _store(models, definitions.logical[name])


def reestimate_hmm(
    definitions: Definitions,
    name: str,
    segments: Sequence[np.ndarray],
    settings: SegmentSettings = _DEFAULTS,
    *,
    report: Report | None = None,
) -> None:
    """Re-estimate the HMM ``name`` in place by Baum-Welch on ``segments``, each (T, D)."""
    models = _train(_alone(definitions, name), segments, settings, report, soft=True)
    _store(models, definitions.logical[name])


def _alone(definitions: Definitions, name: str) -> ModelSet:
    if name not in definitions.logical:
        raise RevhtkError(f"there is no model called {name}")
    return flatten(replace(definitions, logical={name: definitions.logical[name]}))


def _store(models: ModelSet, hmm: Hmm) -> None:
    """Change the parts themselves, so that other HMMs that share them follow."""
    mixtures = models.mixtures
    for state, number in dict(zip(hmm.states, models.states[0].tolist(), strict=True)).items():
        for row, slot in enumerate(live_slots(state), mixtures.offsets[number]):
            state.weights[slot] = float(mixtures.weights[row])
            state.gaussians[slot].mean.values = mixtures.means[row]
            state.gaussians[slot].variance.values = mixtures.variances[row]
    hmm.transitions.values = models.transitions[0]


def _from_even_division(
    models: ModelSet, segments: Sequence[np.ndarray], settings: SegmentSettings
) -> ModelSet:
    old, states = models.mixtures, models.states[0]
    if not segments or min(map(len, segments)) < len(states):
        raise RevhtkError(f"every example needs a frame for each of the {len(states)} states")
    values = np.concatenate(segments)
    # HInit divides in single precision, which decides the frames that fall on a boundary.
    positions = np.concatenate(
        [np.arange(len(s), dtype="f4") / np.float32(len(s) / len(states)) for s in segments]
    ).astype(int)
    means, variances, weights = old.means.copy(), old.variances.copy(), old.weights.copy()
    floor = settings.min_variance if models.variance_floor is None else models.variance_floor
    for position, state in enumerate(states):
        frames, rows = values[positions == position], range(*old.offsets[state : state + 2])
        members = cluster_frames(
            frames, len(rows), passes=settings.cluster_passes, least_size=settings.min_cluster_size
        )
        for k, row in enumerate(rows):
            own = frames[members == k].astype(np.float64)
            means[row], weights[row] = own.mean(0), len(own) / len(frames)
            variances[row] = np.maximum(own.var(0), floor)
    new = {"m": means, "v": variances, "w": weights}
    kept = {"m": old.means, "v": old.variances, "w": old.weights}
    means, variances, weights = ((new if f in settings.parameters else kept)[f] for f in "mvw")
    return models.with_mixtures(Mixtures(means, variances, weights, old.offsets))


def _train(
    models: ModelSet,
    segments: Sequence[np.ndarray],
    settings: SegmentSettings,
    report: Report | None,
    *,
    soft: bool,
) -> ModelSet:
    if not (models.mixtures.variances > 0).all():
        raise RevhtkError("a variance of the HMM is zero", remedy="estimate it, with -v above 0")
    update = UpdateSettings(settings.parameters, 1, settings.min_variance, settings.min_weight)
    batches, before, used = list(_batches(segments)), None, len(segments)
    for number in range(1, settings.iterations + 1):
        statistics = _gather(models, batches, soft)
        if not statistics.utterances:
            remedy = "check the labels, and the fewest frames that <TRANSP> allows"
            raise RevhtkError("no path through the HMM fits any example", remedy=remedy)
        if statistics.utterances < used:
            used = statistics.utterances
            warn(
                f"no path through the HMM fits {len(segments) - used} examples, which are left out"
            )
        # In single precision, as in HTK, where the passes end once rounding hides the gain.
        average = float(np.float32(statistics.log_probability / used))
        change = None if before is None else average - before
        converged, before = change is not None and abs(change) < settings.tolerance, average
        if report:
            report(Pass(number, average, used, change, converged))
        if soft or not converged:
            models = update_models(models, statistics, update).models
            models = _without_collapsed(models) if soft else models
        if converged:
            break
    return models


def _batches(segments: Sequence[np.ndarray]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The frames of several segments at a time, and the bounds between them."""
    start = frames = 0
    segments = [segment for segment in segments if len(segment)]
    for stop, segment in enumerate(segments, 1):
        frames += len(segment)
        if frames >= _BATCH_FRAMES or stop == len(segments):
            batch = segments[start:stop]
            yield np.concatenate(batch, dtype=np.float32), np.cumsum([0, *map(len, batch)])
            start, frames = stop, 0


def _gather(
    models: ModelSet, batches: Sequence[tuple[np.ndarray, np.ndarray]], soft: bool
) -> Statistics:
    topology, mixtures, states = Topology(models), models.mixtures, models.states[0]
    statistics, table = empty_statistics(models, topology), GaussianTable(mixtures)
    with np.errstate(divide="ignore"):
        moves = np.log(models.transitions[0], dtype=np.float64)
    counts, merge = np.zeros_like(moves), np.eye(mixtures.state_count)[states]
    for values, bounds in batches:
        by_state, shares = _scores_and_shares(table, values, soft)
        scores = np.ascontiguousarray(by_state[:, states], np.float64)
        posteriors, totals = np.zeros_like(scores), np.empty(len(bounds) - 1)
        align_segments(
            scores, bounds, moves, soft, np.empty_like(scores), posteriors, counts, totals
        )
        shares = (posteriors @ merge)[:, mixtures.owners] * shares
        frames = values.astype(np.float64)
        statistics.sums += np.column_stack([shares.T @ frames, shares.T @ frames**2, shares.sum(0)])
        statistics.utterances += int((aligned := np.isfinite(totals)).sum())
        statistics.frames += int(np.diff(bounds)[aligned].sum())
        statistics.log_probability += totals[aligned].sum()
    # A Gaussian that only the floor of the weights keeps alive keeps its mean and variance.
    in_state = state_occupations(statistics, models)[mixtures.owners]
    statistics.sums[statistics.sums[:, -1] <= MIN_WEIGHT * in_state] = 0
    statistics.arc_counts[:], statistics.examples[0] = (
        counts[topology.ends[0]],
        statistics.utterances,
    )
    return statistics


def _scores_and_shares(
    table: GaussianTable, values: np.ndarray, soft: bool
) -> tuple[np.ndarray, np.ndarray | float]:
    """The states' log likelihoods (T, S), and each Gaussian's share (T, G) in its state."""
    mixtures, scores = table.mixtures, table.gaussian_scores(values)
    if len(mixtures.weights) == mixtures.state_count:
        return scores, 1.0
    by_state = np.empty((len(values), mixtures.state_count), np.float32)
    shares = np.zeros_like(scores)
    for state in range(mixtures.state_count):
        rows = slice(*mixtures.offsets[state : state + 2])
        best = scores[:, rows].max(1, keepdims=True)
        relative = np.exp(scores[:, rows] - best)
        total = relative.sum(1, keepdims=True)
        by_state[:, state] = (best + np.log(total))[:, 0]
        if soft:
            shares[:, rows] = relative / total
        else:  # HInit gives a frame to the densest Gaussian, whatever its weight
            weights = mixtures.weights[rows]
            densities = scores[:, rows] - np.log(np.where(weights > MIN_WEIGHT, weights, np.inf))
            shares[np.arange(len(values)), rows.start + densities.argmax(1)] = 1
    return by_state, shares


def _without_collapsed(models: ModelSet) -> ModelSet:
    mixtures = models.mixtures
    collapsed = (mixtures.variances < LEAST_VARIANCE).any(1) & (mixtures.weights > 0)
    if not collapsed.any():
        return models
    weights, remedy = np.where(collapsed, 0, mixtures.weights), "set a floor with -v"
    totals = np.add.reduceat(weights, mixtures.offsets[:-1])
    if not totals.all():
        raise RevhtkError(f"a state's variance has fallen below {LEAST_VARIANCE:g}", remedy=remedy)
    warn(f"{collapsed.sum()} Gaussians are given up, since a variance vanished", remedy=remedy)
    return models.with_mixtures(replace(mixtures, weights=weights / totals[mixtures.owners]))
