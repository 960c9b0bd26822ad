"""New parameters from Baum-Welch statistics (HTK Book, section 8.8)."""

from dataclasses import dataclass, replace

import numpy as np

from revhtk.errors import RevhtkError, warn
from revhtk.formats.mmf.parser import MIN_WEIGHT
from revhtk.formats.statistics.accumulators import Statistics
from revhtk.models.convert import Tying, find_tying
from revhtk.models.modelset import Mixtures, ModelSet
from revhtk.training.topology import Topology

# A variance this far below the mean square is what rounding leaves of none at all.
_COLLAPSED = 1e-12


@dataclass(frozen=True)
class UpdateSettings:
    """What is re-estimated, and within which bounds."""

    parameters: str = "tmvw"
    """Any of t(ransitions), m(eans), v(ariances) and w(eights); HERest's ``-u``."""
    min_examples: int = 3
    """An HMM that occurs less often keeps what it shares with no other; ``-m``."""
    min_variance: float = 0.0
    """The floor of the variances if the models have no ``varFloor1``; ``-v``."""
    min_weight: float = 0.0
    """The floor of the weights; ``-w`` times 1e-5."""
    floor_percentile: float = 0.0
    """``VARFLOORPERCENTILE``."""

    def __post_init__(self) -> None:
        if others := sorted(set(self.parameters) - set("tmvw")):
            raise RevhtkError(
                f"the update flag {others[0]} is not supported",
                remedy="choose from t, m, v and w",
            )


@dataclass(frozen=True)
class Update:
    """The new models, and what a user should know about them."""

    models: ModelSet
    rare: tuple[str, ...]
    """The HMMs with too few examples."""
    floored: np.ndarray
    """For each distinct variance vector, how many of its elements were floored."""


def update_models(
    models: ModelSet, statistics: Statistics, settings: UpdateSettings | None = None
) -> Update:
    """Maximise the likelihood of ``statistics``. Tied parameters pool their data and stay tied."""
    settings = settings or UpdateSettings()
    if not statistics.utterances:
        raise RevhtkError("no utterance could be used", remedy="see the messages above")
    trained = statistics.examples >= max(settings.min_examples, 1)
    old, tying = models.mixtures, find_tying(models)
    chosen = np.zeros(old.state_count, bool)
    for hmm in np.flatnonzero(trained):
        chosen[models.states[hmm]] = True
    occupations = statistics.sums[:, -1]
    rows = chosen[old.owners]
    weights = old.weights
    if "w" in settings.parameters:
        weights = _new_weights(old, occupations, rows, settings.min_weight)
    rows &= weights > MIN_WEIGHT
    means, variances, floored = old.means, old.variances, np.zeros(0, int)
    if "m" in settings.parameters:
        firsts = statistics.sums[:, : models.vector_size]
        estimate, known = _pooled(firsts, occupations, tying.means, rows)
        means = np.where(known[:, None], estimate, old.means)
    if "v" in settings.parameters:
        variances, floored = _new_variances(models, statistics, means, tying, rows, settings)
    transitions = models.transitions
    if "t" in settings.parameters:
        transitions = _new_transitions(Topology(models), statistics.arc_counts, trained)
    means, variances, weights = (a.astype(np.float32) for a in (means, variances, weights))
    mixtures = Mixtures(means, variances, weights, old.offsets)
    new = replace(models, kind=statistics.kind, mixtures=mixtures, transitions=transitions)
    if settings.floor_percentile:
        new = _floor_at_percentile(new, occupations, settings.floor_percentile)
    rare = np.flatnonzero(statistics.examples < settings.min_examples)
    return Update(new, tuple(models.names[hmm] for hmm in rare), floored)


