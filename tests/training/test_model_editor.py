import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from support.labels import SAVED, fuzz, random_models, write

from revhtk.errors import RevhtkError
from revhtk.formats.mmf.files import read_definitions, write_mmf
from revhtk.formats.mmf.hmmlist import read_hmm_list
from revhtk.formats.settings.config import Config
from revhtk.training.editing.editor import edit_models
from revhtk.training.editing.script import parse_item_list

CONTEXTS = "abcde"
TRIPHONES = [f"{left}-x+{right}" for left, right in itertools.product(CONTEXTS, repeat=2)]
SEEN = TRIPHONES[1:-1]
QUESTIONS = "".join(
    f"QS L_{group} {{{','.join(c + '-*' for c in group)}}}\n"
    f"QS R_{group} {{{','.join('*+' + c for c in group)}}}\n"
    for group in ("a", "b", "c", "d", "ab", "ce")
)
TREES = f"RO 60 stats\n{QUESTIONS}TI t {{*.transP}}\n" + "".join(
    f"TB 45 s{n}_ {{*-x+*.state[{n}]}}\n" for n in (2, 3, 4)
)


@pytest.fixture(autouse=True)
def counts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = dict(zip(SEEN, np.random.default_rng(0).uniform(5, 60, (23, 3)).round(2), strict=True))
    lines = (f'1 "{name}" 5 {" ".join(map(str, row))}\n' for name, row in values.items())
    write(tmp_path / "stats", "".join(lines))
    write(tmp_path / "seen", "".join(name + "\n" for name in SEEN))
    write(tmp_path / "all", "".join(name + "\n" for name in TRIPHONES))
    write(tmp_path / "floor", "~v varFloor1\n<VARIANCE> 3\n 1 1 1\n")
    return values


def edited(script, names=("a", "b", "c")):
    """The models before and after, the latter as they come back from a file."""
    models = random_models(names)
    edit_models(models, script)
    write_mmf("out.mmf", models)
    return random_models(names).logical, read_definitions(["out.mmf"], None)


def first(hmm, state=0):
    return hmm.states[state].gaussians[0]


def test_a_new_transition_rescales_the_others_and_can_be_removed():
    old, new = edited("AT 2 4 0.2 {(a,b).transP} RT 2 4 {b.transP}")
    expected = 0.8 * old["a"].transitions.values[1] + [0, 0, 0, 0.2, 0]
    assert new.logical["a"].transitions.values[1] == pytest.approx(expected, abs=1e-6)
    assert new.logical["b"].transitions.values == pytest.approx(
        old["b"].transitions.values, abs=1e-6
    )


def test_each_kind_of_item_is_tied_by_its_own_rule():
    old, new = edited(
        "TI u {*.state[2].mix[1].mean} TI v {*.state[2].mix[1].cov} TI t {a.transP,c.transP}"
        "TI m {(a,b).state[3].mix[1]} TI s {*.state[4]}"
    )
    macro = {letter: new.macros[letter, letter] for letter in "uvtms"}
    means = [first(hmm).mean.values for hmm in old.values()]
    variances = [first(hmm).variance.values for hmm in old.values()]
    broadest = max(old.values(), key=lambda hmm: first(hmm, 2).variance.values.prod())
    assert macro["u"].values == pytest.approx(np.mean(means, axis=0), abs=1e-5)
    assert macro["v"].values == pytest.approx(np.max(variances, axis=0), abs=1e-5)
    assert macro["t"].values == pytest.approx(old["c"].transitions.values, abs=1e-5)
    assert macro["m"].mean.values == pytest.approx(first(old["a"], 1).mean.values, abs=1e-5)
    assert macro["s"].gaussians[0].mean.values == pytest.approx(
        first(broadest, 2).mean.values, abs=1e-5
    )
    assert all(hmm.states[2] is macro["s"] for hmm in new.logical.values())


def test_untying_the_last_user_removes_the_macro():
    _, new = edited("TI s {*.state[2]} TI t {*.transP} UT {*.state[2]} UT {a.transP}")
    assert [key for key in new.macros if key[0] != "h"] == [("t", "t")]
    assert [hmm.transitions.macro for hmm in new.logical.values()] == [None, "t", "t"]


def test_a_tied_state_is_split_once():
    _, new = edited("TI s {*.state[2]} MU +3 {*.state[2].mix}")
    old = edited("TI s {*.state[2]}")[1].macros["s", "s"].gaussians[0]
    state = new.macros["s", "s"]
    steps = [
        (g.mean.values - old.mean.values) / np.sqrt(old.variance.values) for g in state.gaussians
    ]
    assert state.weights == [0.25] * 4
    assert np.array(steps) == pytest.approx(np.outer([0.4, 0, 0, -0.4], [1, 1, 1]), abs=1e-4)


