"""The live recogniser."""

import gc
import io
import tracemalloc

import numpy as np
import pytest
from support.hirsch import BURST, PAUSE, RATE, Task, audio, coloured, front_end, sentences, speak

from revhtk.adapt.context import Context
from revhtk.formats.dictionary import read_dictionary
from revhtk.formats.networks.lattice import read_network
from revhtk.live.listener import listen
from revhtk.live.samples import read_samples
from revhtk.search.recogniser import Recogniser

SAID = sentences(4)
LENGTH = 2 * PAUSE + 9 * BURST


@pytest.fixture
def make_task(tmp_path, monkeypatch, tool):
    monkeypatch.chdir(tmp_path)
    return lambda **settings: Task(tmp_path, tool, **settings)


def context_of(task, **settings):
    recogniser = Recogniser(task.models, read_dictionary("dict"), network=read_network("net"))
    return Context(task.models, front_end(**settings), recogniser)


def stream():
    """The noise jumps up and down between the sentences."""
    noises = 30, 500, 100, 400
    return audio(np.concatenate([speak(s, n, noise=noises[n]) for n, s in enumerate(SAID)])).samples


@pytest.mark.parametrize(
    ("method", "kind"),
    [
        ("hirsch", "MFCC_0_D_A"),
        ("hirsch", "MFCC_E_D_A_Z"),
        ("hirsch:tail=yes", "MFCC_E_D_A"),
        ("pmc", "MFCC_0_D_A"),
    ],
)
def test_each_sentence_comes_with_its_times(make_task, method, kind):
    context = context_of(make_task(TARGETKIND=kind), TARGETKIND=kind)
    results = list(listen(context, [stream()], RATE, method=method))
    assert [result.words for result in results] == SAID
    starts = (PAUSE + LENGTH * np.arange(4)) / RATE
    np.testing.assert_allclose([result.start for result in results], starts, atol=0.06)
    np.testing.assert_allclose([r.end for r in results], starts + 9 * BURST / RATE, atol=0.1)


def test_results_come_while_samples_arrive_and_do_not_depend_on_the_blocks(make_task):
    context, samples, sent = context_of(make_task()), stream(), []

    def blocks():
        for first in range(0, len(samples), 333):
            sent.append((first + 333) / RATE)
            yield samples[first : first + 333]

    whole = listen(context, [samples], RATE)
    for found, expected in zip(listen(context, blocks(), RATE), whole, strict=True):
        assert (found.start, found.end, found.words) == (
            expected.start,
            expected.end,
            expected.words,
        )
        assert sent[-1] < found.end + 1.3


@pytest.mark.filterwarnings("error")
def test_silence_noise_and_clicks_are_not_speech(make_task):
    noise = coloured(np.random.default_rng(0), 3 * RATE, 1000, 300)
    noise[RATE : RATE + 40] = 20000
    parts = [speak(SAID[0], pause=0), np.zeros(RATE), noise, np.zeros(2 * RATE), speak(SAID[1])]
    results = listen(context_of(make_task()), [audio(np.concatenate(parts)).samples], RATE)
    assert [result.words for result in results] == SAID[:2]


def test_a_noise_that_starts_with_the_speech_is_heard_after_it(make_task):
    context = context_of(make_task())
    quiet, noisy = (speak(SAID[0], noise=level) for level in (30, 500))
    steady, sudden = (
        next(listen(context, [audio(np.r_[start[:PAUSE], noisy[PAUSE:]]).samples], RATE))
        for start in (noisy, quiet)
    )
    assert sudden.words == SAID[0]
    # The noise steps up by 24 dB, and the estimate averages its two sides.
    assert sudden.estimates["snr_db"] - steady.estimates["snr_db"] == pytest.approx(12, abs=5)


def test_speech_without_a_pause_is_cut(make_task, monkeypatch):
    monkeypatch.setattr("revhtk.live.segmenter.LONGEST_UTTERANCE", 3)
    samples = audio(speak(["one", "three"] * 12)).samples
    results = list(listen(context_of(make_task()), [samples], RATE))
    assert len(results) >= 3
    assert max(result.end - result.start for result in results) <= 3


def test_memory_is_flat(make_task):
    samples, sizes = stream(), []

    def blocks():
        for _ in range(7):
            yield samples
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])

    results = listen(context_of(make_task()), blocks(), RATE, method="hirsch:t60=0.1")
    next(results)
    tracemalloc.start()
    try:
        assert sum(1 for _ in results) == 27
    finally:
        tracemalloc.stop()
    assert sizes[-1] - sizes[1] < 60_000  # the frames in between take 360 kB


def test_samples_may_be_split_between_reads(monkeypatch):
    monkeypatch.setattr("revhtk.live.samples._MOST_BYTES", 3)
    samples = np.arange(-500, 500, 7)
    blocks = read_samples(io.BytesIO(samples.astype(">i2").tobytes()), big_endian=True)
    np.testing.assert_array_equal(np.concatenate(list(blocks)), samples)


def run_command(task, monkeypatch, content, options, status):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
    arguments = f"-C cfg -H clean.mmf -w net {options} dict list".split()
    return task.tool("listen", *arguments, status=status)


def test_the_command_prints_a_line_for_each_sentence(make_task, monkeypatch):
    content = stream().astype("<i2").tobytes()
    run = run_command(make_task(), monkeypatch, content, "--rate 8000 -T 1", 0)
    assert [line.split()[2:] for line in run.out.splitlines()] == SAID
    assert run.err.count("t60=") == 4


@pytest.mark.parametrize(
    ("content", "options", "status", "message"),
    [
        (b"RIFF....WAVE", "--rate 8000", 1, "-t raw"),
        (b"", "--rate 8000", 1, "is empty"),
        (b"\1" * 1001, "--rate 8000", 0, "middle of a sample"),
        (b"\1" * 10, "", 2, "--rate"),
        (b"\1" * 10, "--rate 8000 --adapt auto", 1, "cannot follow a live stream"),
    ],
    ids=["header", "empty", "odd", "rate", "method"],
)
def test_bad_input_is_explained(make_task, monkeypatch, content, options, status, message):
    assert message in run_command(make_task(), monkeypatch, content, options, status).err
