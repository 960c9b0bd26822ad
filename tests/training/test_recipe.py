"""``revhtk train`` on a language of tones, and the parts of its recipe against closed forms."""

import itertools
import shlex
from pathlib import Path

import numpy as np
import pytest
from support.tones import words_in

from revhtk.formats.audio.files import Audio, write_wav
from revhtk.formats.dictionary import Pronunciation, parse_dictionary, read_dictionary
from revhtk.formats.networks.word_lattice import Arc, WordLattice
from revhtk.formats.recogniser_folder import read_recogniser
from revhtk.formats.settings.config import read_config
from revhtk.language.spelling import Speller
from revhtk.models.store import load_models
from revhtk.training.editing.tree_clustering import statistics_of
from revhtk.training.recipe import tuning
from revhtk.training.recipe.corpus import Utterance
from revhtk.training.recipe.lexicon import drop_untrained, whole_word_lexicon
from revhtk.training.recipe.tying import phone_classes

# Phones as SAMPA and the IPA have them, which HTK would take for numbers, contexts and patterns.
PITCH = {"2": 400, "t-S": 900, "ə": 1500, "?*": 2300}
WORDS = {"öl": "2 t-S", "l'eau": "ə ?* 2", "twenty-one": "?* t-S ə", "unheard": "t-S 2 ə"}
SPOKEN = list(WORDS)[:3]
TRAIN = "train --audio clean --transcripts clean.txt"


