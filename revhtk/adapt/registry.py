"""The table of robustness methods. A method's module is imported only when it is used."""

import difflib
import functools
import importlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

from revhtk.errors import RevhtkError, warn

if TYPE_CHECKING:
    from revhtk.adapt.context import Method


@dataclass(frozen=True)
class MethodInfo:
    """A method that ``--adapt`` can name."""

    name: str
    summary: str
    citation: str
    options: tuple[str, ...] = ()
    """The keys of ``NAME:KEY=VALUE``."""
    retired: Mapping[str, str] = field(default_factory=dict)
    """Keys that no longer apply, each with what to do instead. They are dropped with a warning."""
    adapts_over_session: bool = True
    """False if no utterance depends on another, so that a session may be split among workers."""
    needs_level: bool = False
    """True if it adds sounds in mel bands; models without a static level then get one."""
    takes_network: bool = False
    """True if it uses `Context.network`; the others refuse one."""
    module: str | None = None
    """Where ``decode_session`` is, under `revhtk.adapt`, if not in ``methods.NAME``."""

    def implementation(self) -> ModuleType:
        """Import the method's module."""
        return importlib.import_module(f"revhtk.adapt.{self.module or 'methods.' + self.name}")

    def load(self) -> "Method":
        """Import the function that decodes a session."""
        return self.implementation().decode_session


METHODS = {
    method.name: method
    for method in (
        MethodInfo("none", "no adaptation", "", adapts_over_session=False, takes_network=True),
        MethodInfo(
            "auto",
            "frame-by-frame compensation for reverberation, noise, channel and speaker",
            "revhtk",
            options=("passes", "without"),
            needs_level=True,
            takes_network=True,
            module="auto.session",
        ),
        MethodInfo(
            "hirsch",
            "means adapted to reverberation, noise and channel",
            "Hirsch and Finster 2008",
            options=("t60", "beta", "tail"),
            needs_level=True,
            module="methods.hirsch.session",
        ),
        MethodInfo(
            "lee",
            "dynamic means and variances in reverberation",
            "Lee, Seo and Kang",
            options=("t60", "variances"),
            needs_level=True,
        ),
        MethodInfo(
            "takiguchi",
            "frame-by-frame adaptation by first-order prediction",
            "Takiguchi, Nishimura and Ariki",
            options=("frames", "reflection", "delay"),
            needs_level=True,
            module="methods.takiguchi.prediction",
        ),
        MethodInfo(
            "pmc",
            "parallel model combination",
            "Gales and Young 1992",
            options=("rule", "variance"),
            needs_level=True,
        ),
        MethodInfo(
            "decomposition",
            "speech and noise decomposition in the filterbank",
            "Varga and Moore 1990",
            options=("dynamics",),
            needs_level=True,
        ),
        MethodInfo(
            "projection",
            "the weighted projection measure",
            "Carlson and Clements 1992",
            options=("level",),
            adapts_over_session=False,
        ),
        MethodInfo(
            "vts",
            "feature compensation by a vector Taylor series",
            "Du and Huo",
            options=("gmm", "components", "order", "context", "channel", "iterations"),
            needs_level=True,
            module="methods.vts.compensation",
            adapts_over_session=False,
        ),
        MethodInfo(
            "speaker",
            "speaker adaptation of means and transitions",
            "Dobler, Meyer and Ruehl 1992",
            options=("weight", "visits", "transitions"),
        ),
        MethodInfo(
            "durations",
            "word durations by position in the string",
            "Dobler, Meyer and Ruehl 1992",
            options=("file",),
        ),
        MethodInfo(
            "mllr",
            "incremental maximum likelihood linear regression",
            "Leggetter and Woodland 1995",
            options=("frames",),
        ),
    )
}


def find_method(call: str) -> tuple[MethodInfo, dict[str, str]]:
    """Read ``NAME`` or ``NAME:KEY=VALUE,...`` (or with ``:`` between the settings)."""
    name, _, settings = call.partition(":")
    if name not in METHODS:
        near = difflib.get_close_matches(name, METHODS, 1)
        remedy = f"did you mean {near[0]}?" if near else f"choose from {', '.join(METHODS)}"
        raise RevhtkError(f"there is no method called {name!r}", remedy=remedy)
    method = METHODS[name]
    options = {}
    for setting in filter(None, settings.replace(":", ",").split(",")):
        key, equals, value = setting.partition("=")
        if key in method.retired:
            warn_of_retired(f"{name}:{key}", method.retired[key])
            continue
        if key not in method.options:
            remedy = f"it takes {', '.join(method.options) or 'none'}"
            raise RevhtkError(f"{name} has no setting called {key!r}", remedy=remedy)
        if not equals:
            raise RevhtkError(f"{name}:{key} lacks a value", remedy=f"write {key}=VALUE")
        options[key] = value
    return method, options


@functools.cache  # a setting is read for every session, and reported once
def warn_of_retired(setting: str, remedy: str) -> None:
    """Say that ``setting``, which an earlier version took, has no effect now."""
    import multiprocessing

    if multiprocessing.parent_process() is None:
        warn(f"{setting} no longer applies, and is ignored", remedy=remedy)


class Entry(NamedTuple):
    """One line of ``revhtk methods``."""

    name: str
    summary: str
    citation: str
    call: str


_BATEMAN = "Bateman, Bye and Hunt 1992"
_FRONT_ENDS = (
    ("cmn", "cepstral mean normalisation", "baseline"),
    ("subtraction", "linear spectral subtraction", "Boll 1979"),
    ("nonlinear-subtraction", "nonlinear spectral subtraction", "Lockwood and Boudy 1991"),
    ("wiener", "two-stage Wiener filtering", "baseline"),
    ("wpe", "weighted prediction error dereverberation", "nara_wpe"),
    ("threshold", "spectral thresholding", _BATEMAN),
    ("contrast", "spectral contrast normalisation", _BATEMAN),
    ("imelda", "a linear discriminant from revhtk imelda", _BATEMAN),
    ("highpass", "high-pass filtering over time", "Dobler, Meyer and Ruehl 1992"),
    ("baseband", "the same cepstra at 8 and 16 kHz", "Hirsch and Finster 2008"),
)
_TRAINING = [
    Entry(
        "multi-condition",
        "training in many rooms and noises",
        "baseline",
        'bash "$(revhtk configs multicondition)" CLEAN.list OUT',
    ),
    Entry("ivn", "joint training of the GMM and the models for vts", "Du and Huo", "revhtk ivn"),
]


def list_methods() -> dict[str, list[Entry]]:
    """The methods under a heading for each way of using them."""
    adapting = [
        Entry(
            name,
            method.summary,
            method.citation,
            f"--adapt {name}" + (f"[:{'=,'.join(method.options)}=]" if method.options else ""),
        )
        for name, method in METHODS.items()
    ]
    front_ends = [Entry(*row, f'-C "$(revhtk configs {row[0]})"') for row in _FRONT_ENDS]
    return {
        "While decoding, with HViteLite or revhtk evaluate; each KEY=VALUE is optional": adapting,
        "In the front end, after your own -C; train the models with it too": front_ends,
        "In training": _TRAINING,
    }
