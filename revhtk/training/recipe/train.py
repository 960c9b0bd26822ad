"""`train_recogniser`, which is ``revhtk train``."""

import os
import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from revhtk.errors import RevhtkError, StrPath, warn
from revhtk.formats.dictionary import Dictionary
from revhtk.formats.labels.collections import open_transcripts
from revhtk.formats.labels.files import LabelSource
from revhtk.formats.lexicon import read_lexicon
from revhtk.formats.networks.lattice import Network
from revhtk.formats.recogniser_folder import RecogniserFolder
from revhtk.formats.recordings import open_folders
from revhtk.formats.script import ScriptEntry
from revhtk.formats.settings.config import Config
from revhtk.frontend.settings import SECOND, FrontEnd
from revhtk.models.modelset import ModelSet
from revhtk.runtime.progress import progress
from revhtk.search.contexts import ExpansionRules
from revhtk.search.recogniser import Recogniser
from revhtk.search.settings import SearchSettings
from revhtk.training.editing.forest import some
from revhtk.training.recipe import corpus, networks, stages, tuning
from revhtk.training.recipe import lexicon as lexicons
from revhtk.training.recipe.corpus import Transcribed, Utterance
from revhtk.training.recipe.folder import prepare_folder, write_folder
from revhtk.training.recipe.passes import Trainer

_FEW_EXAMPLES = 3
_LATTICE_TOKENS, _LATTICE_BEAM = 4, 200.0


@dataclass(frozen=True)
class Training:
    """What was trained, and on how much."""

    recogniser: RecogniserFolder
    models: ModelSet
    recordings: int
    seconds: float
    held_out_words: int
    """The words on which ``-s`` and ``-p`` were chosen; 0 if the data were too few."""
    held_out_errors: int
    unreadable: int
    """The recordings that could not be read."""


def train_recogniser(
    recordings: StrPath | Sequence[ScriptEntry | StrPath],
    transcripts: StrPath | LabelSource | None,
    folder: StrPath,
    *,
    lexicon: StrPath | None = None,
    grammar: StrPath | None = None,
    config: Config | None = None,
    states: int | None = None,
    jobs: int = 1,
) -> Training:
    """Train from a flat start, and write a folder for ``--recogniser``.

    ``recordings`` are files or folders. ``transcripts`` is an MLF, a file of lines ``name words``,
    a folder with a file for each recording, or None for a file beside each.

    With a ``lexicon`` the models are tied triphones. Without one, each word has a model, of
    ``states`` states or as many as suit its duration. The network is ``grammar``, in HParse's
    notation or as a lattice, or else a bigram of the transcripts. ``config`` is the front end.
    A recording that cannot be used is named and left out. The result does not depend on
    ``jobs``.
    """
    if not isinstance(transcripts, LabelSource):
        transcripts = open_transcripts(transcripts)
    entries = open_folders(
        [recordings] if isinstance(recordings, str | os.PathLike) else recordings
    )
    transcribed = _transcribe(entries, transcripts)
    # HTK's own labels are taken to the letter, for case may tell one sound from another.
    if lexicon is None and type(transcripts) is not LabelSource:
        transcribed = lexicons.in_one_spelling(transcribed)
    transcribed, dictionary, whole_words = _vocabulary(transcribed, lexicon)
    if states is not None and not whole_words:
        raise RevhtkError("--states is for whole-word models", remedy="leave out it or the lexicon")
    network = None if grammar is None else networks.load_grammar(grammar, dictionary)
    config = corpus.choose_front_end([each.entry for each in transcribed], config or Config())
    inputs = (lexicon, grammar, *transcripts.paths, *(each.path for each in config.settings))
    prepare_folder(folder, inputs)
    bar = progress(range(stages.PASSES), total=stages.PASSES, unit="pass")
    with tempfile.TemporaryDirectory(prefix="revhtk-") as scratch:
        data, utterances = corpus.extract_corpus(
            transcribed, FrontEnd.from_config(config), scratch, jobs
        )
        sentences = [each.words for each in utterances]
        vocabulary = [] if network else networks.bigram_vocabulary(sentences, dictionary)
        kept, held_out = tuning.hold_out(utterances, dictionary)
        trainer = stages.start(
            data, dictionary, kept, whole_words=whole_words, jobs=jobs, on_pass=lambda: next(bar, 0)
        )
        if whole_words:
            stages.train_words(trainer, states)
        else:
            config = config.updated(FORCECXTEXP=True, ALLOWXWRDEXP=False)
            stages.train_triphones(trainer)
        early = network or networks.bigram([each.words for each in kept], vocabulary)
        tuned = _tune(trainer, early, config, held_out)
        stages.finish(trainer, held_out, whole_words=whole_words)
    for _ in bar:
        pass
    for name, cause in trainer.failures.items():
        warn(f"is left out, for {cause}", path=name, remedy="check its transcript")
    network = network or networks.bigram(sentences, vocabulary)
    if beam := networks.beam_for(network):
        config = config.updated(FORCEOUT=True)
    config = corpus.with_absolute_paths(config)
    written = write_folder(folder, config, trainer.models, dictionary, network, tuned, beam)
    used = trainer.statistics
    seconds = used.frames * data.period / SECOND
    counts = tuned.words, tuned.errors, len(transcribed) - len(utterances)
    return Training(written, trainer.models, used.utterances, seconds, *counts)


