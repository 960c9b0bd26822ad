"""Maximum a posteriori adaptation, with the models as their own prior (HTK Book, section 9.3)."""

from dataclasses import dataclass, replace

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.mmf.parser import MIN_WEIGHT
from revhtk.formats.settings.config import Config
from revhtk.formats.statistics.accumulators import Statistics
from revhtk.models.convert import find_tying
from revhtk.models.modelset import ModelSet
from revhtk.training.update import Update, UpdateSettings, serves_several_means, update_models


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

    def step(start: ModelSet, flag: str, prior: np.ndarray) -> Update:
        wanted = replace(bounds, parameters=flag if flag in settings.parameters else "")
        return update_models(start, replace(statistics, sums=statistics.sums + prior), wanted)

    def frames(groups: np.ndarray, means: np.ndarray) -> np.ndarray:
        """τ frames from each Gaussian that has data, shared out within the tied ``groups``."""
        shares = counts / np.maximum(np.bincount(groups, counts), 1e-300)[groups]
        moments = [means, means.astype(float) ** 2 + old.variances, np.ones(len(means))]
        return tau * shares[:, None] * np.column_stack(moments)

    means = step(models, "m", frames(tying.means, old.means)).models.mixtures.means
    # As in HTK, the prior's variance is not widened by how far the mean has moved.
    centres = np.where(serves_several_means(tying)[:, None], old.means, means)
    centred = models.with_mixtures(replace(old, means=centres))
    update = step(centred, "v", frames(tying.variances, centres))
    dirichlet = np.zeros_like(statistics.sums)
    seen = np.bincount(old.owners, counts)[old.owners] > 0
    dirichlet[:, -1] = seen * np.maximum(old.weights.astype(float) * size * tau - 1, 0)
    weights = step(models, "w", dirichlet).models.mixtures.weights
    mixtures = replace(update.models.mixtures, means=means, weights=weights)
    return replace(update, models=update.models.with_mixtures(mixtures))
