"""revhtk evaluate: decode and score a grid of test sets by methods."""

import click

from revhtk.cli.options.models import mmf_option
from revhtk.cli.options.recogniser import recogniser_command
from revhtk.cli.options.search import SCALE, session_option
from revhtk.cli.options.standard import Real, Standard, cluster_option, jobs_option


@recogniser_command()
@mmf_option
@click.option("--dict", "dictionary", required=True, metavar="DICT", help="The dictionary.")
@click.option("--net", "network", required=True, metavar="WDNET", help="The word network.")
@click.option("--hmmlist", "hmm_list", metavar="LIST", help="The models to use. Default: all.")
@click.option(
    "-I",
    "references",
    multiple=True,
    metavar="MLF",
    help="The references. Default: label files, or the digits in names such as MAH_27Z9A.",
)
@click.option("--transcripts", metavar="PATH", help="Or references as lines of a name and words.")
@session_option
@click.option(
    "--adapt",
    "calls",
    multiple=True,
    metavar="NAME,...",
    help="Methods (see revhtk methods) and systems; the first is the baseline. "
    "Default: none, and all of --systems.",
)
@click.option("--nn", "neural_network", metavar="FILE", help="Score with this file from HAdaptNN.")
@click.option("--systems", "systems_file", metavar="TOML", help="Systems with their own files.")
@click.option("-o", "out", required=True, metavar="OUT", help="Write the results into this folder.")
@click.option("-t", "beam", type=Real(min=0), default=0.0, help="The beam. Default: no pruning.")
@click.option("-v", "word_beam", type=Real(min=0), default=0.0, help="The beam among word ends.")
@click.option("-p", "penalty", type=SCALE, default=0.0, help="Add this for each word (0).")
@click.option("-s", "scale", type=SCALE, default=1.0, help="Scale the grammar (1).")
@click.option("--pause", multiple=True, metavar="HMM", help="A pause model. Default: sil and sp.")
@click.option("--ignore", multiple=True, metavar="WORD", help="Do not score this word.")
@jobs_option
@cluster_option
@click.argument("paths", metavar="SET...", nargs=-1)
def command(
    standard: Standard,
    mmf_paths: tuple[str, ...],
    dictionary: str,
    network: str,
    hmm_list: str | None,
    references: tuple[str, ...],
    transcripts: str | None,
    mask: str | None,
    calls: tuple[str, ...],
    neural_network: str | None,
    systems_file: str | None,
    out: str,
    beam: float,
    word_beam: float,
    penalty: float,
    scale: float,
    pause: tuple[str, ...],
    ignore: tuple[str, ...],
    jobs: int,
    cluster: str | None,
    paths: tuple[str, ...],
) -> None:
    """Decode and score every SET with every method, and print the word error rates.

    A SET is a list of recordings, or a folder, in which each folder with recordings is a set.
    OUT gets results.csv, timing.csv, the MLFs and report.html. A second run decodes only what
    has changed.

    \b
    Example:
      revhtk evaluate -C hcopy.cfg -H models --dict dict --net wdnet --hmmlist hmmlist \\
          -I test.mlf -h '*%%%_????.*' --adapt none,hirsch,auto -o results sets/*.list
    """
    if not paths and not standard.scripts:
        raise click.UsageError("name at least one list or folder of recordings")
    if cluster is not None and jobs > 1:
        raise click.UsageError("--jobs and --cluster exclude each other")

    from revhtk.adapt.context import DEFAULT_PAUSES
    from revhtk.experiment.grid import evaluate
    from revhtk.experiment.sets import find_sets
    from revhtk.experiment.systems import System, choose_systems, read_systems
    from revhtk.experiment.tables import format_table

    base = System(
        "none",
        mmf_paths,
        hmm_list,
        dictionary,
        network,
        standard.config,
        beam=beam,
        word_beam=word_beam,
        penalty=penalty,
        scale=scale,
        pauses=pause or DEFAULT_PAUSES,
        neural_network=neural_network,
    )
    systems = choose_systems(calls, base, read_systems(systems_file, base) if systems_file else [])
    sets = find_sets([*paths, *standard.scripts])
    results = evaluate(
        sets,
        systems,
        out,
        references=references,
        transcripts=transcripts,
        mask=mask,
        ignore=ignore,
        jobs=jobs,
        cluster=cluster,
    )
    print(format_table(results))
    results.check()
