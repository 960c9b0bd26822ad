"""Sets of HMM definitions in master macro files (MMFs) and in files of one HMM each."""

import contextlib
import os
from collections.abc import Iterator, Sequence

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.files import atomic_output
from revhtk.formats.filters import find_filter
from revhtk.formats.masks import output_name
from revhtk.formats.mmf.definitions import Definition, Definitions, Gaussian, Hmm, State
from revhtk.formats.mmf.hmmlist import read_hmm_list
from revhtk.formats.mmf.parser import Parser
from revhtk.formats.mmf.writer import Binary, Writer

Key = tuple[str, str]
NEW_MACROS = "newMacros"
"""HTK's name for the file of new macros, when no MMF can take them."""
_NAMES_SHOWN = 20


class MissingModels(RevhtkError):
    """An HMM list names models that are not defined. ``names`` are their logical names."""

    names: tuple[str, ...] = ()


def read_definitions(
    mmf_paths: Sequence[StrPath],
    hmm_list: StrPath | None,
    *,
    folder: StrPath | None = None,
    extension: str | None = None,
) -> Definitions:
    """Load the HMMs of ``hmm_list``, or every HMM if there is no list.

    An HMM that the MMFs lack is read from ``folder/name.extension``. As in HTK, HMMs that are not
    listed are left out.
    """
    parser = Parser()
    files = list(dict.fromkeys(os.fspath(path) for path in mmf_paths))
    physical = None if hmm_list is None else read_hmm_list(hmm_list)
    for path in files:
        parser.read(path)
    if physical is None:
        physical = _all_hmms(parser)
    for name in dict.fromkeys(physical.values()):
        if ("h", name) not in parser.macros:
            _read_own_file(parser, name, _own_file(name, folder, extension))
    if missing := [name for name, target in physical.items() if ("h", target) not in parser.macros]:
        raise _missing(missing, physical, hmm_list)
    return _assemble(parser, physical, files)


def read_prototype(
    mmf_paths: Sequence[StrPath], path: StrPath, *, alone: bool = False
) -> tuple[Definitions, str]:
    """Load MMFs and one HMM, which is in them or in the file ``path``; also return its name.

    As in HTK, that name is the file's, without folder and extension. With ``alone`` the other HMMs
    are dropped, as HTK's tools do; recipes rely on that when they join the results.
    """
    parser = Parser()
    files = list(dict.fromkeys(os.fspath(mmf) for mmf in mmf_paths))
    for file in files:
        parser.read(file)
    names = [output_name(os.fspath(path), "", extension) for extension in (None, "")]
    if not any(("h", name) in parser.macros for name in names):
        parser.read(path, names[1], prototype=True)
    name = next((name for name in names if ("h", name) in parser.macros), None)
    if name is None:
        raise _misnamed(names[1], path)
    return _assemble(parser, {name: name} if alone else _all_hmms(parser), files), name


def _all_hmms(parser: Parser) -> dict[str, str]:
    return {name: name for letter, name in parser.macros if letter == "h"}


def _assemble(parser: Parser, physical: dict[str, str], files: list[str]) -> Definitions:
    hmms = {name: body for (_, name), body in parser.macros.items() if isinstance(body, Hmm)}
    if parser.kind is None or parser.vector_size is None:
        raise RevhtkError(
            "the models do not state their parameter kind and size",
            path=next(iter(parser.origin.values()), None),
            remedy="load the file with ~o too (-H macros), or begin with a line such as "
            "~o <VECSIZE> 39 <MFCC_0_D_A>",
        )
    listed = set(physical.values())
    macros = {key: body for key, body in parser.macros.items() if key[0] != "h" or key[1] in listed}
    return Definitions(
        parser.kind,
        parser.vector_size,
        macros,
        {name: hmms[target] for name, target in physical.items()},
        files,
        parser.origin,
        parser.set_id,
        parser.adaptation,
        parser.sample_rate,
    )


def _own_file(name: str, folder: StrPath | None, extension: str | None) -> str:
    return os.path.join(folder or "", f"{name}.{extension}" if extension else name)


def _read_own_file(parser: Parser, name: str, path: str) -> None:
    if os.path.isfile(path) or find_filter("HMMDEFFILTER"):
        parser.read(path, name)
        if ("h", name) not in parser.macros:
            raise _misnamed(name, path)


