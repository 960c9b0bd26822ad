"""Maximum a posteriori adaptation, with the models as their own prior (HTK Book, section 9.3)."""

from dataclasses import dataclass, replace

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.mmf.parser import MIN_WEIGHT
from revhtk.formats.settings.config import Config
from revhtk.formats.statistics.accumulators import Statistics
from revhtk.models.convert import find_tying
from revhtk.models.modelset import ModelSet
from revhtk.training.update import Update, UpdateSettings, update_models


@dataclass(frozen=True)
class MapSettings:
    """What is adapted, and how far; the keys of HTK's module HMap."""

    parameters: str = "m"
    """Any of m(eans), v(ariances) and w(eights)."""
    tau: float = 20.0
    """``MAPTAU``: how many frames the prior is worth."""
    min_examples: int = 0
    """``MINEGS``: an HMM that occurs less often keeps what it shares with no other."""
    min_variance: float = 0.0
    """``MINVAR``: the floor of the variances if the models have no ``varFloor1``."""
    min_weight: float = 0.0
    """``MIXWEIGHTFLOOR`` times 1e-5."""

    def __post_init__(self) -> None:
        if others := sorted(set(self.parameters) - set("mvw")):
            cause = f"the update flag {others[0]} does not go with MAP"
            raise RevhtkError(cause, remedy="give p with any of m, v and w")

    @classmethod
    def from_config(cls, config: Config, parameters: str = "m") -> "MapSettings":
        """Read the keys."""
        config, within = config.seen_by("HMAP"), (0, 1e12)
        return cls(
            parameters,
            config.real("MAPTAU", cls.tau, within=within),
            config.integer("MINEGS", 0, within=within),
            config.real("MINVAR", 0.0, within=within),
            config.real("MIXWEIGHTFLOOR", 0.0, within=within) * MIN_WEIGHT,
        )


def map_models(
    models: ModelSet, statistics: Statistics, settings: MapSettings | None = None
) -> Update:
    """Move ``models`` towards the data of ``statistics``: μ' = (τμ + Σγo) / (τ + Σγ).

    The prior enters as frames that are added to the statistics, once for each tied parameter.
    """
    settings, old, tying = settings or MapSettings(), models.mixtures, find_tying(models)
    size, tau, counts = models.vector_size, settings.tau, statistics.sums[:, -1]
    bounds = UpdateSettings("", settings.min_examples, settings.min_variance, settings.min_weight)
    result = update_models(models, statistics, bounds)

    def step(flag: str, prior: np.ndarray) -> Update:
        if flag not in settings.parameters:
            return result
        with_prior = replace(statistics, sums=statistics.sums + prior)
        return update_models(result.models, with_prior, replace(bounds, parameters=flag))

    def frames(groups: np.ndarray, means: np.ndarray) -> np.ndarray:
        """τ frames from each Gaussian that has data, shared out within the tied ``groups``."""
        shares = counts / np.maximum(np.bincount(groups, counts), 1e-300)[groups]
        moments = [means, means.astype(float) ** 2 + old.variances, np.ones(len(means))]
        return tau * shares[:, None] * np.column_stack(moments)

    result = step("m", frames(tying.means, old.means))
    # As in HTK, the prior's variance is not widened by how far the mean has moved.
    pairs = np.unique(np.stack([tying.variances, tying.means]), axis=1)
    several = np.bincount(pairs[0])[tying.variances, None] > 1
    adapted = result.models.mixtures.means
    if "v" in settings.parameters:
        centres = np.where(several, old.means, adapted)
        result = replace(result, models=models.with_mixtures(replace(old, means=centres)))
        result = step("v", frames(tying.variances, centres))
    floored, prior = result.floored, np.zeros((len(counts), 2 * size + 1))
    seen = np.bincount(old.owners, counts)[old.owners] > 0
    prior[:, -1] = seen * np.maximum(old.weights.astype(float) * size * tau - 1, 0)
    result = step("w", prior)
    mixtures = replace(result.models.mixtures, means=adapted)
    return Update(result.models.with_mixtures(mixtures), result.rare, floored)
