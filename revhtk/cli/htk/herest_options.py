"""HERestLite's options as typed values, and the library's settings that follow from them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import click

from revhtk.cli.options.data import DataOptions
from revhtk.cli.options.transforms import TransformOptions
from revhtk.errors import warn

if TYPE_CHECKING:
    from revhtk.formats.settings.config import Config
    from revhtk.training.adaptation.priors import MapSettings
    from revhtk.training.adaptation.store import TransformStore
    from revhtk.training.baum_welch import Corpus
    from revhtk.training.forward_backward import Pruning
    from revhtk.training.update import UpdateSettings


@dataclass(frozen=True)
class Options:
    """One field for each option and argument of the command, whose ``--help`` explains them."""

    hmm_list: str
    files: tuple[str, ...]
    mmf_paths: tuple[str, ...]
    model_folder: str | None
    model_extension: str | None
    data: DataOptions
    retrain: bool

    beams: tuple[float, ...] | None
    forward: float | None
    parameters: str
    min_examples: int
    min_variance: float
    min_weight: float

    transforms: TransformOptions
    use_inputs: bool
    mask: str | None
    max_files: int | None
    transform_file: str | None

    output_folder: str | None
    output_extension: str | None
    binary: bool
    occupation_file: str | None
    part: int | None
    jobs: int
    cluster: str | None

    @property
    def estimates_transforms(self) -> bool:
        """Whether transforms are written in place of models."""
        return "a" in self.parameters

    def check(self) -> None:
        """Refuse options that contradict each other."""
        if self.beams and len(self.beams) == 2:
            raise click.UsageError("-t takes a beam, or a beam, an increment and a limit")
        if "s" in self.parameters:
            raise click.UsageError("-u s (semi-tied transforms) is not supported")
        if self.estimates_transforms:
            if set(self.parameters) != {"a"}:
                raise click.UsageError("-u a estimates transforms, and takes no other letter")
            if self.retrain or self.part == 0:
                raise click.UsageError("-u a goes with neither -r nor -p 0")
            if self.occupation_file:
                warn("as in HERest, -s writes nothing with -u a")
        elif self.retrain and self.transforms.parents:
            raise click.UsageError("-E does not go with -r")
        elif self.transforms.outputs:
            warn("no transform is written to -K", remedy="add -u a to estimate transforms")
        if self.transforms.names_inputs and not (self.use_inputs or self.transforms.parents):
            warn("the transforms of -J are not used", remedy="add -a to align with them")

    def update_settings(self, config: "Config") -> "UpdateSettings | MapSettings":
        """How the models are updated."""
        from revhtk.formats.mmf.parser import MIN_WEIGHT
        from revhtk.training.update import UpdateSettings

        floors = self.min_variance, self.min_weight * MIN_WEIGHT
        if "p" in self.parameters:
            from revhtk.training.adaptation.priors import MapSettings

            if not (parameters := self.parameters.replace("p", "")):
                warn("-u p alone changes nothing", remedy="write -u pm to adapt the means")
            if any(floors) or self.min_examples not in (0, 3):
                remedy = "set MINEGS, MINVAR and MIXWEIGHTFLOOR"
                warn("as in HERest, -m, -v and -w have no effect on MAP", remedy=remedy)
            return MapSettings.from_config(config, parameters)
        return UpdateSettings(
            self.parameters,
            self.min_examples,
            *floors,
            config.real("VARFLOORPERCENTILE", 0.0, module="HEREST", within=(0, 100)),
        )

    def pruning(self, config: "Config") -> "Pruning":
        """``-t`` and ``-c``, or their keys."""
        from revhtk.training.forward_backward import Pruning

        keys = "PRUNEINIT", "PRUNEINC", "PRUNELIM"
        beams = self.beams or tuple(config.real(key, 0.0, module="HFB") for key in keys)
        beam, increment, limit = (*beams, 0.0, 0.0)[:3]
        forward = self.forward
        if forward is None:
            forward = config.real("MINFORPROB", 10.0, module="HFB")
        return Pruning(beam, increment, limit, forward)

    def corpus(self, config: "Config", store: "TransformStore | None") -> "Corpus":
        """How the files are read, and under which of the transforms of ``store``."""
        from revhtk.frontend.settings import FrontEnd
        from revhtk.training.baum_welch import Corpus

        inputs = parents = None
        if store:
            parents = self.transforms.parent_transforms(store, config, self.mask)
            if self.use_inputs:
                inputs = self.transforms.input_transforms(store, config, self.mask)
        return Corpus(
            FrontEnd.from_config(config, "HPARM1" if self.retrain else "HPARM"),
            self.data.labels(config),
            config.text("LABFILEMASK", None, module="HEREST"),
            FrontEnd.from_config(config, "HPARM2") if self.retrain else None,
            inputs,
            parents,
        )
