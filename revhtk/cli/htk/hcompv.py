"""HCompVLite."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from revhtk.cli.options.data import DataOptions, data_options
from revhtk.cli.options.models import binary_option, mmf_option, output_folder_option, saves_binary
from revhtk.cli.options.standard import Real, Standard, htk_command, is_called_by_htk_name
from revhtk.errors import Failures, RevhtkError, warn

if TYPE_CHECKING:
    import numpy as np

    from revhtk.formats.kinds import ParameterKind
    from revhtk.formats.script import ScriptEntry
    from revhtk.formats.settings.config import Config


@dataclass(frozen=True)
class Options:
    """One field for each option of the command, whose ``--help`` explains them."""

    mmf_paths: tuple[str, ...]
    output_folder: str | None
    binary: bool
    new_name: str | None
    update_means: bool
    floor_scale: float | None
    min_variance: float | None
    segment: str | None
    data: DataOptions
    cluster_folder: str | None
    mask: str | None
    path_mask: str | None
    parts: str | None

    def check(self) -> None:
        """Warn of the options that belong to the other of the command's two uses."""
        clusters = self.cluster_folder is not None
        for_models = {"-o": self.new_name, "-f": self.floor_scale, "-v": self.min_variance}
        for_clusters = {"-k": self.mask, "-p": self.path_mask, "-q": self.parts}
        for flag, value in (for_models if clusters else for_clusters).items():
            if value:
                warn(f"{flag} has no effect {'with' if clusters else 'without'} -c")


@htk_command()
@click.argument("files", nargs=-1, metavar="[HMM] [FILES]...")
@mmf_option
@output_folder_option
@binary_option
@click.option("-o", "new_name", metavar="NAME", help="Give the new HMM this name.")
@click.option("-m", "update_means", is_flag=True, help="Set the means too.")
@click.option(
    "-f", "floor_scale", type=Real(1e-12, 1e6), metavar="F", help="Write F * variance to vFloors."
)
@click.option("-v", "min_variance", type=Real(0, 1e12), metavar="F", help="Floor the variances.")
@click.option("-l", "segment", metavar="LABEL", help="Use only the segments with this label.")
@data_options
@click.option("-c", "cluster_folder", metavar="DIR", help="Write each cluster's mean, not an HMM.")
@click.option("-k", "mask", metavar="MASK", help="The % characters that name a file's cluster.")
@click.option("-p", "path_mask", metavar="MASK", help="Those of a cluster that name its folder.")
@click.option(
    "-q", "parts", type=click.Choice(["m", "v", "mv", "nv", "nmv"]), help="Number, mean, variance."
)
def command(standard: Standard, files: tuple[str, ...], **values: Any) -> None:
    """Give every Gaussian of HMM the variance, and with -m the mean, of all the frames in FILES.

    \b
    Example:
      HCompVLite -C config -f 0.01 -m -S train.scp -M hmm0 proto
    """
    from revhtk.formats.script import gather_entries

    options = Options(**values)
    options.check()
    config, clusters = options.data.configure(standard.config), options.cluster_folder is not None
    if not clusters and not files:
        raise click.UsageError("name the prototype HMM")
    entries = gather_entries(files if clusters else files[1:], standard.scripts)
    if not entries:
        raise click.UsageError("there are no training files; name them last, or with -S")
    tracing = bool(standard.trace & 1)
    failures = Failures()
    if clusters:
        _write_clusters(entries, config, options, failures, tracing)
    else:
        _write_model(files[0], entries, config, options, failures, tracing)
    failures.check(len(entries))


def _examples(
    entries: list["ScriptEntry"],
    expect: tuple["ParameterKind", int] | None,
    config: "Config",
    options: Options,
    failures: Failures,
) -> Iterator[tuple["ScriptEntry", "np.ndarray", "ParameterKind"]]:
    from revhtk.frontend.settings import FrontEnd
    from revhtk.training.examples import load_examples

    segments = (options.data.labels(config), options.segment) if options.segment else None
    front_end = FrontEnd.from_config(config)
    return load_examples(entries, front_end, failures, expect=expect, segments=segments)


def _write_model(
    prototype: str,
    entries: list["ScriptEntry"],
    config: "Config",
    options: Options,
    failures: Failures,
    tracing: bool,
) -> None:
    import numpy as np

    from revhtk.formats.mmf.files import read_prototype, write_folder
    from revhtk.training import flat_start

    definitions, name = read_prototype(options.mmf_paths, prototype, alone=is_called_by_htk_name())
    moments, expect = flat_start.Moments(), (definitions.kind, definitions.vector_size)
    for _, values, _ in _examples(entries, expect, config, options, failures):
        moments.add(values)
    least = options.min_variance
    if least is None:
        least = config.real("MINVARFLOOR", 0.0, module="HCOMPV", within=(0, 1e12))
    variance = flat_start.global_variance(moments, least)
    means = options.update_means or config.flag("UPDATEMEANS", False, module="HCOMPV")
    mean = np.asarray(moments.mean) if means else None
    flat_start.flat_start(definitions.logical[name], variance, mean)
    definitions = flat_start.renamed(definitions, name, options.new_name or name)
    folder = options.output_folder
    binary = saves_binary(config, options.binary)
    write_folder(folder, definitions, binary=binary)
    floors = os.path.join(folder or "", "vFloors")
    if options.floor_scale:
        flat_start.write_floors(floors, options.floor_scale * variance)
    if tracing:
        print(f"{moments.frames} speech frames accumulated")
        print(f"Updating HMM {'Means and ' if means else ''}Covariances")
        print(f"Output written to directory {folder or './'}")
        if options.floor_scale:
            print(f"Var floor macros output to file {floors}")


def _write_clusters(
    entries: list["ScriptEntry"],
    config: "Config",
    options: Options,
    failures: Failures,
    tracing: bool,
) -> None:
    from revhtk.training.flat_start import Moments, write_normaliser

    mask, path_mask = options.mask, options.path_mask
    if mask is None or "%" not in mask:
        raise click.UsageError("-c needs -k with a mask such as '*/%%%_*'")
    clusters: dict[str, tuple[tuple[ParameterKind, int], Moments]] = {}

    def add(entry: "ScriptEntry", values: "np.ndarray", kind: "ParameterKind") -> None:
        name = _masked(mask, entry.logical, "-k")
        name = os.path.join(_masked(path_mask, name, "-p") if path_mask else "", name)
        layout = kind, values.shape[1]
        first, moments = clusters.setdefault(name, (layout, Moments()))
        if layout != first:
            raise RevhtkError(
                "has {} features of size {}, but its cluster {} of size {}".format(*layout, *first),
                remedy="extract them all with one configuration",
            )
        moments.add(values)

    for entry, values, kind in _examples(entries, None, config, options, failures):
        try:
            add(entry, values, kind)
        except RevhtkError as error:
            error.path = error.path or entry.logical
            failures.add(error)
    for name, ((kind, _), moments) in clusters.items():
        if moments.frames:
            path = os.path.join(options.cluster_folder or "", name)
            write_normaliser(path, kind, moments, options.parts or "m")
        if tracing:
            print(f"{name}: {moments.frames} speech frames accumulated")


def _masked(mask: str, name: str, flag: str) -> str:
    from revhtk.formats.masks import match_mask

    found = match_mask(mask, name)
    if not found or found.startswith("/") or ".." in found.split("/"):
        raise RevhtkError(f"{flag} {mask} gives no name for {name}", remedy="mend the mask")
    return found
