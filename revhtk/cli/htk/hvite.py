"""HViteLite: recognition and forced alignment."""

from typing import TYPE_CHECKING, Any

import click

from revhtk.cli.options.models import listed_models, model_input_options
from revhtk.cli.options.standard import Numbers, Real, Standard, htk_command, jobs_option
from revhtk.errors import RevhtkError, warn

if TYPE_CHECKING:
    from collections.abc import Sequence

    from revhtk.formats.script import ScriptEntry
    from revhtk.formats.settings.config import Config
    from revhtk.search.recogniser import Recogniser, SearchSettings

_REFUSED = {
    "-c": "pruning of tied mixtures",
    "-e": "saving the output of direct audio",
    "-g": "audio replay",
    "-j": "incremental MLLR, for which there is --adapt mllr",
    "-k": "input transforms",
    "-B": "binary transforms",
    "-E": "parent transforms",
    "-J": "input transforms",
    "-K": "output transforms",
    "-P": "other output label formats",
}
MAX_TOKENS = 256
_SCALE, _BEAM = Real(-1e6, 1e6), Real(min=0)


@htk_command(refused=_REFUSED)
@model_input_options
@click.option(
    "-w", "network", is_flag=False, flag_value="", metavar="[NET]",
    help="Recognise through this network; without NET, through each file's own (-L, -X).",
)  # fmt: skip
@click.option("-a", "align", is_flag=True, help="Align the transcripts (the default without -w).")
@click.option("-b", "boundary", metavar="WORD", help="Put WORD at both ends of a transcript.")
@click.option("-I", "mlf_paths", multiple=True, metavar="MLF", help="Load transcripts.")
@click.option("-L", "input_folder", metavar="DIR", help="Find transcripts or networks here.")
@click.option("-X", "input_extension", default="lab", metavar="EXT", help="Their extension (lab).")
@click.option("-G", "label_format", metavar="FMT", help="The format of the transcripts.")
@click.option("-F", "source_format", metavar="FMT", help="The format of the recordings.")
@click.option("-i", "output_mlf", metavar="MLF", help="Write all results into one MLF.")
@click.option("-l", "output_folder", metavar="DIR", help="The folder in the results' names.")
@click.option("-y", "output_extension", default="rec", metavar="EXT", help="Their extension (rec).")
@click.option("-m", "show_models", is_flag=True, help="Write a label for each model.")
@click.option("-f", "show_states", is_flag=True, help="Write a label for each state.")
@click.option(
    "-o", "letters", multiple=True, metavar="NCSTWMX",
    help="N scores a frame, C centred times; no S scores, T times, W words, M models, X contexts.",
)  # fmt: skip
@click.option(
    "-t", "beams", type=Numbers(3), metavar="F [STEP LIMIT]",
    help="Prune with this beam; widen it in steps for an alignment that fails.",
)  # fmt: skip
@click.option("-v", "word_beam", type=_BEAM, default=0.0, help="Prune word ends with this beam.")
@click.option(
    "-u", "max_active", type=click.IntRange(0, 10**9), default=0, metavar="N",
    help="Keep at most N models active.",
)  # fmt: skip
@click.option("-p", "penalty", type=_SCALE, default=0.0, help="Add this for each word (0).")
@click.option("-s", "grammar_scale", type=_SCALE, default=1.0, help="Scale the grammar (1).")
@click.option("-r", "pronunciation_scale", type=_SCALE, default=1.0, help="Scale pronunciations.")
@click.option(
    "-n", "n_best", type=Numbers(2), metavar="TOKENS [N]",
    help="Keep TOKENS paths in each state, and write the N best sentences.",
)  # fmt: skip
@click.option("-z", "lattice_extension", metavar="EXT", help="Write lattices with this extension.")
@click.option(
    "-q", "lattice_fields", default="tval", metavar="Atval",
    help="Their fields: A words on arcs, t times, v variants, a and l scores.",
)  # fmt: skip
@click.option(
    "--adapt", "method", default="none", metavar="METHOD[:KEY=VALUE]",
    help="Adapt while decoding; revhtk methods lists the methods.",
)  # fmt: skip
@click.option("-h", "mask", metavar="MASK", help="Files that agree in its % form a session.")
@click.option("--pause", "pauses", multiple=True, metavar="NAME", help="A pause model (sil, sp).")
@click.option(
    "--save-durations", metavar="FILE",
    help="Write the results' durations by position in the string, for the key DURATIONS.",
)  # fmt: skip
@jobs_option
@click.argument("dictionary", metavar="DICT")
@click.argument("hmm_list", metavar="HMMLIST")
@click.argument("files", nargs=-1, metavar="[FILE]...")
def command(standard: Standard, **given: Any) -> None:
    """Recognise recordings through a word network, or align them with their transcripts.

    The files hold audio or features. -T 1 prints each result, and what --adapt estimated.

    \b
    Examples:
      HViteLite -C hcopy.cfg -H models.mmf -S test.scp -l '*' -i rec.mlf \\
          -w wdnet --adapt auto -h '*%%%_????.*' dict hmmlist
      HViteLite -C hcopy.cfg -H models.mmf -S train.scp -l '*' -i aligned.mlf \\
          -a -m -b sil -I words.mlf -t 250 150 1000 dict hmmlist
    """
    from revhtk.adapt.registry import find_method
    from revhtk.formats.script import gather_entries

    _check_usage(given, standard.trace)
    given["n_best"] = _tokens_and_sentences(given)
    method = find_method(given["method"])[0]
    entries = gather_entries(given["files"], standard.scripts)
    if not entries:
        remedy = "name them after the HMM list or with -S; revhtk listen takes live audio"
        raise RevhtkError("there are no files to recognise", remedy=remedy)
    if method.name == "auto" and given["mask"] is None:
        _advise_mask(entries)

    from revhtk.adapt.context import DEFAULT_PAUSES, Context
    from revhtk.adapt.run import recognise
    from revhtk.cli.htk.hvite_output import write_results
    from revhtk.frontend.agreement import check_lifter
    from revhtk.frontend.settings import FrontEnd

    config = standard.config
    if given["source_format"]:
        config = config.updated(SOURCEFORMAT=given["source_format"])
    if config.text("TARGETLABEL", "HTK", module="HLABEL").upper() != "HTK":
        raise RevhtkError(f"TARGETLABEL ({_REFUSED['-P']}) is not supported", remedy="remove it")
    front_end = FrontEnd.from_config(config)
    recogniser = _recogniser(given, config)
    check_lifter(front_end, recogniser.models.kind, recogniser.models.mixtures.variances)
    for name in given["pauses"]:
        if name not in recogniser.models.logical:
            raise RevhtkError(f"--pause {name} is not in the list", path=given["hmm_list"])
    context = Context(recogniser.models, front_end, recogniser, given["pauses"] or DEFAULT_PAUSES)
    outcomes = recognise(
        context, entries, method=given["method"], mask=given["mask"], jobs=given["jobs"]
    )
    write_results(outcomes, len(entries), context, given, bool(standard.trace & 1))


