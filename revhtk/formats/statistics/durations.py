"""Duration files: how much longer each model lasts at each position in a string of words."""

from dataclasses import dataclass

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.inputs import note_input
from revhtk.formats.text import escape, numbered_lines, read_text, split_fields, write_text
from revhtk.runtime.rates import rate_of_run

POSITIONS = ("isolated", "initial", "medial", "final")
MAX_STRETCH = 10.0
_MAGIC, _VERSION = "revhtk-durations", 1


@dataclass(frozen=True)
class Durations:
    """Factors on the time spent in each state of a model, one for each of `POSITIONS`."""

    pauses: tuple[str, ...]
    """The pause models. They are not stretched, and a word made of them is not counted."""
    default: tuple[float, ...]
    """For the models that have no factors of their own."""
    models: dict[str, tuple[float, ...]]
    path: StrPath | None = None


def write_durations(path: StrPath, durations: Durations) -> None:
    """Write a duration file."""

    def numbers(factors: tuple[float, ...]) -> str:
        return " ".join(f"{factor:.4f}" for factor in factors)

    lines = [
        f"{_MAGIC} {_VERSION}",
        *([f"# measured at {rate} Hz; they hold at any rate"] if (rate := rate_of_run()) else []),
        f"# factors: {' '.join(POSITIONS)}",
        " ".join(["pauses", *map(escape, durations.pauses)]),
        f"default {numbers(durations.default)}",
        *(f"model {escape(name)} {numbers(row)}" for name, row in durations.models.items()),
    ]
    write_text(path, "\n".join(lines) + "\n", kind=_MAGIC)


def read_durations(path: StrPath) -> Durations:
    """Read a duration file."""
    note_input(path, _MAGIC)
    lines = [
        (n, split_fields(line)) for n, line in numbered_lines(read_text(path)) if line[0] != "#"
    ]
    if not lines or len(lines[0][1]) != 2 or lines[0][1][0] != _MAGIC:
        remedy = "make one with HViteLite --save-durations"
        raise RevhtkError("is not a duration file", path=path, remedy=remedy)
    if lines[0][1][1] != str(_VERSION):
        cause = f"is a duration file of version {lines[0][1][1][:20]}, not {_VERSION}"
        raise RevhtkError(cause, path=path, remedy="use a later revhtk")
    pauses: list[str] = []
    default, models = None, {}
    for number, (key, *rest) in lines[1:]:
        if key == "pauses":
            pauses += rest
        elif key == "default" and default is None:
            default = _factors(rest, path, number)
        elif key == "model" and rest and rest[0] not in models:
            models[rest[0]] = _factors(rest[1:], path, number)
        else:
            cause = "expected pauses, one default, or a model that is not yet listed"
            raise RevhtkError(cause, path=path, line=number)
    if default is None:
        raise RevhtkError("has no line of default factors", path=path, remedy="it may be truncated")
    return Durations(tuple(pauses), default, models, path)


def _factors(fields: list[str], path: StrPath, line: int) -> tuple[float, ...]:
    try:
        factors = tuple(map(float, fields))
    except ValueError:
        factors = ()
    if len(factors) != 4 or not all(1 / MAX_STRETCH <= f <= MAX_STRETCH for f in factors):
        cause = f"expected four factors from {1 / MAX_STRETCH:g} to {MAX_STRETCH:g}"
        raise RevhtkError(cause, path=path, line=line)
    return factors
