"""Frame-by-frame adaptation by first-order prediction (Takiguchi, Nishimura and Ariki).

The power in each band is O(n) = H S(n) + α O(n − 1), equation 2. The channel H and the
coefficients α come from the start of the session, by EM along the decoder's own paths.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from revhtk.adapt.common.occupation import instructive_frames, path_occupation
from revhtk.adapt.common.options import flag_option, integer_option
from revhtk.adapt.common.utterances import Decoded, decode_each
from revhtk.adapt.context import Context, Outcome, pause_states
from revhtk.adapt.methods.takiguchi.scorer import Composite, ReflectionScorer
from revhtk.errors import RevhtkError
from revhtk.formats.script import ScriptEntry
from revhtk.frontend.bands import Bands
from revhtk.frontend.load import Features
from revhtk.models.modelset import Mixtures
from revhtk.search.scorer import Scorer

ADAPTATION_FRAMES = 3000
ITERATIONS = 3
MOST_ALPHA = 0.99


class Aligned(NamedTuple):
    """T frames of adaptation data."""

    values: np.ndarray
    """(T, D)."""
    before: np.ndarray
    """(T, B) the band powers of the frames before them."""
    states: np.ndarray
    """(T,)."""


def band_powers(bands: Bands, values: np.ndarray) -> np.ndarray:
    """O(n), as (T, B), for ``values`` (T, D)."""
    return np.exp(bands.to_log_power(values[:, : bands.static_size].astype(float)))


def previous_powers(bands: Bands, values: np.ndarray, delay: int) -> np.ndarray:
    """O(n − ``delay``); the first frame stands in for those before it."""
    return band_powers(bands, values[np.maximum(np.arange(len(values)) - delay, 0)])


def improve_channel(clean: Mixtures, composite: Composite, data: Aligned) -> np.ndarray:
    """The channel (n,) of equation 15, with α = 0."""
    frames = np.arange(len(data.states))
    found = path_occupation(composite.mixtures, data.values, data.states, frames)
    weights = found.shares[:, None] / clean.variances[found.rows]
    residuals = data.values[found.frames] - clean.means[found.rows]
    return np.average(residuals, 0, weights)[: composite.bands.static_size]


def improve_alpha(composite: Composite, alpha: np.ndarray, data: Aligned) -> np.ndarray:
    """The coefficients (B,) of equation 24, kept in the range where the prediction decays."""
    above, below = np.zeros_like(alpha), np.zeros_like(alpha)
    for state in np.unique(data.states):
        values, before = data.values[data.states == state], data.before[data.states == state]
        rows = np.arange(*composite.mixtures.offsets[state : state + 2])
        scores = composite.gaussian_scores(values, alpha * before, rows).astype(float)
        shares = np.exp(scores - np.logaddexp.reduce(scores, axis=1, keepdims=True))
        powers = composite.powers[rows]
        precisions = 1 / (composite.relative_variances[rows] * powers**2)
        weights, pulls = shares @ precisions, shares @ (precisions * powers)
        above += (before * (weights * band_powers(composite.bands, values) - pulls)).sum(0)
        below += (weights * before**2).sum(0)
    return np.clip(above / below, 0, MOST_ALPHA)


def align_start(
    context: Context, entries: Sequence[ScriptEntry], composite: Composite, limit: int, delay: int
) -> Aligned | None:
    """Decode recordings until they have given ``limit`` frames to learn from."""
    pause, parts = pause_states(context.models, context.pauses), []
    for entry in entries:
        try:
            values = context.load(entry).values
            states = context.recogniser.decode(entry.logical, composite.table.scorer(values)).states
        except RevhtkError:  # reported when the recording's turn comes
            continue
        frames = instructive_frames(context.models.kind, values, pause[states])[:limit]
        if len(frames):
            before = previous_powers(composite.bands, values, delay)
            parts.append((values[frames], before[frames], states[frames]))
        if (limit := limit - len(frames)) == 0:
            break
    return Aligned(*map(np.concatenate, zip(*parts, strict=True))) if parts else None


def decode_session(context: Context, entries: Sequence[ScriptEntry]) -> Iterator[Outcome]:
    """Estimate the channel, then α (section 3), and decode the whole session with them."""
    clean = context.models.mixtures
    bands = Bands(context.front_end, context.models.kind, context.models.vector_size)
    limit = integer_option(context.options, "frames", ADAPTATION_FRAMES, 1, 1_000_000)
    delay = integer_option(context.options, "delay", 1, 1, 100)
    predicts = flag_option(context.options, "reflection", True)
    composite, alpha = Composite(clean, bands, np.zeros(bands.static_size)), np.zeros(bands.count)
    if data := align_start(context, entries, composite, limit, delay):
        for _ in range(ITERATIONS):
            composite = Composite(clean, bands, improve_channel(clean, composite, data))
        for _ in range(ITERATIONS if predicts else 0):
            alpha = improve_alpha(composite, alpha, data)

    def decode(name: str, features: Features) -> Decoded:
        values = features.values
        scorer: Scorer = composite.table.scorer(values)
        if alpha.any():
            reflections = alpha * previous_powers(bands, values, delay)
            scorer = ReflectionScorer(composite, values, reflections)
        return context.recogniser.decode(name, scorer), {"alpha": float(alpha.mean())}

    return decode_each(context, entries, decode)
