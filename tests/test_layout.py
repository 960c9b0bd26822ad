"""Imports point one way, so that a folder can be understood from those before it."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "revhtk"
LAYERS = [
    "errors", "configs", "runtime", "formats", "frontend", "models", "search", "language",
    "scoring", "training", "simulate", "adapt", "neural", "live", "experiment", "cli",
]  # fmt: skip


def imports(package):
    """Each module's imports from the package, also those made late or only for type checking."""
    files = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in package.rglob("*.py")
    }
    graph = {name: set() for name in files}
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{name} has a relative import"
                whole = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[name] |= {each if each in files else node.module for each in whole}
    return {name: found & files.keys() - {name} for name, found in graph.items()}


def test_there_is_no_import_circle():
    graphlib.TopologicalSorter(imports(PACKAGE)).prepare()


def test_a_circle_through_a_late_import_would_be_found(tmp_path):
    (tmp_path / "a.py").write_text(f"def late():\n    from {tmp_path.name} import b\n")
    (tmp_path / "b.py").write_text(f"import {tmp_path.name}.a\n")
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(imports(tmp_path)).prepare()


def test_a_folder_imports_only_from_those_before_it():
    def layer(name):
        return LAYERS.index(name.split(".")[1].replace("shims", "cli")) if "." in name else -1

    backwards = [
        (name, other)
        for name, found in imports(PACKAGE).items()
        for other in found
        if name != "revhtk.__main__" and layer(other) > layer(name)
    ]
    assert not backwards


def test_a_possessive_repeat_of_a_group_repeats_an_atomic_group():
    """Before Python 3.11.5, ``(?:X)*+`` keeps part of a last X that fails; ``(?>X)*+`` does not."""
    for path in PACKAGE.rglob("*.py"):
        for line in path.read_text(encoding="utf-8").splitlines():
            repeats = re.findall(r"\)(?:[*+?]|\{+[0-9,]+\}+)\+", line)
            assert len(repeats) <= line.count("(?>"), f"{path}: {line}"
