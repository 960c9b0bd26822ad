"""Growing a regression class tree by splitting centroids (HTK Book, section 10.7)."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from revhtk.errors import RevhtkError, warn
from revhtk.formats.mmf.definitions import Gaussian, Hmm, State
from revhtk.formats.mmf.parser import MIN_WEIGHT
from revhtk.formats.mmf.transforms import BaseClasses, RegressionTree
from revhtk.formats.text import quote
from revhtk.training.editing.names import htk_order

_NUDGE = 0.2  # of the variance, by which the two halves of a centroid move apart
_ROWS_A_DIMENSION = 3  # a leaf needs more Gaussians than this to be split
_SETTLED, _MAX_PASSES = 1e-5, 500


class _Gaussians:
    """Each distinct Gaussian with its name in an item list, its moments and its frames."""

    def __init__(self, logical: Mapping[str, Hmm], occupancies: Mapping[State, float]) -> None:
        names = {hmm: name for name, hmm in logical.items()}
        names |= {hmm: name for name, hmm in logical.items() if name == hmm.name}
        hmms = {name: hmm for hmm, name in names.items()}
        self.items: dict[Gaussian, str] = {}
        frames: dict[Gaussian, float] = {}
        seen: set[State] = set()
        for name in htk_order(hmms):
            spelt = quote(name) if re.search(r"""[\s.,(){}\\]|^['"]""", name) else name
            for position, state in enumerate(hmms[name].states, 2):
                for slot, weight in enumerate(() if state in seen else state.weights):
                    if weight > MIN_WEIGHT:
                        own, share = state.gaussians[slot], weight * occupancies.get(state, 0.0)
                        self.items.setdefault(own, f"{spelt}.state[{position}].mix[{slot + 1}]")
                        frames[own] = frames.get(own, 0.0) + share
                seen.add(state)
        self.frames = np.array(list(frames.values()))
        self.means = np.array([gaussian.mean.values for gaussian in self.items], float)
        self.variances = np.array([gaussian.variance.values for gaussian in self.items], float)

    def score(self, rows: np.ndarray) -> float:
        """The distances from the centroid, summed over the frames."""
        frames, means = self.frames[rows], self.means[rows]
        if not frames.any():
            return 0.0
        return float(frames @ np.linalg.norm(means - frames @ means / frames.sum(), axis=1))

    def split(self, rows: np.ndarray) -> np.ndarray | None:
        """Mark those of ``rows`` that go to the first child; None if they cannot be split."""
        frames, means = self.frames[rows], self.means[rows]
        if len(rows) <= _ROWS_A_DIMENSION * means.shape[1]:
            return None
        centre = frames @ means / frames.sum()
        nudge = _NUDGE * frames @ (self.variances[rows] + (means - centre) ** 2) / frames.sum()
        centres, before = [centre + nudge, centre - nudge], np.inf
        for _ in range(_MAX_PASSES):
            left, right = (np.linalg.norm(means - centre, axis=1) for centre in centres)
            first = left < right
            if not frames[first].any() or not frames[~first].any():
                return None
            centres = [frames[own] @ means[own] / frames[own].sum() for own in (first, ~first)]
            distance = frames @ np.minimum(left, right) / frames.sum()
            if before - distance <= _SETTLED:
                break
            before = distance
        left, right = (np.linalg.norm(means - centre, axis=1) for centre in centres)
        return left < right


def grow_regression_tree(
    logical: Mapping[str, Hmm],
    occupancies: Mapping[State, float],
    leaves: int,
    name: str,
    *,
    non_speech: Collection[Gaussian] = (),
    id_mask: str = "*",
) -> tuple[RegressionTree, BaseClasses]:
    """The macros ``name.tree`` and ``name.base``, with at most ``leaves`` classes.

    The first split sets ``non_speech`` apart. After it, the leaf with the highest score is split.
    """
    gaussians = _Gaussians(logical, occupancies)
    if not gaussians.frames.any():
        raise RevhtkError("RC has no statistics", remedy="load those of HERestLite -s with LS")
    members = {1: np.arange(len(gaussians.frames))}
    scores = {1: gaussians.score(members[1])}
    children: dict[int, tuple[int, ...]] = {}
    apart = np.array([gaussian in non_speech for gaussian in gaussians.items])
    while len(members) < leaves:
        if not scores or not scores[node := max(scores, key=scores.__getitem__)]:
            warn(f"there are enough Gaussians for only {len(members)} of the {leaves} classes")
            break
        del scores[node]
        forced = node == 1 and apart.any() and not apart.all()
        if (first := apart if forced else gaussians.split(members[node])) is not None:
            rows, number = members.pop(node), 2 * len(children) + 2
            children[node] = number, number + 1
            for child, own in zip(children[node], (rows[first], rows[~first]), strict=True):
                members[child], scores[child] = own, gaussians.score(own)
    items = list(gaussians.items.values())
    lists = tuple("{" + ",".join(items[row] for row in rows) + "}" for rows in members.values())
    numbers = {node: (number,) for number, node in enumerate(members, 1)}
    tree = RegressionTree(f"{name}.tree", f"{name}.base", children, dict(numbers))
    return tree, BaseClasses(f"{name}.base", lists, id_mask)
