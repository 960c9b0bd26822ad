"""Kernels against the same functions run by Python, and their cache seen from fresh processes."""

import collections
import copy
import enum
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import revhtk
from revhtk.runtime.jit import Kernel, inline, kernel
from revhtk.runtime.lanes import spread, store
from revhtk.runtime.machine_code import cache, loader
from revhtk.runtime.machine_code.fingerprint import fingerprint

stands_alone = pytest.mark.skipif(not loader.is_usable(), reason="numba runs kernels here")

PROGRAM = """
import logging, sys
import numpy as np
from revhtk.runtime.jit import kernel
from revhtk.runtime.lanes import spread, store
from helpers import OFFSET, twice

@kernel
def total(count):
    values = np.empty(8, np.float32)
    store(values, 0, spread(count))
    return twice(values[7]) + OFFSET

logging.basicConfig(level=logging.INFO)
print(total(20), "numba" in sys.modules)
"""
HELPERS = """
from revhtk.runtime.jit import inline

OFFSET = 2

@inline
def twice(value):
    return 2 * value
"""


@kernel
def weigh(values, terms, negate, nothing=None):
    scale, (shift, step) = terms
    sums = np.zeros((len(values), 2))
    for row in range(len(values)):
        for column in range(0, values.shape[1], step):
            sums[row, column % 2] += scale * values[row, column] + shift
    if not len(values):
        raise IndexError("no rows")
    return -sums[0, 0] if negate else sums[0, 0], (not negate, -step), sums


def test_every_kind_of_argument_and_result_is_as_in_python():
    table = np.arange(24.0).reshape(4, 6)
    fixed = np.frombuffer(table.astype(np.int16).tobytes(), np.int16).reshape(4, 6)
    cases = [
        (table, (0.5, (np.float32(2), 1)), True),
        (table[::-1, ::2], (0.5, (np.float32(2), 1)), False),
        (table.T, (0.5, (np.float32(2), 1)), False),
        (fixed, (np.uint8(200), (-3, np.int32(2))), np.True_),
    ]
    for arguments in cases * 2:  # the second time, the loaded versions choose
        np.testing.assert_equal(weigh(*arguments), weigh.function(*arguments))
    assert weigh(table, negate=True, terms=cases[0][1])[0] == -9
    with pytest.raises(IndexError, match="no rows"):
        weigh(table[:0], *cases[0][1:])
    with pytest.raises(TypeError, match="cannot take >f8"):
        weigh(table.astype(">f8"), *cases[0][1:])
    assert copy.deepcopy(weigh) is weigh


def test_calls_leave_no_references_behind():
    table, terms = np.ones((2, 2)), (0.5, (np.float32(2), 1))
    weigh(table, terms, True)
    before = sys.getrefcount(table), sys.getrefcount(terms)
    sums = weigh(table, terms, True)[2]
    assert (sys.getrefcount(table), sys.getrefcount(terms)) == before
    other = np.empty(1)
    assert sys.getrefcount(sums) == sys.getrefcount(other)


@kernel
def count_up(counter, steps):
    for _ in range(steps):
        counter[int(counter[1])] += 1  # no compiler can keep this in a register


def test_python_runs_while_a_kernel_does():
    counter, steps = np.zeros(2), 50_000_000
    count_up(counter, 0)
    worker, seen = threading.Thread(target=count_up, args=(counter, steps)), set()
    worker.start()
    while worker.is_alive():
        seen.add(float(counter[0]))
        time.sleep(0.001)
    assert seen - {0.0, steps}


@pytest.fixture
def run(tmp_path):
    """Start the program ``count`` times at once; count those that compiled and imported numba."""
    (tmp_path / "temporary").mkdir()
    install = tmp_path / "install"
    package = Path(revhtk.__file__).parent
    skipped = shutil.ignore_patterns("__pycache__")
    shutil.copytree(package / "runtime", install / "revhtk/runtime", ignore=skipped)
    shutil.copy(package / "errors.py", install / "revhtk")
    (install / "revhtk/__init__.py").touch()
    (install / "program.py").write_text(PROGRAM)
    (install / "helpers.py").write_text(HELPERS)
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA")}
    environment |= {"TMPDIR": str(tmp_path / "temporary"), "HOME": str(tmp_path / "home")}
    environment.pop("XDG_CACHE_HOME", None)

    def start(count=1, folder="install", result="42.0", **variables):
        command, pipe = [sys.executable, "-B", tmp_path / folder / "program.py"], subprocess.PIPE
        processes = [
            subprocess.Popen(
                command, env=environment | variables, stdout=pipe, stderr=pipe, text=True
            )
            for _ in range(count)
        ]
        outputs = [process.communicate() for process in processes]
        assert [out.split()[:1] for out, _ in outputs] == [[result]] * count, outputs
        compiled = sum("compiling" in error for _, error in outputs)
        return compiled, sum("True" in out for out, _ in outputs)

    return start


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@stands_alone
def test_one_of_many_processes_compiles_and_damage_is_repaired(run, tmp_path):
    assert run(3) == (1, 1)
    for code in tmp_path.rglob("total-*.o"):
        code.write_bytes(code.read_bytes().replace(b"\x48", b"\x49"))
    assert (run(), run()) == ((1, 1), (0, 0))


