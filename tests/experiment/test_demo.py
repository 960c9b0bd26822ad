import csv
import itertools

import pytest

from revhtk.experiment import demo


@pytest.fixture(scope="module")
def corpus():
    return list(demo.read_corpus())


def test_the_corpus_is_small_and_its_test_voices_are_new(corpus):
    voices = {part: {u.voice for u in corpus if u.part == part} for part in ("train", "test")}
    assert voices["test"] and not voices["train"] & voices["test"]
    assert sum(path.stat().st_size for path in demo.DATA.rglob("*") if path.is_file()) < 5_000_000


def test_adaptation_halves_the_errors_from_end_to_end(small_demo):
    out, printed = small_demo
    assert "synthetic" in printed
    with open(out / "results.csv") as file:
        rates = {(row["set"], row["method"]): float(row["wer"]) for row in csv.DictReader(file)}
    noisy = "living+interior20"
    assert set(rates) == set(itertools.product(["clean", noisy], ["none", "hirsch", "auto"]))
    assert rates["clean", "none"] < 3 and rates[noisy, "none"] > 10
    assert rates[noisy, "auto"] < rates[noisy, "none"] / 2
    assert "synthetic" in (out / "report.html").read_text(encoding="utf-8")
