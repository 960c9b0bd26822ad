import re
from pathlib import Path

from revhtk.adapt.registry import METHODS, find_method

ROOT = Path(__file__).resolve().parents[2]


def test_every_method_has_a_line_with_a_call_that_is_understood(tool):
    calls = re.findall(r"--adapt (\S+)", tool("methods").out)
    found = [find_method(re.sub(r"[][]", "", call).replace("=", "=1")) for call in calls]
    assert {m.name: tuple(keys) for m, keys in found} == {n: m.options for n, m in METHODS.items()}


def test_the_files_named_are_those_that_we_ship(tool):
    named = {ROOT / name for name in re.findall(r"(?:configs|scripts)/\S+", tool("methods").out)}
    assert all(path.is_file() for path in named)
    assert named >= set((ROOT / "configs/methods").glob("*.cfg"))
