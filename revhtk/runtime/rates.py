"""The sample rates that a run has met, so that it notices a mixture and records what it used."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field

from revhtk.errors import warn

_AUDIO_RATES = (2000, 400_000)  # with features as its source, SOURCERATE is a frame period


@dataclass
class RateWatch:
    """Rates are in Hz."""

    is_recorded: bool = False
    """Whether the models that are written say what they were trained at."""
    is_quiet: bool = False
    """In a worker, which leaves the warning to the process that started it."""
    heard: dict[int, str] = field(default_factory=dict)
    """The first recording at each rate."""
    configured: set[int] = field(default_factory=set)
    forced: set[int] = field(default_factory=set)
    """The rates of recordings that were taken to be at ``SOURCERATE``."""


_watch = RateWatch()


@contextlib.contextmanager
def watching_rates(*, record: bool = False, quiet: bool = False) -> Iterator[RateWatch]:
    """Count the block as a run of its own; outside any, the whole process is one."""
    global _watch
    outer, _watch = _watch, RateWatch(record, quiet)
    try:
        yield _watch
    finally:
        _watch = outer


def note_recording(rate: int, path: str) -> None:
    """Count a recording whose features depend on its rate, and warn of each further rate."""
    if rate in _watch.heard:
        return
    if _watch.heard and not _watch.is_quiet:
        first_rate, first = next(iter(_watch.heard.items()))
        cause = f"is at {rate} Hz and {first} at {first_rate} Hz, so their features do not compare"
        remedy = (
            "set RESAMPLE = T, and SOURCERATE to the models' period (1250 is 8 kHz, 625 16 kHz)"
        )
        warn(cause, path=path, remedy=remedy)
    _watch.heard[rate] = path


def is_newly_forced(rate: int) -> bool:
    """Count a recording whose own rate is overruled; true for the first at each rate."""
    is_new = rate not in _watch.forced
    _watch.forced.add(rate)
    return is_new


def note_configured(rate: int) -> None:
    """Count the ``SOURCERATE`` of a front end, which tells the rate behind stored features."""
    if _AUDIO_RATES[0] <= rate <= _AUDIO_RATES[1]:
        _watch.configured.add(rate)


def rate_of_run() -> int | None:
    """The one rate of this run's recordings, or without any that of its configuration."""
    rates = _watch.heard or _watch.configured
    return next(iter(rates)) if len(rates) == 1 else None


def rate_to_record(recorded: int | None) -> int | None:
    """The rate for models that are being written, and that had the rate ``recorded``."""
    rate = rate_of_run()
    if len(_watch.heard or _watch.configured) > 1:
        return None
    if recorded is None:
        return rate if _watch.is_recorded else None
    if rate is None or rate == recorded:
        return recorded
    warn(f"the models were made for {recorded} Hz, and are now written for {rate} Hz")
    return rate
