import os
import re
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from support.train import MMF, mutations, utterances, write_corpus, write_features, write_models

from revhtk.errors import RevhtkError
from revhtk.formats.statistics.accumulators import read_accumulators
from revhtk.models.store import load_models
from revhtk.training.baum_welch import CHUNK, reestimate

TRAIN = "-I", "train.mlf", "-H", "models"
PROTOTYPE = """~o <VecSize> 2 <USER> ~h "proto" <BeginHMM> <NumStates> 3
<State> 2 <Mean> 2 0 0 <Variance> 2 0 0 <TransP> 3 0 1 0 0 .5 .5 0 0 0 <EndHMM>"""


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_models(tmp_path)
    found = list(utterances(load_models(["models"], "list"), 20))
    write_corpus(tmp_path, found)
    Path("proto").write_text(PROTOTYPE)
    return found


def numbers(path):
    models = load_models([path], "list")
    parts = models.mixtures.means, models.mixtures.variances, models.mixtures.weights
    return np.concatenate([part.ravel() for part in (*parts, *models.transitions)])


def test_a_pass_over_files(data, tool):
    run = tool("HERestLite", "-T", 1, *TRAIN, "-S", "train.scp", "-s", "stats", "-M", "new", "list")
    expected, statistics = reestimate(load_models(["models"], "list"), data)
    found = load_models(["new/models"], "list")
    np.testing.assert_allclose(found.mixtures.means, expected.mixtures.means, rtol=1e-6)
    assert found.source.macros.keys() == expected.source.macros.keys()
    assert f"average log prob per frame = {statistics.average:e}\n" in run.out
    a, b, sp = (line.split() for line in Path("stats").read_text().splitlines())
    assert b[:3] == ["2", '"b"', str(sum(names.count("b") for _, names in data))]
    assert sp[3] == a[3] and sum(map(float, a[3:] + b[3:])) == pytest.approx(
        statistics.frames, 1e-4
    )