def _misnamed(name: str, path: StrPath) -> RevhtkError:
    remedy = "give the HMM its file's name, or load the file with -H"
    return RevhtkError(f'does not define ~h "{name}"', path=path, remedy=remedy)


def _missing(names: list[str], physical: dict[str, str], path: StrPath | None) -> MissingModels:
    targets = list(dict.fromkeys(physical[name] for name in names))
    more = f" and {len(targets) - _NAMES_SHOWN} more" if len(targets) > _NAMES_SHOWN else ""
    error = MissingModels(
        f"no model is defined for {' '.join(targets[:_NAMES_SHOWN])}{more}",
        path=path,
        remedy="load its file with -H or -d, or use the HMM list that belongs to these models",
    )
    error.names = tuple(names)
    return error


def write_mmf(path: StrPath, definitions: Definitions, *, binary: Binary = False) -> None:
    """Write the whole set into one file."""
    macros = dict(definitions.macros)
    for body in definitions.macros.values():
        for used, part in macros_used(body):
            macros.setdefault(used, part)
    _write_files({os.fspath(path): macros}, definitions, binary)


def write_folder(
    folder: StrPath | None,
    definitions: Definitions,
    *,
    binary: Binary = False,
    extension: str | None = None,
) -> None:
    """Write the files that the set came from into ``folder``, or over themselves if it is None.

    An HMM that had a file of its own gets one again, named after it, with ``extension``. A new
    macro joins the first file that needs it.
    """
    files = definitions.files
    targets = [
        path if folder is None else os.path.join(folder, os.path.basename(path)) for path in files
    ]
    if len(set(targets)) < len(targets):
        raise RevhtkError(
            "two of the model files have the same name, so one would replace the other",
            path=folder,
            remedy="rename one",
        )
    number = {path: at for at, path in enumerate(files)}
    place = {key: number[path] for key, path in definitions.origin.items() if path in number}
    spare = len(files)
    home = min((at for key, at in place.items() if key[0] == "h"), default=spare)
    macros = dict(definitions.macros)
    alone: dict[str, dict[Key, Definition]] = {}
    for key, body in definitions.macros.items():
        if key[0] == "h" and key not in place and (key in definitions.origin or home == spare):
            alone[_own_file(os.path.basename(key[1]), folder, extension)] = {key: macros.pop(key)}
        at = place.setdefault(key, home)
        for used, part in macros_used(body):
            macros.setdefault(used, part)
            place[used] = min(place.get(used, home), at)
    contents: list[dict[Key, Definition]] = [{} for _ in range(spare + 1)]
    for key, body in macros.items():
        contents[place[key]][key] = body
    if contents[spare]:
        targets.append(_own_file(NEW_MACROS, folder, None))
    written = dict(zip(targets, contents, strict=False))
    for macro in definitions.adaptation.values():  # a file of these alone must not be emptied
        for target in [path for path, own in written.items() if not own]:
            if macro.path and os.path.realpath(target) == os.path.realpath(macro.path):
                del written[target]
    _write_files(written, definitions, binary)
    for path, content in alone.items():
        _write_files({path: content}, definitions, binary)


def _write_files(
    contents: dict[str, dict[Key, Definition]], definitions: Definitions, binary: Binary
) -> None:
    # No file is replaced until all are written, so a full disk leaves no mix of old and new.
    with contextlib.ExitStack() as stack:
        for path, macros in contents.items():
            file = stack.enter_context(atomic_output(path, "HMMDEFOFILTER"))
            writer = Writer(file, binary)
            writer.options(definitions)
            writer.macros(macros.items())
            file.flush()


def macros_used(body: Definition) -> Iterator[tuple[Key, Definition]]:
    """The named parts of a definition, at any depth."""
    parts: list[tuple[str, Definition]] = []
    if isinstance(body, Hmm):
        parts = [("t", body.transitions), *(("s", state) for state in body.states)]
    elif isinstance(body, State):
        parts = [("m", gaussian) for gaussian in body.gaussians]
    elif isinstance(body, Gaussian):
        parts = [("u", body.mean), ("v", body.variance)]
    for letter, part in parts:
        if name := getattr(part, "macro", None):
            yield (letter, name), part
        if letter in "sm":
            yield from macros_used(part)
