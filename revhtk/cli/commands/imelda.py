"""``revhtk imelda``."""

import click

from revhtk.cli.options.standard import Real, Standard, htk_command
from revhtk.errors import Failures


@htk_command()
@click.option("-I", "mlfs", multiple=True, metavar="MLF", help="Read time-aligned labels.")
@click.option("-L", "folder", metavar="DIR", help="Look for label files in DIR.")
@click.option("-X", "extension", default="lab", metavar="EXT", help="The extension of label files.")
@click.option(
    "--size",
    type=click.IntRange(min=1),
    default=24,
    show_default=True,
    metavar="N",
    help="Keep N features.",
)
@click.option(
    "--snr",
    type=Real(-50, 100),
    default=15,
    show_default=True,
    metavar="DB",
    help="Add white noise at this SNR.",
)
@click.option(
    "--degraded",
    multiple=True,
    metavar="SCP",
    help="Use these simultaneous recordings instead of white noise and a tilt.",
)
@click.argument("output")
@click.argument("files", nargs=-1)
def command(
    standard: Standard,
    mlfs: tuple[str, ...],
    folder: str | None,
    extension: str,
    size: int,
    snr: float,
    degraded: tuple[str, ...],
    output: str,
    files: tuple[str, ...],
) -> None:
    """Estimate an IMELDA transform from clean audio whose states have been aligned.

    With IMELDA = OUTPUT in the configuration, every tool then gets features of kind USER.

    \b
    Example:
      HViteLite -C cfg -H mmf -a -f -b sil -I words.mlf -l '*' -y lab -i states.mlf \\
          -S train.list dict hmmlist
      revhtk imelda -C cfg -I states.mlf -S train.list imelda.json
    """
    from revhtk.formats.labels.files import LabelSource
    from revhtk.formats.script import gather_entries
    from revhtk.formats.statistics.imelda import write_transform
    from revhtk.frontend.robust.imelda_training import estimate_imelda
    from revhtk.frontend.settings import FrontEnd

    clean, copies = gather_entries(files, standard.scripts), gather_entries((), degraded)
    labels, failures = LabelSource(mlfs, folder=folder, extension=extension), Failures()
    front_end = FrontEnd.from_config(standard.config)
    transform = estimate_imelda(
        clean, labels, front_end, outputs=size, degraded=copies, snr=snr, failures=failures
    )
    write_transform(output, transform)
    failures.check(len(clean) + len(copies))
