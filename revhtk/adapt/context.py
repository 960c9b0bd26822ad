"""What a method is given to decode a session with."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from revhtk.adapt.common.pause_models import DEFAULT_PAUSES, find_pause_models, pause_states
from revhtk.adapt.common.recordings import load_for
from revhtk.errors import RevhtkError
from revhtk.formats.script import ScriptEntry
from revhtk.frontend.load import Features
from revhtk.frontend.settings import FrontEnd
from revhtk.models.modelset import ModelSet
from revhtk.search.hypothesis import Hypothesis
from revhtk.search.recogniser import Recogniser
from revhtk.search.scorer import Scorer

__all__ = ["DEFAULT_PAUSES", "Context", "Method", "Outcome", "pause_states"]


class StateNetwork(Protocol):
    """A neural network that scores the models' states, such as `load_neural_network` gives."""

    @property
    def scale(self) -> float:
        """The weight at which its scores suit the ``-s``, ``-p`` and ``-t`` of the Gaussians."""
        ...

    def scorer(self, entry: ScriptEntry, front_end: FrontEnd, weight: float = 1.0) -> Scorer:
        """``weight`` times log posterior less log prior, on the frames of ``front_end``."""
        ...


@dataclass(frozen=True)
class Context:
    """The clean models, their front end and the search, for all sessions of a run."""

    models: ModelSet
    front_end: FrontEnd
    recogniser: Recogniser
    pauses: tuple[str, ...] = DEFAULT_PAUSES
    """The pause models. By default they are looked for under their usual names."""
    options: Mapping[str, str] = field(default_factory=dict)
    """The method's own settings, from ``--adapt NAME:KEY=VALUE``."""
    jobs: int = 1
    """The cores that a method may use within one session."""
    network: StateNetwork | None = None
    """From ``--nn``: it scores in place of the Gaussians or, with ``auto``, beside them."""

    def __post_init__(self) -> None:
        pauses = find_pause_models(self.models, self.pauses, self.recogniser.dictionary)
        object.__setattr__(self, "pauses", pauses)

    def load(self, entry: ScriptEntry) -> Features:
        """Read a recording as the features that the models expect."""
        return load_for(self.models, self.front_end, entry)


@dataclass(frozen=True)
class Outcome:
    """What became of one recording: a hypothesis, or the error that prevented one."""

    entry: ScriptEntry
    hypothesis: Hypothesis | None = None
    error: RevhtkError | None = None
    period: float = 100000.0
    """The frame shift in units of 100 ns."""
    estimates: Mapping[str, float] = field(default_factory=dict)
    """What the method found, by name; ``t60`` is in seconds and levels end in ``_db``."""


Method = Callable[[Context, Sequence[ScriptEntry]], Iterator[Outcome]]
"""Decodes one session, and yields one outcome a recording, in order."""
