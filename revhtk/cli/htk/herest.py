"""HERestLite."""

import os
from typing import TYPE_CHECKING, Any

import click

from revhtk.cli.options.data import data_options
from revhtk.cli.options.models import (
    binary_option,
    model_input_options,
    output_folder_option,
    saves_binary,
)
from revhtk.cli.options.standard import (
    Numbers,
    Real,
    Standard,
    cluster_option,
    htk_command,
    jobs_option,
)
from revhtk.errors import Failures, RevhtkError, log, warn

if TYPE_CHECKING:
    from revhtk.formats.script import ScriptEntry
    from revhtk.formats.settings.config import Config
    from revhtk.formats.statistics.accumulators import Statistics
    from revhtk.models.modelset import ModelSet
    from revhtk.training.baum_welch import Outcome
    from revhtk.training.forward_backward import Pruning
    from revhtk.training.update import UpdateSettings

_NAMES_SHOWN = 20
_REFUSED = {
    "-a": "input transforms",
    "-h": "speaker masks for transforms",
    "-l": "a limit on the files for a transform",
    "-z": "saving transforms",
    "-E": "parent transforms",
    "-J": "input transforms",
    "-K": "output transforms",
}


@htk_command(_REFUSED)
@click.argument("hmm_list", metavar="HMMLIST")
@click.argument("files", nargs=-1)
@model_input_options
@output_folder_option
@click.option("-o", "output_extension", metavar="EXT", help="The extension of single HMM files.")
@binary_option
@data_options
@click.option(
    "-t", "beams", type=Numbers(3), metavar="F [I L]", help="Prune; retry in steps of I up to L."
)
@click.option("-c", "forward", type=Real(0), metavar="F", help="Drop posteriors below exp(-F).")
@click.option("-u", "parameters", default="tmvw", metavar="tmvw", help="What to update.")
@click.option(
    "-m", "min_examples", type=click.IntRange(0), default=3, metavar="N", help="Examples needed."
)
@click.option("-v", "min_variance", type=Real(0), metavar="F", help="Floor the variances.")
@click.option(
    "-w", "min_weight", type=Real(0), default=0.0, metavar="F", help="Floor weights at F * 1e-5."
)
@click.option("-s", "occupation_file", metavar="FILE", help="Write state occupations.")
@click.option("-p", "part", type=click.IntRange(0), metavar="N", help="Write HERN.acc; 0 merges.")
@click.option("-r", "retrain", is_flag=True, help="Retrain from HPARM1 to HPARM2, on file pairs.")
@jobs_option
@cluster_option
def command(standard: Standard, hmm_list: str, files: tuple[str, ...], **options: Any) -> None:
    """Re-estimate the HMMs of HMMLIST by one pass of embedded Baum-Welch over FILES.

    \b
    Example:
      HERestLite -T 1 -C config -I phones.mlf -t 250 150 1000 -S train.scp \\
          -H hmm0/macros -H hmm0/hmmdefs -M hmm1 monophones
    """
    from revhtk.formats.script import gather_entries
    from revhtk.models.store import load_models
    from revhtk.training.statistics import merge_parts, save_part

    config, part = options["data"].configure(standard.config), options["part"]
    tracing = bool(standard.trace & 1)
    settings = _update_settings(config, options)
    entries = gather_entries(files, standard.scripts)
    if not entries:
        raise click.UsageError("there are no files; name them after HMMLIST, or with -S")
    models = load_models(
        options["mmf_paths"],
        hmm_list,
        folder=options["model_folder"],
        extension=options["model_extension"],
    )
    if tracing:
        counts = f"{len(models.logical)} Logical/{len(models.names)} Physical"
        print(f"{counts} Models Loaded, VecSize={models.vector_size}")
    failures = Failures()
    if part == 0:
        statistics = merge_parts((entry.physical for entry in entries), models)
        mode = config.choice("UPDATEMODE", "UPDATE", ("UPDATE", "DUMP", "BOTH"), module="HEREST")
    else:
        statistics = _accumulate(models, entries, config, options, tracing, failures)
        mode = "UPDATE" if part is None else "DUMP"
    if mode != "UPDATE":
        save_part(
            os.path.join(options["output_folder"] or "", f"HER{part}.acc"), statistics, models
        )
    if mode != "DUMP":
        _update(models, statistics, settings, config, options, tracing)
    failures.check(len(entries) // (2 if options["retrain"] else 1))


def _update_settings(config: "Config", options: dict[str, Any]) -> "UpdateSettings":
    from revhtk.formats.mmf.parser import MIN_WEIGHT
    from revhtk.training.update import UpdateSettings

    return UpdateSettings(
        options["parameters"],
        options["min_examples"],
        options["min_variance"] or 0.0,
        options["min_weight"] * MIN_WEIGHT,
        config.real("VARFLOORPERCENTILE", 0.0, module="HEREST", within=(0, 100)),
    )


def _pruning(config: "Config", beams: tuple[float, ...] | None, forward: float | None) -> "Pruning":
    from revhtk.training.forward_backward import Pruning

    if beams is None:
        keys = "PRUNEINIT", "PRUNEINC", "PRUNELIM"
        beams = tuple(config.real(key, 0.0, module="HFB") for key in keys)
    elif len(beams) == 2:
        raise click.UsageError("-t takes a beam, or a beam, an increment and a limit")
    beam, increment, limit = (*beams, 0.0, 0.0)[:3]
    if forward is None:
        forward = config.real("MINFORPROB", 10.0, module="HFB")
    return Pruning(beam, increment, limit, forward)


def _accumulate(
    models: "ModelSet",
    entries: list["ScriptEntry"],
    config: "Config",
    options: dict[str, Any],
    tracing: bool,
    failures: Failures,
) -> "Statistics":
    from revhtk.frontend.settings import FrontEnd
    from revhtk.training.baum_welch import Corpus, accumulate
    from revhtk.training.forward_backward import NoPath
    from revhtk.training.topology import UnknownLabels

    pruning, retrain = _pruning(config, options["beams"], options["forward"]), options["retrain"]
    corpus = Corpus(
        FrontEnd.from_config(config, "HPARM1" if retrain else "HPARM"),
        options["data"].labels(config),
        config.text("LABFILEMASK", None, module="HEREST"),
        FrontEnd.from_config(config, "HPARM2") if retrain else None,
    )
    unknown: dict[str, str] = {}
    unaligned = 0

    def report(outcome: "Outcome") -> None:
        nonlocal unaligned
        if tracing:
            _trace(outcome, corpus.labels.label_name(outcome.name))
        if isinstance(error := outcome.error, NoPath):
            unaligned += 1
            warn(f"left out, since {error.cause}", path=outcome.name, remedy=error.remedy)
        elif isinstance(error, UnknownLabels):
            for name in error.names:
                unknown.setdefault(name, outcome.name)
        elif error is not None:
            failures.add(error)

    if tracing:
        numbers = f"{pruning.beam:.1f} {pruning.increment:.1f} {pruning.limit:.1f}"
        numbers = numbers if pruning.increment else numbers.split()[0]
        print(f"Pruning-On[{numbers}]" if pruning.beam else "Pruning-Off")
    jobs, cluster = options["jobs"], options["cluster"]
    statistics = accumulate(
        models, entries, corpus, report, pruning=pruning, jobs=jobs, cluster=cluster
    )
    for name, user in unknown.items():
        log.error("%s", RevhtkError(f"the label {name} has no model", path=user))
    if unknown:
        raise RevhtkError(
            f"{len(unknown)} labels have no model, so nothing was written",
            remedy="add them to the HMM list, or turn words into phones with HLEdLite",
        )
    total = len(entries) // (2 if retrain else 1)
    if not statistics.utterances:
        raise RevhtkError(f"none of the {total} utterances could be used, so nothing was written")
    if unaligned:
        warn(f"{unaligned} of {total} utterances could not be aligned, and were left out")
    return statistics


def _trace(outcome: "Outcome", label_name: str) -> None:
    data, label = os.path.basename(outcome.name), os.path.basename(label_name)
    lines = [f" Processing Data: {data}; Label {label}"]
    lines += [f"Retrying Beta pass at {beam:5.1f}" for beam in outcome.retries]
    if outcome.error is None:
        lines.append(f" Utterance prob per frame = {outcome.average:e}")
    print("\n".join(lines))


def _update(
    models: "ModelSet",
    statistics: "Statistics",
    settings: "UpdateSettings",
    config: "Config",
    options: dict[str, Any],
    tracing: bool,
) -> None:
    from revhtk.models.store import save_models
    from revhtk.training.statistics import write_occupations
    from revhtk.training.update import update_models

    update = update_models(models, statistics, settings)
    if rare := update.rare:
        names = " ".join(rare[:_NAMES_SHOWN]) + (" ..." if len(rare) > _NAMES_SHOWN else "")
        warn(
            f"{len(rare)} models have fewer than {settings.min_examples} examples, "
            f"and keep the parameters that they do not share: {names}",
            remedy="add data, or lower -m",
        )
    if options["occupation_file"]:
        write_occupations(options["occupation_file"], statistics, models)
    folder = options["output_folder"]
    binary = saves_binary(config, options["binary"])
    save_models(update.models, folder=folder, binary=binary, extension=options["output_extension"])
    if tracing:
        if update.floored.any():
            elements, vectors = update.floored.sum(), (update.floored > 0).sum()
            print(f"Total {elements} floored variance elements in {vectors} different mixes")
        print(f"Saving hmm's to dir {folder or 'Current'}")
        print(f"Reestimation complete - average log prob per frame = {statistics.average:e}")
        print(f"     - total frames seen          = {statistics.frames:e}")
