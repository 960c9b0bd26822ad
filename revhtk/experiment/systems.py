"""The columns of a grid: a method, with the front end, the models and the search that it uses."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from revhtk.adapt.context import DEFAULT_PAUSES, Context
from revhtk.adapt.registry import find_method
from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.dictionary import read_dictionary
from revhtk.formats.networks.lattice import read_network
from revhtk.formats.settings.aurora import config_for
from revhtk.formats.settings.config import Config, read_config
from revhtk.formats.settings.tables import Table, read_tables
from revhtk.frontend.settings import FrontEnd
from revhtk.models.store import load_models
from revhtk.neural.file import load_neural_network
from revhtk.search.recogniser import Recogniser, SearchSettings

SET_MARK = "{set}"
"""In the name of a system's file, this stands for the name of the set that is decoded."""

_FILES = {"hmmlist": "hmm_list", "dict": "dictionary", "net": "network", "nn": "neural_network"}
_NUMBERS = {
    "beam": (0.0, 1e9),
    "word_beam": (0.0, 1e9),
    "penalty": (-1e6, 1e6),
    "scale": (-1e6, 1e6),
}
_KEYS = ("adapt", "config", "models", *_FILES, *_NUMBERS, "pause")


@dataclass(frozen=True)
class System:
    """A recogniser, by the files that it is made of."""

    name: str
    models: tuple[str, ...]
    """The MMFs."""
    hmm_list: str | None
    dictionary: str
    network: str
    config: Config = field(default_factory=Config)
    """The front end."""
    method: str = "none"
    """``NAME`` or ``NAME:KEY=VALUE,...``, as for ``HViteLite --adapt``."""
    beam: float = 0.0
    """HVite's ``-t``; 0 is no pruning."""
    penalty: float = 0.0
    """HVite's ``-p``."""
    scale: float = 1.0
    """HVite's ``-s``."""
    pauses: tuple[str, ...] = DEFAULT_PAUSES
    neural_network: str | None = None
    """A file from HAdaptNN, as for ``HViteLite --nn``."""
    word_beam: float = 0.0
    """HVite's ``-v``."""


def read_systems(path: StrPath, base: System) -> list[System]:
    """Read a systems file. What a system does not set, it takes from ``base``."""
    return [_parse_system(table, base) for table in read_tables(path, "systems", _KEYS)]


def _parse_system(table: Table, base: System) -> System:
    if not table.name or not table.name.isprintable() or "," in table.name:
        cause = f"{table.name!r:.80} cannot name a system"
        raise RevhtkError(cause, path=table.path, remedy="choose a name without commas")
    changes: dict[str, Any] = {"name": table.name}
    if configs := table.texts("config"):
        changes["config"] = read_config(*map(table.locate, configs), use_environment=True)
    if models := table.texts("models"):
        changes["models"] = tuple(map(table.locate, models))
    for key, attribute in _FILES.items():
        if name := table.text(key):
            changes[attribute] = table.locate(name)
    if pauses := table.texts("pause"):
        changes["pauses"] = tuple(pauses)
    if method := table.text("adapt"):
        try:
            find_method(method)
        except RevhtkError as error:
            raise table.error("adapt", f"is wrong: {error.cause}", error.remedy) from None
        changes["method"] = method
    for key in _NUMBERS.keys() & table.values.keys():
        changes[key] = table.number(key, table.values[key], *_NUMBERS[key])
    return replace(base, **changes)


def choose_systems(calls: Sequence[str], base: System, defined: Sequence[System]) -> list[System]:
    """The systems of ``--adapt``: ``defined`` ones by name, and methods applied to ``base``.

    Each call is a list such as ``none,mllr:a=1,b=2,mine``, where a setting continues the method
    before it. With no call, the systems are ``none`` and all that are defined.
    """
    names: list[str] = []
    by_name = {system.name: system for system in defined}
    for piece in (piece.strip() for call in calls for piece in call.split(",")):
        if names and ":" in names[-1] and "=" in piece.partition(":")[0] and piece not in by_name:
            names[-1] += f",{piece}"
        else:
            names.append(piece)
    for name in names:
        try:
            if name not in by_name:
                find_method(name)
        except RevhtkError as error:
            if defined:
                error.remedy = f"{error.remedy} (the systems file has {', '.join(by_name)})"
            raise
    chosen = dict.fromkeys(names or ["none", *by_name])
    return [by_name.get(name) or replace(base, name=name, method=name) for name in chosen]


class Loader:
    """Makes the context of a system for a set, and shares what several have in common."""

    def __init__(self) -> None:
        self._models = cache(load_models)
        self._dictionaries = cache(read_dictionary)
        self._networks = cache(read_network)
        self._neural_networks = cache(load_neural_network)
        self._contexts: dict[System, Context] = {}

    def context(self, system: System, set_name: str, first_file: str) -> Context:
        """``first_file`` is one of the set's recordings, whose name may tell their format."""

        def own(name: str) -> str:
            return os.fspath(name).replace(SET_MARK, set_name)

        system = replace(
            system,
            name="",
            method="",
            models=tuple(map(own, system.models)),
            hmm_list=system.hmm_list and own(system.hmm_list),
            dictionary=own(system.dictionary),
            network=own(system.network),
            neural_network=system.neural_network and own(system.neural_network),
            config=config_for(first_file, system.config),
        )
        if system not in self._contexts:
            self._contexts[system] = self._load(system)
        return self._contexts[system]

    def _load(self, system: System) -> Context:
        if not system.models:
            raise RevhtkError("there are no models", remedy="name their file with -H")
        models = self._models(system.models, system.hmm_list)
        for name in system.pauses if system.pauses != DEFAULT_PAUSES else ():
            if name not in models.logical:
                raise RevhtkError(f"there is no pause model {name}", path=system.models[0])
        settings = SearchSettings.from_config(
            system.config,
            beam=system.beam,
            word_beam=system.word_beam,
            word_penalty=system.penalty,
            grammar_scale=system.scale,
        )
        recogniser = Recogniser(
            models,
            self._dictionaries(system.dictionary),
            network=self._networks(system.network),
            settings=settings,
        )
        path, front_end = system.neural_network, FrontEnd.from_config(system.config)
        network = None if path is None else self._neural_networks(path, models)
        return Context(models, front_end, recogniser, system.pauses, network=network)
