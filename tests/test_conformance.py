"""HTK's command lines, run through the shims and compared with what HTK 3.4.1 wrote."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[2] / "shared/conformance"
CASES = {
    case: path
    for path in (FOLDER / "cases.toml", FOLDER / "more-cases.toml")
    if path.exists()
    for case in tomllib.loads(path.read_text())
}


@pytest.mark.parametrize("case", CASES or ["all"])
def test_case(case, shared, shims):
    done = subprocess.run(
        [sys.executable, shared / "conformance/check.py", "--cases", CASES[case], case],
        env=os.environ | {"PATH": f"{shims}{os.pathsep}{os.environ['PATH']}"},
        capture_output=True,
        text=True,
    )
    assert done.stdout.strip() == "1 passed, 0 failed", done.stdout + done.stderr
