import numpy as np
import pytest
from support.grid import TONES, front_end, tone_models, write_recogniser

from revhtk.experiment.spectrograms import model_spectrogram


@pytest.mark.parametrize("word", TONES)
def test_a_tone_shows_in_its_band_and_lasts_as_long(word):
    edges, levels = model_spectrogram(tone_models(), front_end(), [word])
    centres = np.linspace(*np.log1p(np.array([100, 4000]) / 700), 22)[1:-1]
    loudest = centres[levels.max(axis=0).argmax()]
    assert abs(loudest - np.log1p(TONES[word] / 700)) < centres[1] - centres[0]
    assert 0.2 < edges[-1] < 0.45


def test_the_picture_and_its_refusals(tool, tmp_path):
    pytest.importorskip("matplotlib")
    write_recogniser(tmp_path)
    line = ["-C", tmp_path / "cfg", tmp_path / "mmf", "--title", r"$\oops$", "--word"]
    tool("plot", *line, "ONE OH", "-o", tmp_path / "new" / "a.svg")
    picture = (tmp_path / "new" / "a.svg").read_text()
    assert r"ONE OH: $\oops$" in picture and "frequency in Hz" in picture
    assert "no model TWO" in tool("plot", *line, "TWO", "-o", tmp_path / "b.png", status=1).err
    assert ".png" in tool("plot", *line, "ONE", "-o", tmp_path / "b.doc", status=1).err