def test_merging_keeps_the_moments_of_the_mixture():
    old, new = edited("MU 2 {a.state[2].mix} MD 1 {a.state[2].mix}")
    before, after = first(old["a"]), first(new.logical["a"])
    assert after.mean.values == pytest.approx(before.mean.values, abs=1e-5)
    assert after.variance.values == pytest.approx(1.04 * before.variance.values, rel=1e-5)


def test_a_floor_is_stored_and_applied():
    old, new = edited("FV floor")
    assert list(new.macros["v", "varFloor1"].values) == [1, 1, 1]
    for name, hmm in old.items():
        expected = np.maximum(first(hmm).variance.values, 1)
        assert first(new.logical[name]).variance.values == pytest.approx(expected, rel=1e-5)


def test_clones_share_only_macros():
    _, new = edited("TI s {x.state[3]} CL all", ["x"])
    assert list(new.logical) == TRIPHONES
    assert [len({hmm.states[at] for hmm in new.logical.values()}) for at in range(3)] == [25, 1, 25]


def slow_tree(members, score, frames):
    """Young, Odell and Woodland's splitting, as they describe it."""
    best, most = None, 45
    for group in ("a", "b", "c", "d", "ab", "ce"):
        for end in (0, -1):
            yes = [name for name in members if name[end] in group]
            no = [name for name in members if name not in yes]
            if min(frames(yes), frames(no)) >= 60:
                gain = score(yes) + score(no) - score(members)
                best, most = ((yes, no), gain) if gain > most + 1e-6 else (best, most)
    return [leaf for side in best for leaf in slow_tree(side, score, frames)] if best else [members]


def test_trees_equal_a_literal_search(counts):
    old, new = random_models(SEEN).logical, random_models(SEEN)
    edit_models(new, TREES, config=Config().updated(TREEMERGE=False))

    def frames(names):
        return sum(counts[name][0] for name in names)

    def pooled(names):
        weights = [counts[name][0] for name in names]
        means = np.array([first(old[name]).mean.values for name in names], float)
        variances = np.array([first(old[name]).variance.values for name in names], float)
        mean = np.average(means, 0, weights)
        return mean, np.average(variances + (means - mean) ** 2, 0, weights)

    leaves = slow_tree(
        SEEN, lambda names: -frames(names) * np.log(pooled(names)[1]).sum() / 2, frames
    )
    assert len({hmm.states[0] for hmm in new.logical.values()}) == len(leaves) > 2
    for leaf in leaves:
        for name in leaf:
            gaussian = first(new.logical[name])
            found = np.array([gaussian.mean.values, gaussian.variance.values])
            assert found == pytest.approx(np.array(pooled(leaf)), abs=1e-5)


def test_saved_trees_make_the_same_unseen_triphones():
    _, direct = edited(TREES + "AU all", SEEN)
    _, later = edited(TREES + "ST trees", SEEN)
    edit_models(later, "LT trees AU all CO tied")
    tied = read_hmm_list("tied")
    states = {name: [s.macro for s in hmm.states] for name, hmm in direct.logical.items()}
    assert {name: [s.macro for s in hmm.states] for name, hmm in later.logical.items()} == states
    for a, b in itertools.combinations(TRIPHONES, 2):
        assert (tied[a] == tied[b]) == (states[a] == states[b])


def test_clustering_by_distance_equals_complete_linkage():
    from scipy.cluster.hierarchy import fcluster, linkage

    old, new = edited("NC 5 c {*.state[2]}", SEEN)
    rows = [(first(old[n]).mean.values, np.sqrt(first(old[n]).variance.values)) for n in SEEN]
    distances = [
        ((m - n) ** 2 / (s * t)).mean() for (m, s), (n, t) in itertools.combinations(rows, 2)
    ]
    expected = fcluster(linkage(distances, "complete"), 5, "maxclust")
    found = [new.logical[name].states[0].macro for name in SEEN]
    assert len(set(found)) == len(set(zip(found, expected, strict=True))) == 5


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("\nMU 2 {*.state[2-4].mix", ":2: '}' should be here, not the end; write MU"),
        ("MU 2 {*.state[2-4]}", "names states, not mixtures"),
        ("MU 999999 {*.state[2].mix}", "limit of 4096"),
        ("TI x {*.transP,*.state[2]}", "mixes states and transition matrices"),
        ("AT 2 7 0.1 {*.transP}", "no transition from state 2 to state 7"),
        ("RT 1 2 {*.transP}", "no way out of state 1"),
        ("SS 3", "3 streams are not supported"),
        ("TI x {a-*.state[2]}\nTI x {b-*.state[2]}", ':2: the macro ~s "x" exists already'),
        ("TB 10 x {*.state[2]}", "no statistics"),
        ("LS stats MU 2 {*.state[2].mix} TB 10 x {*.state[2]}", "cluster before MU"),
        ("AU all", "a tree is missing for x"),
        ("CL all", "no model to clone for a-x\\+a e-x\\+e"),
    ],
)
def test_a_bad_script_is_explained(script, message):
    with pytest.raises(RevhtkError, match=message):
        edited(script, SEEN)


