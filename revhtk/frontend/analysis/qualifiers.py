"""What the qualifiers of a kind do to static coefficients (HTK Book, sections 5.6 to 5.9)."""

import functools
from dataclasses import dataclass

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.parameters import Parameters
from revhtk.frontend.analysis.differences import differences
from revhtk.frontend.analysis.kernels import add_differences
from revhtk.frontend.settings import FrontEnd
from revhtk.frontend.sides import Side, sized
from revhtk.runtime.jit import has_become_worthwhile


@dataclass(frozen=True, eq=False)
class Features(Parameters):
    """The vectors that models see.

    ``removed`` (statics,) is what normalisation took from each static coefficient: the mean of
    ``_Z``, and the shift of ``ENORMALISE`` (after which the energy is still scaled by ``ESCALE``).
    It is None if the features were normalised before they were stored.
    """

    removed: np.ndarray | None = None


@functools.cache
def check_kind(kind: ParameterKind) -> None:
    """Refuse qualifiers that make no sense together."""
    if "V" in kind or kind.base == "DISCRETE":
        fault = "vector quantisation is not supported"
    elif ("A" in kind and "D" not in kind) or ("T" in kind and "A" not in kind):
        fault = "_A needs _D, and _T needs _A"
    elif "N" in kind and ("D" not in kind or ("E" in kind) == ("0" in kind)):
        fault = "_N needs _D, and either _E or _0"
    else:
        return
    raise RevhtkError(f"{kind} is not a usable kind: {fault}", remedy="change TARGETKIND")


def normalise_energy(energy: np.ndarray, front_end: FrontEnd) -> float:
    """Apply ``ENORMALISE`` to log ``energy`` (T,) in place, and return the shift it removes."""
    peak = float(energy.max())
    np.maximum(energy, peak - front_end.silence_floor * np.log(10) / 10, out=energy)
    energy[:] = 1 - (peak - energy) * front_end.energy_scale
    return peak * front_end.energy_scale - 1


def remove_mean(statics: np.ndarray, kind: ParameterKind, side: Side) -> np.ndarray:
    """Apply ``_Z`` in place, and return the mean (statics,). Only a stored mean has the energy."""
    if side.mean is not None:
        mean = sized(side.mean[: statics.shape[1]], statics.shape[1], "CMEANDIR")
    else:
        mean = statics.mean(axis=0, dtype=np.float64).astype(np.float32)
        if "E" in kind:
            mean[-1] = 0
    statics -= mean
    return mean


def assemble(blocks: list[np.ndarray], kind: ParameterKind, front_end: FrontEnd) -> np.ndarray:
    """Whole vectors (T, D) from statics and whichever differences are known already."""
    windows = front_end.delta_window, front_end.acceleration_window, front_end.third_window
    orders = kind.orders
    blocks = blocks[:orders]
    usual = not (front_end.simple_differences or front_end.version_1)
    usual = usual and len(blocks) == 1 < orders and blocks[0].dtype == np.float32
    if usual and blocks[0].size and has_become_worthwhile(add_differences):
        statics = np.ascontiguousarray(blocks[0])
        vectors = np.empty((len(statics), statics.shape[1] * orders), np.float32)
        add_differences(statics, np.array(windows[: orders - 1]), vectors)
        return np.delete(vectors, statics.shape[1] - 1, axis=1) if "N" in kind else vectors
    for window in windows[len(blocks) - 1 : orders - 1]:
        simple, version_1 = front_end.simple_differences, front_end.version_1
        blocks.append(differences(blocks[-1], window, simple=simple, version_1=version_1))
    if "N" in kind:
        blocks[0] = blocks[0][:, :-1]
    return np.ascontiguousarray(np.concatenate(blocks, axis=1), np.float32)
