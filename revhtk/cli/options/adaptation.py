"""What ``HAdaptRev`` and ``HAdaptPMC`` read alike."""

from collections.abc import Sequence

from revhtk.adapt.common.chains import state_durations
from revhtk.adapt.common.pause_models import find_pause_models
from revhtk.errors import RevhtkError
from revhtk.formats.dictionary import Dictionary, Pronunciation
from revhtk.formats.recordings import open_folders
from revhtk.formats.script import ScriptEntry, gather_entries
from revhtk.models.modelset import ModelSet

_PAUSE_WORD = "<optional pause>"


def named_pauses(
    models: ModelSet, names: Sequence[str], dictionary: Dictionary | None = None
) -> tuple[str, ...]:
    """The values of ``--pause``, which must all be models, or else the pauses that are found."""
    if missing := [name for name in names if name not in models.logical]:
        raise RevhtkError(
            f"--pause names {', '.join(missing)}, which the HMM list lacks", remedy="name a model"
        )
    return tuple(names) or find_pause_models(models, dictionary=dictionary)


def recordings(files: Sequence[str], scripts: Sequence[str]) -> list[ScriptEntry]:
    """The files and folders that are given or in the scripts, which must not all be empty."""
    entries = open_folders(gather_entries(files, scripts))
    if scripts and not entries:
        raise RevhtkError("names no recording", path=scripts[0], remedy="list one a line")
    return entries


def add_pause_word(dictionary: Dictionary, models: ModelSet, pauses: Sequence[str]) -> str | None:
    """Give ``dictionary`` a silent word for the longest pause model, and return its name."""
    stays = {
        name: state_durations(matrix).sum()
        for name in pauses
        # A word that can take no time at all is not allowed, so tee models cannot serve.
        if name in models.logical
        and not (matrix := models.transitions[models.logical[name]])[0, -1]
    }
    if not stays:
        return None
    dictionary[_PAUSE_WORD] = [Pronunciation(_PAUSE_WORD, (max(stays, key=stays.__getitem__),), "")]
    return _PAUSE_WORD
