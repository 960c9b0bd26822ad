"""Estimating one speaker's transform, by base classes or a regression tree (HTK Book, 9.1, 9.4)."""

import functools
import operator
import re
from dataclasses import dataclass, replace

import numpy as np

from revhtk.errors import RevhtkError
from revhtk.formats.mmf.transforms import BaseClasses, Linear, RegressionTree, Transform
from revhtk.formats.settings.config import Config
from revhtk.models import linear
from revhtk.models.adapted import grouped
from revhtk.training.adaptation.store import Applied, TransformStore
from revhtk.training.forward_backward import Posteriors
from revhtk.training.trellis import add_frames

ESTIMATED_KINDS = ("MLLRMEAN", "MLLRCOV", "CMLLR")
_BLOCKS = re.compile(r"IntVec((?:\s+[1-9][0-9]{0,3}){2,})\s*", re.IGNORECASE)
_WAITING_PAIRS = 50_000
_LEAST_SCALE = 1e-6  # of a variance, where all frames were equal
_EVERY_GAUSSIAN = BaseClasses(None, ("{*.state[2-999].mix[1-4096]}",))


@dataclass(frozen=True)
class TransformSettings:
    """What kind of transform is estimated; the keys of HTK's module HAdapt."""

    kind: str = "MLLRMEAN"
    """``TRANSKIND``: one of `ESTIMATED_KINDS`."""
    bias: bool = True
    """``USEBIAS``."""
    variances: bool = False
    """``MLLRDIAGCOV``: also scale the variances, after the means."""
    blocks: tuple[int, ...] | None = None
    """``BLOCKSIZE``; None for a full matrix."""
    base_classes: str | None = None
    """``BASECLASS``; None for one class of all Gaussians."""
    tree: str | None = None
    """``REGTREE``, which brings its own base classes."""
    threshold: float = 1000.0
    """``SPLITTHRESH``: a transform needs more frames than this."""
    passes: int = 10
    """``MAXXFORMITER``, for the kinds that transform the features."""
    min_occupation: float = 0.0
    """``MINOCCTHRESH``: a Gaussian needs more frames than this to count for the means."""

    def __post_init__(self) -> None:
        if self.kind not in ESTIMATED_KINDS:
            remedy = f"choose from {', '.join(ESTIMATED_KINDS)}"
            raise RevhtkError(
                f"transforms of the kind {self.kind} are not estimated", remedy=remedy
            )
        if self.variances and self.kind != "MLLRMEAN":
            raise RevhtkError("MLLRDIAGCOV goes only with TRANSKIND = MLLRMEAN", remedy="remove it")

    @classmethod
    def from_config(cls, config: Config) -> "TransformSettings":
        """Read the keys. One such as ``CMLLRREGTREE`` holds where the general one is missing."""
        config = config.seen_by("HADAPT")
        kind = config.choice("TRANSKIND", "MLLRMEAN", ESTIMATED_KINDS)

        def key(name: str) -> str:
            return name if config.find(name) else kind + name

        tree = None
        if config.choice(key("ADAPTKIND"), "BASE", ("BASE", "TREE")) == "TREE":
            tree = config.text(key("REGTREE"), None)
            if tree is None:
                remedy = "grow one with HHEdLite's RC, and name it"
                raise RevhtkError("ADAPTKIND = TREE needs a REGTREE", remedy=remedy)
        blocks = None
        if setting := config.find(key("BLOCKSIZE")):
            match = _BLOCKS.fullmatch(setting.value)
            count, *sizes = map(int, match[1].split()) if match else [-1]
            if count != len(sizes):
                raise setting.error("is no list of blocks", 'write "IntVec 3 13 13 13", in quotes')
            blocks = tuple(sizes)
        return cls(
            kind,
            config.flag("USEBIAS", True),
            config.flag("MLLRDIAGCOV", False),
            blocks,
            config.text(key("BASECLASS"), None),
            tree,
            config.real(key("SPLITTHRESH"), 1000.0, within=(0, np.inf)),
            config.integer("MAXXFORMITER", 10, within=(1, 100_000)),
            config.real("MINOCCTHRESH", 0.0, within=(0, np.inf)),
        )


