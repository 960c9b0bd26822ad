"""``revhtk shims``."""

import click


@click.command(no_args_is_help=True)
@click.argument("folder")
def command(folder: str) -> None:
    """Write commands with HTK's own names (HCopy, HVite, ...) into FOLDER.

    With FOLDER first on PATH, an HTK recipe runs unchanged. The shim of a tool that revhtk lacks,
    such as HDecode, runs a real one that is further along PATH.

    \b
    Example:
      revhtk shims build/shims && PATH=$PWD/build/shims:$PATH ./train.sh
    """
    from revhtk.shims import write_shims

    write_shims(folder)
