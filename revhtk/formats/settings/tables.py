"""Our own settings files: TOML with a version number and one named table for each thing."""

import difflib
import math
import os
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from revhtk.errors import RevhtkError, StrPath
from revhtk.formats.text import read_text

VERSION = 1


def check_version(content: Mapping[str, Any], newest: int, path: StrPath) -> None:
    """Refuse a file without a version, or of a later one than ``newest``."""
    version = content.get("version")
    if type(version) is not int or version < 1:
        cause = "has no version number"
        if version is not None:
            cause += f", but version = {version!r:.40}"
        raise RevhtkError(cause, path=path, remedy=f"begin it with version = {newest}")
    if version > newest:
        cause = f"is of version {version}, and this revhtk reads up to version {newest}"
        raise RevhtkError(cause, path=path, remedy="upgrade revhtk")


@dataclass(frozen=True)
class Table:
    """Named settings, from a file or (without ``path``) from a command line."""

    name: str
    values: Mapping[str, Any]
    path: StrPath | None = None

    def error(self, key: str, cause: str, remedy: str | None = None) -> RevhtkError:
        """An error that says where ``key`` was set."""
        place = f"{key} of {self.name}" if self.path else f"--{key}"
        return RevhtkError(f"{place} {cause}", path=self.path, remedy=remedy)

    def items(self, key: str) -> list[Any]:
        """A list, which may be written as its only item; empty if the key is absent."""
        value = self.values.get(key, [])
        if value == [] and key in self.values:
            raise self.error(key, "is empty", "remove it")
        return value if isinstance(value, list) else [value]

    def texts(self, key: str) -> list[str]:
        """Any number of strings."""
        items = self.items(key)
        if not all(isinstance(item, str) and item and "\0" not in item for item in items):
            raise self.error(key, "must be text in quotes")
        return items

    def text(self, key: str) -> str | None:
        """One string."""
        if len(texts := self.texts(key)) > 1:
            raise self.error(key, "takes one value")
        return texts[0] if texts else None

    def number(self, key: str, item: Any, low: float, high: float) -> float:
        """``item``, one of the values of ``key``, as a number within bounds."""
        try:
            number = math.nan if isinstance(item, bool) else float(item)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not low <= number <= high:
            raise self.error(key, f"is {item!r:.40}", f"give a number from {low:g} to {high:g}")
        return number

    def locate(self, name: str) -> str:
        """The file that ``name`` means: relative names start from the settings file's folder."""
        return os.path.join(os.path.dirname(self.path or ""), name)


def read_tables(path: StrPath, section: str, keys: Collection[str]) -> list[Table]:
    """Read the tables ``[section.NAME]``, each of which may set only ``keys``."""
    try:
        content = tomllib.loads(read_text(path).replace("\u00a0", " "))
    except (ValueError, RecursionError) as error:
        remedy = "put text and unusual names in quotes, and Windows paths in single quotes"
        raise RevhtkError(f"is not TOML: {error!s:.200}", path=path, remedy=remedy) from None
    check_version(content, VERSION, path)
    _check_keys(content, ("version", section), "the file", path)
    tables = content.get(section)
    if not isinstance(tables, dict) or not tables:
        raise RevhtkError(f"has no table [{section}.NAME]", path=path, remedy="add one")
    for name, values in tables.items():
        if not isinstance(values, dict):
            raise RevhtkError(f"{name} is outside a table [{section}.NAME]", path=path)
        _check_keys(values, keys, name, path)
    return [Table(name, values, path) for name, values in tables.items()]


def _check_keys(given: Collection[str], known: Collection[str], owner: str, path: StrPath) -> None:
    for key in given:
        if key not in known:
            near = difflib.get_close_matches(key[:80].lower(), known, 1)
            remedy = f"did you mean {near[0]}?" if near else f"choose from {', '.join(known)}"
            raise RevhtkError(f"{owner} has the unknown key {key!r:.80}", path=path, remedy=remedy)
