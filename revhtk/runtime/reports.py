"""What a worker sends home with each result, so that a run says the same wherever its tasks ran."""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

from revhtk.errors import RevhtkError, log
from revhtk.runtime.rates import note_recording, watching_rates


class Report(NamedTuple):
    """One task's result or error, its messages with their levels, and the rates that it met."""

    result: Any
    error: Exception | None
    messages: list[tuple[int, str]]
    rates: dict[int, str]

    def deliver(self) -> Any:
        """At home: log the messages, then raise the error or return the result."""
        for level, message in self.messages:
            log.log(level, "%s", message)
        for rate, path in self.rates.items():
            note_recording(rate, path)
        if self.error is not None:
            raise self.error
        return self.result


def report_on(function: Callable[..., Any], *arguments: Any) -> Report:
    """On a worker: call ``function``, and keep what it says in place of printing it."""
    result = error = None
    messages: list[tuple[int, str]] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING:  # news of progress is of no use afterwards
            return True
        messages.append((record.levelno, record.getMessage()))
        return False

    log.addFilter(keep)
    try:
        with watching_rates(quiet=True) as watch:
            result = function(*arguments)
    except RevhtkError as raised:
        error = raised
    finally:
        log.removeFilter(keep)
    return Report(result, error, messages, watch.heard)
