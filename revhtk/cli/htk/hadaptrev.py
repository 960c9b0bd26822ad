"""``HAdaptRev``."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from revhtk.cli.options.models import (
    model_input_options,
    model_output_options,
    saves_binary,
)
from revhtk.cli.options.recogniser import is_from_folder, recogniser_command
from revhtk.cli.options.search import (
    SCALE,
    SearchOptions,
    beams_option,
    pause_option,
    session_option,
    transcript_options,
)
from revhtk.cli.options.standard import Real, Standard, jobs_option
from revhtk.errors import Failures

if TYPE_CHECKING:
    from revhtk.formats.dictionary import Dictionary
    from revhtk.formats.settings.config import Config
    from revhtk.models.modelset import ModelSet
    from revhtk.search.recogniser import Recogniser

_FOR_TRANSCRIPTS = ("mlf_paths", "label_folder", "label_extension", "transcripts", "boundary")
_FOR_RECORDINGS = (
    *_FOR_TRANSCRIPTS, "dictionary", "network", "mask", "beams", "penalty", "grammar_scale",
)  # fmt: skip


@dataclass(frozen=True)
class Options(SearchOptions):
    """The further options of the command, whose ``--help`` explains them."""

    # What is written
    output_folder: str | None
    output_file: str | None
    binary: bool

    # The room
    method: str | None
    t60: float | None

    # How the recordings are decoded
    dictionary: str | None
    network: str | None
    penalty: float
    grammar_scale: float
    jobs: int


@recogniser_command()
@model_input_options
@model_output_options
@click.option(
    "--method", type=click.Choice(["auto", "hirsch", "lee"]),
    help="[default: auto with recordings, hirsch with --t60]",
)  # fmt: skip
@click.option("--t60", type=Real(0, 10), metavar="SECONDS", help="The reverberation time.")
@click.option("--dict", "dictionary", metavar="DICT", help="The dictionary, for recordings.")
@click.option("--net", "network", metavar="WDNET", help="Recognise the recordings through this.")
@transcript_options
@click.option(
    "-b", "boundary", metavar="WORD",
    help="Put WORD at both ends of a transcript.  [default: an optional pause]",
)  # fmt: skip
@session_option
@beams_option()
@click.option("-p", "penalty", type=SCALE, default=0.0, help="Add this for each word (0).")
@click.option("-s", "grammar_scale", type=SCALE, default=1.0, help="Scale the grammar (1).")
@pause_option
@jobs_option
@click.argument("hmm_list", metavar="HMMLIST")
@click.argument("files", nargs=-1, metavar="[FILE]...")
def command(standard: Standard, **values: Any) -> None:
    """Adapt models to a room, and write an ordinary MMF.

    Give its reverberation time, or recordings made in it (-S, or FILEs) with a dictionary and
    either a network or transcripts. auto also adapts to their noise and channel; after hirsch or
    lee, HAdaptPMC does that. CFG is the models' front end.

    \b
    Examples:
      HAdaptRev -C hcopy.cfg -H clean.mmf -w room.mmf --t60 0.4 hmmlist
      HAdaptRev -C hcopy.cfg -H clean.mmf -w room.mmf -S room.scp \\
          --dict dict --net wdnet -h '*%%%_????.*' hmmlist
      HAdaptRev --recogniser rec -w room.mmf -S room.scp
    """
    options = Options(**values)
    _check_usage(options, bool(options.files or standard.scripts))

    from revhtk.adapt.context import Context
    from revhtk.adapt.reverberation import adapt_to_reverberation, estimate_t60
    from revhtk.adapt.run import split_sessions
    from revhtk.cli.options.adaptation import named_pauses, recordings
    from revhtk.formats.dictionary import read_dictionary
    from revhtk.frontend.agreement import check_lifter
    from revhtk.frontend.settings import FrontEnd
    from revhtk.models.store import save_models

    front_end = FrontEnd.from_config(standard.config)
    dictionary = None if options.dictionary is None else read_dictionary(options.dictionary)
    models = options.load_models(dictionary)
    check_lifter(front_end, models.kind, models.mixtures.variances)
    pauses = named_pauses(models, options.pauses, dictionary)
    entries, failures = recordings(options.files, standard.scripts), Failures()
    method, t60 = options.method or ("auto" if entries else "hirsch"), options.t60
    if entries:
        assert dictionary is not None
        recogniser = _recogniser(options, standard.config, models, dictionary, pauses)
        context = Context(models, front_end, recogniser, pauses)
        sessions = split_sessions(entries, options.mask)
    if method == "auto":
        from revhtk.adapt.auto.room import adapt_to_room

        room = adapt_to_room(context, sessions, jobs=options.jobs, failures=failures)
        adapted, estimates = room.models, room.estimates
    else:
        if t60 is None:
            t60 = estimate_t60(
                context, sessions, method=method, jobs=options.jobs, failures=failures
            )
        adapted = adapt_to_reverberation(models, front_end, t60, method=method, pauses=pauses)
        estimates = {"t60": t60} if entries or standard.trace else {}
    save_models(
        adapted,
        file=options.output_file,
        folder=options.output_folder,
        binary=saves_binary(standard.config, options.binary),
        extension=options.model_extension,
    )
    for name, value in estimates.items():
        print(f"T60 = {value:.2f} s" if name == "t60" else f"{name} = {value:.4g}")
    failures.check(len(entries))


def _options_among(names: tuple[str, ...]) -> str:
    """Those of the parameters ``names`` that the command line has, as the user spells them."""
    context = click.get_current_context()
    return " ".join(
        option.opts[0]
        for option in context.command.params
        if option.name in names
        and context.get_parameter_source(option.name) == ParameterSource.COMMANDLINE
    )


def _check_usage(options: Options, has_recordings: bool) -> None:
    if options.output_file is None and options.output_folder is None:
        problem = "say where the models go, with -w MMF or -M DIR"
    elif (options.t60 is not None) == has_recordings:
        problem = "give either --t60 or recordings of the room (-S)"
    elif not has_recordings and options.method == "auto":
        problem = "auto learns from recordings (-S); with --t60, use hirsch or lee"
    elif not has_recordings and (idle := _options_among(_FOR_RECORDINGS)):
        problem = f"{idle} can be used only with recordings, not with --t60"
    elif has_recordings and options.dictionary is None:
        problem = "recordings need --dict, and --net or transcripts (-I)"
    elif options.network is not None and (idle := _options_among(_FOR_TRANSCRIPTS)):
        problem = f"{idle} can be used only with transcripts, not with --net"
    elif has_recordings and options.network is None and not _options_among(_FOR_TRANSCRIPTS):
        problem = "recordings need --net or transcripts (-I)"
    else:
        return
    raise click.UsageError(problem)


def _recogniser(
    options: Options,
    config: "Config",
    models: "ModelSet",
    dictionary: "Dictionary",
    pauses: tuple[str, ...],
) -> "Recogniser":
    from revhtk.cli.options.adaptation import add_pause_word
    from revhtk.formats.labels.files import LabelStyle
    from revhtk.formats.networks.lattice import read_network
    from revhtk.search.recogniser import Recogniser
    from revhtk.search.settings import SearchSettings

    boundary, network, transcripts = options.boundary, None, None
    if options.network is not None:
        network = read_network(options.network)
    else:
        transcripts = options.load_transcripts(LabelStyle.from_config(config), dictionary)
        boundary = boundary or add_pause_word(dictionary, models, pauses)
    beam, step, limit = (*(options.beams or ()), 0.0, 0.0, 0.0)[:3]
    settings = SearchSettings.from_config(
        config,
        beam=beam,
        beam_step=step,
        beam_limit=limit,
        word_penalty=options.penalty,
        grammar_scale=options.grammar_scale,
        boundary_word=boundary,
        optional_boundary=options.boundary is None or is_from_folder("-b"),
    )
    return Recogniser(
        models, dictionary, network=network, transcripts=transcripts, settings=settings
    )
