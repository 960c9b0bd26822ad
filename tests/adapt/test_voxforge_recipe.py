"""VoxForge's tutorial, and HAdaptRev on the tied triphones that scripts/voxforge.sh trains."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]


def train(script, shared, out, *front_end):
    """The log probabilities a frame that the script ends with."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = ["bash", ROOT / script, shared / "voxforge", out, *front_end]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PATH": path})
    assert done.returncode == 0, done.stderr
    return [float(value) for value in re.findall(r"hmm15: (\S+)", done.stdout)]


def test_it_ends_where_the_published_models_do(shared, tmp_path):
    ours, published = train("tests/support/voxforge_tutorial.sh", shared, tmp_path)
    assert ours == pytest.approx(published, abs=0.1)


def test_adapted_triphones_fit_a_room_better(shared, tool, tmp_path, monkeypatch):
    pytest.importorskip("pyroomacoustics")
    train("scripts/voxforge.sh", shared, tmp_path, "MFCC_0_D_A", "39")
    monkeypatch.chdir(tmp_path)
    Path("extra").write_text("SOURCEFORMAT = WAV\nFORCECXTEXP = T\n")
    recordings = sorted(shared.glob("voxforge/train/wav/sample1?.wav"))
    tool("simulate", "-o", ".", "--room", "living", "-h", "*/%%%*", *recordings)
    clean = "-H hmm15/macros -H hmm15/hmmdefs"
    tool("HAdaptRev", *f"-C config {clean} --t60 0.2 -w room.mmf tiedlist".split())
    heard = "-C extra -S living.list --dict dict -I words.mlf -b SENT-END"
    tool("HAdaptRev", *f"-C config {clean} {heard} --method auto -w auto.mmf tiedlist".split())

    def fit(models):
        options = "-T 1 -C config -C extra -S living.list -a -b SENT-END -I words.mlf -i out.mlf"
        trace = tool("HViteLite", *f"{options} {models} dict tiedlist".split()).out
        return np.mean([float(value) for value in re.findall(r"frames\] (\S+)", trace)])

    unadapted = fit(clean)
    assert fit("-H room.mmf") > unadapted + 0.1
    assert fit("-H auto.mmf") > unadapted + 1
    assert fit(f"{clean} --adapt auto") > unadapted + 1
