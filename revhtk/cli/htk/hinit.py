"""HInitLite."""

from typing import TYPE_CHECKING

import click

from revhtk.cli.options.data import DataOptions, data_options
from revhtk.cli.options.segments import SegmentOptions, segment_options
from revhtk.cli.options.standard import Standard, htk_command, is_called_by_htk_name

if TYPE_CHECKING:
    from revhtk.training.segments import Pass


@htk_command()
@segment_options(min_variance=0.01)
@click.option("-n", "keep", is_flag=True, help="Start from the HMM's own values.")
@click.option("-o", "new_name", metavar="NAME", help="Give the new HMM this name.")
@data_options
def command(
    standard: Standard, options: SegmentOptions, data: DataOptions, keep: bool, new_name: str | None
) -> None:
    """Estimate one HMM from examples of it in FILES, by even division and Viterbi training.

    \b
    Example:
      HInitLite -T 1 -C config -S train.scp -I timed.mlf -l one -o one -M hmm0 proto
    """
    from revhtk.formats.mmf.files import read_prototype
    from revhtk.training.flat_start import renamed
    from revhtk.training.segments import initialise_hmm

    settings, tracing = options.settings(standard.config), standard.trace & 1
    models, name = read_prototype(options.mmf_paths, options.hmm, alone=is_called_by_htk_name())
    examples, check = options.examples(standard, data, models, len(models.logical[name].states))
    if tracing:
        print(f"Initialising  HMM {options.hmm} . . . ")
        print(f"{len(examples)} Observation Sequences Loaded\nStarting Estimation Process")

    def trace(found: "Pass") -> None:
        change = "" if found.change is None else f"  Change ={found.change:12.5f}"
        print(f"Iteration {found.number}: Average LogP ={found.average:12.5f}{change}")
        if found.converged or found.number == settings.iterations:
            ending = "converged" if found.converged else "aborted"
            print(f"Estimation {ending} at iteration {found.number + 1}")

    report = trace if tracing else None
    initialise_hmm(models, name, examples, settings, uniform=not keep, report=report)
    options.write(renamed(models, name, new_name or name), standard.config)
    if tracing:
        print(f"Output written to directory {options.output_folder or 'current'}")
    check()
