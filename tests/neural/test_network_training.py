"""HAdaptNN, and the commands that use what it writes."""

import io
import itertools
from pathlib import Path

import numpy as np
import pytest
from support.networks import TRAIN, random_network
from support.tones import SAID, record, words_in, write

from revhtk.formats.audio.files import Audio, read_audio, write_wav
from revhtk.formats.labels.files import LabelSource
from revhtk.models.store import load_models
from revhtk.neural.examples import NO_LABEL, Batch
from revhtk.neural.features import MelAnalyser
from revhtk.neural.file import save_neural_network
from revhtk.neural.layers import DILATIONS, STRIDE, cut_patches, embed, weight_shapes
from revhtk.neural.sequence import TOLERANCE, make_bigram, sequence_slope
from revhtk.simulate.distort import reverberate
from revhtk.simulate.random_rooms import RandomRooms

DECODE = "HViteLite -C cfg -H models -S scp -l * -i out.mlf"
EVALUATE = "evaluate -C cfg -H models --dict dict --net net -I words.mlf -p -20 --ignore SIL -o out"


def move_into_a_room():
    rng = np.random.default_rng(0)
    response = RandomRooms(8000).response(0.4, 0, rng)
    for name in SAID:
        heard = reverberate(read_audio(f"{name}.wav").samples, response, 8000)
        write_wav(f"{name}.wav", Audio(heard + rng.normal(0, 1500, len(heard)), 1250))


def heard():
    return {name: " ".join(words_in("out.mlf", name)) for name in SAID}


def test_it_recognises_in_a_room_where_the_gaussians_fail(trained):
    move_into_a_room()
    trained(f"{DECODE} -w net -p -20 dict list")
    assert heard() != SAID
    trained(f"{DECODE} -w net -p -20 --nn rooms.nn dict list")
    assert heard() == SAID
    alone = Path("out.mlf").read_text()
    trained(f"{DECODE} -w net -p -20 --nn rooms.nn --jobs 2 dict list")
    assert Path("out.mlf").read_text() == alone


def test_it_aligns_and_writes_lattices(trained):
    move_into_a_room()
    trained(f"{DECODE} -a -b SIL -I words.mlf --nn rooms.nn dict list")
    starts = [label.start for label in LabelSource(["out.mlf"], extension="rec").find("x/c")]
    np.testing.assert_allclose(np.array(starts) / 1e7, [0, 0.2, 0.4, 0.6, 0.8], atol=0.06)
    trained("HViteLite -C cfg -H models -w net -n 3 -z lat --nn rooms.nn dict list a.wav")
    assert "W=HIGH" in Path("a.lat").read_text()


def test_evaluate_takes_it_as_an_option_and_as_a_key_and_notices_a_new_one(trained):
    move_into_a_room()
    write("systems.toml", 'version = 1\n[systems.net]\nnn = "rooms.nn"\n')
    plain, net = map(float, trained(f"{EVALUATE} --systems systems.toml scp").out.split()[-2:])
    assert net == 0 < plain
    assert "reusing 1 of 1" in trained(f"{EVALUATE} --nn rooms.nn scp").err
    save_neural_network(random_network(load_models(["models"], "list")), "rooms.nn")
    assert "reusing" not in trained(f"{EVALUATE} --nn rooms.nn scp").err
    assert "pmc cannot be used" in trained(f"{EVALUATE} --nn rooms.nn --adapt pmc scp", 1).err


def test_listen_takes_it(trained, monkeypatch):
    pause = np.random.default_rng(0).normal(0, 30, 12000)
    samples = np.concatenate(
        [part for n in "ad" for part in (pause, read_audio(f"{n}.wav").samples)]
    )
    stream = np.append(samples, pause).astype("<i2").tobytes()
    line = "listen -C cfg -H models -w net -p -20 --nn rooms.nn dict list"
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(stream)))
    rows = [
        row.replace("SIL", "").split() for row in trained(f"{line} --rate 8000").out.splitlines()
    ]
    assert [" ".join(row[2:]) for row in rows] == [SAID["a"], SAID["d"]]
    times = [float(time) for row in rows for time in row[:2]]
    np.testing.assert_allclose(times, [1.7, 2.1, 4.0, 4.6], atol=0.08)
    assert "trained at 8000 Hz" in trained(f"{line} --rate 16000", 1).err
    assert "leave out one" in trained(f"{line} --rate 8000 --adapt pmc", 1).err


def test_an_interrupted_training_ends_as_it_would_have(trained, monkeypatch):
    line = f"{TRAIN} --steps 4 list -w"
    report = trained(f"{line} whole.nn").err
    assert "holding out 1 of 4 recordings" in report
    assert "step 4 of 4, 0.0 min to go; held-out frame accuracy" in report

    def interrupt(report):
        if report.step == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("revhtk.cli.htk.hadaptnn._print_report", interrupt)
        trained(f"{line} parts.nn", 130)
    assert not Path("parts.nn").exists()
    assert "unfinished" in trained(f"{DECODE} -w net --nn parts.nn.checkpoint dict list", 1).err
    Path("other.nn.checkpoint").write_bytes(Path("parts.nn.checkpoint").read_bytes())
    assert "resuming after step 2" in trained(f"{line} parts.nn --jobs 2").err
    assert Path("parts.nn").read_bytes() == Path("whole.nn").read_bytes()
    assert not Path("parts.nn.checkpoint").exists()
    assert "starts from the beginning" in trained(f"{line} other.nn --seed 1").err
    assert Path("other.nn").read_bytes() != Path("whole.nn").read_bytes()


