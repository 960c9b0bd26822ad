import re
from dataclasses import replace
from pathlib import Path

from revhtk.adapt.registry import METHODS, find_method
from revhtk.configs import shipped_files


def test_every_method_has_a_line_with_a_call_that_is_understood(tool):
    calls = re.findall(r"--adapt (\S+)", tool("methods").out)
    found = [find_method(re.sub(r"[][]", "", call).replace("=", "=1")) for call in calls]
    assert {m.name: tuple(keys) for m, keys in found} == {n: m.options for n, m in METHODS.items()}


def test_the_files_named_are_those_that_we_ship(tool):
    named, shipped = (
        set(re.findall(r"revhtk configs ([\w-]+)", tool("methods").out)),
        shipped_files(),
    )
    assert named <= shipped.keys()
    assert named >= {name for name, path in shipped.items() if Path(path).parent.name == "methods"}


def test_a_retired_setting_is_dropped_with_one_warning(monkeypatch, caplog):
    monkeypatch.setitem(METHODS, "lee", replace(METHODS["lee"], retired={"old": "leave it out"}))
    for _ in range(2):
        assert find_method("lee:old=1,t60=0.3")[1] == {"t60": "0.3"}
    assert caplog.messages == ["lee:old no longer applies, and is ignored; leave it out"]
