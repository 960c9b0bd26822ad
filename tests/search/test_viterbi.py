"""The search against a literal one that tries every word sequence."""

import functools
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from support.search import write_task

from revhtk.errors import RevhtkError
from revhtk.formats.dictionary import parse_dictionary
from revhtk.formats.labels.files import LabelSource
from revhtk.formats.networks.lattice import read_network
from revhtk.formats.statistics.durations import Durations
from revhtk.models.store import load_models
from revhtk.search import recogniser as recogniser_module
from revhtk.search import shortlist, viterbi
from revhtk.search.contexts import ExpansionRules
from revhtk.search.positions import DurationCounts, expected_frames, stretched
from revhtk.search.recogniser import Recogniser, SearchSettings

DICTIONARY = "A 0.6 a b sp\nA [] 0.4 c c d sp\nB b sp\nC d a c\nS [] sil\nP sp\n"
SENTENCES = {"S A S": -1.0, "S A B C S": -0.5, "B P A": -2.0, "C B B A S": -0.1, "S B S": -3.0}
WEIGHTS = {"word_penalty": -0.7, "grammar_scale": 1.5, "pronunciation_scale": 2.0}
WIDE = 1e6


class TableScorer:
    def __init__(self, table, costly=False):
        self.table, self.costly, self.frame_count, self.asked = table, costly, len(table), []

    def score(self, start, stop, states):
        assert states.dtype == np.int32 and np.all(np.diff(states) > 0)
        self.asked.append((stop - start, len(states)))
        return np.ascontiguousarray(self.table[start:stop, states])


def task(folder, seed, kind="mono", frames=24, **settings):
    write_task(folder, seed, kind)
    models = load_models([folder / "models"], folder / "hmmlist")
    nodes, links = ["!NULL", "!NULL"], []
    for sentence, weight in SENTENCES.items():
        path = [0, *range(len(nodes), len(nodes) + len(sentence.split())), 1]
        nodes += sentence.split()
        links += [(a, b, weight * (a == 0)) for a, b in pairwise(path)]
    (folder / "sentences").write_text(
        f"N={len(nodes)} L={len(links)}\n"
        + "".join(f"I={n} W={word}\n" for n, word in enumerate(nodes))
        + "".join(f"J={n} S={a} E={b} l={w}\n" for n, (a, b, w) in enumerate(links))
    )
    recogniser = Recogniser(
        models,
        parse_dictionary(DICTIONARY, "dict"),
        network=read_network(folder / "sentences"),
        settings=SearchSettings(**WEIGHTS, **settings),
    )
    shape = frames, models.mixtures.state_count
    return recogniser, np.random.default_rng(seed).normal(-5, 3, shape).astype(np.float32)


def best_alignment(chain, table):
    """The score and the states of the best way through (transitions, states) after each other."""

    @functools.cache
    def rest(model, state, frame):
        if model == len(chain):
            return (0.0 if frame == len(table) else -math.inf), ()
        matrix, states = chain[model]
        ways = [(-math.inf, ())]
        for target in np.flatnonzero(matrix[state]):
            arc = math.log(matrix[state, target])
            if target == len(matrix) - 1:
                score, path = rest(model + 1, 0, frame)
                ways.append((arc + score, path))
            elif frame < len(table):
                score, path = rest(model, target, frame + 1)
                here = states[target - 1]
                ways.append((arc + float(table[frame, here]) + score, (here, *path)))
        return max(ways)

    return rest(0, 0, 0)


def spellings(dictionary, words):
    if not words:
        return [[]]
    return [[first, *r] for first in dictionary[words[0]] for r in spellings(dictionary, words[1:])]


def literal_search(recogniser, table, names, adjust=lambda matrix, *_: matrix):
    models, results = recogniser.models, []
    for sentence, weight in SENTENCES.items():
        for entries in spellings(recogniser.dictionary, sentence.split()):
            owners = [at for at, entry in enumerate(entries) for _ in entry.phones]
            chain = []
            for name, owner in zip(names([entry.phones for entry in entries]), owners, strict=True):
                hmm = models.logical[name]
                matrix = adjust(models.transitions[hmm], name, sentence.split(), owner)
                chain.append((matrix, models.states[hmm]))
            score, states = best_alignment(chain, table)
            score += 1.5 * weight + sum(2 * math.log(e.probability) - 0.7 for e in entries)
            results.append((score, sentence.split(), list(states)))
    return max(results)


