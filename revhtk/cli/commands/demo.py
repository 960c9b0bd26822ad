"""revhtk demo: train, simulate and evaluate on the built-in synthetic corpus."""

import os

import click

from revhtk.cli.options.standard import core_count

_MOST_CORES = 4


@click.command(no_args_is_help=True)
@click.option(
    "--jobs",
    type=click.IntRange(1, 1024),
    metavar="N",
    help=f"Use N local cores. Default: up to {_MOST_CORES}.",
)
@click.argument("out", metavar="OUT")
def command(out: str, jobs: int | None) -> None:
    """Train a digit recogniser on clean synthetic speech, and test it in noisy rooms.

    It prints the word error rates with and without adaptation, and writes the models, the test
    sets and report.html into OUT.

    \b
    Example:
      revhtk demo out
    """
    from revhtk.experiment.demo import NOTE, run_demo
    from revhtk.experiment.tables import format_table

    results = run_demo(out, jobs=jobs or min(core_count(), _MOST_CORES))
    print(format_table(results), click.wrap_text(NOTE), sep="\n\n")
    print(f"The report is {os.path.join(out, 'report.html')}")
    results.check()
