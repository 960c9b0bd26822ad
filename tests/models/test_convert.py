from dataclasses import replace

import numpy as np
import pytest
from support.train import MMF, write_models

from revhtk.formats.mmf.files import read_definitions, write_mmf
from revhtk.models.convert import find_tying, to_definitions
from revhtk.models.store import load_models, save_models


@pytest.fixture
def models(tmp_path):
    path, hmm_list = write_models(tmp_path)
    return load_models([path], hmm_list)


def reloaded(models, folder):
    save_models(models, file=folder / "saved")
    return load_models([folder / "saved"], folder / "list")


def means_by_hmm(models):
    return [models.mixtures.select(states).means.tolist() for states in models.states]


def test_flat_arrays(models):
    assert models.names == ("a", "b", "sp") and models.logical["c"] == 0
    assert [states.tolist() for states in models.states] == [[0, 1], [2, 3], [0]]
    assert models.mixtures.offsets.tolist() == [0, 2, 3, 6, 7]
    assert models.mixtures.means[:, 0].tolist() == [-3, 0, 3, 6, -3, 3, -6]
    tying = find_tying(models)
    assert tying.means.tolist() == [0, 1, 2, 3, 0, 2, 4]
    assert tying.variances.tolist() == [0, 1, 2, 1, 0, 3, 4]
    assert tying.transitions.tolist() == [0, 0, 1]


def test_an_unchanged_set_is_written_as_it_was_read(tmp_path):
    extras = '~u "idle" <MEAN> 2 1 2\n~h "a"'
    text = MMF.replace('~h "a"', extras).replace("<NUMMIXES> 2\n", "<NUMMIXES> 3\n")
    path, hmm_list = write_models(tmp_path, text.replace("<MIXTURE> 2 0.75", "<MIXTURE> 3 0.75"))
    write_mmf(tmp_path / "direct", read_definitions([path], hmm_list))
    models = load_models([path], hmm_list)
    assert models.mixtures.weights[:2].tolist() == [0.25, 0.75]
    save_models(models, folder=tmp_path / "out")
    assert (tmp_path / "out/models").read_text() == (tmp_path / "direct").read_text()


def test_users_that_differ_are_untied(models, tmp_path):
    means = models.mixtures.means.copy()
    means[4] += 1
    changed = models.with_mixtures(replace(models.mixtures, means=means))
    assert to_definitions(changed).macros.keys() - models.source.macros.keys() == {("m", "M_2")}
    again = reloaded(changed, tmp_path)
    np.testing.assert_array_equal(again.mixtures.means, means)
    assert find_tying(again).means.tolist() == [0, 1, 2, 3, 4, 2, 5]
    assert models.source.macros["m", "M"].mean.values.tolist() == [-3, 1]


@pytest.mark.parametrize(("shift", "count"), [(0, 4), (1, 5)])
def test_a_split_state_is_joined_again_only_if_equal(models, tmp_path, shift, count):
    mixtures = models.mixtures.select(np.array([3, 2, 1, 0, 0]))
    mixtures.means[-1] += shift
    states = np.int32([3, 2]), np.int32([1, 0]), np.int32([4])
    split = replace(models, mixtures=mixtures, states=states)
    again = reloaded(split, tmp_path)
    assert again.mixtures.state_count == count and means_by_hmm(again) == means_by_hmm(split)


def test_new_ties_and_shapes_are_kept(models, tmp_path):
    short = np.float32([[0, 1, 0], [0, 0.5, 0.5], [0, 0, 0]])
    states = np.int32([2]), np.int32([2]), np.int32([3, 1])
    changed = replace(models, states=states, transitions=(short, short, models.transitions[0]))
    again = reloaded(changed, tmp_path)
    assert [states.tolist() for states in again.states] == [[0], [0], [1, 2]]
    assert again.transitions[0] is again.transitions[1]
    assert means_by_hmm(again) == means_by_hmm(changed)
