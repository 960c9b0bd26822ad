"""What HInitLite and HRestLite share: their options, their examples and their output."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import click

from revhtk.cli.options.data import DataOptions, Function, option_group
from revhtk.cli.options.models import binary_option, mmf_option, output_folder_option, saves_binary
from revhtk.cli.options.standard import Real, Standard
from revhtk.errors import Failures, RevhtkError

if TYPE_CHECKING:
    import numpy as np

    from revhtk.formats.mmf.definitions import Definitions
    from revhtk.formats.settings.config import Config
    from revhtk.training.segments import SegmentSettings


@dataclass(frozen=True)
class SegmentOptions:
    """One field for each shared option and argument."""

    hmm: str
    files: tuple[str, ...]
    mmf_paths: tuple[str, ...]
    output_folder: str | None
    binary: bool
    label: str | None
    min_examples: int
    iterations: int
    tolerance: float
    parameters: str
    min_variance: float
    min_weight: float

    def settings(self, config: "Config") -> "SegmentSettings":
        """What the library needs of these options and of ``config``."""
        from revhtk.formats.mmf.parser import MIN_WEIGHT
        from revhtk.training.segments import SegmentSettings

        return SegmentSettings(
            self.parameters,
            self.iterations,
            self.tolerance,
            self.min_variance,
            self.min_weight * MIN_WEIGHT,
            config.integer("MAXCLUSTITER", 10, module="HTRAIN", within=(1, 1e6)),
            config.integer("MINCLUSTSIZE", 3, module="HTRAIN", within=(1, 1e9)),
        )

    def examples(
        self, standard: Standard, data: DataOptions, models: "Definitions", shortest: int
    ) -> tuple[list["np.ndarray"], Callable[[], None]]:
        """The examples of ``shortest`` frames or more, and the check to make after the output."""
        from revhtk.formats.script import gather_entries
        from revhtk.frontend.settings import FrontEnd
        from revhtk.training.examples import load_examples

        if not (entries := gather_entries(self.files, standard.scripts)):
            raise click.UsageError("there are no training files; name them last, or with -S")
        config, failures = data.configure(standard.config), Failures()
        found = load_examples(
            entries,
            FrontEnd.from_config(config),
            failures,
            expect=(models.kind, models.vector_size),
            model_rate=models.sample_rate,
            segments=(data.labels(config), self.label) if self.label else None,
        )
        examples = [values for _, values, _ in found]
        usable = [values for values in examples if len(values) >= shortest]
        if len(usable) < max(self.min_examples, 1):
            short = len(examples) - len(usable)
            raise RevhtkError(
                f"there are only {len(usable)} examples"
                + (f" of {self.label}" if self.label else "")
                + (f", besides {short} of fewer than {shortest} frames" if short else ""),
                remedy="add data, or lower -m" if usable else "check the files and the label of -l",
            )
        return usable, lambda: failures.check(len(entries))

    def write(self, models: "Definitions", config: "Config") -> None:
        """Write the files that were loaded."""
        from revhtk.formats.mmf.files import write_folder

        write_folder(self.output_folder, models, binary=saves_binary(config, self.binary))


def segment_options(min_variance: float) -> Callable[[Function], Function]:
    """The options of `SegmentOptions`, passed as ``options``, with this default for ``-v``."""
    count, amount = click.IntRange(0), Real(0, 1e12)
    return option_group(
        "options",
        SegmentOptions,
        click.argument("hmm", metavar="HMM"),
        click.argument("files", nargs=-1),
        mmf_option,
        output_folder_option,
        binary_option,
        click.option("-l", "label", metavar="LABEL", help="Use the segments with this label."),
        click.option(
            "-m", "min_examples", type=count, default=3, metavar="N", help="Examples needed (3)."
        ),
        click.option(
            "-i", "iterations", type=count, default=20, metavar="N", help="The most passes (20)."
        ),
        click.option(
            "-e", "tolerance", type=amount, default=1e-4, metavar="F",
            help="Stop when an example's log probability changes by less (0.0001).",
        ),
        click.option("-u", "parameters", default="tmvw", metavar="tmvw", help="What to update."),
        click.option(
            "-v", "min_variance", type=amount, default=min_variance, metavar="F",
            help=f"Floor the variances ({min_variance:g}).",
        ),
        click.option(
            "-w", "min_weight", type=amount, default=0.0, metavar="F",
            help="Floor the weights at F * 1e-5.",
        ),
    )  # fmt: skip