def record(path, words, rate=8000, seed=0):
    rng = np.random.default_rng(seed)
    parts = [np.zeros(rate // 5)]
    for phone in " ".join(WORDS[word] for word in words).split():
        times = np.arange(int(rate * rng.uniform(0.09, 0.13))) / rate
        parts.append(4000 * np.sin(2 * np.pi * PITCH[phone] * rng.uniform(0.98, 1.02) * times))
    samples = np.concatenate([*parts, parts[0]])
    write_wav(path, Audio(samples + rng.normal(0, 40, len(samples)), 1e7 / rate))


@pytest.fixture
def run(tmp_path, monkeypatch, tool):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    said = [rng.choice(SPOKEN, rng.integers(1, 4)).tolist() for _ in range(70)]
    for number, words in enumerate(said):
        record(f"clean/s{number:02}.wav", words, seed=number)
    lines = [f"s{number:02} {' '.join(words)}\n" for number, words in enumerate(said)]
    Path("clean.txt").write_text("".join(lines), encoding="utf-8")
    lines = [f"{word.upper()} {phones}\n" for word, phones in WORDS.items()]
    Path("lexicon").write_text("".join(lines), encoding="utf-8")
    record("new/a.wav", SPOKEN, seed=99)
    return lambda line, status=0: tool(*shlex.split(line), status=status)


def test_triphones_serve_any_phone_names_unseen_words_and_other_rates(run):
    assert "held-out words, with 0 errors" in run(f"{TRAIN} --lexicon lexicon -o rec").out
    record("new/b.wav", ["unheard", "öl"], rate=44100)
    run("HViteLite --recogniser rec -l * -i out.mlf new")
    assert [words_in("out.mlf", name) for name in "ab"] == [SPOKEN, ["unheard", "öl"]]
    assert read_config("rec/hcopy.cfg").real("SOURCERATE", 0) == 1250
    assert "?*-t_S+ə" in load_models(["rec/models.mmf"], "rec/hmmlist").logical


@pytest.mark.parametrize("lexicon", ["--lexicon lexicon", ""])
def test_htks_hvite_runs_the_folder(run, htk, lexicon):
    run(f"{TRAIN} {lexicon} -o rec")
    made = read_recogniser("rec")
    options = f"-C {made.config} -H {made.models[0]} -w {made.network} -s {made.scale}"
    files = f"{made.dictionary} {made.hmm_list} new/a.wav"
    htk("HVite", *f"{options} -p {made.penalty} -l * -i htk.mlf {files}".split())
    assert words_in("htk.mlf", "a") == SPOKEN


def test_words_are_sized_by_their_durations_whatever_the_jobs(run):
    Path("gram").write_text("( < öl | l'eau | twenty-one > )", encoding="utf-8")
    for jobs in (1, 2):
        run(f"{TRAIN} --grammar gram --jobs {jobs} -o rec{jobs}")
    assert Path("rec1/models.mmf").read_bytes() == Path("rec2/models.mmf").read_bytes()
    models = load_models(["rec1/models.mmf"], "rec1/hmmlist")
    sizes = [len(models.states[models.logical[name]]) for name in ("öl", "twenty_one")]
    assert sizes == pytest.approx([22 / 2.8, 33 / 2.8], abs=2.5) and sizes[0] < sizes[1]
    run("HViteLite --recogniser rec1 -l * -i out.mlf new")
    assert words_in("out.mlf", "a") == SPOKEN


def test_what_cannot_be_used_is_named_and_left_out(run):
    Path("clean/s00.wav").write_bytes(b"RIFF")
    for name in ("odd", "untold", "short"):
        record(f"clean/{name}.wav", ["öl"])
    with open("clean.txt", "a", encoding="utf-8") as file:
        file.write("odd Öl, zebra!\nshort" + " öl" * 30)
    with open("lexicon", "a") as file:
        file.write("QUEUE k j u\n")
    done = run(f"{TRAIN} --lexicon lexicon -o rec", status=1)
    assert all(name in done.err for name in ("s00.wav", "zebra", "untold", "short.wav", "queue"))
    assert "on 69 recordings" in done.out and "queue" not in read_dictionary("rec/dict")


@pytest.mark.parametrize(
    ("options", "text", "message"),
    [
        ("--lexicon dict -o .", "öl 2\nl'eau 2\ntwenty-one 2", "dict: would be replaced"),
        ("--lexicon dict -o rec", "other a b", "dict: lacks words of 70 of the 70 transcripts"),
        ("--lexicon dict -o rec", "öl", "öl has no phones"),
        ("--grammar dict -o rec", "( öl | zebra )", "no model can be trained: zebra"),
        ("--lexicon lexicon --states 5 -o rec", "", "--states is for whole-word models"),
        ("--audio lost -o rec", "", "lost: no such folder"),
        ("-o dict", "", "dict: cannot be made a folder"),
    ],
)
def test_a_mistake_is_found_before_the_training(run, options, text, message):
    Path("dict").write_text(text, encoding="utf-8")
    assert message in run(f"{TRAIN} {options}", status=1).err
    assert not list(Path().glob("**/models.mmf"))


def test_phones_that_sound_alike_form_classes():
    means = np.array([0, 10, 0.5, 11, 30.0]).reshape(5, 1, 1)
    classes = phone_classes(statistics_of(np.array([[1], [9], [500], [2], [7]]), means, 1))
    joined = [set(np.flatnonzero(row)) for row in classes[5:]]
    assert joined[:2] == [{0, 2}, {1, 3}] and joined[-1] == set(range(5))


def test_rescoring_finds_the_best_of_all_paths():
    rng = np.random.default_rng(1)
    words = [None, *(Pronunciation(w, (), w) for w in "abcde"), None]
    pairs = sorted(itertools.combinations(range(7), 2), key=lambda pair: pair[1])
    arcs = {p: Arc(*p, rng.normal(0, 30), -rng.uniform(0, 3), 0.0) for p in pairs}
    paths = [(0, *p, 6) for n in range(6) for p in itertools.combinations(range(1, 6), n)]

    def best(scale, penalty):
        def score(path):
            taken = [arcs[pair] for pair in itertools.pairwise(path)]
            return sum(arc.acoustic + scale * arc.language + penalty for arc in taken)

        return tuple(words[node].word for node in max(paths, key=score)[1:-1])

    wanted = [best(*setting) for setting in itertools.product(tuning.SCALES, tuning.PENALTIES)]
    assert tuning.best_by_setting(WordLattice(words, [0] * 7, list(arcs.values()))) == wanted
    assert len(set(wanted)) > 1


def test_the_only_example_of_a_word_is_not_held_out():
    common = [Utterance(str(at), ("yes",), 0, 0) for at in range(80)]
    lexicon = whole_word_lexicon(["yes", "once"])
    first = int(tuning.hold_out(common, lexicon)[1][0].name)
    common[first] = common[first]._replace(words=("once",))
    kept, held = tuning.hold_out(common, lexicon)
    assert common[first] in kept and (len(kept), len(held)) == (73, 7)


def test_a_transcript_takes_the_dictionarys_spelling():
    speller = Speller(parse_dictionary("US y\nus a\n'em m\nCafé k\ndon't d\nMR. m", "dict"))
    written = ["US", "us,", "('em)", "–", "CAFE\u0301!", "Don’t", "Mr.", "other"]
    assert speller.spell(written) == ["US", "us", "'em", "Café", "don't", "MR.", "other"]


def test_models_from_stored_features_do_not_guess_a_front_end_for_audio(run):
    Path("cfg").write_text("TARGETKIND = MFCC_0_D\nTARGETRATE = 100000\nNUMCHANS = 30\n")
    Path("pairs").write_text("".join(f"clean/s{n:02}.wav s{n:02}.mfc\n" for n in range(25)))
    Path("scp").write_text("".join(f"s{n:02}.mfc\n" for n in range(25)))
    run("HCopyLite -C cfg -S pairs")
    assert "Took the usual" in run("train -S scp --transcripts clean.txt -o rec").out
    assert "TARGETKIND" in run("HViteLite --recogniser rec new", status=1).err
    run("HViteLite --recogniser rec -C cfg -l * -i out.mlf new")
    assert words_in("out.mlf", "a") == SPOKEN


def test_a_word_has_one_model_however_a_sentence_spells_it(run):
    lines = [line.split(" ", 1) for line in Path("clean.txt").read_text("utf-8").splitlines()]
    said = [words.capitalize() + "." for _, words in lines]
    said[::3] = [words.replace("ö", "o\u0308").replace("'", "\u2019") for words in said[::3]]
    rows = (f"{name} {words}\n" for (name, _), words in zip(lines, said, strict=True))
    Path("clean.txt").write_text("".join(rows), encoding="utf-8")
    run(f"{TRAIN} -o rec")
    assert {word for word in read_dictionary("rec/dict") if word[0] != "!"} == set(SPOKEN)


def test_a_lexicon_of_whole_words_gets_models_of_their_length(run):
    Path("lexicon").write_text("".join(f"{w} w{n}\n" for n, w in enumerate(SPOKEN)), "utf-8")
    run(f"{TRAIN} --lexicon lexicon -o rec")
    models = load_models(["rec/models.mmf"], "rec/hmmlist")
    assert len(models.states[models.logical["w1"]]) > len(models.states[models.logical["w0"]]) > 3


def test_an_unheard_stress_takes_a_heard_one():
    lexicon = parse_dictionary("boy B OY1\ncowboy B OY2\nbee B IY1\n", "lexicon")
    drop_untrained(lexicon, {"B", "OY1"}, stress=True)
    assert {w: lexicon[w][0].phones for w in lexicon} == dict.fromkeys(
        ("boy", "cowboy"), ("B", "OY1")
    )


def test_files_of_the_user_in_the_folder_are_kept(run):
    Path("dict").write_text("mine")
    assert "dict: would be replaced" in run(f"{TRAIN} -o .", status=1).err
    assert Path("dict").read_text() == "mine"