def test_a_list_that_matches_nothing_gets_a_warning(caplog):
    edited("MU 2 {q.state[2].mix}")
    assert "no model has the items that MU lists" in caplog.text


def test_damaged_scripts_end_in_clear_errors():
    script = (
        'AT 2 4 0.2 {(a,"b").transP}\nTI s {a.state[3],b.state[2]}\nMU +1 {*.state[2-4].mix}\n'
        "TI v {*.state[2].stream[1].mix[1,2].cov}\nUT {a.state[3]}\nTR 0\nQS q {a*}\nRO 0\n"
        "MD 1 {c.state[2].mix}\nNC 2 n {*.state[4]}\nTI h {(a,c)}\n"
    )
    fuzz(edited, script)


@pytest.mark.parametrize("way", SAVED)
def test_a_script_does_the_same_however_it_was_saved(tool, tmp_path, way):
    write_mmf("models", random_models(["3:", "'a", "é"]))
    (tmp_path / "list").write_bytes(SAVED[way]("3:\n'a\né\n"))
    (tmp_path / "script").write_bytes(SAVED[way]("# tie\nti 1é {(3:,'a,\n é).State[2]}\n"))
    tool("HHEdLite", "-H", "models", "-M", ".", "script", "list")
    hmms = read_definitions(["models"], "list").logical.values()
    assert [hmm.states[0].macro for hmm in hmms] == ["1é"] * 3


@pytest.mark.parametrize(
    "script",
    [
        TREES + "AU all\nCO tied\nST trees",
        f"RO 100 stats\n{QUESTIONS}TB 100 h {{*}}\nCO tied\nST trees",
        "TI t {a-*.transP}\nTI m {(b-*,c-*).state[2-3].mix[1]}\nTI h {d-x+a,d-x+b}\nCO tied",
        "TI v {*.state[2-4].mix[1].cov}\nTI s {a-*.state[2]}\nUT {*+b.state[2]}\nMM u {*+c.transP}",
        "MU 3 {*.state[2-3].mix}\nMU +2 {a-*.state[2-4].mix}\nFV floor",
        "RO 80 stats\nTC 1.5 c {*.state[2]}\nNC 4 n {*.state[3]}\nFA 0.6",
    ],
    ids=["trees", "trees of models", "tying", "untying", "splitting", "distances"],
)
def test_results_equal_htks(tool, htk, tmp_path, script):
    write_mmf("models", random_models(SEEN))
    write(tmp_path / "script", script + "\n")
    results = []
    for run, name in ((htk, "HHEd"), (tool, "HHEdLite")):
        run(name, "-H", "models", "-w", "new", "script", "seen")
        models = read_definitions(["new"], None)
        models.macros = dict(sorted(models.macros.items()))
        write_mmf("new", models)
        text, number = (tmp_path / "new").read_text(), r"\S+e[-+]\d\d"
        lists = [path.read_text() for path in sorted(tmp_path.glob("t[ir]e*"))]
        results.append((lists, re.sub(number, "", text), np.array(re.findall(number, text), float)))
    assert results[0][:2] == results[1][:2]
    assert results[0][2] == pytest.approx(results[1][2], abs=1e-4)


def test_a_file_name_with_blanks(sh):
    sh("HERestLite -C cfg -H models -I phones.mlf -S scp -s 'my files (2)/stats' list")
    Path("ok.hed").write_text('LS my files (2)/stats\nRO 1 my files (2)/stats\nCO "a b" SH\n')
    sh("HHEdLite -H models -w out ok.hed list")
    assert Path("a b").exists()
    Path("bad.hed").write_text("CO new list\n")
    assert "double quotes" in sh("HHEdLite -H models -w out bad.hed list", status=1).err


@pytest.mark.parametrize("items", ["{a-a+a,,b-a+a}", "{,a-a+a,b-a+a,}", "{(a-a+a,,b-a+a)}"])
def test_an_empty_item_names_nothing(items, caplog):
    found = parse_item_list(items, "script")
    assert [pattern for each in found for pattern in each.patterns] == ["a-a+a", "b-a+a"]
    assert "empty item" in caplog.text
