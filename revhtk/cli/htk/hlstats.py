"""HLStatsLite: counts and durations of labels, and bigrams."""

import click

from revhtk.cli.options.standard import Real, Standard, htk_command, no_effect
from revhtk.errors import warn
from revhtk.formats.labels.files import LabelSource, LabelStyle
from revhtk.formats.mmf.hmmlist import read_hmm_list
from revhtk.formats.networks.bigrams import write_backoff_bigram, write_matrix_bigram
from revhtk.formats.text import escape, write_text
from revhtk.language import bigrams
from revhtk.language.entropy import backoff_entropies, matrix_entropies
from revhtk.language.label_statistics import LabelStatistics

_COUNT = click.IntRange(0)
_ENTROPIES = 4  # a flag of -T


@htk_command()
@click.argument("arguments", nargs=-1, metavar="LIST LABELFILE...")
@click.option("-b", "bigram_path", metavar="FILE", help="Write a bigram; a matrix unless -o.")
@click.option("-c", "logical", type=_COUNT, metavar="N", help="List labels seen at most N times.")
@click.option("-d", "durations", is_flag=True, help="Print the labels' durations in ms.")
@click.option(
    "-f", "floor", type=Real(0, 1), default=0.0, help="The matrix's least probability (0)."
)
@no_effect("-h", "N", "the table of pairs grows as needed")
@click.option("-l", "list_path", metavar="FILE", help="List the labels that occur.")
@click.option("-o", "backoff", is_flag=True, help="Make a back-off bigram in ARPA's format.")
@click.option("-p", "physical", type=_COUNT, metavar="N", help="As -c, for physical models.")
@click.option(
    "-s",
    "ends",
    nargs=2,
    default=(bigrams.START, bigrams.END),
    metavar="START END",
    help="The words around a sentence; else !ENTER !EXIT.",
)
@click.option(
    "-t",
    "threshold",
    type=_COUNT,
    default=0,
    metavar="N",
    help="Back off pairs seen at most N times (0).",
)
@click.option("-u", "least", type=Real(0), default=1.0, help="A unigram's least count (1).")
@click.option("-G", "label_format", metavar="FMT", help="Read HTK, TIMIT or ESPS labels.")
@click.option("-I", "mlfs", multiple=True, metavar="MLF", help="Look for the files in this MLF.")
@no_effect("-X", "EXT", "label files are named in full")
def command(
    *,
    standard: Standard,
    arguments: tuple[str, ...],
    bigram_path: str | None,
    logical: int | None,
    durations: bool,
    floor: float,
    list_path: str | None,
    backoff: bool,
    physical: int | None,
    ends: tuple[str, str],
    threshold: int,
    least: float,
    label_format: str | None,
    mlfs: tuple[str, ...],
) -> None:
    """Count the labels of LIST in label files or MLFs, or estimate their bigram.

    -T 4 prints the entropy after each word, and the perplexity of the training data.

    \b
    Example:
      HLStatsLite -o -b bigram words train.mlf
    """
    label_list, *files = standard.names(arguments) or [""]
    if not files:
        raise click.UsageError("there is nothing to count; name LIST and then LABELFILE")
    if not (bigram_path or durations or list_path) and logical is None and physical is None:
        raise click.UsageError("there is nothing to do; give -b, -c, -d, -l or -p")
    config = standard.config
    statistics = LabelStatistics(read_hmm_list(label_list), *ends)
    source = LabelSource(mlfs, style=LabelStyle.from_config(config, label_format))
    done = 0
    for entry in (entry for file in files for entry in source.expand(file)):
        if not (labels := source.load(entry)):
            warn(f"{entry.pattern} is empty", path=entry.path, line=entry.line)
        statistics.add(labels)
        done += 1
    counts = statistics.pairs
    if standard.trace & 1:
        print(f"Counted {len(counts.words)} labels in {done} transcriptions")
    if bigram_path and (unlisted := sorted(counts.occurrences.keys() - set(counts.words))):
        cause = f"lacks {len(unlisted)} words of the transcriptions, such as {unlisted[0]}"
        warn(cause, path=label_list, remedy="the bigram leaves them out")
    if bigram_path and backoff:
        discount = config.real("DISCOUNT", bigrams.DISCOUNT, within=(0, 1))
        bigram = bigrams.estimate_backoff_bigram(
            counts, discount=discount, threshold=threshold, floor=least
        )
        raw = config.flag("RAWMITFORMAT", False, module="HLM")
        write_backoff_bigram(bigram_path, bigram, raw=raw)
        if standard.trace & _ENTROPIES:
            print(backoff_entropies(bigram, counts, least))
    elif bigram_path:
        matrix = bigrams.estimate_matrix_bigram(counts, floor=floor)
        write_matrix_bigram(bigram_path, matrix)
        if standard.trace & _ENTROPIES:
            print(matrix_entropies(matrix, counts))
    if list_path:
        write_text(list_path, "".join(escape(name) + "\n" for name in statistics.covering()))
    if durations:
        print(statistics.duration_table())
    if logical is not None:
        print(statistics.logical_table(logical))
    if physical is not None:
        print(statistics.physical_table(physical))
    if logical is not None or physical is not None:
        print()
