"""Transforms and MAP through the commands, on speakers who are known affine maps of the models."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from support.train import draw, write_features

from revhtk.formats.mmf.transforms import Transform
from revhtk.models.linear import Affine
from revhtk.models.store import load_models
from revhtk.training.adaptation.store import TransformStore

SPEAKERS = {
    "ann": Affine(np.array([[1.1, 0.1], [0, 0.9]]), np.array([1.0, -1])),
    "bob": Affine(np.array([[0.9, 0], [-0.1, 1.1]]), np.array([-1.0, 0.5])),
}
WORDS = "abcd"
DATA = "-J classes -h */%%%_* -H models -S scp"
ESTIMATE = f"HERest -u a -I mlf {DATA}"
DECODE = f"HVite -w net -l x {DATA}"
TREE = "ADAPTKIND=TREE REGTREE=r.tree"


def model(name, random):
    def gaussian(number, centre):
        mean = " ".join(map(str, centre + random.normal(0, 1.5, 2)))
        return f"<Mixture> {number} 0.5 <Mean> 2 {mean} <Variance> 2 0.6 0.4\n"

    centres = random.normal(0, 8, (2, 2))
    return (
        f'~h "{name}" <BeginHMM> <NumStates> 4\n'
        + "".join(
            f"<State> {n} <NumMixes> 2 {gaussian(1, centre)} {gaussian(2, centre)}"
            for n, centre in enumerate(centres, 2)
        )
        + "<TransP> 4 0 1 0 0  0 .9 .1 0  0 0 .9 .1  0 0 0 0 <EndHMM>\n"
    )


@pytest.fixture
def lite(tmp_path, monkeypatch, tool):
    """Run an HTK command line with our tools; words with = are configuration keys."""
    monkeypatch.chdir(tmp_path)
    random, files, mlf = np.random.default_rng(4), [], "#!MLF!#\n"
    Path("models").write_text("~o <VecSize> 2 <USER>\n" + "".join(model(w, random) for w in WORDS))
    models = load_models(["models"], None)
    for speaker, affine in SPEAKERS.items():
        for n in range(8):
            words = random.permutation(list(WORDS * 2)).tolist()
            files.append(f"./{speaker}_{n}.mfc")
            write_features(files[-1], affine(draw(models, words, random)))
            mlf += "\n".join([f'"*/{speaker}_{n}.lab"', *words, ".\n"])
    Path("classes").mkdir()
    for name, text in {
        "scp": "\n".join(files),
        "mlf": mlf,
        "list": "\n".join(WORDS),
        "dict": "".join(f"{word} {word}\n" for word in WORDS),
        "gram": "( < a | b | c | d > )",
        "tree.hed": "LS stats\nRC 3 r\n",
        "classes/global": '~b "global" <MMFIDMASK> * <PARAMETERS> MIXBASE <NUMCLASSES> 1 '
        "<CLASS> 1 {*.state[2-3].mix[1-2]}",
    }.items():
        Path(name).write_text(text + "\n")

    def run(line, status=0):
        name, *arguments = arguments_of(line)
        return tool(f"{name}Lite", *arguments, status=status)

    run("HParse gram net")
    run("HERest -H models -S scp -I mlf -s stats -M plain list")
    run("HHEd -H models -M classes tree.hed list")
    return run


def arguments_of(line):
    name, *words = shlex.split(line)
    Path("keys").write_text("".join(f"{word}\n" for word in words if "=" in word))
    return name, "-C", "keys", *(word for word in words if "=" not in word)


def applied(name):
    store = TransformStore(load_models(["models"], "list"), ["x", "classes"])
    return store.apply(store.find(Transform, name))


def average(run):
    return float(re.search(r"average log prob per frame = (\S+)", run.out)[1])


def test_each_kind_recovers_the_speaker(lite):
    for again in "", *["-a"] * 5:  # each pass aligns better, under the one before
        lite(f"{ESTIMATE} {again} SPLITTHRESH=100 -J x m -K x m list")
        lite(f"{ESTIMATE} {again} SPLITTHRESH=100 TRANSKIND=CMLLR -J x c -K x c list")
    means = load_models(["models"], "list").mixtures.means
    for speaker, affine in SPEAKERS.items():
        np.testing.assert_allclose(applied(f"{speaker}.m").mixtures.means, affine(means), atol=0.3)
        np.testing.assert_allclose(
            applied(f"{speaker}.c").spaces[0](affine(means)), means, atol=0.3
        )


def test_cascades_and_adaptive_training_gain_likelihood(lite):
    first = average(lite(f"{ESTIMATE} -T 1 SPLITTHRESH=100 TRANSKIND=CMLLR -K x c list"))
    on_top = f"-T 1 -a -J x c -E x c {TREE} SPLITTHRESH=50 MLLRDIAGCOV=T -B --jobs 2 -K x m"
    second = average(lite(f"{ESTIMATE} {on_top} list"))
    third = average(lite(f"{ESTIMATE} -T 1 -a -J x m -K y list"))
    assert first + 1 < second < third
    lite(f"HERest -I mlf {DATA} -a -J x c -E x c -M sat list")
    canonical = load_models(["sat/models"], "list").mixtures
    assert canonical.variances.mean() == pytest.approx(0.5, abs=0.05)
    assert load_models(["plain/models"], "list").mixtures.variances.mean() > 1


def test_a_speaker_need_not_be_in_one_stretch_of_the_list(lite):
    lite(f"{ESTIMATE} SPLITTHRESH=100 -K x list")
    files = Path("scp").read_text().split()
    Path("scp").write_text("\n".join(files[n + 8 * k] for n in range(8) for k in (0, 1)))
    lite(f"{ESTIMATE} SPLITTHRESH=100 KEEPXFORMDISTINCT=F -z -K y list")
    assert Path("y/TMF").read_text() == Path("x/ann").read_text() + Path("x/bob").read_text()
    lite(f"{DECODE} -k -J x -i one dict list")
    lite(f"{DECODE} -k -H y/TMF --jobs 2 -i two dict list")
    lite(f"{DECODE} -i none dict list")
    assert Path("one").read_text() == Path("two").read_text() != Path("none").read_text()


def test_incremental_decoding_learns_from_earlier_files_only(lite):
    scores = [
        re.findall(r"frames\] (\S+)", lite(f"{DECODE} -T 1 -i out {options} dict list").out)
        for options in ("", "SPLITTHRESH=100 -j 2")
    ]
    gains = np.diff(np.array(scores, float), axis=0).reshape(2, 8)
    assert abs(gains[:, :2]).max() < 1e-3 and gains[:, 2:].min() > 0.3


def test_map_lies_between_the_models_and_the_data(lite):
    lite("HERest -H models -S scp -I mlf -u pm MAPTAU=50 -M map list")
    old, data, found = (
        load_models([f"{f}/models"], "list").mixtures for f in (".", "plain", "map")
    )
    in_states = np.concatenate(
        [line.split()[3:] for line in Path("stats").read_text().splitlines()]
    )
    frames = (in_states.astype(float).repeat(2) * data.weights)[:, None]
    expected = (50 * old.means + frames * data.means) / (50 + frames)
    np.testing.assert_allclose(found.means, expected, atol=1e-3)
    np.testing.assert_allclose(found.variances, old.variances)


def test_a_tree_sets_the_listed_states_apart(lite):
    Path("tree.hed").write_text("LS stats\nRC 2 s {c.state[2-3].mix}")
    lite("HHEd -H models -M out tree.hed list")
    assert sorted(path.name for path in Path("out").iterdir()) == ["s.base", "s.tree"]
    items = ",".join(f"c.state[{n}].mix[{k}]" for n in (2, 3) for k in (1, 2))
    assert f"<CLASS> 1 {{{items}}}" in Path("out/s.base").read_text()


def test_a_file_of_base_classes_survives_training_in_place(lite):
    before = Path("classes/global").read_text()
    lite("HERest -H models -H classes/global -S scp -I mlf list")
    assert Path("classes/global").read_text() == before


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("SPLITTHRESH=1e6", 0, "ann changes nothing, since no class has more than"),
        ("BASECLASS=none", 1, "no file of base classes none in classes"),
        ("BASECLASS=few", 1, "leave out a.state[3].mix[1]"),
        ("ADAPTKIND=TREE", 1, "needs a REGTREE"),
        ("'BLOCKSIZE=\"IntVec 2 1 2\"'", 1, "3 columns, but the models have 2"),
        ("BLOCKSIZE=2", 1, "no list of blocks"),
        ("-h */%%%-*", 1, "finds no speaker"),
        ("-a", 1, "no transform ann in classes"),
        ("-E x", 1, "its own parent"),
        ("TRANSKIND=CMLLR SAVESPKRMODELS=T", 1, "changes the features"),
    ],
)
def test_mistakes_are_explained(lite, options, status, message):
    Path("classes/few").write_text(Path("classes/global").read_text().replace("2-3", "2"))
    assert message in lite(f"{ESTIMATE} {options} -K x list", status).err


def test_htk_agrees_and_each_takes_the_others_files(lite, htk):
    def both(line, output):
        for folder in "htk", "ours":
            Path(folder).mkdir(exist_ok=True)
        htk(*arguments_of(line.replace("@", "htk").replace("#", "ours")))
        lite(line.replace("@", "ours").replace("#", "htk"))
        if output:
            theirs, ours = (Path(folder, output).read_text().split() for folder in ("htk", "ours"))
            for a, b in zip(theirs, ours, strict=True):
                assert a == b or float(b) == pytest.approx(float(a), rel=2e-3, abs=2e-3)

    both("HHEd -H models -M @ tree.hed list", "r.base")
    both(f"HERest -K @ c -u a -I mlf {DATA} {TREE} TRANSKIND=CMLLR SPLITTHRESH=400 list", "bob.c")
    cascade = "-a -J # c -E # c -K @ m -u a MLLRDIAGCOV=T SPLITTHRESH=100"
    both(f"HERest {cascade} -I mlf {DATA} list", "ann.m")
    both(f"HERest {cascade} -I mlf {DATA} -B SAVEBINARY=T list", None)
    both(f"HVite -k -J # m -i @/rec -w net -l x {DATA} dict list", "rec")
    both(f"HVite -j 3 -K @ j SPLITTHRESH=100 -i @/rec -w net -l x {DATA} dict list", "bob.j")
    both(f"HERest -a -J # c -E # c -M @ -I mlf {DATA} list", "models")
    both("HERest -u pmvw -M @ -I mlf -H models -S scp list", "models")


def test_forward_pruning_loses_the_frames_that_herest_loses(lite, htk):
    flat = re.sub(
        r"<Mean> 2 \S+ \S+ <Variance> 2 \S+ \S+",
        "<Mean> 2 0 0 <Variance> 2 99 99",
        Path("models").read_text(),
    )
    Path("models").write_text(flat)
    line = "HERest -c 7 -H models -S scp -I mlf -M plain -s"
    htk(*arguments_of(f"{line} theirs list"))
    lite(f"{line} ours list")
    ours, theirs = (np.loadtxt(name, usecols=(3, 4)) for name in ("ours", "theirs"))
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)
    assert ours.sum() < 0.999 * np.loadtxt("stats", usecols=(3, 4)).sum()