def test_jobs_and_parts_give_the_same_models(data, tool):
    Path("many.scp").write_text(Path("train.scp").read_text() * (CHUNK // 8))
    for jobs in (1, 2):
        tool("HERestLite", "-B", "--jobs", jobs, *TRAIN, "-S", "many.scp", "-M", jobs, "list")
    assert Path("1/models").read_bytes() == Path("2/models").read_bytes()
    files = Path("many.scp").read_text().split()
    for part, share in ((1, files[:7]), (2, files[7:])):
        tool("HERestLite", "-p", part, *TRAIN, "-M", "parts", "list", *share)
    Path("both").write_text("UPDATEMODE = BOTH")
    merge = "HERestLite", "-p", 0, "-H", "models", "-M"
    tool(*merge, "parts", "-C", "both", "list", "parts/HER1.acc", "parts/HER2.acc")
    np.testing.assert_allclose(numbers("parts/models"), numbers("1/models"), rtol=1e-5)
    tool(*merge, "again", "list", "parts/HER0.acc")
    assert Path("again/models").read_text() == Path("parts/models").read_text()


def test_accumulators_that_do_not_belong(data, tool):
    tool("HERestLite", "-p", 1, *TRAIN, "-S", "train.scp", "list")
    merge = "HERestLite", "-p", 0, "-M", "new", "-H", "models", "list"
    assert "not an accumulator file" in tool(*merge, "u0.mfc", status=1).err
    Path("models").write_text(MMF.replace("6.0 -2.0", "6.5 -2.0"))
    assert "earlier pass" in tool(*merge, "HER1.acc").err
    Path("list").write_text("b\na\nsp\n")
    assert "another model set" in tool(*merge, "HER1.acc", status=1).err
    raw = Path("HER1.acc").read_bytes()
    later = raw[:8] + struct.pack("<I", 9) + raw[12:-4]
    Path("HER1.acc").write_bytes(later + struct.pack("<I", zlib.crc32(later)))
    assert "version 9" in tool(*merge, "HER1.acc", status=1).err
    for damaged in set(mutations(raw, 300)) - {raw}:
        Path("HER1.acc").write_bytes(damaged)
        with pytest.raises(RevhtkError):
            read_accumulators("HER1.acc")


@pytest.mark.parametrize("in_parts", [False, True])
def test_single_pass_retraining_follows_the_second_files(data, tool, in_parts):
    for number, (values, _) in enumerate(data):
        write_features(f"v{number}.mfc", 2 * values + 10, "FBANK")
    pairs = [f"./{letter}{number}.mfc" for number in range(len(data)) for letter in "uv"]
    tool("HERestLite", *TRAIN, "-S", "train.scp", "-M", "old", "list")
    tool("HERestLite", "-r", *["-p", 1] * in_parts, *TRAIN, "-M", "new", "list", *pairs)
    if in_parts:
        tool("HERestLite", "-p", 0, "-H", "models", "-M", "new", "list", "new/HER1.acc")
    old, new = (load_models([f"{name}/models"], "list") for name in ("old", "new"))
    assert str(new.kind) == "FBANK"
    np.testing.assert_allclose(new.mixtures.means, 2 * old.mixtures.means + 10, atol=1e-4)
    np.testing.assert_allclose(new.mixtures.variances[6], 4 * old.mixtures.variances[6], 1e-4)
    assert "pairs" in tool("HERestLite", "-r", *TRAIN, "list", *pairs[:3], status=1).err


def test_bad_files_are_named_and_the_others_used(data, tool):
    tool("HERestLite", *TRAIN, "-M", "good", "list", *(f"./u{n}.mfc" for n in range(4, 20)))
    write_features("u0.mfc", np.zeros((1, 2)))
    train = "HERestLite", *TRAIN, "-S", "train.scp", "-M", "new", "list"
    error = tool(*train).err
    assert re.search(r"u0.mfc: left out.*but it has 1", error) and "1 of 20 utterances" in error
    write_features("u1.mfc", np.zeros((9, 2)), "FBANK")
    Path("u2.mfc").write_bytes(Path("u2.mfc").read_bytes()[:-9])
    Path("train.mlf").write_text(Path("train.mlf").read_text().replace("/u3.", "/other."))
    error = tool(*train, status=1).err
    assert re.search(r"u1.mfc: .*FBANK.*expect USER", error) and "u2.mfc: " in error
    assert "u3.lab: has no transcription" in error and "3 of 20 files failed" in error
    assert Path("new/models").read_text() == Path("good/models").read_text()
    assert "none of the 1" in tool("HERestLite", *TRAIN, "list", "./u0.mfc", status=1).err
    assert Path("models").read_text() == MMF


def test_all_labels_without_a_model_are_named_at_once(data, tool):
    Path("list").write_text("a\nsp\n")
    error = tool("HERestLite", *TRAIN, "-S", "train.scp", "list", status=1).err
    assert sorted(re.findall(r"u\d+.mfc: the label (\w+) has no model", error)) == ["b", "c"]
    assert Path("models").read_text() == MMF


def test_label_files_and_their_mask(data, tool):
    os.mkdir("labels")
    Path("labels/u0.txt").write_text("\n".join(data[0][1]))
    os.rename("u0.mfc", "x_u0_y.mfc")
    Path("config").write_text("LABFILEMASK = *_%%_*")
    run = tool(
        "HERestLite", "-T", 1, "-C", "config", "-L", "labels", "-X", "txt", "-H", "models",
        "list", "x_u0_y.mfc",
    )  # fmt: skip
    assert f"frames seen          = {len(data[0][0]):e}" in run.out


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ("-u pt", 1, "flag t does not go with MAP"),
        ("-u am", 2, "takes no other letter"),
        ("-t 250 150", 2, "a beam, an increment and a limit"),
        ("-t 1 0.001 1000", 1, "more than 1000 times"),
        ("-w 50000", 1, "sum to more than 1"),
    ],
)
def test_options_that_cannot_work(data, tool, options, status, cause):
    arguments = *options.split(), *TRAIN, "-S", "train.scp", "list"
    assert cause in tool("HERestLite", *arguments, status=status).err


