"""``HAdaptNN``."""

import contextlib
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from revhtk.cli.options.models import model_input_options
from revhtk.cli.options.recogniser import is_from_folder, recogniser_command
from revhtk.cli.options.search import (
    SearchOptions,
    beams_option,
    pause_option,
    transcript_options,
)
from revhtk.cli.options.standard import Real, Standard, core_count
from revhtk.errors import Failures, RevhtkError, log

if TYPE_CHECKING:
    from revhtk.adapt.context import Context
    from revhtk.formats.settings.config import Config
    from revhtk.neural.training import Report

_BEAMS = (250.0, 250.0, 2000.0)
_MOST_DEFAULT_JOBS = 4


@dataclass(frozen=True)
class Options(SearchOptions):
    """The further options of the command, whose ``--help`` explains them."""

    dictionary: str

    # The training
    rooms: tuple[str, ...]
    noises: tuple[str, ...]
    steps: int | None
    seed: int
    hold_out: float
    without: tuple[str, ...]
    jobs: int | None
    output: str


@recogniser_command(without=("-t",))
@model_input_options
@click.option("-w", "output", required=True, metavar="FILE", help="Write the network here.")
@click.option("--dict", "dictionary", required=True, metavar="DICT", help="The dictionary.")
@transcript_options
@click.option(
    "-b", "boundary", metavar="WORD",
    help="Put WORD at both ends of a transcript.  [default: an optional pause]",
)  # fmt: skip
@beams_option("Align with this beam, and widen it in steps where that fails (250 250 2000).")
@pause_option
@click.option(
    "--room", "rooms", multiple=True, metavar="PATH",
    help="An impulse response, or a folder of them, to use beside generated rooms.",
)  # fmt: skip
@click.option(
    "--noise", "noises", multiple=True, metavar="PATH",
    help="A recording of noise, or a folder of them, to use beside generated noises.",
)  # fmt: skip
@click.option(
    "--steps", type=click.IntRange(1, 10**8), metavar="N",
    help="How long to train (6000, which take about a quarter of an hour on two cores).",
)  # fmt: skip
@click.option("--seed", type=int, default=0, metavar="N", help="Seed all that is random (0).")
@click.option(
    "--hold-out", type=Real(0, 0.5), default=0.04, metavar="SHARE",
    help="Keep this share of the speakers for measuring the accuracy (0.04).",
)  # fmt: skip
@click.option(
    "-h", "mask", metavar="MASK",
    help="Its % characters name a file's speaker.  [default: guessed from the names]",
)  # fmt: skip
@click.option(
    "--without", multiple=True, metavar="PART",
    help="Leave out rooms, noise, babble, channel, voices, splicing, masking or sequence.",
)  # fmt: skip
@click.option(
    "--jobs", type=click.IntRange(1, 1024), metavar="N",
    help=f"Use N local cores.  [default: all, up to {_MOST_DEFAULT_JOBS}]",
)  # fmt: skip
@click.argument("hmm_list", metavar="HMMLIST")
@click.argument("files", nargs=-1, metavar="[FILE]...")
def command(standard: Standard, **values: Any) -> None:
    """Train a small network that scores the models' states through any room, for HViteLite --nn.

    Give the clean audio that trained the models (-S, FILEs or folders) and its words. It is
    mixed with rooms and noises as the network learns. After an interruption, the same command goes
    on from FILE.checkpoint. Training needs PyTorch, and decoding does not.

    \b
    Examples:
      HAdaptNN -C hcopy.cfg -H clean.mmf -S train.scp -I words.mlf --dict dict \\
          --room responses --noise noises -w rooms.nn hmmlist
      HAdaptNN --recogniser rec --transcripts train.txt -w rooms.nn train
    """
    options = Options(**values)
    if not options.files and not standard.scripts:
        raise click.UsageError("name the clean recordings, with -S or after HMMLIST")
    if os.path.isdir(options.output):
        raise RevhtkError("is a folder", path=options.output, remedy="give -w a file's name")

    from revhtk.cli.options.adaptation import recordings
    from revhtk.neural.file import save_neural_network
    from revhtk.neural.training import STEPS, NeuralTraining, require_pytorch, train_neural_network

    settings = NeuralTraining(
        rooms=options.rooms,
        noises=options.noises,
        steps=options.steps or STEPS,
        seed=options.seed,
        hold_out=options.hold_out,
        mask=options.mask,
        without=options.without,
    )
    require_pytorch()
    entries, failures = recordings(options.files, standard.scripts), Failures()
    checkpoint = f"{options.output}.checkpoint"
    network = train_neural_network(
        _context(options, standard.config),
        entries,
        settings,
        checkpoint=checkpoint,
        jobs=options.jobs or min(core_count(), _MOST_DEFAULT_JOBS),
        report=_print_report,
        failures=failures,
    )
    save_neural_network(network, options.output)
    with contextlib.suppress(OSError):
        os.unlink(checkpoint)
    failures.check(len(entries))


def _print_report(report: "Report") -> None:
    line = f"step {report.step} of {report.steps}, {report.seconds_left / 60:.1f} min to go"
    if report.clean_accuracy is not None and report.mixed_accuracy is not None:
        line += (
            f"; held-out frame accuracy {100 * report.clean_accuracy:.1f} % clean, "
            f"{100 * report.mixed_accuracy:.1f} % in rooms and noise"
        )
    log.info("%s", line)


def _context(options: Options, config: "Config") -> "Context":
    from revhtk.adapt.context import Context
    from revhtk.cli.options.adaptation import add_pause_word, named_pauses
    from revhtk.formats.dictionary import read_dictionary
    from revhtk.formats.labels.files import LabelStyle
    from revhtk.frontend.agreement import check_lifter
    from revhtk.frontend.settings import FrontEnd
    from revhtk.search.recogniser import Recogniser
    from revhtk.search.settings import SearchSettings

    front_end, dictionary = FrontEnd.from_config(config), read_dictionary(options.dictionary)
    models = options.load_models(dictionary)
    check_lifter(front_end, models.kind, models.mixtures.variances)
    pauses = named_pauses(models, options.pauses, dictionary)
    transcripts = options.load_transcripts(LabelStyle.from_config(config), dictionary)
    beam, step, limit = (*(options.beams or _BEAMS), 0.0, 0.0)[:3]
    settings = SearchSettings.from_config(
        config,
        beam=beam,
        beam_step=step,
        beam_limit=limit,
        boundary_word=options.boundary or add_pause_word(dictionary, models, pauses),
        optional_boundary=options.boundary is None or is_from_folder("-b"),
    )
    recogniser = Recogniser(models, dictionary, transcripts=transcripts, settings=settings)
    return Context(models, front_end, recogniser, pauses)
