"""HRestLite."""

from typing import TYPE_CHECKING

import click

from revhtk.cli.options.data import DataOptions, data_options
from revhtk.cli.options.segments import SegmentOptions, segment_options
from revhtk.cli.options.standard import Standard, htk_command, is_called_by_htk_name, no_effect

if TYPE_CHECKING:
    from revhtk.training.segments import Pass


@htk_command()
@segment_options(min_variance=0.0)
@click.option("-t", "keep_short", is_flag=True, help="Use examples with fewer frames than states.")
@no_effect("-c", "F", "it prunes tied mixtures")
@data_options
def command(
    standard: Standard, options: SegmentOptions, data: DataOptions, keep_short: bool
) -> None:
    """Re-estimate one HMM from examples of it in FILES, by Baum-Welch.

    \b
    Example:
      HRestLite -T 1 -C config -S train.scp -I timed.mlf -l one -M hmm1 hmm0/one
    """
    from revhtk.formats.mmf.files import read_prototype
    from revhtk.training.segments import reestimate_hmm

    settings, tracing = options.settings(standard.config), standard.trace & 1
    models, name = read_prototype(options.mmf_paths, options.hmm, alone=is_called_by_htk_name())
    shortest = 1 if keep_short else len(models.logical[name].states)
    examples, check = options.examples(standard, data, models, shortest)
    if tracing:
        lengths = f"Max length = {max(map(len, examples))}, Min length = {min(map(len, examples))}"
        print(f"Reestimating HMM {options.hmm} . . . \n{len(examples)} Examples loaded, {lengths}")

    def trace(found: "Pass") -> None:
        line = f"Ave LogProb at iter {found.number} = {found.average:10.5f}"
        change = "" if found.change is None else f"  change = {found.change:10.5f}"
        print(f"{line} using {found.examples} examples{change}")
        if found.converged or found.number == settings.iterations:
            ending = "converged" if found.converged else "aborted"
            print(f"Estimation {ending} at iteration {found.number}")

    reestimate_hmm(models, name, examples, settings, report=trace if tracing else None)
    options.write(models, standard.config)
    check()
