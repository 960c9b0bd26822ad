from pathlib import Path

import numpy as np
import pytest
from support.train import draw, write_features, write_models

from revhtk.formats.mmf.files import read_definitions
from revhtk.models.convert import flatten
from revhtk.models.store import load_models
from revhtk.training.baum_welch import reestimate
from revhtk.training.forward_backward import Pruning
from revhtk.training.kmeans import cluster_frames
from revhtk.training.segments import SegmentSettings, reestimate_hmm

STEPS = np.repeat([[0.0, 1], [10, 2], [20, 3]], [4, 12, 6], axis=0)
DATA = "-S", "scp", "-I", "mlf", "-l", "x"


def prototype(gaussians):
    parts = (
        f"<Mixture> {k + 1} {1 / gaussians} <Mean> 2 0 0 <Variance> 2 1 1\n"
        for k in range(gaussians)
    )
    state = f"<NumMixes> {gaussians}\n{''.join(parts)}"
    Path("proto").write_text(
        '~o <VecSize> 2 <USER> ~h "proto" <BeginHMM> <NumStates> 5\n'
        + "".join(f"<State> {n} {state}" for n in (2, 3, 4))
        + "<TransP> 5 0 1 0 0 0  0 .6 .3 .1 0  0 0 .6 .4 0  0 0 0 .6 .4  0 0 0 0 0 <EndHMM>"
    )


@pytest.fixture
def examples(tmp_path, monkeypatch):
    """Files with three steps labelled x, between frames that must not be used."""
    monkeypatch.chdir(tmp_path)
    found = np.random.default_rng(0).normal(STEPS, 0.5, (12, *STEPS.shape))
    for n, values in enumerate(found):
        write_features(f"u{n}.mfc", np.pad(values, ((3, 2), (0, 0)), constant_values=99))
    Path("scp").write_text("".join(f"./u{n}.mfc\n" for n in range(12)))
    Path("mlf").write_text('#!MLF!#\n"*"\n0 100000 x\n300000 2400000 x\n2500000 2600000 y\n.\n')
    prototype(1)
    return found


def parameters(path):
    models = load_models([path], None)
    parts = models.mixtures.means, models.mixtures.variances, models.mixtures.weights
    return np.concatenate([part.ravel() for part in (*parts, *models.transitions)])


def test_viterbi_training_finds_the_steps(examples, tool):
    run = tool("HInitLite", "-T", 1, *DATA, "-o", "x", "-M", "new", "proto")
    assert "12 Observation Sequences Loaded" in run.out and "converged" in run.out
    models = load_models(["new/x"], None)
    parts = [part.reshape(-1, 2) for part in np.split(examples, [4, 16], axis=1)]
    np.testing.assert_allclose(models.mixtures.means, [p.mean(0) for p in parts], atol=1e-5)
    np.testing.assert_allclose(models.mixtures.variances, [p.var(0) for p in parts], rtol=1e-4)
    np.testing.assert_allclose(models.transitions[0].diagonal()[1:4], [3 / 4, 11 / 12, 5 / 6], 1e-5)


def test_one_pass_is_embedded_training_of_one_label(tmp_path):
    definitions = read_definitions([write_models(tmp_path)[0]], None)
    models, random = flatten(definitions), np.random.default_rng(1)
    segments = [draw(models, ["b"], random) for _ in range(30)]
    expected, _ = reestimate(models, [(s, ["b"]) for s in segments], pruning=Pruning(forward=50))
    reestimate_hmm(definitions, "b", segments, SegmentSettings(iterations=1))
    found = flatten(definitions)  # the models that share parts with b follow
    np.testing.assert_allclose(found.mixtures.means, expected.mixtures.means, atol=1e-3)
    own = found.mixtures.rows(found.states[1])[1:]  # the first variance also serves other means
    np.testing.assert_allclose(
        found.mixtures.variances[own], expected.mixtures.variances[own], 1e-3
    )
    np.testing.assert_allclose(found.transitions[0], expected.transitions[0], atol=1e-4)


def test_clusters_are_found():
    values = np.random.default_rng(2).normal(np.repeat([[1, 1], [9, 9], [30, 25]], 20, axis=0))
    members = cluster_frames(values, 3).reshape(3, 20)
    assert (members == members[:, :1]).all() and len(set(members[:, 0])) == 3


def test_too_few_examples_and_bad_files(examples, tool):
    run = tool("HRestLite", *DATA, "-m", 13, "-M", "new", "proto", status=1)
    assert "only 12 examples of x, besides 12 of fewer than 3 frames" in run.err
    assert not Path("new").exists()
    Path("u3.mfc").write_bytes(b"")
    assert "u3.mfc" in tool("HInitLite", *DATA, "-M", "new", "proto", status=1).err
    assert Path("new/proto").exists()


def test_variances_are_floored_by_default(examples, tool):
    write_features("flat.mfc", STEPS)
    tool("HInitLite", "-m", 1, "-M", "one", "proto", "flat.mfc")
    assert load_models(["one/proto"], None).mixtures.variances == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("gaussians", "first", "second"),
    [(1, "", "-t -v 0.1"), (3, "-i 0", "-i 4 -v 0.05 -w 3"), (1, "-v 0.3", "-i 3 -u mw")],
)
def test_htk_agrees(examples, tool, htk, gaussians, first, second):
    prototype(gaussians)
    for name, options, start in ("HInit", first, "proto"), ("HRest", second, "HInit/proto"):
        Path(name).mkdir()
        htk(name, *DATA, *options.split(), "-M", name, start)
        tool(f"{name}Lite", *DATA, *options.split(), "-M", "ours", start)
        np.testing.assert_allclose(parameters("ours/proto"), parameters(f"{name}/proto"), atol=2e-3)
