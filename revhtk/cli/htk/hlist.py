"""HListLite."""

import click

from revhtk.cli.options.standard import Standard, htk_command
from revhtk.errors import Failures, RevhtkError, warn


@htk_command(refused={"-d": "vector quantisation", "-p": "playing audio"})
@click.option("-h", "source_header", is_flag=True, help="Print the source's header.")
@click.option("-t", "target_header", is_flag=True, help="Print the header after conversion.")
@click.option("-o", "structure", is_flag=True, help="Name the components of a vector.")
@click.option("-z", "no_data", is_flag=True, help="Print no data.")
@click.option("-r", "raw", is_flag=True, help="Print only numbers, a frame a line.")
@click.option(
    "-s",
    "first",
    type=click.IntRange(min=0),
    metavar="N",
    help="Start at frame or sample N.",
)
@click.option(
    "-e", "last", type=click.IntRange(min=0), metavar="N", help="End at frame or sample N."
)
@click.option(
    "-i",
    "columns",
    type=click.IntRange(1, 10_000),
    default=10,
    metavar="N",
    help="Print N items a line.",
)
@click.option("-n", "streams", type=int, default=1, metavar="1", help="The number of streams.")
@click.option("-F", "source_format", metavar="FORMAT", help="Set SOURCEFORMAT.")
@click.argument("files", nargs=-1)
def command(
    standard: Standard,
    source_header: bool,
    target_header: bool,
    structure: bool,
    no_data: bool,
    raw: bool,
    first: int | None,
    last: int | None,
    columns: int,
    streams: int,
    source_format: str | None,
    files: tuple[str, ...],
) -> None:
    """Print audio or features as text, converted to TARGETKIND if one is configured.

    \b
    Example:
      HListLite -h -o -e 3 speech.mfc
      HListLite -C "$(revhtk configs aurora)" -r speech.wav
    """
    from revhtk.formats.script import gather_entries
    from revhtk.frontend.listing import Listing
    from revhtk.frontend.settings import FrontEnd

    if streams != 1:
        raise click.UsageError("-n (more than one stream) is not supported")
    if not files and not standard.scripts:
        raise click.UsageError("name a file")
    config = standard.config
    front_end = FrontEnd.from_config(
        config.updated(SOURCEFORMAT=source_format) if source_format else config
    )
    listing = Listing(
        source_header, target_header, structure, not no_data, raw, first, last, columns
    )
    entries, failures = gather_entries(files, standard.scripts), Failures()
    if not entries:
        warn("lists no files", path=standard.scripts[0])
    for entry in entries:
        try:
            for line in listing.lines(entry, front_end):
                print(line)
        except RevhtkError as error:
            failures.add(error)
    failures.check(len(entries))
