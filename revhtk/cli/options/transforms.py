"""The options by which HERestLite and HViteLite find and write linear transforms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import click

from revhtk.cli.options.data import option_group
from revhtk.cli.options.models import saves_binary
from revhtk.cli.options.standard import FolderAndExtension
from revhtk.errors import warn

if TYPE_CHECKING:
    from revhtk.adapt.context import Context, Outcome
    from revhtk.formats.mmf.transforms import Transform
    from revhtk.formats.mmf.writer import Binary
    from revhtk.formats.script import ScriptEntry
    from revhtk.formats.settings.config import Config
    from revhtk.models.modelset import ModelSet
    from revhtk.training.adaptation.speakers import Estimation, TransformOutput
    from revhtk.training.adaptation.store import SpeakerTransforms, TransformStore

Place = tuple[str, str | None]


@dataclass(frozen=True)
class TransformOptions:
    """``-J -E -K``, each a folder and perhaps an extension."""

    inputs: tuple[Place, ...]
    parents: Place | None
    outputs: Place | None

    @property
    def names_inputs(self) -> bool:
        """Whether a ``-J`` has an extension, and so is meant for transforms."""
        return any(extension for _, extension in self.inputs)

    def store(self, models: "ModelSet") -> "TransformStore":
        """All that can be found by name."""
        from revhtk.training.adaptation.store import TransformStore

        places = [*self.inputs, *([self.parents] if self.parents else [])]
        return TransformStore(models, [folder for folder, _ in places])

    def input_transforms(
        self, store: "TransformStore", config: "Config", mask: str | None
    ) -> "SpeakerTransforms":
        """Those of ``-J``."""
        from revhtk.training.adaptation.store import DEFAULT_MASK, SpeakerTransforms

        extensions = [extension for _, extension in self.inputs if extension is not None]
        if len(set(extensions)) > 1:
            raise click.UsageError(f"-J takes one extension in all, not {' and '.join(extensions)}")
        mask = config.text("INXFORMMASK", mask or DEFAULT_MASK)
        return SpeakerTransforms(store, mask, extensions[0] if extensions else None)

    def parent_transforms(
        self, store: "TransformStore", config: "Config", mask: str | None
    ) -> "SpeakerTransforms | None":
        """Those of ``-E``."""
        from revhtk.training.adaptation.store import DEFAULT_MASK, SpeakerTransforms

        if self.parents is None:
            return None
        folder, extension = self.parents
        mask = config.text("PAXFORMMASK", mask or DEFAULT_MASK)
        return SpeakerTransforms(store, mask, extension, folder)

    def estimation(
        self, store: "TransformStore", config: "Config", mask: str | None
    ) -> "Estimation":
        """The transforms that ``-K`` names and the keys of HADAPT describe."""
        from revhtk.training.adaptation.estimation import TransformSettings
        from revhtk.training.adaptation.speakers import Estimation
        from revhtk.training.adaptation.store import DEFAULT_MASK

        extension = self.outputs[1] if self.outputs else None
        settings = TransformSettings.from_config(config)
        return Estimation(store, settings, mask or DEFAULT_MASK, extension)

    def output(self, config: "Config", binary: "Binary", file: str = "TMF") -> "TransformOutput":
        """Where new transforms go; into ``file`` if ``KEEPXFORMDISTINCT`` is false."""
        from revhtk.training.adaptation.speakers import TransformOutput

        distinct = config.flag("KEEPXFORMDISTINCT", True, module="HADAPT")
        models = config.flag("SAVESPKRMODELS", False, module="HADAPT")
        folder = self.outputs[0] if self.outputs else None
        return TransformOutput(folder, None if distinct else file, binary, models)


transform_options = option_group(
    "transforms",
    TransformOptions,
    click.option(
        "-J", "inputs", type=FolderAndExtension(), multiple=True, metavar="DIR [EXT]",
        help="Find transforms, base classes and regression trees here.",
    ),
    click.option(
        "-E", "parents", type=FolderAndExtension(), metavar="DIR [EXT]",
        help="Estimate on top of these parent transforms.",
    ),
    click.option(
        "-K", "outputs", type=FolderAndExtension(), metavar="DIR [EXT]",
        help="Write new transforms here.",
    ),
)  # fmt: skip


@dataclass(frozen=True)
class DecodingTransforms:
    """HViteLite's ``-k -j -B``, with ``-J -E -K``."""

    use_inputs: bool
    interval: int | None
    binary: bool
    transforms: TransformOptions

    @property
    def wanted(self) -> bool:
        """Whether any transform is applied or estimated."""
        return bool(self.use_inputs or self.interval or self.transforms.outputs)

    def check(self, other_method: bool) -> None:
        """Refuse them beside an ``other_method`` of adapting or scoring."""
        if self.wanted and other_method:
            raise click.UsageError("-k, -j and -K go with neither --adapt nor --nn")
        if self.transforms.names_inputs and not (self.use_inputs or self.transforms.parents):
            warn("the transforms of -J are not used", remedy="add -k to decode with them")

    def recognise(
        self,
        context: "Context",
        entries: "Sequence[ScriptEntry]",
        config: "Config",
        mask: str | None,
        jobs: int,
    ) -> "Iterator[Outcome]":
        """Yield the outcomes, and after the last write the transforms of ``-K``."""
        from revhtk.adapt.transformed import TransformUse, recognise_transformed

        places = self.transforms
        store, estimates = places.store(context.models), self.interval or places.outputs
        use = TransformUse(
            places.input_transforms(store, config, mask) if self.use_inputs else None,
            places.estimation(store, config, mask) if estimates else None,
            places.parent_transforms(store, config, mask),
            self.interval,
        )
        output = places.output(config, saves_binary(config, self.binary))
        found: list[Transform] = []
        yield from recognise_transformed(context, entries, use, found.append, jobs=jobs)
        if places.outputs:
            output.write(found, store)


decoding_transform_options = option_group(
    "transforms",
    DecodingTransforms,
    click.option("-k", "use_inputs", is_flag=True, help="Decode under the transforms of -J."),
    click.option(
        "-j", "interval", type=click.IntRange(1), metavar="N",
        help="Estimate the speaker's transform after every N files, and decode under it.",
    ),
    transform_options,
    click.option("-B", "binary", is_flag=True, help="Write transforms in binary."),
)  # fmt: skip
