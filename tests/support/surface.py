"""What a release offers to programs and recipes: its names, parameters, options and settings.

To record a release, run this file with that release on the path:
    python -P tests/support/surface.py > tests/promises/VERSION/surface.txt
"""

import dataclasses
import importlib
import inspect
import re
import sys
from functools import cached_property

import click

import revhtk
from revhtk.adapt.registry import METHODS
from revhtk.cli.tools import TOOLS


def _parameters(function):
    """As in ``a b= * c=``: an optional parameter ends in ``=``, and keyword-only ones follow *."""
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.KEYWORD_ONLY and not any(word[0] == "*" for word in words):
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        words.append(stars + each.name + "=" * (each.default is not each.empty))
    return words


def _fields(kind):
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind) if field.name[0] != "_"]
    return list(getattr(kind, "_fields", ()))


def _returned_classes(function):
    written = str(inspect.signature(function).return_annotation)
    for module, name in re.findall(r"(revhtk[\w.]*)\.(\w+)", written):
        yield getattr(sys.modules[module], name)


def _python():
    for name in revhtk.__all__:
        thing = getattr(revhtk, name)
        calls = {name: thing}
        if inspect.isclass(thing):
            yield from (f"attribute {name}.{field}" for field in _fields(thing))
            for member, value in inspect.getmembers(thing):
                if member[0] == "_":
                    continue
                if isinstance(value, property | cached_property):
                    yield f"attribute {name}.{member}"
                elif inspect.isfunction(value) or inspect.ismethod(value):
                    calls[f"{name}.{member}"] = value
        for label, function in calls.items():
            yield " ".join(["call", label, *_parameters(function)])
            for kind in _returned_classes(function):
                members = inspect.getmembers(kind, lambda value: isinstance(value, property))
                if names := _fields(kind) + [name for name, _ in members if name[0] != "_"]:
                    yield " ".join(["result", label, *names])


def _commands():
    for name, tool in TOOLS.items():
        yield f"command {name}"
        if tool.htk_name:
            yield f"shim {tool.htk_name}"
        for option in importlib.import_module(f"revhtk.cli.{tool.module}").command.params:
            if isinstance(option, click.Option):
                values = ["VALUE"] * (0 if option.is_flag else option.nargs)
                for flag in option.opts + option.secondary_opts:
                    yield " ".join(["option", name, flag, *values])
                    for choice in getattr(option.type, "choices", ()):
                        yield f"choice {name} {flag} {choice}"


def surface():
    """One line for each thing that is on offer."""
    lines = [*_python(), *_commands()]
    for name, method in METHODS.items():
        lines += [f"method {name}", *(f"setting {name} {key}" for key in method.options)]
    return lines


if __name__ == "__main__":
    print(*surface(), sep="\n")
