"""What other people's recipes ask of HTK's tools, and get."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.tones import ALIGN, write

import revhtk
from revhtk.formats.parameters import read_parameters

LOOP = "HVite -C cfg -H models -w net -i out.mlf"


@pytest.fixture
def as_htk(sh, shims):
    def run(line):
        name, *arguments = line.split()
        done = subprocess.run([shims / name, *arguments], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    return run


def test_under_htks_name_sourcerate_overrules_a_header(sh, as_htk):
    write("rate", "SOURCERATE = 625\n")
    line = "HCopy -C cfg -C rate a.wav a.mfc b.wav b.mfc"
    assert as_htk(line).stderr.count("warning: a.wav: is sampled at 8000 Hz") == 1
    assert len(read_parameters("b.mfc").values) == 38  # 0.4 s, not 0.8
    assert "RESAMPLE" in sh(line.replace("HCopy", "HCopyLite"), status=1).err


@pytest.mark.parametrize("line", ["HCompV", "HInit -i 1", "HRest -i 1"])
def test_under_htks_name_only_the_trained_model_is_written(sh, as_htk, line):
    """Recipes join the results, where a later copy of an untrained model would win."""
    name, _, options = line.partition(" ")
    options += " -C cfg -H models -S scp -M new lo"
    as_htk(f"{name} {options}")
    assert re.findall('~h "(.*)"', Path("new/models").read_text()) == ["lo"]
    sh(f"{name}Lite {options}")
    assert Path("new/models").read_text().count("~h") == 3


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("'\"'", '"ab" "\'em" "a\\"b"'),
        ('"\'"', "'ab' '\\'em' 'a\"b'"),
        ('"\\\\"', "ab \\'em a\"b"),
    ],
)
def test_labelsquote(sh, value, expected):
    write("keys", f"HLABEL: LABELSQUOTE = {value}\n")
    write("x.lab", 'ab\n"\'em"\na"b\n')
    sh("HLEd -C keys -l . -X out /dev/null x.lab")
    assert Path("x.out").read_text().split() == expected.split()
    assert revhtk.LabelSource(extension="out").words("x") == ["ab", "'em", 'a"b']
    sh(f"{ALIGN} -C keys -I words.mlf dict list ./a.wav")
    assert re.search(" [\"']LOW[\"'] ", Path("out.mlf").read_text()) or "\\\\" in value


@pytest.mark.parametrize("line", ["NUMCHANS = 0", "WINDOWSIZE = 0", "HIFREQ = 0"])
def test_analysis_keys_do_not_stop_a_run_on_stored_features(sh, line):
    sh("HCopy -C cfg a.wav a.mfc")
    write("keys", f"SOURCEKIND = MFCC_0\n{line}\n")
    assert not sh(f"{ALIGN} -C keys -I words.mlf dict list ./a.mfc").err
    for needs_it in (
        "HCopy -C cfg -C keys a.wav x.mfc",
        "HAdaptRev -C cfg -C keys -H models -w out --t60 0.5 list",
    ):
        assert f"keys:2: {line}" in sh(needs_it, status=1).err


def test_commas_between_the_fields_of_a_network(sh):
    nodes = "".join(f"I={n} W={word}\n" for n, word in enumerate(["SIL", "LOW", "SIL"]))
    write("net", f"N=3 L=2\n{nodes}J=0, S=0, E=1, l=-1.5,\nJ=1, S=1, E=2\n")
    assert list(revhtk.read_network("net").links()) == [(0, 1, -1.5), (1, 2, 0)]


@pytest.mark.parametrize("option", ["-m", "-f"])
def test_an_n_best_list_with_models_or_states(sh, option):
    def sentences(options):
        sh(f"{LOOP} -n 4 3 -s 2 -p -3 {options} dict list a.wav")
        parts = Path("out.mlf").read_text().split("///")
        return [[line.split() for line in re.findall(r"(?m)^\d.*", part)] for part in parts]

    write("gram", "( SIL < LOW | HIGH > SIL )")
    sh("HParse -l gram net")
    plain, aligned = sentences(""), sentences(option)
    assert len(plain) == 3
    for words, parts in zip(plain, aligned, strict=True):
        assert [word[2] for word in words] == [part[4] for part in parts if part[4:]]
        total = sum(float(score) for part in parts for score in part[3::2])
        assert total >= sum(float(word[3]) for word in words) - 0.01
        assert parts[-1][1] == words[-1][1]


def test_the_record_of_the_rate_is_no_name_for_base_classes(sh):
    items = "<NUMCLASSES> 1 <CLASS> 1 {*.state[2-3].mix[1]}"
    write("classes/global", f'~b "global" <MMFIDMASK> CUED_WSJ* <PARAMETERS> MIXBASE {items}\n')
    write("keys", "HADAPT: TRANSKIND = CMLLR\nHADAPT: BASECLASS = global\n")
    assert "revhtk_8000Hz" in Path("models").read_text()
    both = "-C keys -h %* -J classes -S scp"
    sh(
        f"HERestLite -C cfg -H models -I phones.mlf -u a -K xforms x {both} list".replace(
            "%", "./%"
        )
    )
    line = f"{ALIGN} -I words.mlf -k -J xforms x {both} dict list".replace("%", "./%")
    assert not sh(line).err


def _sizes(path):
    models = revhtk.read_definitions([path], "list").logical
    return [len(state.weights) for hmm in models.values() for state in hmm.states]


@pytest.mark.parametrize(
    ("command", "sizes"),
    [
        ("PS 7 0.5", [2, 4, 6, 8, 10, 12]),
        ("PS 7 0.5 3", [2, 4, 4, 4, 4, 5]),
        ("PS 1 0", [1] * 6),
    ],
)
def test_mixtures_by_occupancy(sh, command, sizes):
    write("stats", '1 "sil" 9 10 40\n2 "lo" 9 90 160\n3 "hi" 9 250 360\n')
    write("ps.hed", f"MU 3 {{*.state[2-3].mix}}\nLS stats\n{command}\nTR 0\n")
    sh("HHEd -H models -w out ps.hed list")
    assert _sizes("out") == sizes
    write("ps.hed", command)
    assert "LS" in sh("HHEd -H models -w out ps.hed list", status=1).err


def test_the_entropies_of_a_bigram(sh):
    write("words", "LOW\nHIGH\n")
    matrix = sh("HLStats -T 4 -b bigram words words.mlf").out
    assert "!ENTER               -    2 foll, ent  1.000 [=   2.00]" in matrix
    # Both words follow with (2 - 0.5) / 4, and the rest is left to the end word.
    entropy = -sum(p * np.log2(p) for p in (3 / 8, 3 / 8, 1 / 4))
    assert f"2 foll, ent  {entropy:.3f}" in sh("HLStats -T 4 -o -b bigram words words.mlf").out


def test_the_entropies_are_htks(sh, htk):
    write("words", "LOW\nHIGH\nSIL\n")
    line = "HLStats -T 4 -o -b bigram words words.mlf"
    assert sh(line).out.split() == htk(*line.split()).split()


def test_under_htks_name_the_later_parameter_kind_counts(sh, as_htk):
    write("macros", "~o <VecSize> 3 <USER>\n")
    line = "HHEd -H macros -H models -w out /dev/null list"
    assert "MFCC_0 here, but was USER" in as_htk(line).stderr
    assert "<MFCC_0>" in Path("out").read_text()
    assert "but was USER" in sh(line.replace("HHEd", "HHEdLite"), status=1).err


def test_a_model_that_was_written_by_hand(sh):
    gaussians = "".join(f"<Mixture> {n} 0.33 <Mean> 1 {n} <Variance> 1 1\n" for n in (1, 2, 3))
    states = f"<State> 2 <Mean> 1 9 <Variance> 1 1\n<State> 2 <NumMixes> 3\n{gaussians}"
    moves = "<TransP> 3 0 1 0 0 0.33 0.66 0 0 0"
    write("sp", f"~o <VecSize> 1 <USER> <BeginHMM> <NumStates> 3\n{states}{moves} <EndHMM>\n")
    write("list", "sp\n")
    assert "sp:3: <STATE> 2 of sp is repeated" in sh("HHEd -H sp -w out /dev/null list").err
    assert _sizes("out") == [3]
