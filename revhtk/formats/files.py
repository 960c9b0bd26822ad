"""Reading whole files, and writing them so that a kill or a full disk loses nothing."""

import contextlib
import os
import stat
from collections.abc import Iterator
from typing import BinaryIO, cast

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.filters import Filter, find_filter
from revhtk.formats.inputs import kind_of_filter, note_input, refuse_to_replace_input

MOST_BYTES = 1 << 31
"""Of a pipe, or of any file but audio and features, which are read in parts."""

_STANDARD_STREAMS = {"/dev/stdout": 1, "/dev/stderr": 2}
_BUFFER = 8192  # with a size given, Python does not ask each file whether it is a terminal


def open_input(path: StrPath, buffer: int = _BUFFER) -> BinaryIO:
    """Open a file for reading, or say why that fails."""
    name = os.fspath(path)
    try:
        return open(name, "rb", buffer)
    except FileNotFoundError:
        # Lists that were written on Windows separate their folders with backslashes.
        if "\\" in name and os.path.exists(portable := name.replace("\\", "/")):
            return open_input(portable, buffer)
        remedy = "check the name" if os.path.isabs(name) else f"it is looked for in {os.getcwd()}"
        raise RevhtkError("no such file", path=name, remedy=remedy) from None
    except IsADirectoryError:
        raise RevhtkError("is a folder", path=name, remedy="name a file") from None
    except OSError as error:
        raise RevhtkError(f"cannot be read: {error.strerror}", path=name) from None
    except ValueError:
        raise RevhtkError(f"{name[:80]!r} is not a file name") from None


def read_bytes(path: StrPath, filter_key: str | None = None) -> bytes:
    """Return the content of a file, through the filter ``filter_key`` if the user has set it."""
    note_input(path, kind_of_filter(filter_key))
    if filter_key and (through := find_filter(filter_key)):
        return through.read(os.fspath(path))
    with open_input(path) as file:
        return read_to_end(file, path)


def read_to_end(file: BinaryIO, path: StrPath) -> bytes:
    """The rest of a file or a pipe, of at most `MOST_BYTES`."""
    size = os.fstat(file.fileno()).st_size
    if 0 < size <= MOST_BYTES:
        return file.read()
    pieces = []
    while size <= MOST_BYTES and (piece := file.read(1 << 20)):
        pieces.append(piece)
        size += len(piece)
    if size > MOST_BYTES:
        cause = f"holds more than {MOST_BYTES >> 30} GB, and would have to be read whole"
        raise RevhtkError(cause, path=path, remedy="check the name, or split it")
    return b"".join(pieces)


@contextlib.contextmanager
def atomic_output(
    path: StrPath,
    through: Filter | str | None = None,
    *,
    audio: bool = False,
    kind: str | None = None,
) -> Iterator[BinaryIO]:
    """Open a file that appears at ``path`` only when the block ends without an error.

    Missing folders are made. Pipes and devices are written in place. ``through`` is an output
    filter, or the key of one that the user may have set. Only ``audio`` may replace a recording,
    and only its own ``kind`` an input; by default that is the kind of the filter's key.
    """
    name = os.fspath(path)
    if "\0" in name:
        raise RevhtkError(f"{name[:80]!r} is not a file name")
    if isinstance(through, str):
        kind, through = kind or kind_of_filter(through), find_filter(through)
    try:
        if through and not audio:
            refuse_to_replace_recording(name)
            refuse_to_replace_input(name, kind)
        with through.output(name) if through else _replacement(name, audio, kind) as file:
            yield cast(BinaryIO, file)
    except BrokenPipeError:
        raise
    except OSError as error:
        remedy = "check the folder, its permissions and the free space"
        raise RevhtkError(
            f"cannot be written: {error.strerror}", path=name, remedy=remedy
        ) from None


@contextlib.contextmanager
def _replacement(name: str, audio: bool, kind: str | None) -> Iterator[BinaryIO]:
    if name in _STANDARD_STREAMS:
        with open(_STANDARD_STREAMS[name], "wb", closefd=False) as stream:
            yield stream
        return
    given, (name, mode) = name, _final_name_and_mode(name)
    if mode is not None and not stat.S_ISREG(mode):
        with open(name, "wb") as device:
            yield device
        return
    if mode is not None:
        refuse_to_replace_input(given, kind)
        if not audio:
            refuse_to_replace_recording(given)
    temporary = os.path.join(os.path.dirname(name), f".revhtk-{os.urandom(6).hex()}.part")
    try:
        with _create(temporary) as file:
            if mode is not None:
                os.chmod(temporary, stat.S_IMODE(mode))
            yield file
        if mode is not None:  # it may have been read in the meantime
            refuse_to_replace_input(given, kind)
        os.replace(temporary, name)
    except BaseException:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
        raise


def refuse_to_replace_recording(name: str) -> None:
    """Raise if the file ``name`` holds audio, which cannot be made again as other files can."""
    from revhtk.formats.audio.signatures import stored_audio

    if kind := stored_audio(name):
        remedy = "check the order of the names; if it is to go, delete it first"
        raise RevhtkError(
            f"is a recording ({kind}), so it is not replaced", path=name, remedy=remedy
        )


def _final_name_and_mode(name: str) -> tuple[str, int | None]:
    """The file that a link leads to, and its mode if it exists. A usual file takes one call."""
    linked, mode = False, None
    with contextlib.suppress(FileNotFoundError):
        status = os.lstat(name)
        linked = stat.S_ISLNK(status.st_mode)
        mode = (os.stat(name) if linked else status).st_mode
    replaced = mode is None or stat.S_ISREG(mode)
    return os.path.realpath(name) if linked and replaced else name, mode


def _create(name: str) -> BinaryIO:
    try:
        return open(name, "xb", _BUFFER)
    except FileNotFoundError:
        os.makedirs(os.path.dirname(name), exist_ok=True)
        return open(name, "xb", _BUFFER)


def create_at_once(name: str, content: bytes) -> bool:
    """Write a new file atomically, in half the time of `atomic_output`, where Linux allows it.

    The file has no name until it is whole, and never replaces another. False means that nothing
    was written, for whatever reason; `atomic_output` then copes, or tells why not.
    """
    try:
        if os.access(name, os.F_OK):
            return False
        file = os.open(name[: name.rfind("/") + 1] or ".", os.O_TMPFILE | os.O_WRONLY, 0o666)
        try:
            if os.write(file, content) < len(content):
                return False
            # Python follows the link only if it is given a descriptor, which is not used.
            os.link(f"/proc/self/fd/{file}", name, src_dir_fd=file)
        finally:
            os.close(file)
    except (AttributeError, OSError, ValueError):
        return False
    return True


def write_bytes(
    path: StrPath, content: bytes, filter_key: str | None = None, *, kind: str | None = None
) -> None:
    """Write a whole file atomically, or through the filter ``filter_key`` if that is set."""
    with atomic_output(path, filter_key, kind=kind) as file:
        file.write(content)
