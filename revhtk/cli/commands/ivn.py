"""``revhtk ivn``."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import click

from revhtk.cli.options.data import DataOptions, data_options
from revhtk.cli.options.models import model_input_options, model_output_options, saves_binary
from revhtk.cli.options.standard import Standard, htk_command, jobs_option
from revhtk.errors import Failures, RevhtkError

_PASSES = 1  # the paper takes 4, which made more errors on the development data


@dataclass(frozen=True)
class Options:
    """One field for each option of the command, whose ``--help`` explains them."""

    gmm_path: str
    components: int
    passes: int | None
    mmf_paths: tuple[str, ...]
    model_folder: str | None
    model_extension: str | None
    output_folder: str | None
    output_file: str | None
    binary: bool
    data: DataOptions
    jobs: int


@htk_command()
@click.argument("hmm_list", metavar="[HMMLIST]", required=False)
@click.option("--gmm", "gmm_path", required=True, metavar="MMF", help="Write the GMM here.")
@click.option(
    "--components", type=click.IntRange(1, 1024), default=32, metavar="N", help="Default: 32."
)
@click.option(
    "--passes", type=click.IntRange(1, 1000), metavar="N", help=f"Joint passes. Default: {_PASSES}."
)
@model_input_options
@model_output_options
@data_options
@jobs_option
def command(standard: Standard, hmm_list: str | None, **values: Any) -> None:
    """Train the GMM for --adapt vts:gmm=MMF on the recordings of -S.

    With HMMLIST and models that were trained on those recordings, the GMM and the models are then
    trained together on the compensated features (Du and Huo's IVN). -I holds model names, as for
    HERestLite.

    \b
    Example:
      revhtk ivn -C config -S clean.scp --gmm gmm
      revhtk ivn -C config -S noisy.scp --gmm ivn/gmm -I phones.mlf -H models -M ivn hmmlist
    """
    options = Options(**values)
    _check_usage(standard, hmm_list, options)
    from revhtk.adapt.methods.vts.gmm import write_gmm
    from revhtk.adapt.methods.vts.ivn import Utterance, train_jointly, train_reference
    from revhtk.formats.script import gather_entries
    from revhtk.frontend.bands import Bands
    from revhtk.frontend.load import load_features
    from revhtk.frontend.settings import FrontEnd
    from revhtk.models.store import load_models, save_models
    from revhtk.runtime.progress import progress
    from revhtk.training.forward_backward import Pruning

    config = options.data.configure(standard.config)
    front_end, entries = FrontEnd.from_config(config), gather_entries((), standard.scripts)
    models = labels = expect = None
    if hmm_list:
        models = load_models(
            options.mmf_paths,
            hmm_list,
            folder=options.model_folder,
            extension=options.model_extension,
        )
        labels, expect = options.data.labels(config), (models.kind, models.vector_size)
    failures = Failures()
    recordings: list[Utterance] = []
    for entry in progress(entries, total=len(entries)):
        try:
            features = load_features(entry, front_end, expect=expect)
            hmms = labels.words(entry.logical) if labels else []
        except RevhtkError as error:
            failures.add(error)
            continue
        if not recordings:
            expect = expect or (features.kind.minus("CK"), features.values.shape[1])
            size = Bands(front_end, *expect).static_size
        recordings.append(Utterance(entry.logical, features.values[:, :size].copy(), hmms))
    if not recordings or expect is None:
        raise RevhtkError("there is no recording to train on", remedy="check the list of -S")
    gmm = train_reference(recordings, options.components)
    if models:
        pruning, jobs = Pruning(250, 150, 1000), options.jobs
        passes = train_jointly(gmm, models, front_end, recordings, pruning=pruning, jobs=jobs)
        for number, trained in enumerate(islice(passes, options.passes or _PASSES), 1):
            gmm, models = trained.gmm, trained.models
            if standard.trace:
                print(f"Pass {number}: average log prob per frame = {trained.average:e}")
        save_models(
            models,
            file=options.output_file,
            folder=options.output_folder,
            binary=saves_binary(standard.config, options.binary),
        )
    write_gmm(options.gmm_path, gmm, expect[0])
    failures.check(len(entries))


def _check_usage(standard: Standard, hmm_list: str | None, options: Options) -> None:
    if not standard.scripts:
        raise click.UsageError("list the recordings with -S")
    if hmm_list and bool(options.output_folder) == bool(options.output_file):
        raise click.UsageError("give one of -M and -w for the new models")
    data = options.data
    for_joint_training = {
        "-H": options.mmf_paths, "-d": options.model_folder, "-x": options.model_extension,
        "-M": options.output_folder, "-w": options.output_file, "-B": options.binary,
        "-I": data.mlf_paths, "-L": data.label_folder, "-X": data.label_extension,
        "-G": data.label_format, "--passes": options.passes,
    }  # fmt: skip
    for flag, value in for_joint_training.items():
        if value and not hmm_list:
            raise click.UsageError(f"{flag} is for joint training, which needs HMMLIST")
