"""Models that HTK trained, adapted to real recordings, and given back to HTK's own HVite."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from support.hirsch import words_in

from revhtk.models.store import load_models

PROSODYLAB = """\
SOURCEFORMAT = WAV
TARGETKIND = MFCC_D_A_0
TARGETRATE = 100000.0
WINDOWSIZE = 250000.0
NUMCHANS = 20
"""
ROOM = "-S room.list --dict dict --net wdnet"


@dataclass
class Material:
    """The working folder also holds its ``cfg``, ``dict``, ``wdnet`` and ``hmmlist``."""

    mmfs: list[Path]
    recordings: list[Path]

    @property
    def clean(self):
        return [part for mmf in self.mmfs for part in ("-H", mmf)]


def digits(shared, tool):
    recipe, given = shared / "digits5/recipe", shared / "conformance/input"
    for name in ("dict", "wdnet", "hmmlist"):
        Path(name).write_text((recipe / name).read_text())
    Path("cfg").write_text((recipe / "hcopy.cfg").read_text())
    recordings = sorted(given.glob("digits/*.wav"))
    return Material([shared / "digits5/models-clean.mmf"], recordings)


def monophones(shared, tool):
    given, voxforge = shared / "conformance/input", shared / "voxforge"
    entries = (given / "prosodylab.dict").read_text()
    words = sorted({line.split()[0] for line in entries.splitlines()} - {"sil"})
    Path("cfg").write_text(PROSODYLAB)
    Path("dict").write_text(entries.replace("sil sil", "sil [] sil"))
    Path("hmmlist").write_text((given / "prosodylab.list").read_text())
    Path("grammar").write_text(f"( sil < {' | '.join(words)} > sil )")
    tool("HParseLite", "grammar", "wdnet")
    return Material(
        [shared / "prosodylab/macros", shared / "prosodylab/hmmdefs"],
        [voxforge / f"train/wav/sample{number}.wav" for number in (1, 2)],
    )


@pytest.fixture(params=[digits, monophones])
def material(request, shared, tool, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return request.param(shared, tool)


@pytest.mark.parametrize(
    "line",
    [
        "HAdaptRev --method hirsch --t60 0.4",
        "HAdaptRev --method lee --t60 0.4",
        f"HAdaptRev --method hirsch {ROOM}",
        f"HAdaptRev --method auto {ROOM}",
        "HAdaptPMC --method log-add -S room.list",
        "HAdaptPMC --method log-normal -S room.list",
    ],
)
def test_hvite_hears_the_same_words_in_adapted_models(htk, tool, shared, material, line):
    response = shared / "data/rooms/office0.wav"
    condition = "--room", response, "--noise", "pink", "--snr", 25
    tool("simulate", "-o", "sets", *condition, *material.recordings)
    Path("room.list").write_text(next(Path("sets").glob("*.list")).read_text())
    name, *options = line.split()
    tool(name, "-C", "cfg", *material.clean, "-w", "new.mmf", *options, "hmmlist")

    search = "-C cfg -H new.mmf -S room.list -w wdnet -i {} dict hmmlist"
    htk("HVite", *search.format("theirs.mlf").split())
    tool("HViteLite", *search.format("ours.mlf").split())
    theirs, ours = (words_in(Path(mlf).read_text()) for mlf in ("theirs.mlf", "ours.mlf"))
    assert len(theirs) == len(material.recordings)
    assert ours == theirs


@pytest.mark.parametrize("method", ["hirsch", "lee"])
@pytest.mark.parametrize("t60", [0, 0.001])
def test_a_t60_near_zero_changes_nothing(tool, material, method, t60):
    options = "--method", method, "--t60", t60, "-w", "new.mmf"
    tool("HAdaptRev", "-C", "cfg", *material.clean, *options, "hmmlist")
    clean, found = (load_models(mmfs, "hmmlist").mixtures for mmfs in (material.mmfs, ["new.mmf"]))
    np.testing.assert_allclose(found.means, clean.means, atol=1e-4)
    np.testing.assert_allclose(found.variances, clean.variances, rtol=1e-4)
