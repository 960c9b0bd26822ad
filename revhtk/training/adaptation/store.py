"""Finding transforms, base classes and regression trees by name, and applying transforms."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.masks import match_mask, output_name
from revhtk.formats.mmf.parser import Parser
from revhtk.formats.mmf.transforms import (
    LETTERS,
    MAX_CASCADE,
    MAX_VALUE,
    Adaptation,
    BaseClasses,
    Linear,
    RegressionTree,
    Transform,
)
from revhtk.models.adapted import AdaptedGaussians
from revhtk.models.linear import Affine, block_diagonal
from revhtk.models.modelset import Mixtures, ModelSet
from revhtk.training.adaptation.classes import class_numbers

DEFAULT_MASK = "*.%%%"
"""HTK's, by which all files with one extension have one speaker."""
Macro = TypeVar("Macro", BaseClasses, RegressionTree, Transform)
_WHAT = {"a": "transform", "b": "file of base classes", "r": "regression tree"}


class TransformStore:
    """The macros that were loaded with ``models``, and those with a file each in ``folders``."""

    def __init__(self, models: ModelSet, folders: Sequence[StrPath] = ()) -> None:
        self.models, self.folders = models, [os.fspath(folder) for folder in folders]
        self._kept: dict[tuple[str, str], Adaptation] = dict(models.source.adaptation)
        self._numbers: dict[BaseClasses, np.ndarray] = {}

    def find(self, kind: type[Macro], name: "str | Macro", first: str | None = None) -> Macro:
        """The macro ``name``: a loaded one, else from the folder ``first``, ``folders`` or here."""
        if not isinstance(name, str):
            return name
        letter = LETTERS[kind]
        if isinstance(found := self._kept.get((letter, name)), kind):
            return found
        folders = [*([first] if first else []), *self.folders]
        paths = [os.path.join(folder, name) for folder in folders]
        paths.insert(len(paths) if letter == "a" else 0, name)
        if (path := next(filter(os.path.isfile, paths), None)) is None:
            where = f" in {', '.join(dict.fromkeys(folders))}" if folders else ""
            remedy = "name its folder with -J" + (", and check -h" if letter == "a" else "")
            raise RevhtkError(f"there is no {_WHAT[letter]} {name}{where}", remedy=remedy)
        parser = Parser()
        parser.read(path)
        own = [macro for macro in parser.adaptation.values() if isinstance(macro, kind)]
        own = [macro for macro in own if macro.name == os.path.basename(name)] or own
        if len(own) != 1:
            raise RevhtkError(f'does not define ~{letter} "{name}"', path=path, remedy="check -J")
        for key, macro in parser.adaptation.items():
            if macro is not own[0]:
                self._kept.setdefault(key, macro)
        if letter != "a":  # there may be thousands of transforms, and each is needed only briefly
            self._kept[letter, name] = own[0]
        return own[0]

    def class_numbers(self, classes: BaseClasses) -> np.ndarray:
        """(G,) each Gaussian's class, counted from 0."""
        if classes not in self._numbers:
            self._numbers[classes] = class_numbers(self.models, classes)
        return self._numbers[classes]

    def cascade(self, transform: Transform) -> list[Transform]:
        """The parents of ``transform`` and itself, in the order in which they apply."""
        found = [transform]
        while (parent := found[0].parent) is not None:
            if len(found) == MAX_CASCADE:
                cause = f"has more than {MAX_CASCADE} parents, or is its own"
                remedy = "give each pass's transforms an extension of their own"
                raise RevhtkError(cause, path=transform.path, remedy=remedy)
            found.insert(0, self.find(Transform, parent))
        return found

    def apply(self, transform: Transform | None) -> AdaptedGaussians:
        """The Gaussians of the models under ``transform`` and its parents."""
        gaussians = AdaptedGaussians.unchanged(self.models.mixtures)
        for step in self.cascade(transform) if transform else ():
            gaussians = self.apply_one(step, gaussians)
        return gaussians

    def apply_one(self, transform: Transform, gaussians: AdaptedGaussians) -> AdaptedGaussians:
        """``gaussians`` under ``transform`` alone."""
        size, classes = self.models.vector_size, self.find(BaseClasses, transform.classes)

        def fault(cause: str) -> RevhtkError:
            return RevhtkError(cause, path=transform.path, remedy="estimate it for these models")

        if len(transform.assignment) != len(classes.item_lists):
            counts = len(transform.assignment), classes.name, len(classes.item_lists)
            raise fault('the transform has {} classes, but ~b "{}" has {}'.format(*counts))
        affines = [Affine.identity(size), *map(_affine, transform.linears)]
        if others := {len(affine.bias) for affine in affines} - {size}:
            raise fault(f"the transform has {others.pop()} dimensions, but the models {size}")
        chosen = np.array(transform.assignment)[self.class_numbers(classes)]
        before = gaussians.mixtures
        with np.errstate(over="ignore", invalid="ignore"):
            if transform.kind == "MLLRVAR":
                scales = np.array([affine.matrix.diagonal() for affine in affines])
                if (
                    scales.min() <= 0
                    or sum(np.count_nonzero(a.matrix) for a in affines) > scales.size
                ):
                    raise fault("a transform of the variances must be diagonal and positive")
                gaussians = gaussians.with_variances(scales[chosen])
            if transform.kind in ("MLLRMEAN", "MLLRCOV"):
                gaussians = gaussians.with_means(affines, chosen)
            if transform.kind in ("CMLLR", "MLLRCOV"):
                gaussians = gaussians.with_features(affines, chosen)
            if not _is_sound(gaussians, before):
                raise fault("the transform is singular, or gives numbers that are out of all range")
        return gaussians


