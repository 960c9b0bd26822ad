"""HERestLite."""

import os
from typing import TYPE_CHECKING, Any

import click

from revhtk.cli.htk.herest_options import Options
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
from revhtk.cli.options.transforms import transform_options
from revhtk.errors import Failures, RevhtkError, log, warn

if TYPE_CHECKING:
    from revhtk.formats.script import ScriptEntry
    from revhtk.formats.settings.config import Config
    from revhtk.formats.statistics.accumulators import Statistics
    from revhtk.models.modelset import ModelSet
    from revhtk.training.adaptation.priors import MapSettings
    from revhtk.training.baum_welch import Corpus, Outcome
    from revhtk.training.forward_backward import Pruning
    from revhtk.training.update import UpdateSettings

_NAMES_SHOWN = 20


@htk_command()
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
@click.option(
    "-c", "forward", type=Real(0), metavar="F", help="Prune posteriors below exp(-F) (10)."
)
@click.option(
    "-u", "parameters", default="tmvw", metavar="tmvwpa",
    help="Update transitions, means, variances, weights; p by MAP; a estimates transforms.",
)  # fmt: skip
@click.option(
    "-m",
    "min_examples",
    type=click.IntRange(0),
    default=3,
    metavar="N",
    help="Examples needed (3).",
)
@click.option(
    "-v", "min_variance", type=Real(0), default=0.0, metavar="F", help="Floor the variances."
)
@click.option(
    "-w", "min_weight", type=Real(0), default=0.0, metavar="F", help="Floor weights at F * 1e-5."
)
@click.option("-s", "occupation_file", metavar="FILE", help="Write state occupations.")
@click.option("-p", "part", type=click.IntRange(0), metavar="N", help="Write HERN.acc; 0 merges.")
@click.option("-r", "retrain", is_flag=True, help="Retrain from HPARM1 to HPARM2, on file pairs.")
@click.option("-a", "use_inputs", is_flag=True, help="Align under the transforms of -J.")
@transform_options
@click.option("-h", "mask", metavar="MASK", help="Its % characters name a file's speaker.")
@click.option(
    "-l", "max_files", type=click.IntRange(0), metavar="N", help="Use N files for each transform."
)
@click.option(
    "-z", "transform_file", is_flag=False, flag_value="TMF", metavar="[FILE]",
    help="The file of all transforms, if KEEPXFORMDISTINCT = F (TMF).",
)  # fmt: skip
@jobs_option
@cluster_option
def command(standard: Standard, **values: Any) -> None:
    """Re-estimate the HMMs of HMMLIST by one pass of embedded Baum-Welch over FILES.

    \b
    Examples:
      HERestLite -T 1 -C config -I phones.mlf -t 250 150 1000 -S train.scp \\
          -H hmm0/macros -H hmm0/hmmdefs -M hmm1 monophones
      HERestLite -C config -C cmllr.cfg -I phones.mlf -S adapt.scp -H models.mmf \\
          -u a -h '*/%%%_*' -J classes -K xforms cmllr hmmlist
    """
    from revhtk.formats.script import gather_entries
    from revhtk.models.store import load_models

    options = Options(**values)
    options.check()
    config, tracing = options.data.configure(standard.config), bool(standard.trace & 1)
    settings = None if options.estimates_transforms else options.update_settings(config)
    entries = gather_entries(options.files, standard.scripts)
    if not entries:
        raise click.UsageError("there are no files; name them after HMMLIST, or with -S")
    folder, extension = options.model_folder, options.model_extension
    models = load_models(options.mmf_paths, options.hmm_list, folder=folder, extension=extension)
    if tracing:
        counts = f"{len(models.logical)} Logical/{len(models.names)} Physical"
        print(f"{counts} Models Loaded, VecSize={models.vector_size}")
    failures = Failures()
    if settings is None:
        _estimate_transforms(models, entries, config, options, tracing, failures)
    else:
        statistics, updating = _statistics(models, entries, config, options, tracing, failures)
        if updating:
            _update(models, statistics, settings, config, options, tracing)
    failures.check(len(entries) // (2 if options.retrain else 1))


class _Report:
    """Prints what becomes of each file, and sums it up."""

    def __init__(
        self, corpus: "Corpus", pruning: "Pruning", tracing: bool, failures: Failures
    ) -> None:
        self.corpus, self.tracing, self.failures = corpus, tracing, failures
        self.unknown: dict[str, str] = {}
        self.files = self.unaligned = self.frames = 0
        self.log_probability = 0.0
        if tracing:
            numbers = f"{pruning.beam:.1f} {pruning.increment:.1f} {pruning.limit:.1f}"
            numbers = numbers if pruning.increment else numbers.split()[0]
            print(f"Pruning-On[{numbers}]" if pruning.beam else "Pruning-Off")

    def __call__(self, outcome: "Outcome") -> None:
        from revhtk.training.forward_backward import NoPath
        from revhtk.training.topology import UnknownLabels

        self.files += 1
        self.frames += outcome.frames
        self.log_probability += outcome.frames * outcome.average
        if self.tracing:
            _trace(outcome, self.corpus.labels.label_name(outcome.name))
        if isinstance(error := outcome.error, NoPath):
            self.unaligned += 1
            warn(f"left out, since {error.cause}", path=outcome.name, remedy=error.remedy)
        elif isinstance(error, UnknownLabels):
            for name in error.names:
                self.unknown.setdefault(name, outcome.name)
        elif error is not None:
            self.failures.add(error)

    def finish(self) -> None:
        """Raise if nothing should be written."""
        for name, user in self.unknown.items():
            log.error("%s", RevhtkError(f"the label {name} has no model", path=user))
        if self.unknown:
            raise RevhtkError(
                f"{len(self.unknown)} labels have no model, so nothing was written",
                remedy="add them to the HMM list, or turn words into phones with HLEdLite",
            )
        total = self.files
        if not self.frames:
            raise RevhtkError(
                f"none of the {total} utterances could be used, so nothing was written"
            )
        if self.unaligned:
            warn(f"{self.unaligned} of {total} utterances could not be aligned, and were left out")


def _statistics(
    models: "ModelSet",
    entries: list["ScriptEntry"],
    config: "Config",
    options: Options,
    tracing: bool,
    failures: Failures,
) -> tuple["Statistics", bool]:
    """Gather or merge the sums, write them if -p asks, and say whether an update follows."""
    from revhtk.training.baum_welch import accumulate
    from revhtk.training.statistics import merge_parts, save_part

    if options.part == 0:
        statistics = merge_parts((entry.physical for entry in entries), models)
        mode = config.choice("UPDATEMODE", "UPDATE", ("UPDATE", "DUMP", "BOTH"), module="HEREST")
    else:
        transformed = options.use_inputs or options.transforms.parents
        corpus = options.corpus(config, options.transforms.store(models) if transformed else None)
        pruning, jobs, cluster = options.pruning(config), options.jobs, options.cluster
        report = _Report(corpus, pruning, tracing, failures)
        statistics = accumulate(
            models, entries, corpus, report, pruning=pruning, jobs=jobs, cluster=cluster
        )
        report.finish()
        mode = "UPDATE" if options.part is None else "DUMP"
    if mode != "UPDATE":
        path = os.path.join(options.output_folder or "", f"HER{options.part}.acc")
        save_part(path, statistics, models)
    return statistics, mode != "DUMP"


def _estimate_transforms(
    models: "ModelSet",
    entries: list["ScriptEntry"],
    config: "Config",
    options: Options,
    tracing: bool,
    failures: Failures,
) -> None:
    from revhtk.training.adaptation.speakers import estimate_transforms

    store, binary = options.transforms.store(models), saves_binary(config, options.binary)
    estimation = options.transforms.estimation(store, config, options.mask)
    output = options.transforms.output(config, binary, options.transform_file or "TMF")
    corpus, pruning = options.corpus(config, store), options.pruning(config)
    report = _Report(corpus, pruning, tracing, failures)
    transforms = list(
        estimate_transforms(
            estimation, entries, corpus, report, pruning=pruning,
            max_files=options.max_files or None, jobs=options.jobs, cluster=options.cluster,
        )
    )  # fmt: skip
    report.finish()
    output.write(transforms, store)
    if tracing:
        average = f"{report.log_probability / report.frames:e} ({report.frames} frames)"
        print(f"Reestimation complete - average log prob per frame = {average}")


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
    settings: "UpdateSettings | MapSettings",
    config: "Config",
    options: Options,
    tracing: bool,
) -> None:
    from revhtk.models.store import save_models
    from revhtk.training.statistics import write_occupations
    from revhtk.training.update import UpdateSettings, update_models

    if isinstance(settings, UpdateSettings):
        update = update_models(models, statistics, settings)
    else:
        from revhtk.training.adaptation.priors import map_models

        update = map_models(models, statistics, settings)
    if rare := update.rare:
        names = " ".join(rare[:_NAMES_SHOWN]) + (" ..." if len(rare) > _NAMES_SHOWN else "")
        warn(
            f"{len(rare)} models have fewer than {settings.min_examples} examples, "
            f"and keep the parameters that they do not share: {names}",
            remedy=f"add data, or lower {'MINEGS' if 'p' in options.parameters else '-m'}",
        )
    if options.occupation_file:
        write_occupations(options.occupation_file, statistics, models)
    folder = options.output_folder
    binary = saves_binary(config, options.binary)
    save_models(update.models, folder=folder, binary=binary, extension=options.output_extension)
    if tracing:
        if update.floored.any():
            elements, vectors = update.floored.sum(), (update.floored > 0).sum()
            print(f"Total {elements} floored variance elements in {vectors} different mixes")
        print(f"Saving hmm's to dir {folder or 'Current'}")
        print(f"Reestimation complete - average log prob per frame = {statistics.average:e}")
        print(f"     - total frames seen          = {statistics.frames:e}")
