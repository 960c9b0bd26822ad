"""A hypothesis as timed words and phones."""

from collections.abc import Collection

from revhtk.formats.labels.intervals import Interval
from revhtk.formats.labels.transcript import strip_context
from revhtk.search.hypothesis import Hypothesis


def to_tiers(
    hypothesis: Hypothesis, period: float, pauses: Collection[str] = ("sil", "sp")
) -> dict[str, list[Interval]]:
    """The tiers ``words`` and ``phones``, for frames that are ``period`` (in 100 ns) apart.

    The ``pauses`` are left out, so a word ends with its last phone.
    """
    words, phones = [], []
    for entry, word in zip(hypothesis.pronunciations, hypothesis.words, strict=True):
        own = [
            Interval(model.start * period / 1e7, model.stop * period / 1e7, strip_context(phone))
            for phone, model in zip(entry.phones, word.models, strict=False)
            if phone not in pauses and model.stop > model.start
        ]
        if own and word.output:
            words.append(Interval(own[0].start, own[-1].end, word.output))
        phones += own
    return {"words": words, "phones": phones}
