"""Once its kernels are compiled, a tool runs without numba."""

import subprocess
import sys

import numpy as np
import pytest
import soundfile
from support.search import write_task

from revhtk.runtime.jit import kernels_start_quickly

TASK = ["-H", "models", "-S", "test.scp"]
COMMANDS = [
    ["HCopyLite", "-C", "config", "noise.wav", "noise.mfc"],
    ["HViteLite", *TASK, "-i", "rec.mlf", "-w", "net", "dict", "hmmlist"],
    ["HViteLite", *TASK, "-i", "rec.mlf", "-a", "-t", "900", "-I", "words.mlf", "dict", "hmmlist"],
    ["HERestLite", *TASK, "-M", "new", "-I", "phones.mlf", "hmmlist"],
]


@pytest.mark.skipif(not kernels_start_quickly(), reason="numba runs kernels here")
@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[0])
def test_a_second_run_imports_no_compiler(tmp_path, command):
    write_task(tmp_path, 0)
    (tmp_path / "phones.mlf").write_text('#!MLF!#\n"*.lab"\nsil\na\nb\nsil\n.\n')
    (tmp_path / "config").write_text("TARGETKIND = MFCC_0_D_A\nTARGETRATE = 100000\n")
    soundfile.write(tmp_path / "noise.wav", np.random.default_rng(0).normal(0, 0.1, 4000), 8000)
    for _ in range(2):
        words = [sys.executable, "-X", "importtime", "-m", "revhtk", *command]
        done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[-500:]
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "revhtk.runtime.jit" in imported
    assert not imported & {"numba", "llvmlite", "scipy"}