@stands_alone
def test_code_is_kept_by_content_and_never_stale(run, tmp_path):
    run()
    moved = tmp_path / "copy"
    shutil.copytree(tmp_path / "install", moved, ignore=shutil.ignore_patterns("__pycache__"))
    edit(moved / "program.py", "@kernel", "# moved down\n@kernel")
    assert run(folder="copy") == (0, 0)
    edit(moved / "helpers.py", "OFFSET = 2", "OFFSET = 3")
    run(folder="copy", result="43.0")
    edit(moved / "helpers.py", "2 * value", "2 + value")
    run(folder="copy", result="25.0")
    intrinsics = moved / "revhtk/runtime/machine_code/intrinsics.py"
    edit(intrinsics, "(builder, arguments[0])", "(builder, ir.FloatType()(1))")
    run(folder="copy", result="6.0")


def test_where_numba_runs_the_kernels_they_are_cached_and_never_stale(run, tmp_path):
    elsewhere = {"NUMBA_CPU_NAME": "generic"}
    assert (run(**elsewhere), run(**elsewhere)) == ((1, 1), (0, 1))
    (code,) = tmp_path.rglob("*.nbc")
    code.write_bytes(code.read_bytes()[:999])
    run(**elsewhere)
    edit(tmp_path / "install/helpers.py", "2 * value", "2 + value")
    run(result="24.0", **elsewhere)


@stands_alone
def test_a_read_only_install_without_a_home_has_a_cache(run, tmp_path):
    for name in ("install/revhtk/runtime/machine_code/__pycache__", "home"):
        (tmp_path / name).touch()  # a file in a folder's place stops even root
    assert (run(NUMBA_DISABLE_JIT="1"), run()) == ((1, 1), (0, 0))  # the variable is for others
    assert list((tmp_path / "temporary").rglob("total-*.o"))


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "writable_folders", lambda: [str(tmp_path / "revhtk")])
    (tmp_path / "revhtk").mkdir()
    return tmp_path / "revhtk"


@stands_alone
def test_numba_takes_over_what_cannot_stand_alone_or_be_loaded(empty_cache, monkeypatch, caplog):
    def draw(seed):
        np.random.seed(seed)
        return np.random.random()

    assert kernel(draw)(3) == np.random.RandomState(3).random()
    assert "draw-" in caplog.text and "will start slowly" in caplog.text

    def refuse(*_):
        raise loader.LoadError("the system does not let it run")

    counter = np.zeros(2)
    kernel(count_up.function)(counter, 2)
    monkeypatch.setattr(loader, "load", refuse)
    kernel(count_up.function)(counter, 3)
    assert counter[0] == 5


@stands_alone
def test_a_huge_int_does_not_spoil_the_code_for_the_others(empty_cache):
    def is_negative(number):
        return number < 0

    with pytest.raises(OverflowError):
        kernel(is_negative)(2**63)
    assert kernel(is_negative)(-1)


def test_two_classes_of_one_name_are_both_taken():
    second = kernel(lambda pair: pair.y)
    for number in (3, 4):  # as after a module is reloaded
        assert second(collections.namedtuple("Pair", "x y")(0, number)) == number


OFFSET = 1


@inline
def shifted(number):
    return number + OFFSET


def test_a_constant_that_changes_within_a_run_is_not_stored_stale(empty_cache, monkeypatch):
    assert kernel(lambda number: shifted(number))(1) == 2
    monkeypatch.setitem(globals(), "OFFSET", 5)
    assert kernel(lambda number: shifted(number))(1) == 6


def test_enumerations_and_the_names_of_parameters_count_in_the_digest():
    def digest(constant):
        return fingerprint(Kernel(lambda: constant), "")

    one, two = (enum.IntEnum("Column", {"SCORE": value}) for value in (1, 2))
    assert digest(one) != digest(two) and digest(one.SCORE) != digest(two.SCORE)
    assert digest(inline(lambda a, b: a - b)) != digest(inline(lambda b, a: b - a))
    assert digest(inline(lambda a, b: a - b)) == digest(inline(lambda a, b: a - b))


def test_lanes_are_not_stored_into_a_read_only_array():
    fill = kernel(lambda values: store(values, 0, spread(1)))
    with pytest.raises(Exception, match="readonly"):
        fill(np.frombuffer(bytes(32), np.float32))


def test_threads_that_start_at_once_share_one_version(empty_cache):
    double, start, found = kernel(lambda number: 2 * number), threading.Barrier(6), []
    workers = [
        threading.Thread(target=lambda: found.append(double(start.wait()))) for _ in range(6)
    ]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    assert sorted(found) == [0, 2, 4, 6, 8, 10] and len(double._by_types) == 1


def test_code_that_is_cut_short_or_misnamed_is_not_used(empty_cache):
    cache.write("a", b"machine code")
    whole = (empty_cache / "a.o").read_bytes()
    assert cache.read("a") == b"machine code"
    (empty_cache / "b.o").write_bytes(whole)
    assert cache.read("b") is None
    for size in range(len(whole)):
        (empty_cache / "a.o").write_bytes(whole[:size])
        assert cache.read("a") is None


def test_a_stopped_process_does_not_hold_up_the_others_for_ever(empty_cache, monkeypatch):
    monkeypatch.setattr(cache, "LONGEST_WAIT", 0.1)
    with cache.lock("a"), cache.lock("a"):
        cache.write("a", b"code")
    assert cache.read("a") == b"code"


@pytest.mark.parametrize("alone", [True, False])
def test_kernels_run_where_nothing_can_be_written(monkeypatch, alone):
    def refuse():
        raise FileNotFoundError("No usable temporary directory found")

    monkeypatch.setattr(tempfile, "gettempdir", refuse)
    monkeypatch.setattr(cache, "_usual_folders", list)
    monkeypatch.setattr(cache, "writable_folders", cache.writable_folders.__wrapped__)
    if not alone:
        monkeypatch.setattr(loader, "is_usable", lambda: False)
    assert kernel(lambda number: number + 1)(1) == 2
