from dataclasses import replace

import numpy as np
import pytest
from support.train import MMF, draw, textbook, utterances, write_models

from revhtk.errors import RevhtkError
from revhtk.models.store import load_models
from revhtk.training import forward_backward
from revhtk.training.baum_welch import reestimate
from revhtk.training.forward_backward import ForwardBackward, NoPath, Pruning
from revhtk.training.update import UpdateSettings

EXACT = Pruning(forward=30)
STRICT = MMF.replace(" 0 0.8 0.2 0\n 0 0.6 0.3 0.1\n 0 0.1 0.5", " 0 1 0 0\n 0 0.6 0.4 0\n 0 0 0.6")


def loaded(folder, text=MMF):
    path, hmm_list = write_models(folder, text)
    return load_models([path], hmm_list)


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    return loaded(tmp_path_factory.mktemp("models"))


@pytest.fixture(scope="module")
def data(models):
    return list(utterances(models, 30))


@pytest.mark.parametrize("names", ["a", "a sp b", "sp a", "b sp", "a sp sp b c sp sp", "sp sp"])
def test_posteriors_are_the_textbooks(models, names):
    values = np.random.default_rng(1).normal(0, 4, (12, 2)).astype("f4")
    total, posteriors = textbook(models, values, names.split())
    found = ForwardBackward(models, EXACT).occupancy(values, names.split())
    assert found.log_probability == pytest.approx(total, abs=1e-3)
    np.testing.assert_allclose(found.gaussians.dense(12, 7), posteriors, atol=1e-4)
    by_state = np.add.reduceat(posteriors, models.mixtures.offsets[:-1], axis=1)
    np.testing.assert_allclose(found.states.dense(12, 4), by_state, atol=1e-4)


@pytest.mark.parametrize("beam", [0, 150])
def test_scoring_in_blocks_changes_nothing(models, monkeypatch, beam):
    monkeypatch.setattr(forward_backward, "_BLOCK_FRAMES", 20)
    monkeypatch.setattr(forward_backward, "_NODES_AHEAD", 4)
    names = ["a", "sp", "b"] * 12
    values = draw(models, names, np.random.default_rng(2))
    total, posteriors = textbook(models, values, names)
    found = ForwardBackward(models, Pruning(beam)).occupancy(values, names)
    assert found.log_probability == pytest.approx(total, abs=5e-3)
    np.testing.assert_allclose(found.gaussians.dense(len(values), 7), posteriors, atol=5e-3)


def test_tied_parameters_pool_their_data(models, data):
    new, statistics = reestimate(models, data, pruning=EXACT)
    frames = np.concatenate([values for values, _ in data]).astype(float)
    totals, shares = zip(*(textbook(models, *utterance) for utterance in data), strict=True)
    shares, old, found = np.concatenate(shares), models.mixtures, new.mixtures
    assert statistics.average == pytest.approx(sum(totals) / len(frames), abs=1e-4)
    for rows in ([0, 4], [1], [2, 5], [3], [6]):
        mean = np.average(frames, axis=0, weights=shares[:, rows].sum(1))
        np.testing.assert_allclose(found.means[rows], [mean] * len(rows), atol=1e-3)
    for rows, about in (([0, 4], found), ([2], found), ([5], found), ([1, 3], old)):
        scatter = sum(shares[:, row] @ (frames - about.means[row]) ** 2 for row in rows)
        variance = scatter / shares[:, rows].sum()
        np.testing.assert_allclose(found.variances[rows], [variance] * len(rows), atol=1e-3)
    weights = shares[:, 3:6].sum(0)
    np.testing.assert_allclose(found.weights[3:6], weights / weights.sum(), atol=1e-4)
    assert new.transitions[0] is new.transitions[1]


