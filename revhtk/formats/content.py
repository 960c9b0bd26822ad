"""The bytes of a data file, of which only the parts in use are held in memory."""

import contextlib
import os
from collections.abc import Iterator
from typing import IO

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.files import open_input, read_to_end
from revhtk.formats.filters import Filter

READ_WHOLE_UP_TO = 4 << 20


class Content:
    """A file that is sliced like ``bytes``. Small files and pipes are read at once."""

    def __init__(
        self, path: StrPath, through: Filter | None = None, read_whole_up_to: int = READ_WHOLE_UP_TO
    ) -> None:
        self.path = os.fspath(path)
        self._whole: bytes | None
        if through:
            self._whole, self._piped = through.read(self.path), True
        else:
            with open_input(path, 0) as file:
                self._size = os.fstat(file.fileno()).st_size
                self._piped = not self._size
                if self._piped:
                    self._whole = read_to_end(file, path)
                elif self._size <= read_whole_up_to:
                    whole = file.read(self._size)
                    self._whole = whole if len(whole) == self._size else whole + file.read()
                else:
                    self._whole = None
        if self._whole is not None:
            self._size = len(self._whole)
        if not self._size:
            if through:
                remedy = "the command has to write to its standard output"
                raise self.error(f"gives nothing through {through.key}", remedy)
            raise self.error("is empty", "record, copy or extract it again")

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, part: slice) -> bytes:
        if self._whole is not None:
            return self._whole[part]
        start, stop, _ = part.indices(self._size)
        with open_input(self.path) as file:
            file.seek(start)
            piece = file.read(max(stop - start, 0))
        if len(piece) < stop - start:
            raise self.error("became shorter while it was read", "wait until it is written")
        return piece

    def shorten(self, size: int) -> None:
        """Disregard all but the first ``size`` bytes."""
        self._size, self._whole = size, self._whole and self._whole[:size]

    def reopen(self) -> IO[bytes]:
        """An open file with these bytes, for a library that reads by itself."""
        if not self._piped:
            return open_input(self.path)
        import tempfile

        copy = tempfile.TemporaryFile()  # noqa: SIM115
        copy.write(self[:])
        copy.seek(0)
        return copy

    @contextlib.contextmanager
    def on_disk(self) -> Iterator[str]:
        """The name of a file with these bytes, for a program that reads by itself."""
        name = os.path.realpath(self.path)
        if not self._piped and os.path.isfile(name):
            yield name
            return
        import tempfile

        with tempfile.TemporaryDirectory() as folder:
            with open(name := os.path.join(folder, "copy"), "wb") as copy:
                copy.write(self[:])
            yield name

    def error(self, cause: str, remedy: str | None = None) -> RevhtkError:
        """An error that names this file."""
        return RevhtkError(cause, path=self.path, remedy=remedy)

    def truncated(self, claimed: int, held: int, unit: str) -> RevhtkError:
        """The error for a header that claims more than the file holds."""
        cause = f"is truncated: its header claims {claimed} {unit}, and it holds {max(held, 0)}"
        return self.error(cause, "copy or make it again")

    def select(self, span: tuple[int, int] | None, count: int, unit: str) -> tuple[int, int]:
        """The start and the stop of the inclusive ``span`` among the file's ``count`` items."""
        if count == 0:
            raise self.error(f"is empty: it has a header but no {unit}", "make it again")
        if span is None:
            return 0, count
        if span[1] >= count:
            cause = f"has {count} {unit}, so the segment [{span[0]},{span[1]}] is not within it"
            raise self.error(cause, f"count {unit} from 0, and include the last")
        return span[0], span[1] + 1
