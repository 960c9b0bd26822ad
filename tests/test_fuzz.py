"""Damaged files end in a result or in a clear error, under caps on time and memory."""

import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_every_kind_of_file_through_its_command():
    command = [sys.executable, "-m", "support.fuzz_campaign", "30"]
    done = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    accepted, refused, faults = map(int, done.stdout.split()[::2])
    assert accepted > 200 and refused > 400 and not faults
