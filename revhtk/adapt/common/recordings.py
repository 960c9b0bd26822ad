"""Reading a recording as the features that a model set expects."""

from dataclasses import replace

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.script import ScriptEntry
from revhtk.frontend.bands import lacks_level
from revhtk.frontend.load import Features, load_features
from revhtk.frontend.settings import FrontEnd
from revhtk.models.modelset import ModelSet


def load_for(models: ModelSet, front_end: FrontEnd, entry: ScriptEntry | StrPath) -> Features:
    """The features of ``entry``, also for models that were given the level that they lacked."""
    expect, rate = (models.kind, models.vector_size), models.source.sample_rate
    try:
        return load_features(entry, front_end, expect=expect, model_rate=rate)
    except RevhtkError as error:
        own = models.source.kind
        if not lacks_level(own) or lacks_level(models.kind):
            raise
        # If the file does not suit the models as they were trained either, that is its fault.
        plain = replace(front_end, target_kind=own.minus("CK"))
        load_features(entry, plain, expect=(own, models.source.vector_size), model_rate=rate)
        wanted = "_E" if "E" in models.kind else "_0"
        raise RevhtkError(
            "holds features without a static level, which adapting to a room or a noise needs",
            path=error.path,
            remedy=f"give the audio, or features stored with {wanted} and without _N",
        ) from None