def _check_usage(given: dict[str, Any], trace: int) -> None:
    if unknown := set("".join(given["letters"])) - set("NCSTWMX"):
        raise click.UsageError(f"-o takes letters from NCSTWMX, not {''.join(sorted(unknown))}")
    beams = given["beams"] or (0.0,)
    if len(beams) == 2 or min(beams) < 0:
        raise click.UsageError("-t takes a beam, or a beam, a step and a limit, none negative")
    if given["output_folder"] == "*" and given["output_mlf"] is None:
        raise click.UsageError("-l '*' makes patterns for an MLF, so it needs -i")
    if given["network"] is not None:
        if given["align"] or given["boundary"] is not None:
            warn("-a and -b are for alignment, and have no effect with -w")
        if given["network"] and len(beams) == 3:
            warn("as in HVite, -t widens the beam only in alignment")
    if trace & ~1:
        warn("of HVite's trace flags only -T 1 prints anything")


def _tokens_and_sentences(given: dict[str, Any]) -> tuple[int, int]:
    """Read ``-n``. No tokens means that no lattice is needed."""
    tokens, sentences = (*(given["n_best"] or (1,)), 1)[:2]
    if tokens % 1 or sentences % 1 or not (0 <= tokens <= MAX_TOKENS and 1 <= sentences < 1e6):
        raise click.UsageError(f"-n takes up to {MAX_TOKENS} tokens, and a number of sentences")
    if sentences > 1 and (given["show_models"] or given["show_states"]):
        raise click.UsageError("-m and -f are not supported for N-best lists")
    if unknown := set(given["lattice_fields"]) - set("Atvaldmn"):
        raise click.UsageError(f"-q {''.join(sorted(unknown))} is not supported; choose from Atval")
    if not given["lattice_extension"]:
        return (max(1, int(tokens)) if sentences > 1 else 0), int(sentences)
    if given["output_folder"] == "*":
        raise click.UsageError("-z writes files, so -l must name a folder")
    if given["show_models"] or given["show_states"]:
        warn("lattices hold no alignments, so -m and -f change only the labels")
    if sentences > 1:
        warn("as in HVite, with -z the labels hold only the best sentence")
    return max(1, int(tokens)), int(sentences)


def _advise_mask(entries: "Sequence[ScriptEntry]") -> None:
    from revhtk.adapt.mask_hint import suggest_mask

    if found := suggest_mask([entry.logical for entry in entries]):
        warn(
            f"the file names look like {found[1]} speakers, but all files form one session",
            remedy=f"a mask would help: try -h '{found[0]}'",
        )


def _settings(given: dict[str, Any], config: "Config") -> "SearchSettings":
    from revhtk.search.settings import SearchSettings

    beam, step, limit = (*(given["beams"] or ()), 0.0, 0.0, 0.0)[:3]
    return SearchSettings.from_config(
        config,
        beam=beam,
        beam_step=step,
        beam_limit=limit,
        word_beam=given["word_beam"],
        max_active=given["max_active"],
        word_penalty=given["penalty"],
        grammar_scale=given["grammar_scale"],
        pronunciation_scale=given["pronunciation_scale"],
        tokens=given["n_best"][0],
        boundary_word=given["boundary"],
        trace_states=given["show_states"] or given["method"] != "none",
    )


def _recogniser(given: dict[str, Any], config: "Config") -> "Recogniser":
    from revhtk.formats.dictionary import read_dictionary
    from revhtk.formats.labels.files import LabelSource, LabelStyle
    from revhtk.formats.networks.lattice import NetworkFiles, read_network
    from revhtk.search.recogniser import Recogniser

    dictionary = read_dictionary(given["dictionary"])
    models = listed_models(given, dictionary)
    folder, extension = given["input_folder"], given["input_extension"]
    task: dict[str, Any] = {}
    if given["network"]:
        task["network"] = read_network(given["network"])
    elif given["network"] is not None:
        task["networks"] = NetworkFiles(folder, extension)
    else:
        style = LabelStyle.from_config(config, given["label_format"])
        task["transcripts"] = LabelSource(
            given["mlf_paths"], folder=folder, extension=extension, style=style
        )
    return Recogniser(models, dictionary, settings=_settings(given, config), **task)
