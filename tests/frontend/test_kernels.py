"""The compiled front end against the same steps in numpy."""

import numpy as np
import pytest

from revhtk.formats.audio.files import Audio
from revhtk.formats.settings.config import Config
from revhtk.frontend.analysis import qualifiers, spectrum
from revhtk.frontend.extract import extract_features
from revhtk.frontend.settings import FrontEnd


@pytest.mark.parametrize("seed", range(30))
def test_both_ways_give_the_same_features(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    size = [4, 5, 9, 31, 64, 200, 256, 257, 400, 1103][seed % 10]
    step, flags = int(rng.integers(1, 2 * size)), ("USEPOWER", "ZMEANSOURCE", "RAWENERGY")
    keys = {key: rng.choice(["T", "F"]) for key in (*flags, "USEHAMMING", "DOUBLEFFT")} | {
        "TARGETKIND": rng.choice(["MELSPEC_E", "FBANK_E_D_A_T", "FBANK_E_D_N", "FBANK_D_A_Z"]),
        "WINDOWSIZE": 625 * size,
        "TARGETRATE": 625 * step,
        "NUMCHANS": rng.integers(2, 30),
        "PREEMCOEF": rng.choice([0, 0.97]),
        "DELTAWINDOW": rng.integers(1, 6),
    }
    front_end = FrontEnd.from_config(Config().updated(**{k: str(v) for k, v in keys.items()}))
    samples = rng.normal(300, 1000, size + step * rng.choice([0, 2, 7, 8, 40])).astype(np.float32)
    found = []
    for compiled in (True, False):
        for module in (spectrum, qualifiers):
            monkeypatch.setattr(module, "kernels_start_quickly", lambda answer=compiled: answer)
        found.append(extract_features(Audio(samples, 625.0), front_end).values)
    np.testing.assert_allclose(*found, rtol=2e-4, atol=2e-4)
