"""What steers a search."""

from dataclasses import dataclass, field
from typing import Any

from revhtk.formats.settings.config import Config
from revhtk.formats.statistics.durations import Durations, read_durations
from revhtk.search.contexts import ExpansionRules


@dataclass(frozen=True)
class SearchSettings:
    """HVite's options. A beam or a limit of 0 is off."""

    beam: float = 0.0
    """``-t``: tokens that fall this far below the best are dropped."""
    beam_step: float = 0.0
    """An alignment that fails is tried again with a beam wider by this, up to ``beam_limit``."""
    beam_limit: float = 0.0
    word_beam: float = 0.0
    """``-v``: the beam among word ends."""
    max_active: int = 0
    """``-u``: the most models that stay active."""
    word_penalty: float = 0.0
    """``-p``: added to the log probability for each word."""
    grammar_scale: float = 1.0
    """``-s``."""
    pronunciation_scale: float = 1.0
    """``-r``."""
    boundary_word: str | None = None
    """``-b``: put before and after each transcript."""
    label_mask: str | None = None
    """``LABFILEMASK``: its ``%`` characters name a file's transcript or network."""
    optional_boundary: bool = False
    """The boundary word may be left out at either end."""
    allow_partial: bool = False
    """``FORCEOUT``: give the best partial path when none reaches the end of the network."""
    trace_states: bool = True
    """False saves time and memory where only the words and their models are wanted."""
    tokens: int = 0
    """``-n``: find a lattice as well, with this many tokens in each state."""
    durations: Durations | None = None
    """``DURATIONS``: stretch the models by their word's position in the string."""
    expansion: ExpansionRules = field(default_factory=ExpansionRules)
    aligned_sentences: int = 0
    """Align so many of the lattice's best sentences, for their models and states."""

    @property
    def prunes(self) -> bool:
        """Whether any beam or limit is on."""
        return bool(self.beam or self.word_beam or self.max_active)

    @classmethod
    def from_config(cls, config: Config, **options: Any) -> "SearchSettings":
        """Take what has a configuration key from ``config``, and the rest as given."""
        durations = config.text("DURATIONS", None, module="HREC")
        return cls(
            allow_partial=config.flag("FORCEOUT", False, module="HREC"),
            label_mask=config.text("LABFILEMASK", None, module="HVITE"),
            durations=read_durations(durations) if durations else None,
            expansion=ExpansionRules.from_config(config),
            **options,
        )
