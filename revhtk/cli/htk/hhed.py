"""``HHEdLite``."""

import os

import click

from revhtk.cli.options.models import model_input_options, model_output_options, saves_binary
from revhtk.cli.options.standard import Standard, command_summary, htk_command
from revhtk.formats.script import gather_entries
from revhtk.formats.text import read_text
from revhtk.training.editing.script import COMMANDS


@htk_command()
@click.argument("arguments", nargs=-1, metavar="SCRIPT HMMLIST")
@model_input_options
@model_output_options
@click.option("-o", "extension", metavar="EXT", help="The extension of HMMs in files of their own.")
@click.option("-z", "drop_aliases", is_flag=True, help="Keep only the list's physical names.")
@command_summary(lambda: (f"{name} {usage}".strip() for name, usage in COMMANDS.items()))
def command(
    *,
    standard: Standard,
    arguments: tuple[str, ...],
    mmf_paths: tuple[str, ...],
    model_folder: str | None,
    model_extension: str | None,
    output_folder: str | None,
    output_file: str | None,
    binary: bool,
    extension: str | None,
    drop_aliases: bool,
) -> None:
    """Edit the models of HMMLIST with the commands in SCRIPT.

    \b
    Example:
      echo 'MU 2 {*.state[2-4].mix}' > split.hed
      HHEdLite -H hmm1/models -M hmm2 split.hed hmmlist
    """
    from revhtk.formats.mmf.files import read_definitions, write_folder, write_mmf
    from revhtk.training.editing.editor import edit_models
    from revhtk.training.editing.workspace import place_models

    names = [entry.physical for entry in gather_entries(arguments, standard.scripts)]
    if len(names) != 2:
        raise click.UsageError("name one edit script and one HMM list")
    script, hmm_list = names
    config = standard.config
    text = read_text(script)
    models = read_definitions(mmf_paths, hmm_list, folder=model_folder, extension=model_extension)
    if drop_aliases:
        models.logical = {hmm.name: hmm for hmm in models.logical.values()}
    edited = edit_models(models, text, config=config, trace=standard.trace, path=script)
    for (_, name), macro in models.adaptation.items():
        if macro.path is None:
            from revhtk.formats.mmf.transforms import write_adaptation

            path = os.path.join(output_folder, os.path.basename(name)) if output_folder else name
            write_adaptation(path, [macro])
    if not edited:
        return
    coding = saves_binary(config, binary)
    if output_file is None:
        place_models(models, apart=config.flag("KEEPDISTINCT", False, module="HMODEL"))
        write_folder(output_folder, models, binary=coding, extension=extension)
    else:
        if output_folder is not None:
            output_file = os.path.join(output_folder, os.path.basename(output_file))
        write_mmf(output_file, models, binary=coding)
