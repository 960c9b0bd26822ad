"""``HResults``."""

import itertools
import posixpath
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import click

from revhtk.cli.options.standard import Real, Standard, htk_command
from revhtk.errors import Failures, RevhtkError, warn
from revhtk.formats.labels.files import LabelSource, LabelStyle
from revhtk.formats.script import gather_entries
from revhtk.formats.text import numbered_lines, read_text, split_fields
from revhtk.scoring import reports, tables
from revhtk.scoring.results import (
    Score,
    ScoringSettings,
    Summary,
    Utterance,
    pair_up,
    score_utterance,
)
from revhtk.scoring.spotting import Spotting

_TRACE_ALTERNATIVES = 2


@htk_command()
@click.argument("label_list", metavar="LABELLIST")
@click.argument("arguments", nargs=-1, metavar="RECFILE...")
@click.option("-I", "mlfs", multiple=True, metavar="MLF", help="Read references from an MLF.")
@click.option("-L", "folder", metavar="DIR", help="Look for the references in this folder.")
@click.option("-X", "extension", default="lab", metavar="EXT", help="The references' extension.")
@click.option("-G", "reference_format", metavar="FMT", help="HTK, TIMIT or ESPS references.")
@click.option("-g", "test_format", metavar="FMT", help="HTK, TIMIT or ESPS hypotheses.")
@click.option("-a", "sentence_name", metavar="S", help="Print S for SENT.")
@click.option("-b", "word_name", metavar="S", help="Print S for WORD.")
@click.option("-c", "ignore_case", is_flag=True, help="Ignore case.")
@click.option(
    "-d",
    "best_of",
    type=click.IntRange(1),
    default=1,
    metavar="N",
    help="Score the best of the first N alternatives.",
)
@click.option(
    "-e",
    "equivalents",
    nargs=2,
    multiple=True,
    metavar="S T",
    help="Count the label T as S; -e ??? WORD ignores a word.",
)
@click.option("-f", "each_file", is_flag=True, help="Print the counts of each utterance.")
@click.option("-h", "nist_layout", is_flag=True, help="Use NIST's layout.")
@click.option("-k", "mask", metavar="MASK", help="Count by speaker, the mask's % characters.")
@click.option("-m", "most", type=click.IntRange(1), metavar="N", help="Stop after N utterances.")
@click.option("-n", "nist", is_flag=True, help="Align with NIST's weights.")
@click.option("-p", "confusions", is_flag=True, help="Print a confusion matrix.")
@click.option("-s", "strip", is_flag=True, help="Strip triphone contexts.")
@click.option("-t", "alignments", is_flag=True, help="Print the alignments that have errors.")
@click.option("-u", "unit", type=Real(1e-6), metavar="HOURS", help="The unit of time of -w.")
@click.option("-w", "spotting", is_flag=True, help="Score word spotting.")
@click.option("-z", "null", default="???", metavar="S", help="Use S for ???, the ignored word.")
@click.option(
    "--transcripts",
    metavar="PATH",
    help="Take the references from lines of names and words, or from a folder; implies -c.",
)
@click.option("--table", is_flag=True, help="Score each RECFILE apart, into one table.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(
    *,
    standard: Standard,
    label_list: str,
    arguments: tuple[str, ...],
    mlfs: tuple[str, ...],
    folder: str | None,
    extension: str,
    reference_format: str | None,
    test_format: str | None,
    sentence_name: str | None,
    word_name: str | None,
    ignore_case: bool,
    best_of: int,
    equivalents: tuple[tuple[str, str], ...],
    each_file: bool,
    nist_layout: bool,
    mask: str | None,
    most: int | None,
    nist: bool,
    confusions: bool,
    strip: bool,
    alignments: bool,
    unit: float | None,
    spotting: bool,
    null: str,
    transcripts: str | None,
    table: bool,
    as_json: bool,
) -> None:
    """Count the word errors of recognised transcriptions (MLFs or label files).

    LABELLIST orders the confusion matrix, and names the keywords of -w.

    \b
    Example:
      HResults -I ref.mlf hmmlist rec.mlf
      HResults --table -I ref.mlf hmmlist office.mlf living.mlf
    """
    config = standard.config
    files = [entry.physical for entry in gather_entries(arguments, standard.scripts)]
    if not files:
        raise click.UsageError("there is nothing to score; name LABELLIST and then RECFILE")
    if spotting and (table or as_json or each_file or confusions or alignments or mask):
        raise click.UsageError("-w does not go with -f, -k, -p, -t, --table or --json")
    if table and not as_json and (each_file or confusions or alignments or nist_layout):
        raise click.UsageError("--table takes -f, -p and -t only with --json, and no -h")
    if transcripts and (mlfs or folder or extension != "lab"):
        raise click.UsageError("--transcripts takes the place of -I, -L and -X")
    if unit and not spotting:
        warn("-u has no effect without -w")
    settings = ScoringSettings(
        equivalents,
        null,
        ignore_case or bool(transcripts) or config.flag("IGNORECASE", False),
        strip or config.flag("STRIPCONTEXT", False),
        nist,
        best_of,
        config.integer("REFLEVEL", 0, within=(0, 99)),
        config.integer("TESTLEVEL", 0, within=(0, 99)),
        test_format and LabelStyle.from_config(config, test_format).label_format,
    )
    labels = [
        split_fields(line)[0] for _, line in numbered_lines(read_text(label_list, "HMMLISTFILTER"))
    ]
    if labels[:1] == ["#!MLF!#"]:
        remedy = "name a list of words or models before the files to score"
        raise RevhtkError("is an MLF, not a list of labels", path=label_list, remedy=remedy)
    labels = [label.upper() for label in labels] if settings.ignore_case else labels
    style = LabelStyle.from_config(config, reference_format)
    if transcripts:
        from revhtk.formats.labels.collections import open_transcripts

        references = open_transcripts(transcripts, style)
    else:
        references = LabelSource(mlfs, folder=folder, extension=extension, style=style)
    mask = mask or config.text("SPEAKERMASK", None)
    test = _Test(references, settings, most, Failures())
    layout = (
        reports.NistReport if nist_layout or config.flag("NISTSCORE", False) else reports.HtkReport
    )
    report = layout(
        mlfs[-1] if mlfs else transcripts or folder or "",
        files,
        mask is not None,
        sentence_name or config.text("PHRASELABEL", "SENT"),
        word_name or config.text("PHONELABEL", "WORD"),
    )
    if spotting:
        _print_spotting(test, report, Spotting(labels, unit or 1.0))
    elif table or as_json:
        summaries, results = {}, []
        for group in [[file] for file in files] if table else [files]:
            summary = summaries[group[0]] = Summary(mask)
            scores = list(test.scores(group, summary))
            listed = scores if each_file or alignments else None
            results.append(
                tables.json_result(
                    group, summary, listed, alignments=alignments, confusions=confusions
                )
            )
        if as_json:
            print(tables.to_json({"results": results} if table else results[0]))
        else:
            _print(tables.results_table(summaries))
    else:
        summary = Summary(mask)
        _print_utterances(test, report, summary, each_file, alignments, standard.trace)
        name_length = config.integer("MAXWORDLEN", 5, within=(1, 1000))
        _print_totals(report, summary, labels if confusions else None, name_length)
    test.failures.check(test.count + test.failures.count, "transcriptions")


