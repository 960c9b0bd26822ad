"""revhtk plot: draw models as spectrograms."""

import click

from revhtk.cli.options.standard import Standard, htk_command


@htk_command()
@click.option(
    "-H", "mmf_paths", multiple=True, metavar="MMF", help="Load these macros before each MMF."
)
@click.option(
    "--word",
    "words",
    multiple=True,
    required=True,
    metavar="HMM",
    help="A row of the picture: one model, or several in a row, as in 's ih k s'.",
)
@click.option("--title", "titles", multiple=True, help="One for each MMF. Default: their names.")
@click.option("--hmmlist", "hmm_list", metavar="LIST", help="Needed for logical names.")
@click.option("-o", "out", required=True, metavar="PICTURE", help="A .png, .svg or .pdf file.")
@click.argument("paths", metavar="MMF...", nargs=-1, required=True)
def command(
    standard: Standard,
    mmf_paths: tuple[str, ...],
    words: tuple[str, ...],
    titles: tuple[str, ...],
    hmm_list: str | None,
    out: str,
    paths: tuple[str, ...],
) -> None:
    """Draw a word's model from each MMF as a spectrogram, side by side.

    CFG is the front end that the models were trained with.

    \b
    Example:
      revhtk plot -C hcopy.cfg --word six -o six.png clean.mmf adapted.mmf retrained.mmf
    """
    titles = titles or paths
    if len(titles) != len(paths) or len(set(titles)) != len(titles):
        raise click.UsageError("each MMF needs a --title or a name of its own")
    if standard.scripts:
        raise click.UsageError("-S is not supported: name the MMFs as arguments")

    from revhtk.experiment.spectrograms import plot_models
    from revhtk.frontend.settings import FrontEnd
    from revhtk.models.store import load_models

    model_sets = {
        title: load_models([*mmf_paths, path], hmm_list)
        for title, path in zip(titles, paths, strict=True)
    }
    plot_models(model_sets, FrontEnd.from_config(standard.config), words, out)
