"""Damaged files end in a result or in a clear error, under caps on time and memory."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from support import fuzz_campaign
from support.labels import SAVED


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_every_kind_of_file_through_its_command():
    command = [sys.executable, "-m", "support.fuzz_campaign", "20"]
    done = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    accepted, refused, faults = map(int, done.stdout.split()[::2])
    assert accepted > 200 and refused > 400 and not faults


def test_every_text_file_reads_the_same_however_it_was_saved(tmp_path, monkeypatch, tool):
    def result(name):
        for path in (Path("out"), *Path("new").glob("*")):
            path.write_bytes(b"")
        printed = tool(*shlex.split(fuzz_campaign.COMMANDS[name])).out
        written = [path.read_bytes() for path in (Path("out"), *sorted(Path("new").glob("*")))]
        return re.sub("Date:.*", "", printed), list(filter(None, written))

    monkeypatch.chdir(tmp_path)
    fuzz_campaign.prepare()
    for name in fuzz_campaign.COMMANDS:
        if b"\0" not in (original := Path(name).read_bytes()):
            expected = result(name)
            for way in ("cr", "mark", "utf-16", "padded", "no last newline"):
                Path(name).write_bytes(SAVED[way](original.decode()))
                assert result(name) == expected, (name, way)
            Path(name).write_bytes(original)
