"""HViteLite: recognition and forced alignment."""

from typing import TYPE_CHECKING, Any

import click

from revhtk.cli.htk.hvite_options import Options
from revhtk.cli.options.models import model_input_options
from revhtk.cli.options.recogniser import is_from_folder, recogniser_command
from revhtk.cli.options.search import (
    SCALE,
    beams_option,
    pause_option,
    session_option,
    transcript_options,
)
from revhtk.cli.options.standard import Numbers, Real, Standard, jobs_option, no_effect
from revhtk.cli.options.transforms import decoding_transform_options
from revhtk.errors import RevhtkError, warn

if TYPE_CHECKING:
    from collections.abc import Sequence

    from revhtk.adapt.context import Context
    from revhtk.formats.script import ScriptEntry
    from revhtk.formats.settings.config import Config
    from revhtk.search.recogniser import Recogniser, SearchSettings

_BEAM = Real(min=0)


@recogniser_command()
@model_input_options
@click.option(
    "-w", "--net", "network", is_flag=False, flag_value="", metavar="[NET]",
    help="Recognise through this network; without NET, through each file's own (-L, -X).",
)  # fmt: skip
@click.option("-a", "align", is_flag=True, help="Align the transcripts (the default without -w).")
@click.option("-b", "boundary", metavar="WORD", help="Put WORD at both ends of a transcript.")
@transcript_options
@click.option("-G", "label_format", metavar="FMT", help="The format of the transcripts.")
@click.option("-F", "source_format", metavar="FMT", help="The format of the recordings.")
@click.option("-i", "output_mlf", metavar="MLF", help="Write all results into one MLF.")
@click.option("-l", "output_folder", metavar="DIR", help="The folder in the results' names.")
@click.option("-y", "output_extension", metavar="EXT", help="Their extension (rec).")
@click.option(
    "--format", "output_format", default="htk",
    type=click.Choice(["htk", "textgrid", "ctm"], case_sensitive=False),
    help="Write HTK's labels, a Praat TextGrid for each file, or CTM (into -i, or printed).",
)  # fmt: skip
@click.option(
    "-P", type=click.Choice(["HTK"], case_sensitive=False), expose_value=False,
    help="The format of the results.",
)  # fmt: skip
@no_effect("-c", "F", "it prunes tied mixtures")
@no_effect("-e", None, "it saves the results of live audio")
@no_effect("-g", None, "it replays live audio")
@click.option("-m", "show_models", is_flag=True, help="Write a label for each model.")
@click.option("-f", "show_states", is_flag=True, help="Write a label for each state.")
@click.option(
    "-o", "letters", multiple=True, metavar="NCSTWMX",
    help="N scores a frame, C centred times; no S scores, T times, W words, M models, X contexts.",
)  # fmt: skip
@beams_option()
@click.option("-v", "word_beam", type=_BEAM, default=0.0, help="Prune word ends with this beam.")
@click.option(
    "-u", "max_active", type=click.IntRange(0, 10**9), default=0, metavar="N",
    help="Keep at most N models active.",
)  # fmt: skip
@click.option("-p", "penalty", type=SCALE, default=0.0, help="Add this for each word (0).")
@click.option("-s", "grammar_scale", type=SCALE, default=1.0, help="Scale the grammar (1).")
@click.option("-r", "pronunciation_scale", type=SCALE, default=1.0, help="Scale pronunciations.")
@click.option(
    "-n", "n_best", type=Numbers(2), metavar="TOKENS [N]",
    help="Keep TOKENS paths in each state, and write the N best sentences.",
)  # fmt: skip
@click.option("-z", "lattice_extension", metavar="EXT", help="Write lattices with this extension.")
@click.option(
    "-q", "lattice_fields", default="tval", metavar="ABtval",
    help="Their form: B binary, A words on arcs, t times, v variants, a and l scores.",
)  # fmt: skip
@click.option(
    "--adapt", "method", default="none", metavar="METHOD[:KEY=VALUE]",
    help="Adapt while decoding; revhtk methods lists the methods.",
)  # fmt: skip
@click.option(
    "--nn", "neural_network", metavar="FILE",
    help="Score with this network from HAdaptNN, alone or with --adapt auto.",
)  # fmt: skip
@decoding_transform_options
@session_option
@pause_option
@click.option(
    "--save-durations", metavar="FILE",
    help="Write the results' durations by position in the string, for the key DURATIONS.",
)  # fmt: skip
@click.option("--dict", "other_dictionary", metavar="DICT", help="Replace that of --recogniser.")
@jobs_option
@click.argument("dictionary", metavar="DICT")
@click.argument("hmm_list", metavar="HMMLIST")
@click.argument("files", nargs=-1, metavar="[FILE]...")
def command(standard: Standard, **values: Any) -> None:
    """Recognise recordings through a word network, or align them with their transcripts.

    The files hold audio or features, or are folders of recordings.
    -T 1 prints each result, and what --adapt estimated.

    \b
    Examples:
      HViteLite --recogniser rec --adapt auto -i rec.mlf room
      HViteLite --recogniser rec --transcripts said.txt --format textgrid -l grids room
      HViteLite -C hcopy.cfg -H models.mmf -S test.scp -l '*' -i rec.mlf \\
          -w wdnet --adapt auto -h '*%%%_????.*' dict hmmlist
      HViteLite -C hcopy.cfg -H models.mmf -S train.scp -l '*' -i aligned.mlf \\
          -a -m -b sil -I words.mlf -t 250 150 1000 dict hmmlist
    """
    options = Options(**values)
    options.check(standard.trace)
    entries = _recordings(options, standard.scripts)

    from revhtk.adapt.run import recognise
    from revhtk.cli.htk.hvite_output import write_results

    context = _context(options, standard.config)
    mask, jobs = options.mask, options.jobs
    if options.transforms.wanted:
        outcomes = options.transforms.recognise(context, entries, standard.config, mask, jobs)
    else:
        outcomes = recognise(context, entries, method=options.method, mask=mask, jobs=jobs)
    write_results(outcomes, entries, context, options, bool(standard.trace & 1))