def _print(lines: Iterable[str]) -> None:
    for line in lines:
        print(line)


@dataclass
class _Test:
    """Reads and scores files, and reports what is missing."""

    references: LabelSource
    settings: ScoringSettings
    most: int | None
    failures: Failures
    count: int = 0

    def utterances(self, files: list[str]) -> Iterator[Utterance]:
        self.references.forget_use()
        before = self.count
        found = pair_up(files, self.references, self.settings, self.failures)
        for utterance in itertools.islice(found, self.most and min(self.most, 10**18)):
            self.count += 1
            yield utterance
        if self.count == before:
            raise RevhtkError(
                "nothing could be scored", path=files[0], remedy="check -I, -L and -X"
            )
        unused = [name for name in self.references.unused() if not name.endswith(".rec")]
        if unused and self.count - before != self.most:
            total = len(unused) + self.count - before
            cause = f"{len(unused)} of {total} references have no hypothesis and are not counted"
            warn(f"{cause}, such as {unused[0]}", path=files[0])

    def remarks(self) -> Iterator[str]:
        if self.count == self.most:
            yield f"\n** HResults terminated after {self.most} files **\n"

    def scores(self, files: list[str], summary: Summary) -> Iterator[Score]:
        for utterance in self.utterances(files):
            summary.add(score := score_utterance(utterance, nist=self.settings.nist))
            yield score
        summary.warn_of_encodings()


def _print_utterances(
    test: _Test,
    report: reports.HtkReport,
    summary: Summary,
    each_file: bool,
    alignments: bool,
    trace: int,
) -> None:
    if each_file:
        _print([*report.opening(), *report.header(), *report.file_heading()])
    for score in test.scores(list(report.files), summary):
        if trace & _TRACE_ALTERNATIVES:
            errors = "".join(f" {count:2d}" for count in score.errors_by_alternative)
            print(f"{posixpath.basename(score.name)}:{errors}")
        if each_file:
            print(report.file_row(score))
        if alignments and score.counts.errors:
            _print(reports.aligned_transcription(score))
    _print(test.remarks())
    if not each_file:
        _print(report.header())


def _print_totals(
    report: reports.HtkReport, summary: Summary, labels: list[str] | None, name_length: int
) -> None:
    if summary.mask is not None:
        _print(report.speakers(summary))
    _print(report.overall(summary.overall))
    if labels is not None:
        _print(reports.confusion_matrix(summary.confusions, labels, report.width, name_length))
    _print(report.closing())
    if summary.without_speaker:
        print(f"\n** Speaker Pattern '{summary.mask}' Failed {summary.without_speaker} Times **\n")


def _print_spotting(test: _Test, report: reports.HtkReport, spotting: Spotting) -> None:
    for utterance in test.utterances(list(report.files)):
        spotting.add(utterance)
    _print([*test.remarks(), *report.header(), *spotting.report()])
