import pickle
from pathlib import Path

import pytest
from support.front import SAVED_AS, fuzz

import revhtk
from revhtk.errors import RevhtkError
from revhtk.formats.settings.config import read_config
from revhtk.formats.settings.config_keys import HTK_KEYS, INERT_KEYS, OWN_KEYS, REFUSED_KEYS
from revhtk.frontend.settings import FrontEnd

TEXT = """# a front end
TARGETKIND = MFCC_0_D_A
HPARM: NUMCHANS = 24 # bands
PREEMCOEF=0.95
ENORMALISE = F
SPEAKERMASK = "*/#%%%"
"""
CONFIGS = Path(__file__).parents[2] / "configs"


@pytest.fixture
def read(tmp_path):
    def call(*texts):
        paths = [tmp_path / f"{n}.cfg" for n in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_config(*paths)

    return call


def test_values_have_their_types(read):
    config = read(TEXT, "TRACE = 0101\nLOFREQ = 1e2\nNUMCEPS = 0x0c\nCEPLIFTER = 22.0")
    assert config.text("SPEAKERMASK", None) == "*/#%%%"
    assert config.real("PREEMCOEF", None) == 0.95
    assert config.flag("ENORMALISE", True) is False
    keys = "TRACE", "LOFREQ", "NUMCEPS", "CEPLIFTER", "HIFREQ"
    assert [config.integer(key, None) for key in keys] == [65, 100, 12, 22, None]


@pytest.mark.parametrize("way", SAVED_AS)
def test_saved_in_any_way(read, way):
    assert read(SAVED_AS[way](TEXT)) == read(TEXT)


def test_lower_case(read):
    front_end = FrontEnd.from_config(read(TEXT.lower()))
    assert str(front_end.target_kind) == "MFCC_D_A_0"
    assert (front_end.channels, front_end.normalise_energy) == (24, False)


def test_a_module_wins_over_a_later_plain_key(read):
    config = read("HPARM: NUMCEPS = 5\nNUMCEPS = 7", "NUMCEPS = 3")
    assert [config.integer("NUMCEPS", 0, module=m) for m in ("HPARM", "HWAVE", None)] == [5, 3, 3]
    assert config.updated(NUMCEPS=9).integer("NUMCEPS", 0, module="HPARM") == 9


def test_second_channel_falls_back_on_hparm(read):
    config = read("HPARM2: NUMCEPS = 5\nHPARM: NUMCEPS = 7\nHPARM: NUMCHANS = 30")
    front_end = FrontEnd.from_config(config, "HPARM2")
    assert (front_end.cepstra, front_end.channels) == (5, 30)
    assert pickle.loads(pickle.dumps(front_end)) == front_end


def test_hconfig_comes_first(tmp_path, monkeypatch):
    (tmp_path / "default").write_text("NUMCEPS = 5\nNUMCHANS = 30")
    (tmp_path / "own").write_text("NUMCEPS = 6")
    monkeypatch.setenv("HCONFIG", str(tmp_path / "default"))
    config = read_config(tmp_path / "own", use_environment=True)
    assert (config.integer("NUMCEPS", 0), config.integer("NUMCHANS", 0)) == (6, 30)


def test_include(read, tmp_path):
    (tmp_path / "base").write_text("NUMCEPS = 5")
    assert read('#include "base"').integer("NUMCEPS", 0) == 5
    with pytest.raises(RevhtkError, match="loop"):
        read('#include "0.cfg"')


@pytest.mark.parametrize(
    ("line", "nearest"), [("NUMCHAN = 24", "NUMCHANS"), ("HPRAM: NUMCHANS = 24", "HPARM")]
)
def test_misspelling_names_the_nearest(read, caplog, line, nearest):
    read("\n" + line)
    assert "0.cfg:2" in caplog.text
    assert f"did you mean {nearest}?" in caplog.text


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("MATTRANFN = hlda", "MATTRANFN = hlda is not supported"),
        ("NUMCHANS 24", "no setting"),
        ("NUMCHANS = 24 NUMCEPS = 12", "no setting"),
        ("PREEMCOEF = 0,97", "not a number"),
        ("NUMCHANS = 24.5", "not a whole number"),
        ("NUMCHANS = 99999999", "out of range"),
        ("USEPOWER = yes", "neither true nor false"),
        ("TARGETKIND = MFCC_O", "not a parameter kind"),
    ],
)
def test_refused_with_its_line(read, line, cause):
    with pytest.raises(RevhtkError, match=cause) as caught:
        FrontEnd.from_config(read("USESILDET = FALSE\n" + line))
    assert caught.value.line == 2


def test_every_supported_key_is_read_somewhere():
    files = [p for p in Path(revhtk.__file__).parent.rglob("*.py") if p.name != "config_keys.py"]
    source = "".join(path.read_text() for path in files)
    composed = {"CMEANPATHMASK", "VARSCALEPATHMASK"}
    composed |= {key for key in HTK_KEYS if key.startswith(("CMLLR", "MLLRMEAN", "MLLRCOV"))}
    assert {key for key in HTK_KEYS | OWN_KEYS if f'"{key}"' not in source} == composed
    assert not (HTK_KEYS | OWN_KEYS) & (INERT_KEYS | REFUSED_KEYS.keys())


@pytest.mark.parametrize("path", sorted(CONFIGS.rglob("*.cfg")), ids=lambda path: path.name)
def test_shipped_configurations_raise_no_warning(path, caplog):
    assert FrontEnd.from_config(read_config(path)).config.settings
    assert not caplog.text


def test_fuzz(tmp_path):
    fuzz(TEXT.encode(), tmp_path / "cfg", lambda path: FrontEnd.from_config(read_config(path)))