@pytest.mark.parametrize("hmm", [0, 2])
def test_transition_counts_are_the_gradient_of_the_likelihood(models, data, hmm):
    matrix, few = models.transitions[hmm], data[:4]

    def likelihood(changed):
        transitions = tuple(changed if m is matrix else m for m in models.transitions)
        return sum(textbook(replace(models, transitions=transitions), *u)[0] for u in few)

    counts = np.zeros(matrix.shape)
    for arc in zip(*np.nonzero(matrix), strict=True):
        nudged = matrix.astype(float)
        nudged[arc] *= np.exp(1e-5)
        counts[arc] = (likelihood(nudged) - likelihood(matrix.astype(float))) / 1e-5
    expected = counts[:-1] / counts[:-1].sum(1, keepdims=True)
    np.testing.assert_allclose(
        reestimate(models, few)[0].transitions[hmm][:-1], expected, atol=1e-3
    )


def test_every_pass_raises_the_likelihood(models, data):
    models = models.with_mixtures(replace(models.mixtures, means=models.mixtures.means / 3))
    averages = []
    for _ in range(6):
        models, statistics = reestimate(models, data)
        averages.append(statistics.average)
    assert (np.diff(averages) > 0).all()


@pytest.mark.parametrize("letter", "tmvw")
def test_only_what_is_asked_for_changes(models, data, letter):
    def parts(m):
        return m.transitions[0], m.mixtures.means, m.mixtures.variances, m.mixtures.weights

    new, _ = reestimate(models, data, settings=UpdateSettings(letter))
    changed = [(a != b).any() for a, b in zip(parts(models), parts(new), strict=True)]
    assert changed == [other == letter for other in "tmvw"]


def test_a_rare_model_keeps_what_it_does_not_share(models):
    rng = np.random.default_rng(3)
    data = [(draw(models, names, rng), names) for names in (["a"] * 9, ["b"] * 2)]
    new, _ = reestimate(models, data)
    moved = (new.mixtures.means != models.mixtures.means).any(axis=1)
    assert moved.tolist() == [True, True, True, False, True, True, False]


def test_floors(models, data, caplog):
    new, _ = reestimate(models, data, settings=UpdateSettings(min_weight=0.25))
    plain = reestimate(models, data)[0].mixtures.weights
    assert new.mixtures.weights[plain < 0.25].tolist() == [0.25] * max((plain < 0.25).sum(), 1)
    np.testing.assert_allclose(new.mixtures.state_average(np.ones((7, 1))), 1, atol=1e-6)
    flat = [(np.full_like(values, 2.5), names) for values, names in data]
    assert reestimate(models, flat)[0].mixtures.variances[2] == pytest.approx([0.01, 0.02])
    bare = replace(models, variance_floor=None)
    new, _ = reestimate(bare, flat, settings=UpdateSettings(min_variance=0.5))
    assert new.mixtures.variances[2].tolist() == [0.5, 0.5]
    assert reestimate(bare, flat)[0].mixtures.variances[2].tolist() == [1, 1]
    assert "would be zero" in caplog.text


def test_a_beam_that_loses_every_path_is_widened(tmp_path):
    models = loaded(tmp_path, STRICT)
    values = np.float32([[0, -4], [3, 3], [6, -2], [-6, -6], [0, -4], [0, -4], [0, -4], [3, 3]])
    wrong = ["a", "b", "b"]
    assert not ForwardBackward(models, Pruning(1)).occupancy(values, ["a", "b", "a"]).retries
    with pytest.raises(NoPath, match="within a beam of 1"):
        ForwardBackward(models, Pruning(1)).occupancy(values, wrong)
    found = ForwardBackward(models, Pruning(1, 400, 1000)).occupancy(values, wrong)
    assert found.retries == (401,)
    assert found.log_probability == pytest.approx(textbook(models, values, wrong)[0], abs=1e-3)


def test_what_cannot_be_aligned_is_explained(tmp_path, monkeypatch):
    aligner, values = ForwardBackward(loaded(tmp_path, STRICT)), np.zeros((3, 2), "f4")
    for names, cause in (([], "empty"), (["a", "sp", "b"], "need 4 frames, but it has 3")):
        with pytest.raises(NoPath, match=cause):
            aligner.occupancy(values, names)
    monkeypatch.setattr(forward_backward, "MAX_CELLS", 100)
    with pytest.raises(RevhtkError, match="prune with -t"):
        aligner.occupancy(np.zeros((100, 2), "f4"), ["a", "b"])
