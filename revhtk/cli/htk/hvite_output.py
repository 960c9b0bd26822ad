"""What HViteLite writes and prints for the outcomes of a run."""

from collections.abc import Iterable

from revhtk.adapt.context import Context, Outcome
from revhtk.cli.htk.hvite_options import Options
from revhtk.errors import Failures, log, warn
from revhtk.formats.labels.files import LabelWriter
from revhtk.formats.masks import output_name
from revhtk.formats.networks.word_lattice import WordLattice, write_lattice
from revhtk.formats.statistics.durations import write_durations
from revhtk.formats.text import escape
from revhtk.runtime.progress import progress
from revhtk.search.expansion import MissingWordsError
from revhtk.search.positions import DurationCounts
from revhtk.search.report import describe_file, describe_task
from revhtk.search.transcription import LabelFormat, alternative_labels, to_labels


def write_results(
    outcomes: Iterable[Outcome], total: int, context: Context, options: Options, trace: bool
) -> None:
    """Write labels, lattices and durations as the options ask; name each failure."""
    form = LabelFormat(options.show_models, options.show_states, "".join(options.letters))
    sentences = 1 if options.lattice_extension else options.sentences
    failures = Failures()
    missing: set[str] = set()
    durations = DurationCounts(context.models, context.pauses)
    if trace:
        print(*describe_task(context.recogniser), sep="\n")
    with LabelWriter(options.output_mlf) as writer:
        for outcome in outcomes if trace else progress(outcomes, total=total):
            name, hypothesis, error = outcome.entry.logical, outcome.hypothesis, outcome.error
            if trace:
                print(*describe_file(context.recogniser, name, hypothesis, error), sep="\n")
                if outcome.estimates:
                    print("Estimates:", *(f"{k}={v:.4g}" for k, v in outcome.estimates.items()))
            if hypothesis is None:
                assert error is not None
                failures.add(error)
                missing.update(error.words if isinstance(error, MissingWordsError) else ())
                continue
            if not hypothesis.complete:
                warn("no path survives, so FORCEOUT gives the best partial one", path=name)
            if options.save_durations:
                durations.add(hypothesis)
            if hypothesis.lattice and options.lattice_extension:
                _write_lattice(hypothesis.lattice, outcome, context, options)
            alternatives = (
                alternative_labels(hypothesis.lattice, sentences, outcome.period, form)
                if hypothesis.lattice and sentences > 1
                else [to_labels(hypothesis, context.models, outcome.period, form)]
            )
            name = output_name(name, options.output_folder, options.output_extension)
            writer.write(name, *alternatives)
    if options.save_durations and failures.count < total:
        write_durations(options.save_durations, durations.estimate())
    if missing and failures.count > 1:
        log.error(
            "in all, %s lacks: %s", context.recogniser.dictionary.path, ", ".join(sorted(missing))
        )
    failures.check(total)


def _write_lattice(
    lattice: WordLattice, outcome: Outcome, context: Context, options: Options
) -> None:
    header = [
        f"UTTERANCE={escape(outcome.entry.logical)}",
        *([f"lmname={escape(options.network)}"] if options.network else []),
        f"lmscale={options.grammar_scale:<6.2f} wdpenalty={options.penalty:<6.2f}",
        "acscale=1.00  ",
        f"vocab={escape(context.recogniser.dictionary.path)}",
    ]
    path = output_name(outcome.entry.logical, options.output_folder, options.lattice_extension)
    dictionary = context.recogniser.dictionary
    write_lattice(path, lattice, dictionary, outcome.period, header, options.lattice_fields)