def monophones(words):
    return [phone for word in words for phone in word]


def across_words(words):
    phones = monophones(words)

    def name(at):
        left = [f"{p}-" for p in phones[:at] if p != "sp"][-1:]
        right = [f"+{p}" for p in phones[at + 1 :] if p != "sp"][:1]
        return phones[at] if phones[at] in ("sil", "sp") else "".join([*left, phones[at], *right])

    return [name(at) for at in range(len(phones))]


def within_words(words):
    return [name for word in words for name in across_words([word])]


def assert_equal_to(hypothesis, expected):
    score, words, states = expected
    assert hypothesis.score == pytest.approx(score, abs=1e-3)
    assert [word.word for word in hypothesis.words] == words
    assert hypothesis.states.tolist() == states


SYSTEMS = {
    "mono": (ExpansionRules(), monophones),
    "internal": (ExpansionRules(force_contexts=True), within_words),
    "cross": (ExpansionRules(force_contexts=True, allow_cross_word=True), across_words),
}


@pytest.mark.parametrize("kind", SYSTEMS)
@pytest.mark.parametrize("seed", range(5))
def test_every_way_of_searching_finds_the_best_path(tmp_path, seed, kind):
    rules, names = SYSTEMS[kind]
    recogniser, table = task(tmp_path, seed, kind, expansion=rules)
    expected = literal_search(recogniser, table, names)
    pruned = pickle.loads(pickle.dumps(recogniser.with_settings(beam=WIDE)))
    best = recogniser.decode("x", TableScorer(table))
    assert_equal_to(best, expected)
    assert_equal_to(pruned.decode("x", TableScorer(table)), expected)
    assert_equal_to(pruned.with_settings(max_active=999).decode("x", TableScorer(table)), expected)
    assert_equal_to(pruned.decode("x", TableScorer(table, costly=True)), expected)
    assert_equal_to(recogniser.realign(best, TableScorer(table)), expected)
    live = recogniser.start()
    for piece in np.split(table, [1, 1, 9]):
        live.advance(TableScorer(piece))
    assert_equal_to(live.finish(), expected)


def test_words_models_and_frames_tell_one_story(tmp_path):
    recogniser, table = task(tmp_path, 3)
    found = recogniser.decode("x", TableScorer(table))
    assert sum(word.score for word in found.words) == pytest.approx(found.score)
    segments = [model for word in found.words for model in word.models]
    assert found.hmms.tolist() == [m.hmm for m in segments for _ in range(m.start, m.stop)]
    states = recogniser.models.states
    assert [states[h][p] for h, p in zip(found.hmms, found.positions, strict=True)] == list(
        found.states
    )
    brief = recogniser.with_settings(max_active=999, trace_states=False).decode(
        "x", TableScorer(table)
    )
    assert [m[:3] for word in brief.words for m in word.models] == [m[:3] for m in segments]
    with pytest.raises(RevhtkError, match="kept no states"):
        _ = brief.states


def looping(folder, seed, frames, **settings):
    write_task(folder, seed, "internal")
    models = load_models([folder / "models"], folder / "hmmlist")
    recogniser = Recogniser(
        models,
        parse_dictionary((folder / "dict").read_text(), "dict"),
        network=read_network(folder / "net"),
        settings=SearchSettings(expansion=ExpansionRules(force_contexts=True), **settings),
    )
    shape = frames, models.mixtures.state_count
    return recogniser, np.random.default_rng(seed).normal(-5, 4, shape).astype(np.float32)


@pytest.mark.parametrize("seed", range(6))
def test_a_costly_scorer_is_asked_for_less_and_changes_nothing(tmp_path, seed):
    recogniser, table = looping(tmp_path, seed, 203, beam=9.0, allow_partial=True)
    costly = TableScorer(table, costly=True)
    found, expected = (recogniser.decode("x", scorer) for scorer in (costly, TableScorer(table)))
    assert (found.score, found.states.tolist()) == (expected.score, expected.states.tolist())
    assert max(frames for frames, _ in costly.asked) == 8
    assert min(states for _, states in costly.asked) < len(recogniser.states)


