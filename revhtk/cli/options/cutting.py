"""The options by which HCopyLite cuts data at its labels, and copies the labels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import click

from revhtk.cli.options.data import option_group
from revhtk.cli.options.standard import NameAndNumber, Numbers, Real
from revhtk.errors import RevhtkError

if TYPE_CHECKING:
    from revhtk.frontend.copying import Copier, Copy
    from revhtk.frontend.labelled_copying import Segment


@dataclass(frozen=True)
class LabelOptions:
    """One field for each option; None if it is not given."""

    numbers: tuple[float, ...] | None
    named: tuple[str, int] | None
    level: int
    margin: float
    output_mlf: str | None
    output_folder: str | None
    mlf_paths: tuple[str, ...]
    folder: str | None
    extension: str | None
    source_labels: str | None
    target_labels: str | None

    @property
    def wanted(self) -> bool:
        """Whether labels are copied at all."""
        outputs = self.output_mlf, self.output_folder, self.target_labels
        inputs = self.mlf_paths, self.folder, self.extension, self.source_labels
        return any((self.numbers, self.named, *outputs, *inputs))

    def copy_all(self, copier: "Copier", copies: Sequence["Copy"]) -> Iterator[RevhtkError | None]:
        """Write every target with its labels; yield each one's error or None."""
        from revhtk.formats.labels.files import LabelSource, LabelStyle, LabelWriter, label_quote
        from revhtk.frontend.labelled_copying import LabelledCopier

        config, segment = copier.front_end.config, self._segment()
        if segment and (copier.start or copier.end):
            raise click.UsageError("cut either by time (-s -e) or by labels (-n -x)")
        target = self.target_labels or config.text("TARGETLABEL", "HTK", module="HLABEL")
        if target.upper() != "HTK":
            raise RevhtkError(f"labels cannot be written as {target}", remedy="leave them HTK's")
        style = LabelStyle.from_config(config, self.source_labels)
        extension = self.extension or "lab"
        labels = LabelSource(self.mlf_paths, folder=self.folder, extension=extension, style=style)
        with LabelWriter(self.output_mlf, quote=label_quote(config)) as writer:
            labelled = LabelledCopier(copier, labels, segment, self.output_folder)
            yield from labelled.copy_all(copies, writer)

    def _segment(self) -> "Segment | None":
        from revhtk.frontend.labelled_copying import Segment

        if self.named and self.numbers:
            raise click.UsageError("choose labels either by number (-n) or by name (-x)")
        if self.named:
            name, number = self.named
            return Segment(number, number, name, self.level, self.margin)
        if not self.numbers:
            return None
        if not all(number and number.is_integer() for number in self.numbers):
            raise click.UsageError("-n counts labels from 1, or back from -1")
        return Segment(int(self.numbers[0]), int(self.numbers[-1]), None, self.level, self.margin)


label_options = option_group(
    "labels",
    LabelOptions,
    click.option(
        "-n", "numbers", type=Numbers(2), metavar="I [J]",
        help="Take the labels I to J of each source; -1 is the last.",
    ),
    click.option(
        "-x", "named", type=NameAndNumber(), metavar="LABEL [N]",
        help="Take the first or the Nth segment with this label.",
    ),
    click.option(
        "-a", "level", type=click.IntRange(1), default=1, metavar="N",
        help="The level of labels for -n and -x (1).",
    ),
    click.option(
        "-m", "margin", type=Real(0, 1e18), default=0.0, metavar="T",
        help="Widen the segment of -n or -x by T on both sides.",
    ),
    click.option("-i", "output_mlf", metavar="MLF", help="Write the targets' labels here."),
    click.option("-l", "output_folder", metavar="DIR", help="The folder of the targets' labels."),
    click.option("-I", "mlf_paths", multiple=True, metavar="MLF", help="Load the sources' labels."),
    click.option("-L", "folder", metavar="DIR", help="Find the sources' label files here."),
    click.option("-X", "extension", metavar="EXT", help="The extension of label files (lab)."),
    click.option("-G", "source_labels", metavar="FORMAT", help="Read HTK, TIMIT or ESPS labels."),
    click.option("-P", "target_labels", metavar="FORMAT", help="Write HTK labels."),
)  # fmt: skip
