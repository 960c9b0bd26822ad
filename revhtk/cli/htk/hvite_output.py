"""What HViteLite writes and prints for the outcomes of a run."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from revhtk.adapt.context import Context, Outcome
from revhtk.cli.htk.hvite_options import Options
from revhtk.cli.options.standard import is_called_by_htk_name
from revhtk.errors import Failures, RevhtkError, log, warn
from revhtk.formats.labels.files import LabelWriter, label_quote
from revhtk.formats.labels.intervals import (
    check_replaceable,
    ctm_name,
    format_ctm,
    write_textgrid,
)
from revhtk.formats.masks import output_name
from revhtk.formats.networks.word_lattice import WordLattice, write_lattice
from revhtk.formats.script import ScriptEntry
from revhtk.formats.sources import Recording, open_source
from revhtk.formats.statistics.durations import write_durations
from revhtk.formats.text import escape, write_text
from revhtk.runtime.progress import progress
from revhtk.search.expansion import MissingWordsError
from revhtk.search.hypothesis import Hypothesis
from revhtk.search.positions import DurationCounts
from revhtk.search.report import describe_file, describe_task
from revhtk.search.tiers import to_tiers
from revhtk.search.transcription import LabelFormat, alternative_labels, to_labels
from revhtk.search.viterbi import NoPathError

_Write = Callable[[Outcome, Hypothesis], None]


class _Names:
    """The files that belong to one recording each."""

    def __init__(self, entries: Sequence[ScriptEntry], options: Options) -> None:
        self._folder = options.output_folder
        self._owners: dict[str, ScriptEntry] = {}
        self._root: str | None = None
        if options.output_format == "textgrid" and self._folder is not None:
            # Corpora often number each speaker's files alike, so -l then gets their subfolders.
            paths = {os.path.abspath(entry.logical) for entry in entries}
            if len({output_name(path, "", "") for path in paths}) < len(paths):
                self._root = os.path.commonpath(list(map(os.path.dirname, paths)))

    def take(self, entry: ScriptEntry, extension: str) -> str:
        """The name of a recording's file, unless that is another's already."""
        folder = self._folder
        if folder is not None and self._root is not None:
            below = os.path.relpath(os.path.dirname(os.path.abspath(entry.logical)), self._root)
            folder = os.path.normpath(os.path.join(folder, below))
        path = output_name(entry.logical, folder, extension)
        if (first := self._owners.setdefault(os.path.abspath(path), entry)) != entry:
            cause = f"is the result of {first.physical}, and would be that of {entry.physical} too"
            raise RevhtkError(cause, path=path, remedy="rename one, or list it as NAME=FILE")
        return path


def write_results(
    outcomes: Iterable[Outcome],
    entries: Sequence[ScriptEntry],
    context: Context,
    options: Options,
    trace: bool,
) -> None:
    """Write labels, lattices and durations as the options ask; name each failure."""
    failures, without_path, total = Failures(), 0, len(entries)
    names = _Names(entries, options)
    missing: set[str] = set()
    durations = DurationCounts(context.models, context.pauses)
    if trace:
        print(*describe_task(context.recogniser), sep="\n")
    with _WRITERS[options.output_format](context, options, names) as write:
        for outcome in outcomes if trace else progress(outcomes, total=total):
            name, hypothesis, error = outcome.entry.logical, outcome.hypothesis, outcome.error
            if trace:
                print(*describe_file(context.recogniser, name, hypothesis, error), sep="\n")
                if outcome.estimates:
                    print("Estimates:", *(f"{k}={v:.4g}" for k, v in outcome.estimates.items()))
            if hypothesis is None:
                assert error is not None
                if isinstance(error, NoPathError) and is_called_by_htk_name():
                    log.warning("%s", error)  # recipes count on HVite to go on with status 0
                    without_path += 1
                    continue
                failures.add(error)
                missing.update(error.words if isinstance(error, MissingWordsError) else ())
                continue
            if not hypothesis.complete:
                warn("no path survives, so FORCEOUT gives the best partial one", path=name)
            if options.save_durations:
                durations.add(hypothesis)
            try:
                write(outcome, hypothesis)
                if hypothesis.lattice and options.lattice_extension:
                    path = names.take(outcome.entry, options.lattice_extension)
                    _write_lattice(path, hypothesis.lattice, outcome, context, options)
            except RevhtkError as unwritten:
                failures.add(unwritten)
    if options.save_durations and failures.count + without_path < total:
        write_durations(options.save_durations, durations.estimate())
    if missing and failures.count > 1:
        log.error(
            "in all, %s lacks: %s", context.recogniser.dictionary.path, ", ".join(sorted(missing))
        )
    failures.check(total)
    if without_path == total:
        raise RevhtkError("no file has a path through its network")


@contextmanager
def _labels(context: Context, options: Options, _: _Names) -> Iterator[_Write]:
    form = LabelFormat(options.show_models, options.show_states, "".join(options.letters))
    sentences = 1 if options.lattice_extension else options.sentences

    def write(outcome: Outcome, hypothesis: Hypothesis) -> None:
        if hypothesis.lattice and sentences > 1 and not options.aligned_sentences:
            alternatives = alternative_labels(hypothesis.lattice, sentences, outcome.period, form)
        else:
            paths = hypothesis.sentences or [hypothesis]
            alternatives = [to_labels(path, context.models, outcome.period, form) for path in paths]
        name = output_name(outcome.entry.logical, options.output_folder, options.extension)
        writer.write(name, *alternatives)

    with LabelWriter(options.output_mlf, quote=label_quote(context.front_end.config)) as writer:
        yield write


@contextmanager
def _textgrids(context: Context, options: Options, names: _Names) -> Iterator[_Write]:
    def write(outcome: Outcome, hypothesis: Hypothesis) -> None:
        entry = outcome.entry
        check_replaceable(path := names.take(entry, options.extension))
        source = open_source(entry.physical, context.front_end.config, entry.span)
        length = len(source) * source.period / 1e7 if isinstance(source, Recording) else 0.0
        write_textgrid(path, to_tiers(hypothesis, outcome.period, context.pauses), length)

    yield write


@contextmanager
def _ctm(context: Context, options: Options, names: _Names) -> Iterator[_Write]:
    """One sorted file or printed list; with ``-l`` alone, a file for each recording."""
    texts: dict[str, str] = {}
    apart = options.output_mlf is None and options.output_folder is not None

    def write(outcome: Outcome, hypothesis: Hypothesis) -> None:
        name = ctm_name(outcome.entry.logical)
        if name in texts:
            cause = f"would share the name {name} with another recording"
            remedy = "rename one, or list it as NAME=FILE"
            raise RevhtkError(cause, path=outcome.entry.logical, remedy=remedy)
        tiers = to_tiers(hypothesis, outcome.period, context.pauses)
        texts[name] = format_ctm(name, tiers["phones" if options.show_models else "words"])
        if apart:
            write_text(names.take(outcome.entry, options.extension), texts[name], kind="CTM")

    yield write
    whole = "".join(texts[name] for name in sorted(texts))
    if options.output_mlf is not None:
        write_text(options.output_mlf, whole, kind="CTM")
    elif not apart:
        print(whole, end="")


_WRITERS = {"htk": _labels, "textgrid": _textgrids, "ctm": _ctm}


def _write_lattice(
    path: str, lattice: WordLattice, outcome: Outcome, context: Context, options: Options
) -> None:
    header = [
        f"UTTERANCE={escape(outcome.entry.logical)}",
        *([f"lmname={escape(options.network)}"] if options.network else []),
        f"lmscale={options.grammar_scale:<6.2f} wdpenalty={options.penalty:<6.2f}",
        "acscale=1.00  ",
        f"vocab={escape(context.recogniser.dictionary.path)}",
    ]
    dictionary = context.recogniser.dictionary
    write_lattice(path, lattice, dictionary, outcome.period, header, options.lattice_fields)
