"""Whether models that contradict themselves are loaded as HTK loads them, or refused."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

follows_htk = ContextVar("follows_htk", default=False)


@contextlib.contextmanager
def following_htk(follow: bool) -> Iterator[None]:
    """Set `follows_htk` for a block, such as a command that was called by HTK's name."""
    token = follows_htk.set(follow)
    try:
        yield
    finally:
        follows_htk.reset(token)