@pytest.mark.parametrize(
    "options", ["", "-u mw -w 9000", "-u v", "-m 20", "-t 30 9 90", "-C config"]
)
def test_herest_agrees(data, tool, htk, options):
    # Left out is what HERest gets wrong: tied means and Gaussians, and one-frame models by a tee.
    text = re.sub(r'~[um] "[UM]" <MEAN> 2 -?3.0 .*', "", MMF).replace('~u "U"', "<MEAN> 2 3 3")
    text = text.replace('~m "M"', "<MEAN> 2 -3 1 <VARIANCE> 2 1 2")
    Path("models").write_text(text.replace("0.8 0.2", "1 0").replace("0.3 0.1", "0.4 0"))
    write_corpus(Path(), utterances(load_models(["models"], "list"), 20))
    Path("config").write_text("VARFLOORPERCENTILE = 50\n")
    os.mkdir("theirs")
    arguments = *options.split(), *TRAIN, "-S", "train.scp"
    htk("HERest", *arguments, "-M", "theirs", "list")
    tool("HERestLite", *arguments, "-M", "ours", "list")
    np.testing.assert_allclose(numbers("ours/models"), numbers("theirs/models"), atol=2e-3)


def test_flat_start(data, tool):
    frames = np.concatenate([values for values, _ in data]).astype(float)
    tool("HCompVLite", "-m", "-f", 0.1, "-S", "train.scp", "-M", "flat", "proto")
    models = load_models(["flat/proto", "flat/vFloors"], None)
    np.testing.assert_allclose(models.mixtures.means[0], frames.mean(0), rtol=1e-5)
    np.testing.assert_allclose(models.mixtures.variances[0], frames.var(0), rtol=1e-5)
    np.testing.assert_allclose(models.variance_floor, 0.1 * frames.var(0), rtol=1e-5)
    tool("HCompVLite", "-v", 1000, "-o", "sil", "-S", "train.scp", "proto")
    models = load_models(["sil"], None)
    assert models.names == ("sil",) and not models.mixtures.means.any()
    assert models.mixtures.variances.tolist() == [[1000, 1000]]


def test_flat_start_of_one_model_in_an_mmf_from_its_segments(data, tool):
    write_features("u0.mfc", np.arange(40).reshape(20, 2))
    Path("u0.lab").write_text("0 200000 x\n200000 900000 y\n900000 1000000 x\n")
    tool("HCompVLite", "-m", "-l", "x", "-H", "models", "-M", "flat", "a", "u0.mfc")
    means = load_models(["flat/models"], "list").mixtures.means[:, 0]
    mean = 2 * np.mean([0, 1, 2, 9, 10])
    assert means == pytest.approx([mean, mean, mean, 6, mean, mean, -6])


def test_cluster_means(data, tool):
    tool("HCompVLite", "-c", "means", "-k", "*/u%*", "-q", "nmv", "-S", "train.scp")
    frames = np.concatenate([data[n][0] for n in (1, *range(10, 20))]).astype(float)
    kind, count, _, mean, _, variance = Path("means/1").read_text().splitlines()
    assert (kind, count) == ("<CEPSNORM> <USER>", f"<NFRAMES> {len(frames)}")
    np.testing.assert_allclose(np.float64(mean.split()), frames.mean(0), rtol=1e-5)
    np.testing.assert_allclose(np.float64(variance.split()), frames.var(0), rtol=1e-5)


def test_an_option_of_the_other_use_is_named(data, tool):
    assert "-k has no effect" in tool("HCompVLite", "-k", "%", "-M", "new", "proto", "u0.mfc").err


def test_flat_start_explains_its_failures(data, tool):
    write_features("silent.mfc", [[1, 7], [2, 7]])
    assert "element 2" in tool("HCompVLite", "proto", "silent.mfc", status=1).err
    write_features("wide.mfc", np.ones((5, 3)))
    error = tool("HCompVLite", "-M", "flat", "proto", "wide.mfc", "u0.mfc", status=1).err
    assert "size 3, but the models expect USER of size 2" in error and os.path.exists("flat/proto")
    os.rename("proto", "other")
    assert 'does not define ~h "other"' in tool("HCompVLite", "other", "u0.mfc", status=1).err
