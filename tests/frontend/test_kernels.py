"""The compiled front end against the same steps in numpy."""

import numpy as np
import pytest

from revhtk.formats.audio.files import Audio
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.parameters import Parameters, encode_parameters
from revhtk.formats.settings.config import Config
from revhtk.frontend.analysis import qualifiers, spectrum
from revhtk.frontend.extract import extract_features
from revhtk.frontend.settings import FrontEnd
from revhtk.runtime import jit


@pytest.mark.parametrize("seed", range(30))
def test_both_ways_give_the_same_features(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    size = [4, 5, 9, 31, 64, 200, 256, 257, 400, 1103][seed % 10]
    step, flags = int(rng.integers(1, 2 * size)), ("USEPOWER", "ZMEANSOURCE", "RAWENERGY")
    kind = ["MELSPEC_E", "FBANK_E_D_A_T", "FBANK_E_D_N", "FBANK_D_A_Z", "MFCC_0", "MFCC_E_D"][
        seed // 5
    ]
    keys = {key: rng.choice(["T", "F"]) for key in (*flags, "USEHAMMING", "DOUBLEFFT")} | {
        "TARGETKIND": kind,
        "WINDOWSIZE": 625 * size,
        "TARGETRATE": 625 * step,
        "NUMCHANS": (channels := rng.integers(2, 30)),
        "NUMCEPS": rng.integers(1, channels + 1),
        "PREEMCOEF": rng.choice([0, 0.97]),
        "DELTAWINDOW": rng.integers(1, 6),
    }
    front_end = FrontEnd.from_config(Config().updated(**{k: str(v) for k, v in keys.items()}))
    samples = rng.normal(300, 1000, size + step * rng.choice([0, 2, 7, 8, 40])).astype(np.float32)
    found = []
    for compiled in (True, False):
        analyser = spectrum.analyser_for(front_end, 625.0)
        monkeypatch.setattr(analyser, "is_compiled", compiled)
        found.append(extract_features(Audio(samples, 625.0), front_end).values)
    np.testing.assert_allclose(*found, rtol=2e-4, atol=2e-3 if "MFCC" in kind else 2e-4)


def test_silence_has_cepstra_of_zero_and_an_overflow_is_no_number():
    front_end = FrontEnd.from_config(Config().updated(TARGETKIND="MFCC_0"))
    assert not extract_features(Audio(np.zeros(999, "f4"), 625.0), front_end).values.any()
    with np.errstate(all="ignore"):
        loud = extract_features(Audio(np.full(999, 1e30, "f4"), 625.0), front_end)
    assert not np.isfinite(loud.values).any()


@pytest.mark.parametrize("seed", range(12))
def test_small_and_large_jobs_write_the_same_bytes(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    kind = ParameterKind.parse(["MFCC_0_D_A", "MFCC_E_D_N", "FBANK_D_A_T"][seed % 3])
    keys = {key: int(rng.integers(1, 6)) for key in ("DELTAWINDOW", "ACCWINDOW", "THIRDWINDOW")}
    front_end = FrontEnd.from_config(Config().updated(**keys))
    statics = rng.normal(0, 20, ([1, 2, 41, 700][seed % 4], 13)).astype(np.float32)
    found = []
    for calls in (0, np.inf):
        monkeypatch.setattr(jit, "CALLS_OF_A_SMALL_JOB", calls)
        features = Parameters(qualifiers.assemble([statics], kind, front_end), kind, 1e5)
        found.append(b"".join(encode_parameters("x", features, False, True, False)))
    assert found[0] == found[1]
