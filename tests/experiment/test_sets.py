import pytest

from revhtk.errors import RevhtkError
from revhtk.experiment.sets import find_sets, setting_from_name
from revhtk.formats.settings.aurora import spelt_digits
from revhtk.simulate.manifest import Setting


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("N1_SNR5/MAH_27Z9A.08", "two seven zero nine"),
        ("fak_o8b.08", "oh eight"),
        ("man/ae/zz3oa.wav", "zero zero three oh"),
        ("george_0001.wav", None),
        ("MAH_A.08", None),
    ],
)
def test_names_spell_digits(name, words):
    assert spelt_digits(name) == (words and words.split())


@pytest.mark.parametrize(
    ("name", "setting"),
    [
        ("living+interior15", Setting("living", "interior", 15)),
        ("car-gsm+car-2.5", Setting("car-gsm", "car", -2.5)),
        ("hall+fan2_10", Setting("hall", "fan2", 10)),
        ("testa/N1_SNR-5", Setting("testa/N1", None, -5)),
        ("testa/CLEAN1", Setting("testa/N1")),
        ("testb/clean1", Setting("testb/clean1")),
        ("office/10dB", Setting("office", None, 10)),
        ("office/clean", Setting("office")),
        ("apartment", Setting("apartment")),
    ],
)
def test_names_tell_the_room_and_the_snr(name, setting):
    assert setting_from_name(name, ["testa/n1_snr0", "office/10dB"]) == setting


def touch(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()


def test_each_folder_with_recordings_is_a_set(tmp_path):
    touch(tmp_path, "a/SNR10/x.08", "a/snr5/x.08", "a/snr5/._x.08", "a/snr5/notes.txt", "b/Y.WAV")
    (tmp_path / "b" / "loop").symlink_to(tmp_path)
    found = [(each.name, len(each.entries)) for each in find_sets([tmp_path])]
    assert found == [("a/snr5", 1), ("a/SNR10", 1), ("b", 1)]


def test_lists_of_one_name_are_told_apart_by_their_folders(tmp_path):
    touch(tmp_path, "a/x.wav", "b/x.wav")
    lists = [tmp_path / folder / "test.list" for folder in "ab"]
    for path in lists:
        path.write_text("x.wav")
    assert [each.name for each in find_sets(lists)] == ["a/test", "b/test"]
    with pytest.raises(RevhtkError, match="named twice"):
        find_sets(lists * 2)


def test_listed_files_are_found_beside_the_list_in_any_case(tmp_path):
    touch(tmp_path, "n1_snr5/mah_1a.08")
    (tmp_path / "set.list").write_text("N1_SNR5\\MAH_1A.08\r\n")
    [entry] = find_sets([tmp_path / "set.list"])[0].entries
    assert (tmp_path / "n1_snr5/mah_1a.08").samefile(entry.physical)
