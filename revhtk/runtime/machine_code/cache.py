"""The folders that keep machine code, safe when many processes start at once."""

import contextlib
import functools
import os
import time
import zlib
from collections.abc import Iterator

_IN_PACKAGE = os.path.join(os.path.dirname(__file__), "__pycache__", "kernels")
LONGEST_WAIT = 60.0
"""Seconds for which a process waits for another to compile, which may have been stopped."""


def _usual_folders() -> list[str]:
    """The user's folder serves all their copies of revhtk, and the package's all its users."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [os.path.join(chosen, "revhtk")]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [os.path.join(home, "revhtk", "kernels")] * os.path.isabs(home) + [_IN_PACKAGE]


@functools.cache
def writable_folders() -> list[str]:
    """Where new code goes; a folder for temporary files if no usual one can be written, or none."""
    folders = []
    for folder in _usual_folders():
        with contextlib.suppress(OSError):
            os.makedirs(folder, exist_ok=True)
            if os.access(folder, os.W_OK):
                folders.append(folder)
    with contextlib.suppress(OSError):
        return folders or [_private_folder()]
    return []


def _private_folder() -> str:
    import atexit
    import shutil
    import tempfile

    if hasattr(os, "getuid"):
        folder = os.path.join(tempfile.gettempdir(), f"revhtk-kernels-{os.getuid()}")
        with contextlib.suppress(OSError):
            os.makedirs(folder, mode=0o700, exist_ok=True)
            status = os.lstat(folder)
            # The cache holds code, so nobody else may have written it.
            if status.st_uid == os.getuid() and not status.st_mode & 0o022:
                return folder
    folder = tempfile.mkdtemp(prefix="revhtk-kernels-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _checksum(name: str, code: bytes) -> bytes:
    return zlib.crc32(name.encode() + code).to_bytes(4, "little")


def _folders() -> Iterator[str]:
    yield from _usual_folders()
    yield from writable_folders()


def read(name: str) -> bytes | None:
    """The code kept as ``name``, unless it is missing or damaged."""
    for folder in _folders():
        with contextlib.suppress(OSError), open(os.path.join(folder, name + ".o"), "rb") as file:
            content = file.read()
            if len(content) > 4 and content[-4:] == _checksum(name, content[:-4]):
                return content[:-4]
    return None


def write(name: str, code: bytes) -> None:
    """Keep ``code``. A failure, as on a full disk, costs only the next start."""
    for folder in writable_folders():
        unfinished = os.path.join(folder, f"{name}.{os.urandom(4).hex()}.tmp")
        try:
            with open(unfinished, "wb") as file:
                file.write(code + _checksum(name, code))
            os.replace(unfinished, os.path.join(folder, name + ".o"))
        except OSError:
            with contextlib.suppress(OSError):
                os.remove(unfinished)


@contextlib.contextmanager
def lock(name: str) -> Iterator[None]:
    """Keep other processes from compiling ``name``, where the system has locks."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ImportError, IndexError, OSError):
            import fcntl

            path = os.path.join(writable_folders()[0], name + ".lock")
            file, end = stack.enter_context(open(path, "wb")), time.monotonic() + LONGEST_WAIT
            while time.monotonic() < end:
                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.05)
        yield


def forget(name: str) -> None:
    """Remove what is kept for ``name``, by this module or by numba."""
    import glob

    for folder in writable_folders():
        for path in glob.glob(os.path.join(glob.escape(folder), "**", f"*{name}*"), recursive=True):
            with contextlib.suppress(OSError):
                os.remove(path)
