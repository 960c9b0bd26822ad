"""Reading the values of ``--adapt NAME:KEY=VALUE``."""

from collections.abc import Mapping

from revhtk.errors import RevhtkError


def real_option(
    options: Mapping[str, str], key: str, default: float, least: float, most: float
) -> float:
    """The setting ``key`` as a number from ``least`` to ``most``."""
    try:
        if least <= (value := float(options.get(key, default))) <= most:
            return value
    except ValueError:
        pass
    raise _refusal(options, key, f"a number from {least:g} to {most:g}")


def integer_option(
    options: Mapping[str, str], key: str, default: int, least: int, most: int
) -> int:
    """The setting ``key`` as a whole number from ``least`` to ``most``."""
    try:
        if least <= (value := int(options.get(key, default))) <= most:
            return value
    except ValueError:
        pass
    raise _refusal(options, key, f"a whole number from {least} to {most}")


def choice_option(options: Mapping[str, str], key: str, *choices: str) -> str:
    """The setting ``key`` as one of ``choices``, of which the first is the default."""
    if (value := options.get(key, choices[0]).lower()) in choices:
        return value
    raise _refusal(options, key, " or ".join(choices))


def flag_option(options: Mapping[str, str], key: str, default: bool) -> bool:
    """The setting ``key`` as ``yes`` or ``no``."""
    return choice_option(options, key, *(("yes", "no") if default else ("no", "yes"))) == "yes"


def _refusal(options: Mapping[str, str], key: str, wanted: str) -> RevhtkError:
    return RevhtkError(f"the setting {key}={options[key]} cannot be used", remedy=f"give {wanted}")
