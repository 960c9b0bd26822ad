"""The recogniser's dictionary, from any language's lexicon or from the words alone."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence

from revhtk.errors import RevhtkError, log, warn
from revhtk.formats.dictionary import Dictionary, Pronunciation, plain_spelling
from revhtk.language.spelling import Speller
from revhtk.training.editing.forest import some
from revhtk.training.recipe.corpus import Transcribed

SILENCE, SHORT_PAUSE = PAUSES = ("sil", "sp")
START, END, BOUNDARY = "!ENTER", "!EXIT", "!SIL"
PAUSE_WORDS = (
    START,
    END,
    BOUNDARY,
    "<s>",
    "</s>",
    "SENT-START",
    "SENT-END",
    "<sil>",
    "sil",
    "SIL",
    "sp",
)
"""These are silence, unless the lexicon gives them other phones."""

_VARIANT = re.compile(r"(?<=.)\(\d+\)\Z")
_STRESS = re.compile(r"(?<=[A-Za-z])[0-9]\Z|\A[ˈˌ]")
_NOT_IN_A_MODEL_NAME = re.compile(r"[-+\s]")


def prepare_lexicon(given: Dictionary, words: Collection[str]) -> Dictionary:
    """The lexicon in the case of ``words``, with names that HTK takes for phones.

    Each spoken word ends in ``sp``, and each silent one is ``sil`` alone.
    """
    theirs = "".join(w for w in given if w not in PAUSE_WORDS)
    recase: Callable[[str], str] = str
    if theirs.isupper() and 2 * sum(map(str.islower, words)) > len(words):
        recase = str.lower
    elif theirs.islower() and 2 * sum(map(str.isupper, words)) > len(words):
        recase = str.upper
    entries = [entry for listed in given.values() for entry in listed]
    names = model_names({p for entry in entries for p in entry.phones if not _is_pause(p)})
    lexicon = Dictionary()
    lexicon.path = given.path
    for word, phones, output, probability in entries:
        if spoken := tuple(names[phone] for phone in phones if phone in names):
            plain = recase(_VARIANT.sub("", word))
            entry = Pronunciation(
                plain, (*spoken, SHORT_PAUSE), plain if output == word else output, probability
            )
        elif phones or word in PAUSE_WORDS:
            entry = Pronunciation(word, (SILENCE,), "")
        else:
            cause = f"{word} has no phones"
            raise RevhtkError(cause, path=given.path, remedy="write a word and its phones a line")
        if entry not in lexicon.setdefault(entry.word, []):
            lexicon[entry.word].append(entry)
    return with_pause_words(lexicon, (START, END, BOUNDARY))


def whole_word_lexicon(words: Collection[str]) -> Dictionary:
    """A model for each word."""
    lexicon = Dictionary()
    for word, name in model_names({word for word in words if word not in PAUSE_WORDS}).items():
        lexicon[word] = [Pronunciation(word, (name, SHORT_PAUSE), word)]
    return with_pause_words(lexicon, (START, END, BOUNDARY))


def in_one_spelling(recordings: Sequence[Transcribed]) -> list[Transcribed]:
    """Spell alike the words that differ only in case, or in how an accent or apostrophe is coded.

    The commonest spelling wins, and the first word of a sentence counts only where others tie.
    """
    counts: Counter[str] = Counter()
    for each in recordings:
        counts.update(each.words + each.words[1:] * len(recordings))
    usual: dict[str, str] = {}
    spelt = {
        word: usual.setdefault(plain_spelling(word).replace("\u2019", "'").casefold(), word)
        for word, _ in counts.most_common()
    }
    if changed := [word for word in spelt if spelt[word] != word]:
        log.info("%d words are taken for another spelling: %s", len(changed), some(changed))
    return [Transcribed(entry, tuple(map(spelt.__getitem__, words))) for entry, words in recordings]


def has_whole_words(lexicon: Dictionary) -> bool:
    """Whether each word is a single model, as in ``ONE one``."""
    spoken = (lexicon[word] for word in lexicon if not is_silent(lexicon, word))
    return all(len(entry.phones) == 2 for entries in spoken for entry in entries)


def _is_pause(phone: str) -> bool:
    return phone in (*PAUSES, "SIL", "<sil>")


def model_names(units: Collection[str]) -> dict[str, str]:
    """A name for each phone or word, without the ``-`` and ``+`` that mark HTK's contexts."""
    taken, names = {*units, *PAUSES}, {}
    for unit in sorted(units):
        if (name := _NOT_IN_A_MODEL_NAME.sub("_", unit)) != unit:
            while name in taken:
                name += "_"
            taken.add(name)
        names[unit] = name
    return names


def with_pause_words(lexicon: Dictionary, words: Iterable[str | None]) -> Dictionary:
    """Add those of ``words`` that stand for silence, in place."""
    for word in words:
        if word is not None and word in PAUSE_WORDS:
            lexicon.setdefault(word, [Pronunciation(word, (SILENCE,), "")])
    return lexicon


def is_silent(lexicon: Dictionary, word: str) -> bool:
    """Whether a word stands for silence."""
    return lexicon[word][0].phones == (SILENCE,) if word in lexicon else word in PAUSE_WORDS


def units_of(lexicon: Dictionary, words: Iterable[str]) -> set[str]:
    """The phones in any pronunciation of ``words``, without the pauses."""
    return {p for word in words for entry in lexicon[word] for p in entry.phones} - set(PAUSES)


def spell_transcripts(recordings: Sequence[Transcribed], lexicon: Dictionary) -> list[Transcribed]:
    """The recordings whose words the lexicon has, in its spelling and without silent words."""
    speller, kept = Speller(lexicon, kept=PAUSE_WORDS), []
    missing: Counter[str] = Counter()
    for entry, written in recordings:
        words = tuple(word for word in speller.spell(written) if not is_silent(lexicon, word))
        missing.update(unknown := [word for word in words if word not in lexicon])
        if not unknown:
            kept.append(Transcribed(entry, words))
    if missing:
        cause = (
            f"lacks words of {len(recordings) - len(kept)} of the {len(recordings)} transcripts: "
            + some([word for word, _ in missing.most_common()])
        )
        if 2 * len(kept) < len(recordings):
            raise RevhtkError(cause, path=lexicon.path, remedy="add their pronunciations")
        warn(cause, path=lexicon.path, remedy="add them, for those recordings are left out")
    return kept


def drop_untrained(lexicon: Dictionary, units: Collection[str], *, stress: bool) -> None:
    """Remove, in place, the pronunciations with phones that the training data lack.

    With ``stress``, a vowel such as CMUdict's ``OY2`` first takes a stress or tone that they have.
    """
    if not (lacking := units_of(lexicon, lexicon) - set(units)):
        return
    heard = {_STRESS.sub("", unit): unit for unit in sorted(units, reverse=True) if stress}
    nearest = {unit: heard.get(_STRESS.sub("", unit), unit) for unit in lacking}
    lacking, lost = lacking & set(nearest.values()), []
    for word, entries in list(lexicon.items()):
        mended = (e._replace(phones=tuple(nearest.get(p, p) for p in e.phones)) for e in entries)
        lexicon[word] = [e for e in dict.fromkeys(mended) if lacking.isdisjoint(e.phones)]
        if not lexicon[word]:
            del lexicon[word]
            lost.append(word)
    if lost:
        cause = (
            f"no recording has {some(sorted(lacking))}, so these words are left out: {some(lost)}"
        )
        warn(cause, path=lexicon.path)