def _pooled(
    sums: np.ndarray, occupations: np.ndarray, groups: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Average ``sums`` (G, D) in each group; also say which groups have data and a chosen row."""
    totals = np.bincount(groups, occupations)
    known = (totals > 0) & (np.bincount(groups, rows) > 0)
    if len(totals) < len(groups):
        pooled = np.zeros((len(totals), sums.shape[1]))
        np.add.at(pooled, groups, sums)
        sums = pooled[groups]
    return sums / np.where(known, totals, 1)[groups, None], known[groups]


def _new_weights(
    old: Mixtures, occupations: np.ndarray, rows: np.ndarray, floor: float
) -> np.ndarray:
    def per_state(values: np.ndarray) -> np.ndarray:
        return np.bincount(old.owners, values)[old.owners]

    totals = per_state(occupations)
    rows = rows & (totals > 0)
    weights = occupations / np.where(rows, totals, 1)
    weights[weights <= MIN_WEIGHT] = 0
    if floor:
        if floor * (most := np.diff(old.offsets).max()) > 1:
            cause = f"{most} weights of at least {floor:g} sum to more than 1"
            raise RevhtkError(cause, remedy="lower -w, which counts in units of 0.00001")
        low = weights <= floor
        rest = per_state(np.where(low, 0, weights))
        scale = (1 - floor * per_state(low)) / np.where(rest > 0, rest, 1)
        weights = np.where(low, floor, weights * scale)
    return np.where(rows, weights, old.weights)


def serves_several_means(tying: Tying) -> np.ndarray:
    """(G,) whether a Gaussian shares its variance with one that has another mean."""
    one_mean = np.empty(len(tying.variances), tying.means.dtype)
    one_mean[tying.variances] = tying.means
    others = np.bincount(tying.variances, tying.means != one_mean[tying.variances])
    return others[tying.variances] > 0


def _new_variances(
    models: ModelSet,
    statistics: Statistics,
    means: np.ndarray,
    tying: Tying,
    rows: np.ndarray,
    settings: UpdateSettings,
) -> tuple[np.ndarray, np.ndarray]:
    old, size = models.mixtures, models.vector_size
    firsts, seconds, occupations = np.split(statistics.sums, [size, 2 * size], axis=1)
    centres = means.astype(np.float64)
    if statistics.kind == models.kind:
        # As in HTK, a variance that serves several means is measured about their old values.
        several = serves_several_means(tying)
        centres[several] = old.means[several]
    scatter = seconds - centres * (2 * firsts - centres * occupations)
    estimate, known = _pooled(scatter, occupations[:, 0], tying.variances, rows)
    floor = settings.min_variance if models.variance_floor is None else models.variance_floor
    low = known[:, None] & (estimate < floor)
    estimate = np.maximum(estimate, floor)
    squares, _ = _pooled(seconds, occupations[:, 0], tying.variances, rows)
    collapsed = known[:, None] & (estimate <= _COLLAPSED * squares + np.finfo(np.float32).tiny)
    if collapsed.any():
        warn(
            f"{collapsed.sum()} variance elements would be zero, and keep their old values",
            remedy="set a floor, with HCompVLite -f 0.01 or with -v",
        )
    variances = np.where(known[:, None] & ~collapsed, estimate, old.variances)
    return variances, low.sum(axis=1)[np.unique(tying.variances, return_index=True)[1]]


def _new_transitions(
    topology: Topology, arc_counts: np.ndarray, trained: np.ndarray
) -> tuple[np.ndarray, ...]:
    chosen = np.bincount(topology.matrix_of, trained) > 0
    matrices, start = [], 0
    for old, (rows, columns), wanted in zip(topology.matrices, topology.ends, chosen, strict=True):
        counts, start = arc_counts[start : start + len(rows)], start + len(rows)
        matrices.append(new := old.copy())
        if wanted:
            totals = np.bincount(rows, counts)[rows]
            seen = totals > 0
            new[rows[seen], columns[seen]] = counts[seen] / totals[seen]
    return tuple(matrices[number] for number in topology.matrix_of)


def _floor_at_percentile(models: ModelSet, occupations: np.ndarray, percent: float) -> ModelSet:
    variances = models.mixtures.variances
    floor = np.sort(variances, axis=0)[min(int(len(variances) * percent / 100), len(variances) - 1)]
    return models.with_mixtures(replace(models.mixtures, variances=np.maximum(variances, floor)))
