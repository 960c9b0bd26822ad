"""Normalisation by a speaker's stored mean and variance: ``CMEANDIR`` and ``VARSCALEDIR``."""

import os
from typing import NamedTuple

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.masks import match_mask
from revhtk.formats.settings.config import Config
from revhtk.formats.statistics.sides import read_side_vector
from revhtk.frontend.settings import FrontEnd


class Side(NamedTuple):
    """The ``mean`` that ``_Z`` removes instead of the file's, and a ``scale`` of whole vectors."""

    mean: np.ndarray | None = None
    scale: np.ndarray | None = None


NO_SIDE = Side()


def find_side(name: str | None, front_end: FrontEnd) -> Side:
    """The normalisation that the configured masks give the data file ``name``."""
    kind = front_end.target_kind
    removes_mean = kind is None or "Z" in kind
    keys = [key for key in front_end.side_keys if removes_mean or not key.startswith("CMEAN")]
    if not keys:
        return NO_SIDE
    if name is None:
        cause = f"{keys[0]} needs the name of a file, and this audio has none"
        raise RevhtkError(cause, remedy="normalise without it")
    config, mean, scale = front_end.config, None, None
    if any(key.startswith("CMEAN") for key in keys):
        mean = read_side_vector(_side_file(name, config, "CMEAN"), "MEAN")
    if any(key.startswith("VARSCALE") for key in keys):
        variance = read_side_vector(_side_file(name, config, "VARSCALE"), "VARIANCE")
        wanted = read_side_vector(_required(config, "VARSCALEFN"), "VARSCALE")
        scale = np.sqrt(sized(wanted, len(variance), "VARSCALEFN") / variance)
    return Side(mean, scale)


def sized(vector: np.ndarray, size: int, key: str) -> np.ndarray:
    """``vector``, which came through ``key``, if it has the ``size`` that it needs."""
    if len(vector) != size:
        cause = f"{key} gives {len(vector)} values where {size} are needed"
        raise RevhtkError(cause, remedy="estimate them again for this TARGETKIND")
    return vector


def _required(config: Config, key: str) -> str:
    if not (value := config.text(key, "", module="HPARM")):
        raise RevhtkError(f"normalising by speaker needs {key} as well", remedy="set it")
    return value


def _side_file(name: str, config: Config, prefix: str) -> str:
    parts = [_required(config, f"{prefix}DIR")]
    keys = [f"{prefix}PATHMASK"] if config.find(f"{prefix}PATHMASK", module="HPARM") else []
    for key in [*keys, f"{prefix}MASK"]:
        if (part := match_mask(mask := _required(config, key), name)) is None:
            raise RevhtkError(f"its name does not fit {key} = {mask}", remedy="change the mask")
        parts.append(part)
    return os.sep.join(parts)