def _transcribe(recordings: Sequence[ScriptEntry], source: LabelSource) -> list[Transcribed]:
    """The recordings that have a transcript."""
    if not recordings:
        raise RevhtkError("there are no recordings to train on", remedy="name them with --audio")
    found, errors = [], []
    for entry in recordings:
        try:
            found.append(Transcribed(entry, tuple(source.words(entry.logical))))
        except RevhtkError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    if errors:
        warn(f"{len(errors)} of {len(recordings)} recordings are left out, such as {errors[0]}")
    return found


def _vocabulary(
    recordings: list[Transcribed], lexicon: StrPath | None
) -> tuple[list[Transcribed], Dictionary, bool]:
    """The respelt recordings, their dictionary, and whether its models are whole words."""
    written = {word for each in recordings for word in each.words}
    if lexicon is None:
        dictionary = lexicons.whole_word_lexicon(written)
    else:
        dictionary = lexicons.prepare_lexicon(read_lexicon(lexicon), written)
    recordings = lexicons.spell_transcripts(recordings, dictionary)
    counts = Counter(word for each in recordings for word in each.words)
    if not counts:
        raise RevhtkError("the transcripts hold no words", remedy="write what each recording says")
    if whole_words := lexicons.has_whole_words(dictionary):
        for entries in dictionary.values():
            del entries[1:]  # no alignment chooses among them, so they would stay untrained
    lexicons.drop_untrained(
        dictionary, lexicons.units_of(dictionary, counts), stress=not whole_words
    )
    if whole_words and (rare := [word for word in counts if counts[word] < _FEW_EXAMPLES]):
        cause = f"{len(rare)} words occur too seldom for good models of their own: {some(rare)}"
        warn(cause, remedy="give a --lexicon with blanks between phones, so that words share them")
    return recordings, dictionary, whole_words


def _tune(
    trainer: Trainer, network: Network, config: Config, held_out: list[Utterance]
) -> tuning.Tuning:
    words = set(network.words)
    if not (covered := [each for each in held_out if words.issuperset(each.words)]):
        return tuning.Tuning()
    settings = SearchSettings(
        beam=_LATTICE_BEAM,
        grammar_scale=tuning.USUAL_SCALE,
        word_penalty=tuning.USUAL_PENALTY,
        tokens=_LATTICE_TOKENS,
        trace_states=False,
        expansion=ExpansionRules.from_config(config),
    )
    recogniser = Recogniser(trainer.models, trainer.lexicon, network=network, settings=settings)
    return tuning.tune(recogniser, trainer.corpus, covered, trainer.jobs)