def outcome(recogniser, scorer, **options):
    try:
        found = recogniser.decode("x", scorer, **options)
    except viterbi.NoPathError:
        return None
    return round(found.score, 6), found.states.tolist()


@pytest.mark.parametrize("penalty", [-2.0, 3.0])
def test_beams_prune_the_same_paths_in_the_trellis_as_among_tokens(tmp_path, penalty):
    changed = 0
    for seed in range(8):
        free, table = looping(tmp_path, seed, 60, word_penalty=penalty)
        for beam, word_beam in [(8.0, 0.0), (12.0, 0.0), (16.0, 0.0), (0.0, 0.5), (20.0, 2.0)]:
            pruned = free.with_settings(beam=beam, word_beam=word_beam)
            found = outcome(pruned, scorer := TableScorer(table))
            assert found == outcome(pruned, TableScorer(table, costly=True))
            assert found is None or len(scorer.asked) == 1
            changed += found not in (None, outcome(free, TableScorer(table)))
    assert changed > 5


@pytest.mark.parametrize("beam", [0.0, 40.0])
@pytest.mark.parametrize("seed", range(4))
def test_a_later_pass_keeps_to_the_shortlist(tmp_path, monkeypatch, seed, beam):
    monkeypatch.setattr(recogniser_module, "_FEW_CELLS", 0)
    monkeypatch.setattr(viterbi, "_FIRST_RECORD_LIMIT", 1)
    recogniser, table = looping(tmp_path, seed, 300, beam=beam)
    first = recogniser.decode("x", TableScorer(table), shortlist=1)
    plain = outcome(recogniser, TableScorer(table))
    assert outcome(recogniser, TableScorer(table), earlier=first) == plain

    other, listed = table[::-1], first.shortlist
    later = recogniser.decode("x", TableScorer(other), earlier=first)
    assert later.shortlist is listed and later.mean_active < first.mean_active
    labels = later.steps.table[later.steps.word_ends(), 0]
    for word, label in zip(later.words, labels, strict=True):
        for span in range(word.start // shortlist.SPAN, (word.stop - 1) // shortlist.SPAN + 1):
            assert -2 - label in listed.words[listed.bounds[span] : listed.bounds[span + 1]]

    ample = recogniser.decode("x", TableScorer(table), shortlist=100)
    assert len(ample.shortlist.words) > len(listed.words)
    none = replace(first, shortlist=listed._replace(bounds=0 * listed.bounds))
    assert outcome(recogniser, TableScorer(table), earlier=none) == plain
    with pytest.raises(ValueError, match="other frames"):
        recogniser.decode("x", TableScorer(table[1:]), earlier=first)


def test_threads_share_one_recogniser(tmp_path):
    recogniser, table = task(tmp_path, 0, frames=200)
    for number in range(4):
        (tmp_path / f"{number}.lab").write_text("A\n" + "B\n" * number)
    aligner = Recogniser(recogniser.models, recogniser.dictionary, transcripts=LabelSource())

    def align(number):
        found = aligner.decode(str(tmp_path / f"{number % 4}.usr"), TableScorer(table))
        return len(aligner.realign(found, TableScorer(table)).words)

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(align, range(60))) == [1, 2, 3, 4] * 15


def test_dropping_dead_records_keeps_the_path(tmp_path, monkeypatch):
    recogniser, table = looping(tmp_path, 1, 1500)
    expected = recogniser.decode("x", TableScorer(table))
    monkeypatch.setattr(viterbi, "_FIRST_RECORD_LIMIT", 1)
    pruned = recogniser.with_settings(max_active=1000)  # passes tokens
    assert pruned.decode("x", TableScorer(table)).states.tolist() == expected.states.tolist()
    monkeypatch.setattr(viterbi, "MAX_RECORDS", 300)
    with pytest.raises(RevhtkError, match=r"x: .*too many paths.*-t"):
        pruned.decode("x", TableScorer(table))


def test_a_limit_on_active_models_is_kept(tmp_path):
    recogniser, table = looping(tmp_path, 2, 100, beam=WIDE, allow_partial=True)
    free = recogniser.decode("x", TableScorer(table))
    tight = recogniser.with_settings(max_active=4).decode("x", TableScorer(table))
    loose = recogniser.with_settings(max_active=1000).decode("x", TableScorer(table))
    assert tight.mean_active < 10 < free.mean_active
    assert loose.score == free.score


