"""``revhtk train``."""

import os
import shlex

import click

from revhtk.cli.options.standard import Standard, htk_command, jobs_option
from revhtk.errors import BatchError, RevhtkError


@htk_command()
@click.option(
    "--audio", multiple=True, metavar="DIR",
    help="A folder of clean recordings, an utterance each; or list them with -S.",
)  # fmt: skip
@click.option(
    "--transcripts", metavar="FILE",
    help="Lines of a name and its words, an MLF, or a folder.  [default: a file beside each]",
)  # fmt: skip
@click.option(
    "--lexicon", metavar="FILE",
    help="Lines of a word and its phones.  [default: a model for each word]",
)  # fmt: skip
@click.option(
    "--grammar", metavar="FILE",
    help="A grammar for HParse, or a network.  [default: a bigram of the transcripts]",
)  # fmt: skip
@click.option(
    "--states", type=click.IntRange(1, 100), metavar="N",
    help="Of a whole-word model.  [default: by the word's duration]",
)  # fmt: skip
@jobs_option
@click.option("-o", "folder", required=True, metavar="FOLDER", help="Write the recogniser here.")
def command(
    standard: Standard,
    audio: tuple[str, ...],
    transcripts: str | None,
    lexicon: str | None,
    grammar: str | None,
    states: int | None,
    jobs: int,
    folder: str,
) -> None:
    """Train a recogniser from recordings and their transcripts.

    FOLDER gets ordinary HTK files, and --recogniser FOLDER stands for them in the other tools.
    The front end is MFCC_0_D_A at the recordings' sample rate, up to 16 kHz, unless -C names one.

    \b
    Example:
      revhtk train --audio clean --transcripts clean.txt --lexicon lexicon.txt -o rec
      HViteLite --recogniser rec --adapt auto -i rec.mlf room
    """
    if not audio and not standard.scripts:
        raise click.UsageError("name the recordings with --audio or -S")
    for path in audio:
        if not os.path.exists(path):
            raise RevhtkError("no such folder", path=path, remedy="name that of the recordings")

    from revhtk.formats.script import gather_entries
    from revhtk.training.recipe.train import train_recogniser

    trained = train_recogniser(
        [*audio, *gather_entries((), standard.scripts)],
        transcripts,
        folder,
        lexicon=lexicon,
        grammar=grammar,
        config=standard.config,
        states=states,
        jobs=jobs,
    )
    mixtures, recogniser = trained.models.mixtures, trained.recogniser
    print(
        f"Trained {mixtures.state_count} states with {len(mixtures.weights)} Gaussians "
        f"on {trained.recordings} recordings ({trained.seconds / 60:.1f} minutes)."
    )
    settings = f"-s {recogniser.scale:g} -p {recogniser.penalty:g}"
    if words := trained.held_out_words:
        print(f"Chose {settings} on {words} held-out words, with {trained.held_out_errors} errors.")
    else:
        print(f"Took the usual {settings}, since too little could be held out to choose them.")
    print(f"Recognise with: HViteLite --recogniser {shlex.quote(folder)} -i rec.mlf FILE...")
    if trained.unreadable:
        raise BatchError(f"{trained.unreadable} of the recordings could not be read")