def _is_sound(gaussians: AdaptedGaussians, before: Mixtures) -> bool:
    now, own = gaussians.mixtures, gaussians.spaces
    ratios = now.variances / before.variances
    parts = [ratios, 1 / np.maximum(ratios, 1e-30), now.means / (1 + np.abs(before.means))]
    parts += [gaussians.log_determinants, *(s.matrix for s in own), *(s.bias for s in own)]
    return all((np.abs(part) <= MAX_VALUE).all() for part in parts)


def _affine(linear: Linear) -> Affine:
    matrix = block_diagonal(linear.blocks)
    return Affine(matrix, np.zeros(len(matrix)) if linear.bias is None else linear.bias)


def transform_name(file_name: str, mask: str, extension: str | None) -> str:
    """The name of a recording's transform: its ``%`` characters, with ``extension``."""
    speaker = match_mask(mask, file_name)
    if speaker is None or not output_name(speaker, "", None).strip("."):
        raise RevhtkError(
            f"the mask {mask} finds no speaker in this name",
            path=file_name,
            remedy="-h covers the whole path: * is any text, and % marks the speaker",
        )
    return output_name(speaker, "", extension)


class Applied(NamedTuple):
    """A transform, the name by which it was found, and the Gaussians under it."""

    name: str
    transform: Transform
    gaussians: AdaptedGaussians


@dataclass(eq=False)
class SpeakerTransforms:
    """Each recording's transform, by its speaker; HTK's ``-h`` with ``-J`` or ``-E``."""

    store: TransformStore
    mask: str = DEFAULT_MASK
    extension: str | None = None
    folder: str | None = None
    """Where to look before the store's folders."""
    _latest: Applied | None = field(default=None, init=False)

    def of(self, file_name: str) -> Applied:
        """The transform of the recording with this logical name."""
        name = transform_name(file_name, self.mask, self.extension)
        if self._latest is None or self._latest.name != name:
            transform = self.store.find(Transform, name, self.folder)
            self._latest = Applied(name, transform, self.store.apply(transform))
        return self._latest
