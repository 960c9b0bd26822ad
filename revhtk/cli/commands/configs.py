"""``revhtk configs``."""

import click

from revhtk.configs import shipped_file, shipped_files


@click.command()
@click.argument("names", metavar="[NAME]...", nargs=-1)
def command(names: tuple[str, ...]) -> None:
    """Print the path of an installed front end, prototype, grid or script; without NAME, list all.

    \b
    Examples:
      HCopyLite -C "$(revhtk configs aurora)" -C "$(revhtk configs cmn)" speech.wav speech.mfc
      cp "$(revhtk configs phone)" proto
    """
    if names:
        print(*[shipped_file(name) for name in names], sep="\n")
        return
    files = shipped_files()
    for name, path in files.items():
        print(f"{name:<{max(map(len, files))}}  {path}")
