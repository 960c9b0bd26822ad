"""HMM definitions as MMFs hold them. A tied parameter is one object with several users."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from revhtk.formats.kinds import ParameterKind

if TYPE_CHECKING:
    from revhtk.formats.mmf.transforms import Adaptation


@dataclass(eq=False, slots=True)
class Array:
    """A mean (D,), a variance (D,) or a matrix of transition probabilities (N, N), float32."""

    values: np.ndarray
    macro: str | None = None


@dataclass(eq=False, slots=True)
class Gaussian:
    """A diagonal Gaussian."""

    mean: Array
    variance: Array
    macro: str | None = None


@dataclass(eq=False, slots=True)
class State:
    """An emitting state: a mixture of Gaussians."""

    weights: list[float]
    gaussians: list[Gaussian]
    macro: str | None = None


@dataclass(eq=False, slots=True)
class Hmm:
    """A physical HMM: its N - 2 emitting states, and transitions that include entry and exit."""

    name: str
    states: list[State]
    transitions: Array


Definition = Array | Gaussian | State | Hmm


@dataclass(eq=False)
class Definitions:
    """A set of HMMs with its macros and its HMM list."""

    kind: ParameterKind
    vector_size: int
    macros: dict[tuple[str, str], Definition] = field(default_factory=dict)
    """By type letter and name, such as ``("h", "sil")`` or ``("v", "varFloor1")``."""
    logical: dict[str, Hmm] = field(default_factory=dict)
    """The HMM list, in its order: each logical name's physical HMM."""
    files: list[str] = field(default_factory=list)
    """The files that were loaded, in order."""
    origin: dict[tuple[str, str], str] = field(default_factory=dict)
    """The file that defined each macro, so that ``-M`` writes the same files again."""
    set_id: str | None = None
    """The ``<HMMSETID>`` of the global options."""
    adaptation: "dict[tuple[str, str], Adaptation]" = field(default_factory=dict)
    """The transforms, base classes and regression trees; they are not written with the HMMs."""
    sample_rate: int | None = None
    """Of the training audio, in Hz. It is stored in place of a ``set_id``, which HTK passes on."""
