"""HCopyLite."""

import click

from revhtk.cli.options.cutting import LabelOptions, label_options
from revhtk.cli.options.standard import Real, Standard, htk_command, jobs_option
from revhtk.errors import Failures, warn


@htk_command()
@click.option("-s", "start", type=Real(min=0), default=0, metavar="T", help="Start at T (100 ns).")
@click.option(
    "-e",
    "end",
    type=Real(),
    default=0,
    metavar="T",
    help="End at T; if negative, so long before the end.",
)
@click.option(
    "-t", "width", type=click.IntRange(min=1), metavar="N", help="Wrap the trace at N columns."
)
@click.option("-F", "source_format", metavar="FORMAT", help="Set SOURCEFORMAT.")
@click.option("-O", "target_format", metavar="FORMAT", help="Write audio as HTK, NOHEAD or WAV.")
@label_options
@jobs_option
@click.argument("names", nargs=-1, metavar="[SOURCE [+ SOURCE]... TARGET]...")
def command(
    standard: Standard,
    start: float,
    end: float,
    width: int | None,
    source_format: str | None,
    target_format: str | None,
    labels: LabelOptions,
    jobs: int,
    names: tuple[str, ...],
) -> None:
    """Extract features from audio, or convert, cut and join audio and feature files.

    With any option for labels, these are cut and joined as well, on one core.

    \b
    Example:
      HCopyLite -C "$(revhtk configs aurora)" speech.wav speech.mfc
      HCopyLite -C "$(revhtk configs aurora)" -S pairs.scp --jobs 4
    """
    import textwrap

    from revhtk.frontend.copying import Copier, gather_copies
    from revhtk.runtime.progress import progress

    formats = {"SOURCEFORMAT": source_format, "TARGETFORMAT": target_format}
    config = standard.config.updated(**{key: name for key, name in formats.items() if name})
    copier = Copier.from_config(config, start=start, end=end)
    copies = gather_copies(names, standard.scripts)
    if not copies and not standard.scripts:
        raise click.UsageError("name a source and a target")
    if not copies:
        warn("lists no files", path=standard.scripts[0])
    failures = Failures()
    copied = (
        labels.copy_all(copier, copies) if labels.wanted else copier.copy_all(copies, jobs=jobs)
    )
    errors = progress(copied, total=len(copies))
    for copy, error in zip(copies, errors, strict=True):
        if error:
            failures.add(error)
        elif standard.trace & 1:
            print(
                textwrap.fill(str(copy), width, break_long_words=False, break_on_hyphens=False)
                if width
                else copy
            )
    failures.check(len(copies))
