"""``HAdaptPMC``."""

import click

from revhtk.cli.options.models import model_input_options, model_output_options, saves_binary
from revhtk.cli.options.recogniser import recogniser_command
from revhtk.cli.options.search import pause_option
from revhtk.cli.options.standard import Real, Standard


@recogniser_command()
@model_input_options
@model_output_options
@click.option("--noise", metavar="FILE", help="A recording of the noise alone.")
@click.option("--noise-hmm", metavar="MMF", help="One HMM of the noise, of any number of states.")
@click.option(
    "--method",
    type=click.Choice(["log-normal", "log-add"]),
    default="log-normal",
    show_default=True,
    help="Combine means and variances, or only means.",
)
@click.option(
    "--gain",
    type=Real(-100, 100),
    metavar="DB",
    help="The speech's level above the training speech.  [default: measured with -S, else 0]",
)
@click.option("--grand-variance", is_flag=True, help="Give all Gaussians the variance of speech.")
@pause_option
@click.argument("hmm_list", metavar="HMMLIST")
@click.argument("files", nargs=-1, metavar="[FILE]...")
def command(
    standard: Standard,
    mmf_paths: tuple[str, ...],
    model_folder: str | None,
    model_extension: str | None,
    output_folder: str | None,
    output_file: str | None,
    binary: bool,
    noise: str | None,
    noise_hmm: str | None,
    method: str,
    gain: float | None,
    grand_variance: bool,
    pauses: tuple[str, ...],
    hmm_list: str,
    files: tuple[str, ...],
) -> None:
    """Adapt models to a noise by parallel model combination, and write an ordinary MMF.

    Recordings of speech in the noise (-S, or FILEs) give the speech's level and colour. Their
    pauses give the noise, unless --noise or --noise-hmm does. CFG is the models' front end.

    \b
    Examples:
      HAdaptPMC -C hcopy.cfg -H clean.mmf -w noisy.mmf --noise fan.wav hmmlist
      HAdaptPMC -C hcopy.cfg -H clean.mmf -w noisy.mmf -S kitchen.scp hmmlist
      HAdaptPMC --recogniser rec -w noisy.mmf -S kitchen.scp
    """
    if output_file is None and output_folder is None:
        raise click.UsageError("say where the models go, with -w MMF or -M DIR")
    if noise is not None and noise_hmm is not None:
        raise click.UsageError("give --noise or --noise-hmm, not both")
    if noise is None and noise_hmm is None and not (files or standard.scripts):
        raise click.UsageError("give the noise with --noise, --noise-hmm or -S")

    from revhtk.adapt.noise import adapt_to_noise
    from revhtk.cli.options.adaptation import named_pauses, recordings
    from revhtk.errors import Failures
    from revhtk.formats.script import parse_entry
    from revhtk.frontend.agreement import check_lifter
    from revhtk.frontend.settings import FrontEnd
    from revhtk.models.store import load_models, save_models

    models = load_models(mmf_paths, hmm_list, folder=model_folder, extension=model_extension)
    front_end = FrontEnd.from_config(standard.config)
    check_lifter(front_end, models.kind, models.mixtures.variances)
    entries, failures = recordings(files, standard.scripts), Failures()
    result = adapt_to_noise(
        models,
        front_end,
        noise=None if noise is None else parse_entry(noise),
        noise_hmm=noise_hmm,
        recordings=entries,
        method=method,
        gain_db=gain,
        grand_variance=grand_variance,
        pauses=named_pauses(models, pauses),
        failures=failures,
    )
    save_models(
        result.models,
        file=output_file,
        folder=output_folder,
        binary=saves_binary(standard.config, binary),
        extension=model_extension,
    )
    if entries or standard.trace:
        print(f"gain = {result.gain_db:.1f} dB")
    failures.check(len(entries))