class TransformEstimator:
    """Gathers one speaker's frames, for a transform on top of ``parent`` if there is one."""

    def __init__(
        self,
        store: TransformStore,
        settings: TransformSettings,
        parent: Applied | None = None,
    ) -> None:
        self.settings, self._store, size = settings, store, store.models.vector_size
        self._blocks = settings.blocks or (size,)
        if sum(self._blocks) != size:
            cause = f"the blocks have {sum(self._blocks)} columns, but the models have {size}"
            raise RevhtkError(cause, remedy="mend BLOCKSIZE")
        self._tree = store.find(RegressionTree, settings.tree) if settings.tree else None
        self._classes = self._find_classes()
        self._class_of = store.class_numbers(self._classes)
        self._parent_name = parent.name if parent else None
        self._parent = parent.gaussians if parent else store.apply(None)
        self._means = self._parent.mixtures.means.astype(float)
        self._precisions = 1 / self._parent.mixtures.variances.astype(float)
        self._sums = np.zeros((len(self._means), 2 * size + 1))
        self._by_class: dict[int, linear.RowStatistics] = {}
        self._waiting: list[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]] = []
        self._frames = 0

    def _find_classes(self) -> BaseClasses:
        store, tree = self._store, self._tree
        if tree is None:
            try:
                return store.find(BaseClasses, self.settings.base_classes or "global")
            except RevhtkError as error:
                if self.settings.base_classes or error.path:
                    raise
                return _EVERY_GAUSSIAN
        classes = store.find(BaseClasses, tree.classes)
        listed = sorted(number for leaf in tree.leaves.values() for number in leaf)
        if listed != list(range(1, len(classes.item_lists) + 1)):
            cause = f"the leaves do not hold each of the {len(classes.item_lists)} classes once"
            raise RevhtkError(cause, path=tree.path, remedy="grow the tree again with RC")
        return classes

    @property
    def frames(self) -> float:
        """How many have been added."""
        return float(self._sums[:, -1].sum())

    def add(self, values: np.ndarray, posteriors: Posteriors) -> None:
        """Add the frames ``values`` (T, D), with the ``posteriors`` of their Gaussians."""
        times, rows = posteriors.pairs.T
        seen = self._parent.frames(np.asarray(values, np.float32)[times], rows)
        add_frames(seen, posteriors.one_frame_each(), posteriors.values, self._sums)
        if self.settings.kind != "MLLRMEAN":
            self._waiting.append((seen, times + self._frames, rows, posteriors.values))
            self._frames += len(values)
            if sum(len(part[0]) for part in self._waiting) > _WAITING_PAIRS:
                self._take_in_waiting()

    def _take_in_waiting(self) -> None:
        if not self._waiting:
            return
        seen, times, rows, shares = map(np.concatenate, zip(*self._waiting, strict=True))
        self._waiting, self._frames = [], 0
        for number, places in grouped(self._class_of[rows]):
            inputs, own = seen[places].astype(float), rows[places]
            precisions = self._precisions[own] * shares[places, None]
            pulls = precisions * (self._means[own] - inputs)
            if self.settings.kind == "MLLRCOV":
                inputs -= self._means[own]
            else:  # the Gaussians that see the same frame need only one outer product
                same = times[places] * len(self._parent.spaces) + self._parent.space_of[own]
                first = np.flatnonzero(np.diff(same, prepend=-1))
                inputs = inputs[first]
                precisions, pulls = (np.add.reduceat(a, first) for a in (precisions, pulls))
            count = shares[places].sum()
            new = linear.regression_statistics(inputs, precisions, pulls, count, self._blocks)
            self._by_class[number] = (
                new + self._by_class[number] if number in self._by_class else new
            )

    def estimate(self, name: str) -> Transform:
        """The transform that the frames so far give. Classes with too few stay as they are."""
        self._take_in_waiting()
        settings, count = self.settings, len(self._classes.item_lists)
        occupations = np.bincount(self._class_of, self._sums[:, -1], count)
        if self._tree:
            groups = _tree_groups(self._tree, occupations, settings.threshold)
        else:
            groups = [([at], [at]) for at in range(count) if occupations[at] > settings.threshold]
        assignment = np.zeros(count, int)
        for number, (_, users) in enumerate(groups, 1):
            assignment[users] = number
        affines = [self._solve(sources) for sources, _ in groups]
        transform = Transform(
            name,
            settings.kind,
            self._classes.name or self._classes,
            tuple(map(self._in_blocks, affines)),
            tuple(assignment.tolist()),
            self._parent_name,
            self._tree is not None,
        )
        if not settings.variances:
            return transform
        scales = (self._scales(g[0], affine) for g, affine in zip(groups, affines, strict=True))
        linears = tuple(Linear(tuple(scale[:, None, None])) for scale in scales)
        parent = replace(transform, name=None)
        return replace(transform, kind="MLLRVAR", linears=linears, parent=parent)

    def _rows(self, classes: list[int]) -> np.ndarray:
        counted = self._sums[:, -1] > self.settings.min_occupation
        return np.flatnonzero(np.isin(self._class_of, classes) & counted)

    def _solve(self, classes: list[int]) -> linear.Affine:
        settings = self.settings
        if settings.kind == "MLLRMEAN":
            rows = self._rows(classes)
            sums, counts = self._sums[rows, : self._means.shape[1]], self._sums[rows, -1]
            gaussians = self._means[rows], self._precisions[rows]
            statistics = linear.mean_statistics(*gaussians, sums, counts, self._blocks)
            return linear.estimate_mllr(statistics, bias=settings.bias, as_htk=True)
        parts = (self._by_class[number] for number in classes if number in self._by_class)
        statistics, bias = functools.reduce(operator.add, parts), self._has_bias
        return linear.estimate_cmllr(statistics, bias=bias, passes=settings.passes)

    @property
    def _has_bias(self) -> bool:
        return self.settings.bias and self.settings.kind != "MLLRCOV"

    def _scales(self, classes: list[int], of_means: linear.Affine) -> np.ndarray:
        rows, size = self._rows(classes), self._means.shape[1]
        sums, squares, counts = np.split(self._sums[rows], [size, 2 * size], axis=1)
        gaussians = of_means(self._means[rows]), self._precisions[rows]
        statistics = linear.variance_statistics(*gaussians, sums, counts[:, 0], squares)
        return np.maximum(linear.estimate_variance_scales(statistics), _LEAST_SCALE)

    def _in_blocks(self, affine: linear.Affine) -> Linear:
        blocks = tuple(affine.matrix[at, at] for at in linear.block_slices(self._blocks))
        return Linear(blocks, affine.bias if self._has_bias else None)


def _tree_groups(
    tree: RegressionTree, occupations: np.ndarray, threshold: float
) -> list[tuple[list[int], list[int]]]:
    """For each transform, the classes whose frames give it and those that take it.

    A node with enough frames serves the classes below it that no lower node can.
    """
    order, waiting = [], [1]
    while waiting:
        order.append(waiting.pop())
        waiting += tree.children.get(order[-1], ())
    below: dict[int, list[int]] = {}
    unserved: dict[int, list[int]] = {}
    groups = []
    for node in reversed(order):
        own, children = [n - 1 for n in tree.leaves.get(node, ())], tree.children.get(node, ())
        below[node] = own + [n for child in children for n in below.pop(child)]
        unserved[node] = own + [n for child in children for n in unserved.pop(child)]
        if unserved[node] and occupations[below[node]].sum() > threshold:
            groups.append((below[node], unserved[node]))
            unserved[node] = []
    return groups
