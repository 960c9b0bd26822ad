"""What was written against a release, or stored with it, keeps working.

Each release has a folder here. Its `surface.txt` comes from `support/surface.py`, and its other
files were written or read by that release, on the recordings of `support/tones.py`. They never
change.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.surface import surface
from support.tones import SAID, words_in, write

import revhtk
from revhtk.experiment.store import Store

STORED = Path(__file__).parent / "0.1.0"
DECODE = "HViteLite -C cfg -H models -w net -l * -i out.mlf dict list ./a.wav"


def breach(old, new):
    """Why a call that suits the parameters ``old`` may fail with ``new``, if it may."""

    def positional(words):
        stop = next((at for at, word in enumerate(words) if word[0] == "*"), len(words))
        return [word.rstrip("=") for word in words[:stop]]

    if positional(new)[: len(positional(old))] != positional(old):
        return "the order of the parameters has changed"
    for word in old:
        if word != "*" and word not in new and f"{word}=" not in new:
            return f"{word} is gone, or has lost its default"
    added = [word for word in new if word not in old and word[0] != "*" and word[-1] != "="]
    return f"{added[0]} is new and has no default" if added else None


@pytest.mark.parametrize(
    ("new", "breaks"),
    [
        ("a= b= d= * c= e=", False),
        ("a b= c=", False),
        ("b= a * c=", True),
        ("a b * c=", True),
        ("a b=", True),
        ("a * b= c=", True),
        ("a b= * c= d", True),
    ],
)
def test_what_counts_as_a_breach(new, breaks):
    assert bool(breach(["a", "b=", "*", "c="], new.split())) == breaks


def test_no_name_parameter_option_or_setting_is_gone():
    now = [line.split() for line in surface()]
    calls = {words[1]: words[2:] for words in now if words[0] == "call"}
    results = {(words[1], name) for words in now if words[0] == "result" for name in words[2:]}
    broken = []
    for line in (STORED / "surface.txt").read_text().splitlines():
        what, name, *rest = line.split()
        if what == "call":
            reason = breach(rest, calls[name]) if name in calls else "it is gone"
        elif what == "result":
            reason = ", ".join(f"{field} is gone" for field in rest if (name, field) not in results)
        else:
            reason = None if [what, name, *rest] in now else "it is gone"
        if reason:
            broken.append(f"{line}: {reason}")
    assert not broken, "\n".join(broken)


@pytest.fixture
def old(sh):
    """Run a command line among the stored files."""
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    write("loop", "( SIL < LOW | HIGH > SIL )")
    sh("HParseLite loop net")
    return sh


@pytest.mark.parametrize(
    "call",
    [
        "auto:passes=1,without=reverberation+channel+noise+pauses+speaker+scales+cap",
        "hirsch:t60=0.1,beta=1,tail=yes",
        "lee:t60=0.1,variances=no",
        "takiguchi:frames=50,reflection=no,delay=2",
        "pmc:rule=log-normal,variance=own",
        "pmc:rule=log-add,variance=grand",
        "speaker:weight=1,visits=2,transitions=no",
        "vts:gmm=gmm,order=2,context=1,channel=1,iterations=1",
        "durations:file=durations",
        "mllr:frames=50",
    ],
)
def test_the_values_of_method_settings_are_still_taken(old, call):
    write("rate.cfg", "SOURCERATE = 1250\n")
    old(f"{DECODE} -C rate.cfg --adapt {call}")
    assert words_in("out.mlf", "a")


def test_accumulators_give_the_same_models(old):
    old("HERestLite -C cfg -H models -M new -p 0 list HER1.acc")
    new, then = (
        revhtk.load_models([name], "list") for name in ("new/models", "models-after-merging")
    )
    np.testing.assert_allclose(new.mixtures.means, then.mixtures.means, rtol=1e-5)
    np.testing.assert_allclose(new.mixtures.variances, then.mixtures.variances, rtol=1e-5)
    np.testing.assert_allclose(new.transitions, then.transitions, rtol=1e-5)


def test_durations_are_read_whole():
    from revhtk.formats.statistics.durations import read_durations

    durations = read_durations(STORED / "durations")
    assert (durations.pauses, durations.default) == (("sil", "sp"), (1, 1.0045, 0.9883, 1.0045))
    assert durations.models == {
        "lo": (1, 1.0091, 0.9767, 1.0091),
        "hi": (1, 1.0032, 0.9903, 1.0032),
    }


def test_an_imelda_transform_gives_the_same_features(old):
    write("imelda.cfg", "IMELDA = imelda.json\n")
    printed = old("HListLite -C cfg -C imelda.cfg -r -s 30 -e 30 a.wav").out
    assert list(map(float, printed.split())) == pytest.approx([3.900838, -4.760289], rel=1e-3)


def test_a_grid_gives_the_same_conditions():
    conditions = revhtk.read_grid(STORED / "grid.toml")
    assert [(each.place, each.snr, each.band) for each in conditions] == [
        ("clean", None, None),
        ("street", 20, "g712"),
        ("street", 10, "g712"),
    ]


def test_a_manifest_gives_its_set_a_setting(old):
    write("renamed.list", "a.wav\n")
    Path("street+pink10.manifest").rename("renamed.manifest")
    setting = revhtk.find_sets(["renamed.list"])[0].setting
    assert (setting.place, setting.noise, setting.snr) == ("street", "pink", 10)


def test_a_systems_file_is_evaluated(old):
    task = "-C cfg -H models --dict dict --net net --hmmlist list -I words.mlf --ignore SIL"
    table = old(f"evaluate {task} --systems systems.toml -o out scp").out
    assert table.split()[2:] == [
        "none",
        "pruned",
        "scp",
        "50.00",
        "50.00",
    ]  # as the release counted


def test_the_cache_of_evaluate_is_read_whole():
    (path,) = (STORED / "cache").iterdir()
    decoding = Store(str(path.parent)).load(path.stem, len(SAID))
    stored = [labels for labels, *_ in json.loads(path.read_text())["heard"]]
    assert [[list(label[:4]) for label in each.labels] for each in decoding.heard] == stored
