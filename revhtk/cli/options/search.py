"""The options of the tools that recognise or align recordings: transcripts, beams and pauses."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import click
from click.core import ParameterSource

from revhtk.cli.options.models import load_listed_models
from revhtk.cli.options.standard import Numbers, Real

if TYPE_CHECKING:
    from revhtk.formats.dictionary import Dictionary
    from revhtk.formats.labels.files import LabelSource, LabelStyle
    from revhtk.models.modelset import ModelSet

Command = TypeVar("Command", bound=Callable[..., Any])

SCALE = Real(-1e6, 1e6)

pause_option = click.option(
    "--pause", "pauses", multiple=True, metavar="NAME",
    help="A pause model, if yours have unusual names; repeat it for several.",
)  # fmt: skip
session_option = click.option(
    "-h", "mask", metavar="MASK",
    help="Files that agree in the % characters of MASK form a session.",
)  # fmt: skip


def _check_beams(
    _: click.Context, __: click.Parameter, beams: tuple[float, ...] | None
) -> tuple[float, ...] | None:
    if beams and (len(beams) == 2 or min(beams) < 0):
        raise click.UsageError("-t takes a beam, or a beam, a step and a limit, none negative")
    return beams


def beams_option(
    text: str = "Prune with this beam; widen it in steps for an alignment that fails.",
) -> Callable[[Command], Command]:
    """``-t``, passed as ``beams``."""
    return click.option(
        "-t", "beams", type=Numbers(3), metavar="F [STEP LIMIT]", callback=_check_beams, help=text
    )


def transcript_options(command: Command) -> Command:
    """``-I -L -X --transcripts``, passed as the fields of `SearchOptions`."""
    for option in (
        click.option(
            "--transcripts", metavar="PATH",
            help="Or take them from lines of a name and its words, or a folder with a file each.",
        ),
        click.option(
            "-X", "label_extension", default="lab", metavar="EXT", help="Their extension (lab)."
        ),
        click.option("-L", "label_folder", metavar="DIR", help="Find their files here."),
        click.option("-I", "mlf_paths", multiple=True, metavar="MLF", help="Load transcripts."),
    ):  # fmt: skip
        command = option(command)
    return command


@dataclass(frozen=True)
class SearchOptions:
    """The options and arguments that these tools share, whose ``--help`` explains them."""

    mmf_paths: tuple[str, ...]
    model_folder: str | None
    model_extension: str | None
    hmm_list: str
    pauses: tuple[str, ...]
    files: tuple[str, ...]
    mask: str | None
    mlf_paths: tuple[str, ...]
    label_folder: str | None
    label_extension: str
    transcripts: str | None
    boundary: str | None
    beams: tuple[float, ...] | None

    def load_models(self, dictionary: "Dictionary | None") -> "ModelSet":
        """The models of HMMLIST; one that is missing is named with the words that use it."""
        return load_listed_models(
            self.mmf_paths,
            self.hmm_list,
            folder=self.model_folder,
            extension=self.model_extension,
            dictionary=dictionary,
        )

    def load_transcripts(self, style: "LabelStyle", dictionary: "Dictionary") -> "LabelSource":
        """The transcripts that `transcript_options` name.

        With ``--transcripts`` or ``--recogniser`` they are found and spelt as in ``revhtk train``.
        """
        from revhtk.formats.labels.files import LabelSource

        context = click.get_current_context()
        folder, extension = self.label_folder, self.label_extension
        typed = context.get_parameter_source("label_extension") == ParameterSource.COMMANDLINE
        as_in_htk = bool(self.mlf_paths or folder or typed)
        if self.transcripts is not None and as_in_htk:
            raise click.UsageError("--transcripts takes the place of -I, -L and -X")
        source = LabelSource(self.mlf_paths, folder=folder, extension=extension, style=style)
        if self.transcripts is None and not context.meta.get("folder"):
            return source

        from revhtk.formats.labels.collections import open_transcripts
        from revhtk.language.spelling import SpeltTranscripts

        found = source if as_in_htk else open_transcripts(self.transcripts, style)
        return SpeltTranscripts(found, dictionary)
