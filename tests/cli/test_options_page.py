"""docs/htk-options.md says what the commands do, and leaves out nothing that HTK has."""

import importlib
import re
from pathlib import Path

import click
import pytest

from revhtk.cli.tools import TOOLS
from revhtk.formats.settings.config_keys import REFUSED_KEYS
from revhtk.language import dictionary_script
from revhtk.training import label_script
from revhtk.training.editing import script

PAGE = (Path(__file__).parents[2] / "docs/htk-options.md").read_text(encoding="utf-8")
ROWS = {
    name.strip(): [set(cell.replace("`", "").split()) for cell in cells]
    for name, *cells in (line.split("|")[1:-1] for line in re.findall(r"(?m)^\| H.*", PAGE))
}
STANDARD = {"-A", "-C", "-D", "-S", "-T", "-V"}
NAMES = [name for name in TOOLS if name.startswith("H")]


@pytest.mark.parametrize("name", NAMES)
def test_options(tool, name):
    command = importlib.import_module(f"revhtk.cli.{TOOLS[name].module}").command
    options = {o for p in command.params if isinstance(p, click.Option) for o in p.opts}
    own = {option for option in options if option.startswith("--")}
    assert options >= STANDARD
    assert ROWS[name] == [options - own - STANDARD, set(command.refused), own]
    for option in command.refused:
        assert re.search(rf"{option} \(.*\) is not supported", tool(name, option, status=2).err)


def test_script_commands():
    assert {name: row for name, row in ROWS.items() if name not in NAMES} == {
        "HDManLite's scripts": [set(dictionary_script.COMMANDS), set(), set()],
        "HLEdLite's scripts": [set(label_script.COMMANDS), set(), set()],
        "HHEdLite's scripts": [set(script.COMMANDS), set(script.REFUSED), set()],
    }


def test_refused_keys():
    listed = re.findall(r"[A-Z]{4,}", PAGE.split("These keys are refused")[1].split("\n- ")[0])
    assert set(listed) == set(REFUSED_KEYS)


@pytest.mark.parametrize("name", [name for name in NAMES if TOOLS[name].htk_name])
def test_nothing_of_htks_usage_is_left_out(htk, name):
    supported, refused, _ = ROWS[name]
    theirs = set(re.findall(r"(?m)^ (-\w) ", htk(TOOLS[name].htk_name)))
    assert theirs == supported | refused | STANDARD
    if row := ROWS.get(f"{name}'s scripts"):
        commands = re.findall(r"(?m)^([A-Z]{2})\b", htk(TOOLS[name].htk_name, "-Q"))
        assert row[0] - {"PS"} <= set(commands) <= row[0] | row[1]  # HHEd -Q leaves PS out
