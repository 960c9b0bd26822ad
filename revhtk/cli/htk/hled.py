"""``HLEdLite``."""

import os
from collections.abc import Iterator

import click

from revhtk.cli.options.standard import Real, Standard, command_summary, htk_command
from revhtk.errors import Failures, RevhtkError, log
from revhtk.formats.dictionary import plain_spelling, read_dictionary
from revhtk.formats.labels.files import LabelSource, LabelStyle, LabelWriter, label_quote
from revhtk.formats.labels.mlf import MlfEntry
from revhtk.formats.labels.transcript import Label, strip_context
from revhtk.formats.masks import output_name
from revhtk.formats.script import gather_entries
from revhtk.formats.text import escape, read_text, write_text
from revhtk.training.label_editor import DEFAULT_GAP, LabelEditor
from revhtk.training.label_script import COMMANDS


@htk_command()
@click.argument("script")
@click.argument("arguments", nargs=-1, metavar="LABELFILE...")
@click.option("-b", "drop_times", is_flag=True, help="Write no times.")
@click.option("-d", "dictionary", metavar="DICT", help="The dictionary for EX.")
@click.option("-g", "gap", type=Real(0), default=DEFAULT_GAP, help="The least gap for FG.")
@click.option("-i", "output_mlf", metavar="MLF", help="Write into this MLF.")
@click.option("-l", "folder", metavar="DIR", help="The folder of the output's names, or '*'.")
@click.option("-m", "strip", is_flag=True, help="Strip triphone contexts on loading.")
@click.option("-n", "label_list", metavar="LIST", help="List the labels of the output here.")
@click.option("-G", "source_format", metavar="FMT", help="Read HTK, TIMIT or ESPS labels.")
@click.option("-P", "target_format", metavar="FMT", help="Write HTK labels.")
@click.option("-I", "mlfs", multiple=True, metavar="MLF", help="Look for the files in this MLF.")
@click.option("-X", "extension", default="lab", metavar="EXT", help="The output's extension.")
@command_summary(lambda: (f"{name} {usage}".strip() for name, (usage, *_) in COMMANDS.items()))
def command(
    *,
    standard: Standard,
    script: str,
    arguments: tuple[str, ...],
    drop_times: bool,
    dictionary: str | None,
    gap: float,
    output_mlf: str | None,
    folder: str | None,
    strip: bool,
    label_list: str | None,
    source_format: str | None,
    target_format: str | None,
    mlfs: tuple[str, ...],
    extension: str,
) -> None:
    """Edit label files or MLFs with the commands in SCRIPT.

    \b
    Example:
      printf 'EX\\nIS sil sil\\n' > phones.led
      HLEdLite -l '*' -d dict -i phones.mlf phones.led words.mlf
    """
    files = [entry.physical for entry in gather_entries(arguments, standard.scripts)]
    if not files:
        raise click.UsageError("there is nothing to edit; name SCRIPT and then LABELFILE")
    target = target_format or standard.config.text("TARGETLABEL", "HTK", module="HLABEL")
    if target.upper() != "HTK":
        raise RevhtkError(f"labels cannot be written as {target}", remedy="leave the format HTK")
    words = None if dictionary is None else read_dictionary(dictionary)
    editor = LabelEditor(read_text(script), words, gap=gap, path=script)
    source = LabelSource(mlfs, style=LabelStyle.from_config(standard.config, source_format))
    failures, done = Failures(), 0
    names: dict[str, None] = {}
    with LabelWriter(output_mlf, quote=label_quote(standard.config)) as writer:
        for entry in _entries(files, source, failures):
            try:
                loaded = source.load_all(entry)
                if strip:
                    loaded = [[_stripped(label) for label in labels] for labels in loaded]
                edited = [new for labels in loaded for new in editor.edit(labels)]
                if drop_times:
                    edited = [[x._replace(start=None, end=None) for x in row] for row in edited]
                writer.write(name := output_name(entry.name, folder, extension), *edited)
            except RevhtkError as error:
                error.path = error.path or entry.pattern
                failures.add(error)
                continue
            if label_list:
                names.update(dict.fromkeys(label.name for labels in edited for label in labels))
            done += 1
            if standard.trace & 1:
                print(f"Editing file: {name}")
        if not done or _is_among(output_mlf, [*files, *mlfs]):  # nothing good may be replaced
            _check(editor, failures, done)
    if label_list:
        write_text(label_list, "".join(escape(name) + "\n" for name in names))
    if editor.found:
        print("Find Totals:")
        for find, count in reversed(editor.found.items()):
            print("{:5d}  {}-{}+{}".format(count, *find.arguments))
    _check(editor, failures, done)


def _entries(files: list[str], source: LabelSource, failures: Failures) -> Iterator[MlfEntry]:
    for file in files:
        try:
            yield from list(source.expand(file))
        except RevhtkError as error:
            failures.add(error)


def _is_among(path: str | None, others: list[str]) -> bool:
    return path is not None and os.path.realpath(path) in map(os.path.realpath, others)


def _stripped(label: Label) -> Label:
    extra = tuple((strip_context(name), score) for name, score in label.extra)
    return label._replace(name=strip_context(label.name), extra=extra)


def _check(editor: LabelEditor, failures: Failures, done: int) -> None:
    if editor.dictionary is not None and editor.missing_words:
        folded = {plain_spelling(word).casefold() for word in editor.dictionary}
        remedy = "add them, or correct the transcriptions"
        if any(plain_spelling(word).casefold() in folded for word in editor.missing_words):
            remedy += " (some differ only in case, or in how accents are encoded)"
        cause = f"all the missing words: {' '.join(sorted(editor.missing_words))}"
        log.error("%s", RevhtkError(cause, path=editor.dictionary.path, remedy=remedy))
    failures.check(done + failures.count, "transcriptions")
