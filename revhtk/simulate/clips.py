"""Many recordings in one temporary file, so that memory does not grow with their number."""

import tempfile
import threading
import zlib

import numpy as np
from numpy.typing import DTypeLike

from revhtk.errors import RevhtkError


class ClipStore:
    """A list of one-dimensional arrays on disk. Several threads may read it at once."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype = np.dtype(dtype)
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._lock = threading.Lock()
        self._offsets = [0]
        self.checksum = 0
        """Of all the values so far."""

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def __del__(self) -> None:
        self._file.close()

    def length(self, clip: int) -> int:
        """The number of values in a clip."""
        return self._offsets[clip + 1] - self._offsets[clip]

    def append(self, values: np.ndarray) -> None:
        """Add a clip (n,)."""
        rest = np.ascontiguousarray(values, self._dtype).data.cast("B")
        self.checksum = zlib.crc32(rest, self.checksum)
        try:
            self._file.seek(self._offsets[-1] * self._dtype.itemsize)
            while len(rest):
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise RevhtkError(
                f"cannot hold a copy of the audio: {error.strerror}",
                path=tempfile.gettempdir(),
                remedy="set TMPDIR to a folder with more space",
            ) from None
        self._offsets.append(self._offsets[-1] + len(values))

    def read(self, clip: int, start: int = 0, stop: int | None = None) -> np.ndarray:
        """The values ``start:stop`` of a clip, or as many of them as it has."""
        start, stop, _ = slice(start, stop).indices(self.length(clip))
        values = np.empty(max(stop - start, 0), self._dtype)
        with self._lock:
            self._file.seek((self._offsets[clip] + start) * self._dtype.itemsize)
            self._file.readinto(values.data.cast("B"))
        return values

    def looped(self, clip: int, size: int, rng: np.random.Generator) -> np.ndarray:
        """``size`` values from a random place of a clip, which starts again at its end."""
        start = int(rng.integers(self.length(clip)))
        values = self.read(clip, start, start + size)
        if missing := size - len(values):
            return np.concatenate([values, np.resize(self.read(clip, 0, missing), missing)])
        return values
