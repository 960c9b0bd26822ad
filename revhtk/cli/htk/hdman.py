"""HDManLite: one dictionary from several, with edits."""

import os

import click

from revhtk.cli.options.standard import Standard, command_summary, htk_command
from revhtk.errors import warn
from revhtk.formats.dictionary import read_word_list
from revhtk.formats.text import escape, read_text, write_text
from revhtk.language.dictionary_editor import BOUNDARY
from revhtk.language.dictionary_log import format_log
from revhtk.language.dictionary_merging import DictionarySource, merge_dictionaries
from revhtk.language.dictionary_script import COMMANDS, DictionaryScript, parse_dictionary_script

_MOST_WORDS_SHOWN = 10


@htk_command()
@click.argument("arguments", nargs=-1, metavar="NEWDICT SOURCE...")
@click.option(
    "-a", "comments", default="#", metavar="CHARS", help="These begin a comment line (#)."
)
@click.option("-b", "boundary", default=BOUNDARY, metavar="PHONE", help="The word boundary (#).")
@click.option("-e", "folder", metavar="DIR", help="The folder of the edit scripts.")
@click.option("-g", "script", metavar="FILE", help="The global edit script; else global.ded.")
@click.option(
    "-h",
    "headers",
    type=(click.IntRange(0), click.IntRange(1)),
    multiple=True,
    metavar="I J",
    help="Skip the first I lines of source J.",
)
@click.option("-i", "outputs", is_flag=True, help="Write output symbols.")
@click.option("-j", "probabilities", is_flag=True, help="Write probabilities.")
@click.option("-l", "log_path", metavar="FILE", help="Log the missing words and the phones.")
@click.option("-m", "all_sources", is_flag=True, help="Take a word from all sources, not one.")
@click.option("-n", "phone_path", metavar="FILE", help="List the phones of the new dictionary.")
@click.option("-o", "discard", is_flag=True, help="Write no dictionary.")
@click.option("-p", "known_path", metavar="FILE", help="The log sets these phones apart.")
@click.option("-t", "tags", is_flag=True, help="End each line with the name of its source.")
@click.option("-w", "word_path", metavar="FILE", help="Take only these words.")
@command_summary(lambda: (f"{n} {usage:<19} {what}" for n, (usage, *_, what) in COMMANDS.items()))
def command(
    *,
    standard: Standard,
    arguments: tuple[str, ...],
    comments: str,
    boundary: str,
    folder: str | None,
    script: str | None,
    headers: tuple[tuple[int, int], ...],
    outputs: bool,
    probabilities: bool,
    log_path: str | None,
    all_sources: bool,
    phone_path: str | None,
    discard: bool,
    known_path: str | None,
    tags: bool,
    word_path: str | None,
) -> None:
    """Merge dictionaries. SOURCE.ded edits a source, and global.ded edits the result.

    \b
    Example:
      printf 'RS cmu\\nAS sp\\n' > global.ded
      HDManLite -m -w words -n phones -l log dict cmudict extra.dict
    """
    target, *paths = standard.names(arguments) or [""]
    if not paths:
        raise click.UsageError("name the dictionary to write, and then its sources")
    skipped = {source: lines for lines, source in headers}
    names = [script or "global.ded", *(f"{path}.ded" for path in paths)]
    if folder is not None:
        names = [os.path.join(folder, os.path.basename(name)) for name in names]
    absent = [name for name in names if not os.path.exists(name)]
    if script and names[0] in absent:
        warn("there is no such edit script, so nothing is edited", path=names[0])
    scripts = [
        DictionaryScript() if name in absent else parse_dictionary_script(read_text(name), name)
        for name in names
    ]
    known = read_word_list(known_path) if known_path else []
    merged = merge_dictionaries(
        [
            DictionarySource(path, scripts[number], skipped.get(number, 0), comments)
            for number, path in enumerate(paths, 1)
        ],
        scripts[0],
        words=read_word_list(word_path) if word_path else None,
        all_sources=all_sources,
        boundary=boundary,
    )
    if not discard:
        merged.write(target, outputs=outputs, probabilities=probabilities, sources=tags)
    if phone_path:
        listed = merged.phone_list()
        write_text(phone_path, "".join(escape(phone) + "\n" for phone in listed))
        if left_out := sorted(merged.phone_counts.keys() - set(listed)):
            cause = f"like HDMan's list, it lacks the monophones {' '.join(left_out)}"
            warn(cause, path=phone_path, remedy="add them if it is to be an HMM list")
    if log_path:
        text = format_log(
            merged, target, written=not discard, known_phones=known, absent_scripts=absent
        )
        write_text(log_path, text)
    if missing := merged.missing:
        shown = " ".join(missing[:_MOST_WORDS_SHOWN]) + " ..." * (len(missing) > _MOST_WORDS_SHOWN)
        cause = f"no source has {len(missing)} of its words: {shown}"
        warn(cause, path=word_path, remedy="add them to a source; -l lists them all")
    if standard.trace & 1:
        print(f"Output dictionary {target} opened ")
        print("".join(f"Source dictionary {path} opened \n" for path in paths), end="")
        count = len(merged.entries) + len(missing)
        print(f"Dictionary {target} created - {count} words processed, {len(missing)} missing")
