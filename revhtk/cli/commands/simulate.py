"""revhtk simulate: put clean recordings into rooms, noise and channels."""

import click

from revhtk.cli.options.standard import Standard, htk_command, jobs_option


def _commas(_: click.Context, __: click.Parameter, value: str | None) -> list[str] | None:
    return None if value is None else value.split(",")


@htk_command()
@click.option("-o", "out", required=True, metavar="OUT", help="Write the sets into this folder.")
@click.option("--grid", metavar="TOML", help="Make the sets of this file.")
@click.option("--set", "chosen", multiple=True, metavar="NAME", help="Only this set of the grid.")
@click.option(
    "--room",
    multiple=True,
    metavar="ROOM",
    help="office, living or car, or a file or folder of impulse responses. Default: none.",
)
@click.option(
    "--t60", callback=_commas, metavar="LOW[,HIGH]", help="Seconds, for a simulated room."
)
@click.option(
    "--noise",
    multiple=True,
    metavar="NOISE",
    help="white, pink, car or interior, or a file or folder of recordings.",
)
@click.option("--snr", callback=_commas, metavar="DB,...", help="A set for each; clean adds none.")
@click.option("--band", type=click.Choice(["g712"]), help="Keep only the telephone band.")
@click.option("--codec", type=click.Choice(["gsm", "amr"]), help="Needs sox or ffmpeg.")
@click.option("--name", metavar="NAME", help="Call the sets NAME and NAME+<noise><snr>.")
@click.option("-h", "mask", metavar="MASK", help="Keep each speaker in one position.")
@click.option("--seed", type=int, default=0, metavar="N", help="Draw other rooms and noise.")
@jobs_option
@click.argument("files", nargs=-1)
def command(
    standard: Standard,
    out: str,
    grid: str | None,
    chosen: tuple[str, ...],
    room: tuple[str, ...],
    t60: list[str] | None,
    noise: tuple[str, ...],
    snr: list[str] | None,
    band: str | None,
    codec: str | None,
    name: str | None,
    mask: str | None,
    seed: int,
    jobs: int,
    files: tuple[str, ...],
) -> None:
    """Put clean recordings into rooms, noise and telephone channels.

    FILEs may be folders. Each set gets the folder OUT/NAME, the list OUT/NAME.list and the
    manifest OUT/NAME.manifest.

    \b
    Examples:
      revhtk simulate -S clean.list -o sets --room living --noise interior --snr clean,15,5
      revhtk simulate -S clean.list -o sets --grid "$(revhtk configs aurora5)"
    """
    from revhtk.formats.recordings import open_folders
    from revhtk.formats.script import gather_entries
    from revhtk.formats.settings.tables import Table
    from revhtk.simulate.conditions import parse_conditions, read_grid
    from revhtk.simulate.sets import simulate_sets

    parts = {
        "room": [*room],
        "t60": t60,
        "noise": [*noise],
        "snr": snr,
        "band": band,
        "codec": codec,
    }
    keys = {key: value for key, value in parts.items() if value}  # as in a grid's table
    if grid is None and (chosen or not (keys or name)):
        raise click.UsageError("give --grid, or --room, --noise, --band or --codec without --set")
    if grid is not None and (keys or name):
        raise click.UsageError(f"--{next(iter(keys), 'name')} cannot be combined with --grid")
    conditions = parse_conditions(Table(name or "", keys)) if grid is None else read_grid(grid)
    if chosen:
        known = {condition.name: condition for condition in conditions}
        if unknown := [each for each in chosen if each not in known]:
            raise click.UsageError(f"{grid} has no set {unknown[0]}, only {', '.join(known)}")
        conditions = [known[each] for each in chosen]
    entries = open_folders(gather_entries(files, standard.scripts))
    lists = simulate_sets(
        entries, conditions, out, config=standard.config, mask=mask, seed=seed, jobs=jobs
    )
    if standard.trace:
        print(*lists, sep="\n")