def _recordings(options: Options, scripts: "Sequence[str]") -> "list[ScriptEntry]":
    from revhtk.adapt.registry import find_method
    from revhtk.formats.recordings import open_folders
    from revhtk.formats.script import gather_entries

    method = find_method(options.method)[0]
    entries = open_folders(gather_entries(options.files, scripts))
    if not entries:
        remedy = "name them last or with -S; revhtk listen takes live audio"
        raise RevhtkError("there are no files to recognise", remedy=remedy)
    if method.name == "auto" and options.mask is None:
        _advise_mask(entries)
    return entries


def _advise_mask(entries: "Sequence[ScriptEntry]") -> None:
    from revhtk.adapt.mask_hint import suggest_mask

    if found := suggest_mask([entry.logical for entry in entries]):
        warn(
            f"the file names look like {found[1]} speakers, but all files form one session",
            remedy=f"a mask would help: try -h '{found[0]}'",
        )


def _context(options: Options, config: "Config") -> "Context":
    from revhtk.adapt.context import DEFAULT_PAUSES, Context
    from revhtk.frontend.agreement import check_lifter
    from revhtk.frontend.settings import FrontEnd

    if options.source_format:
        config = config.updated(SOURCEFORMAT=options.source_format)
    if config.text("TARGETLABEL", "HTK", module="HLABEL").upper() != "HTK":
        raise RevhtkError("labels are written only in HTK's format", remedy="remove TARGETLABEL")
    front_end = FrontEnd.from_config(config)
    recogniser = _recogniser(options, config)
    models = recogniser.models
    check_lifter(front_end, models.kind, models.mixtures.variances)
    for name in options.pauses:
        if name not in models.logical:
            raise RevhtkError(f"--pause {name} is not in the list", path=options.hmm_list)
    network = None
    if options.neural_network is not None:
        from revhtk.neural.file import load_neural_network

        network = load_neural_network(options.neural_network, models)
    return Context(models, front_end, recogniser, options.pauses or DEFAULT_PAUSES, network=network)


def _settings(options: Options, config: "Config") -> "SearchSettings":
    from revhtk.search.settings import SearchSettings

    beam, step, limit = (*(options.beams or ()), 0.0, 0.0, 0.0)[:3]
    return SearchSettings.from_config(
        config,
        beam=beam,
        beam_step=step,
        beam_limit=limit,
        word_beam=options.word_beam,
        max_active=options.max_active,
        word_penalty=options.penalty,
        grammar_scale=options.grammar_scale,
        pronunciation_scale=options.pronunciation_scale,
        tokens=options.tokens,
        aligned_sentences=options.aligned_sentences,
        boundary_word=options.boundary,
        optional_boundary=is_from_folder("-b"),
        trace_states=options.show_states or options.method != "none",
    )


def _recogniser(options: Options, config: "Config") -> "Recogniser":
    from revhtk.formats.dictionary import read_dictionary
    from revhtk.formats.labels.files import LabelStyle
    from revhtk.formats.networks.lattice import NetworkFiles, read_network
    from revhtk.search.recogniser import Recogniser

    dictionary = read_dictionary(options.other_dictionary or options.dictionary)
    models = options.load_models(dictionary)
    settings = _settings(options, config)
    if options.network:
        network = read_network(options.network)
        return Recogniser(models, dictionary, network=network, settings=settings)
    if options.network is not None:
        networks = NetworkFiles(options.label_folder, options.label_extension)
        return Recogniser(models, dictionary, networks=networks, settings=settings)
    style = LabelStyle.from_config(config, options.label_format)
    transcripts = options.load_transcripts(style, dictionary)
    return Recogniser(models, dictionary, transcripts=transcripts, settings=settings)