@pytest.mark.parametrize("beam", [0.0, 50.0])
@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_a_frame_without_a_likelihood_leaves_no_path(tmp_path, value, beam):
    recogniser, table = task(tmp_path, 0, beam=beam)
    table[5] = value
    for scorer in (TableScorer(table), TableScorer(table, costly=True), TableScorer(table[:0])):
        with pytest.raises(RevhtkError, match="x: no path survives"):
            recogniser.decode("x", scorer)


def test_other_transitions_are_used_after_with_models(tmp_path):
    recogniser, table = task(tmp_path, 4)
    recogniser.decode("x", TableScorer(table))
    slow = tuple(stretched(matrix, 3.0) for matrix in recogniser.models.transitions)
    other = recogniser.with_models(replace(recogniser.models, transitions=slow))
    assert_equal_to(other.decode("x", TableScorer(table)), literal_search(other, table, monophones))


def test_an_optional_boundary_is_used_only_where_it_fits(tmp_path):
    recogniser, table = task(tmp_path, 0)
    (tmp_path / "x.lab").write_text("B\n")
    pause = recogniser.models.states[recogniser.models.logical["sil"]]
    table[:8, pause], table[8:, pause] = 0, -1000
    aligner = Recogniser(
        recogniser.models,
        recogniser.dictionary,
        transcripts=LabelSource(),
        settings=SearchSettings(boundary_word="S", optional_boundary=True),
    )
    found = aligner.decode(str(tmp_path / "x.usr"), TableScorer(table))
    assert [word.word for word in found.words] == ["S", "B"]


DURATIONS = Durations(("sil", "sp"), (2.0, 0.8, 1.3, 4.0), {"b": (0.7, 3.0, 5.0, 1.1)})


def by_position(matrix, name, words, owner):
    """Dobler's syntax, spelt out: a word is isolated, initial, medial or final."""
    if name in DURATIONS.pauses:
        return matrix
    before, after = (bool(set(part) - {"S", "P"}) for part in (words[:owner], words[owner + 1 :]))
    position = {(False, False): 0, (False, True): 1, (True, True): 2, (True, False): 3}
    return stretched(matrix, DURATIONS.models.get(name, DURATIONS.default)[position[before, after]])


@pytest.mark.parametrize("seed", range(8))
def test_durations_follow_the_position_in_the_string(tmp_path, seed):
    recogniser, table = task(tmp_path, seed)
    timed = recogniser.with_settings(durations=DURATIONS)
    expected = literal_search(recogniser, table, monophones, by_position)
    found = timed.decode("x", TableScorer(table))
    assert_equal_to(found, expected)
    assert_equal_to(timed.realign(found, TableScorer(table)), expected)
    assert found.hmms.max() < len(recogniser.models.names)


def test_stretching_scales_the_expected_length():
    matrix = np.array([[0, 0.6, 0, 0.4], [0, 0.5, 0.5, 0], [0, 0, 0.75, 0.25], [0, 0, 0, 0]])
    assert expected_frames(matrix) == pytest.approx(2 + 4)
    assert expected_frames(stretched(matrix, 1.5)) == pytest.approx(9)
    assert stretched(matrix, 0.1).sum(axis=1) == pytest.approx([1, 1, 1, 0])


def test_estimated_durations_are_the_observed_over_the_expected(tmp_path):
    recogniser, table = task(tmp_path, 0, frames=9)
    models, hmm = recogniser.models, recogniser.models.logical["b"]
    (tmp_path / "x.lab").write_text("B\n")
    table[:, models.states[hmm]] = 50
    aligner = Recogniser(models, recogniser.dictionary, transcripts=LabelSource())
    found = aligner.decode(str(tmp_path / "x.usr"), TableScorer(table))
    counts = DurationCounts(models, ["sil", "sp"])
    for _ in range(15):
        counts.add(found)
    ratio = len(table) / expected_frames(models.transitions[hmm])
    default = (15 * ratio + 5) / 20
    assert counts.estimate().default == pytest.approx((default, 1, 1, 1))
    assert counts.estimate().models["b"] == pytest.approx(
        ((15 * ratio + 5 * default) / 20, 1, 1, 1)
    )
