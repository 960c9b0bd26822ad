"""Digests of all that a decoding depends on: contents, never dates or folders."""

import contextlib
import hashlib
import inspect
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from revhtk import __version__
from revhtk.adapt.context import Context
from revhtk.adapt.registry import find_method
from revhtk.formats.masks import output_name
from revhtk.formats.script import ScriptEntry
from revhtk.neural.network import NeuralNetwork

_COMMON_CODE = Path(inspect.getfile(Context)).parent / "common"


def _digest(parts: Iterable[object]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        content = part.tobytes() if isinstance(part, np.ndarray) else ascii(part).encode()
        digest.update(b"%d:" % len(content) + content)
    return digest.hexdigest()[:32]


class Fingerprints:
    """Reads each file once."""

    def __init__(self) -> None:
        self._files: dict[str, str | None] = {}
        self._contexts: dict[int, str] = {}

    def of_system(self, context: Context, call: str) -> str:
        """The models, the front end, the search, and the method with its settings and its code."""
        if id(context) not in self._contexts:
            self._contexts[id(context)] = _digest(self._context_parts(context))
        method, options = find_method(call)
        source = Path(inspect.getfile(method.load()))
        code = sorted(source.parent.glob("*.py")) + sorted(_COMMON_CODE.glob("*.py"))
        return _digest(
            [
                __version__,
                self._contexts[id(context)],
                method.name,
                [(key, self._of_value(value)) for key, value in sorted(options.items())],
                [self._of_file(str(path)) for path in code],
            ]
        )

    def of_task(self, system: str, entries: Sequence[ScriptEntry]) -> str:
        """A system's digest, and the recordings that it decodes together."""
        return _digest([system, *map(self._of_recording, entries)])

    def _context_parts(self, context: Context) -> Iterable[object]:
        models, recogniser = context.models, context.recogniser
        mixtures, network = models.mixtures, recogniser.network
        assert network is not None
        yield from (mixtures.means, mixtures.variances, mixtures.weights, mixtures.offsets)
        yield from (*models.states, *models.transitions, models.variance_floor)
        yield from (str(models.kind), models.names, sorted(models.logical.items()))
        yield from (network.words, network.sources, network.targets, network.weights)
        yield from (network.start, network.end, sorted(recogniser.dictionary.items()))
        yield from (recogniser.settings, context.pauses)
        if isinstance(neural := context.network, NeuralNetwork):
            yield from (*neural.weights.values(), neural.log_priors, neural.classes)
            yield neural.rate, neural.scale
            code = sorted(Path(inspect.getfile(NeuralNetwork)).parent.glob("*.py"))
            yield [self._of_file(str(path)) for path in code]
        config = context.front_end.config
        # The sort keeps the order of the settings of one key, of which the last wins.
        for setting in sorted(config.settings, key=lambda setting: setting.key):
            yield setting.module, setting.key, self._of_value(setting.value)
            if setting.key.endswith("DIR") and os.path.isdir(setting.value):
                yield [self._of_file(str(path)) for path in sorted(Path(setting.value).rglob("*"))]
            else:
                yield self._of_file(
                    os.path.join(os.path.dirname(setting.path or ""), setting.value)
                )

    def _of_value(self, value: str) -> tuple[str, str | None]:
        """A setting may name a file, such as a transform or a noise."""
        return value, self._of_file(value)

    def _of_recording(self, entry: ScriptEntry) -> object:
        content = self._of_file(entry.physical)
        # A recording that cannot be read here is tried in every run.
        return output_name(entry.logical, "", None), content or os.urandom(8), entry.span

    def _of_file(self, path: str) -> str | None:
        if path not in self._files:
            self._files[path] = None
            if os.path.isfile(path):
                with contextlib.suppress(OSError), open(path, "rb") as file:
                    self._files[path] = hashlib.file_digest(file, "sha256").hexdigest()
        return self._files[path]
