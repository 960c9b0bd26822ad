"""The files of a trained recogniser."""

import os
import re
from collections.abc import Iterable

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.dictionary import Dictionary, Pronunciation
from revhtk.formats.mmf.hmmlist import write_hmm_list
from revhtk.formats.networks.lattice import Network, write_network
from revhtk.formats.recogniser_folder import INDEX, RecogniserFolder, write_recogniser
from revhtk.formats.settings.config import Config
from revhtk.formats.text import encode_text, escape, write_text
from revhtk.models.modelset import ModelSet
from revhtk.models.store import save_models
from revhtk.training.recipe.lexicon import BOUNDARY
from revhtk.training.recipe.tuning import Tuning

_CONFIG, _MODELS, _LIST, _DICTIONARY, _NETWORK = _NAMES = (
    "hcopy.cfg", "models.mmf", "hmmlist", "dict", "wdnet",
)  # fmt: skip
_LIKE_A_NUMBER = re.compile(r"[0-9.]|inf|nan", re.IGNORECASE)


def prepare_folder(folder: StrPath, inputs: Iterable[StrPath | None]) -> None:
    """Find out before the training whether its result can be written, and loses no file."""
    try:
        os.makedirs(folder, exist_ok=True)
    except (OSError, ValueError) as error:
        cause = f"cannot be made a folder: {getattr(error, 'strerror', error)}"
        raise RevhtkError(cause, path=folder, remedy="choose another -o") from None
    if not os.access(folder, os.W_OK):
        raise RevhtkError("cannot be written", path=folder, remedy="choose another -o")
    outputs = {os.path.realpath(os.path.join(folder, name)) for name in (*_NAMES, INDEX)}
    for path in inputs:
        if path is not None and os.path.realpath(path) in outputs:
            cause = "would be replaced by a file of the recogniser"
            raise RevhtkError(cause, path=path, remedy="rename it, or choose another -o")
    if not os.path.exists(os.path.join(folder, INDEX)):
        for path in filter(os.path.exists, (os.path.join(folder, name) for name in _NAMES)):
            cause = "would be replaced, and is not part of a trained recogniser"
            raise RevhtkError(cause, path=path, remedy="remove it, or choose another -o")


def write_folder(
    folder: StrPath,
    config: Config,
    models: ModelSet,
    dictionary: Dictionary,
    network: Network,
    tuning: Tuning,
    beam: float,
) -> RecogniserFolder:
    """Write HTK's files, and last the index that makes them a recogniser."""
    config_path, mmf, hmm_list, words, net = (os.path.join(folder, name) for name in _NAMES)
    write_text(config_path, _config_text(config))
    save_models(models, file=mmf)
    write_hmm_list(hmm_list, {name: models.names[at] for name, at in models.logical.items()})
    entries = (entry for word in sorted(dictionary, key=encode_text) for entry in dictionary[word])
    write_text(words, "".join(map(_dictionary_line, entries)))
    write_network(net, network, weights=any(network.weights))
    recogniser = RecogniserFolder(
        config_path, (mmf,), hmm_list, words, net, tuning.scale, tuning.penalty, beam, BOUNDARY
    )
    write_recogniser(folder, recogniser)
    return recogniser


def _config_text(config: Config) -> str:
    lines = []
    for (module, key), value in {(s.module, s.key): s.value for s in config.settings}.items():
        mark = "" if re.fullmatch(r"[\w.+-]+", value) else "'" if '"' in value else '"'
        lines.append(f"{f'{module}: ' if module else ''}{key} = {mark}{value}{mark}\n")
    return "".join(lines)


def _dictionary_line(entry: Pronunciation) -> str:
    fields = [entry.word, *[f"[{entry.output}]"] * (entry.output != entry.word)]
    # HTK would take a first phone such as SAMPA's 2 for the probability.
    if entry.probability != 1 or _LIKE_A_NUMBER.match(entry.phones[0]):
        fields.append(repr(entry.probability))
    return " ".join(map(escape, (*fields, *entry.phones))) + "\n"