def test_the_users_rooms_and_noises_are_used_at_any_rate(trained):
    rng = np.random.default_rng(0)
    write_wav("rooms/a.wav", Audio(9000 * RandomRooms(16000).response(0.3, 0, rng), 625))
    write_wav("hum.wav", Audio(rng.normal(0, 100, 3000), 625))
    files = set()
    for options in ("", "--room rooms", "--noise hum.wav"):
        trained(f"{TRAIN} --steps 4 {options} -w out.nn list")
        files.add(Path("out.nn").read_bytes())
    assert len(files) == 3


def test_transcripts_and_folders_stand_for_an_mlf_and_a_list(trained):
    write("said.txt", "".join(f"{name} {words.capitalize()}.\n" for name, words in SAID.items()))
    write("speech/notes.txt", "")
    for name in SAID:
        Path(f"speech/{name}.wav").write_bytes(Path(f"{name}.wav").read_bytes())
    trained(f"{TRAIN} --steps 1 -w listed.nn list")
    line = TRAIN.replace("-S scp -I words.mlf", "--transcripts said.txt")
    trained(f"{line} --steps 1 -w found.nn list speech")
    assert Path("found.nn").read_bytes() == Path("listed.nn").read_bytes()
    line = EVALUATE.replace("-I words.mlf", "--transcripts said.txt")
    assert float(trained(f"{line} --nn rooms.nn speech").out.split()[-1]) == 0


def test_a_bad_recording_is_named_and_the_rest_trains(trained):
    record("e.wav", "LOW")
    error = trained(f"{TRAIN} --steps 1 -w out.nn list e.wav", 1).err
    assert "e.wav" in error or "e.lab" in error
    assert "1 of 5 files failed" in error
    trained(f"{DECODE} -w net --nn out.nn dict list")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--room nowhere", "nowhere: no such file"),
        ("--noise dict", "dict: "),
        ("--without tea", "no part called tea"),
        ("-w .", "is a folder"),
        ("-w dict/out.nn", "cannot be written"),
        ("fast/a.wav", "sampled at 8000 Hz, but the files before it at 16000 Hz"),
    ],
)
def test_bad_input_is_explained_before_training(trained, options, message):
    write_wav("fast/a.wav", Audio(read_audio("a.wav").samples.repeat(2), 625))
    write("models", Path("models").read_text().replace("<HMMSETID> revhtk_8000Hz", ""))
    assert message in trained(f"{TRAIN} --steps 1 -w out.nn list {options}", 1).err


def test_numpy_computes_what_pytorch_trains_and_the_gradients_are_right(monkeypatch):
    torch = pytest.importorskip("torch", reason="training needs PyTorch, the extra nn")
    from revhtk.neural import learner

    rng, analyser = np.random.default_rng(0), MelAnalyser(8000)
    shapes = weight_shapes(analyser, 5, width=12, channels=(3, 4), embedding=6)
    weights = {name: rng.normal(0, 0.3, shape).astype(np.float32) for name, shape in shapes.items()}
    trained = learner.Learner(shapes, np.full(5, 0.2), None, rng)
    trained.restore(trained.state() | weights)
    planes = rng.normal(size=(2, 60, analyser.bands, 2)).astype(np.float32)
    summaries = rng.normal(size=(2, analyser.summary_size)).astype(np.float32)
    gap = max(DILATIONS)
    patches = [np.pad(cut_patches(each), ((0, gap), (0, 0), (0, 0))) for each in planes]
    labels = np.tile(np.append(np.zeros(60, int), np.full(STRIDE * gap, NO_LABEL)), 2)
    batch = Batch(np.concatenate(patches), summaries, np.arange(2).repeat(20 + gap), labels)
    hidden = np.concatenate([embed(weights, *pair) for pair in zip(planes, summaries, strict=True)])
    np.testing.assert_allclose(
        trained.logits(batch).detach().cpu().numpy()[labels == 0],
        hidden @ weights["output"] + weights["output.bias"],
        atol=1e-4,
    )
    inputs = [torch.randn(s, dtype=float, requires_grad=True) for s in ((7, 2), (7, 3), (3, 3, 2))]
    assert torch.autograd.gradcheck(lambda *each: learner._Convolution.apply(*each, 2), inputs)


def test_the_sequence_gradient_equals_a_sum_over_all_paths():
    rng, priors = np.random.default_rng(0), np.array([0.5, 0.3, 0.2])
    counts = np.array([[5, 1, 1], [0, 3, 2], [1, 0, 4]])
    bigram = make_bigram(np.flatnonzero(counts), counts[counts > 0], priors)
    labels = np.array([0, 0, 0, 1, 2, 2, 2])
    likelihoods = rng.uniform(0.05, 1, (7, 3)).astype(np.float32)
    paths = np.array(list(itertools.product(range(3), repeat=7)))
    steps = (counts / counts.sum(axis=1, keepdims=True))[paths[:, :-1], paths[:, 1:]]
    weights = priors[paths[:, 0]] * steps.prod(axis=1) * likelihoods[range(7), paths].prod(axis=1)
    near = [
        np.isin(paths[:, t], labels[max(t - TOLERANCE, 0) : t + TOLERANCE + 1]) for t in range(7)
    ]
    shares = [w / w.sum() for w in (weights, weights * np.all(near, axis=0))]
    expected = np.einsum("p,ptk->tk", shares[0] - shares[1], np.eye(3)[paths])
    gap = np.ones((TOLERANCE, 3), np.float32)
    found = sequence_slope(
        np.concatenate([likelihoods, gap, likelihoods]),
        np.concatenate([labels, [NO_LABEL] * TOLERANCE, labels]),
        bigram,
    )
    np.testing.assert_allclose(found, np.concatenate([expected, 0 * gap, expected]), atol=1e-3)
