"""Whatever is wrong with the cache, a kernel gives its result."""

import importlib.util
import os
import shutil
import subprocess
import sys
import time

import numba
import pytest

from somsweep_kernels.compiler import compiling
from somsweep_kernels.compiler.cache_directory import cache_directory, prune_unused
from somsweep_kernels.jit import inlined

SOURCE = "from somsweep_kernels.jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"
CALL = "from doubling import double; print(double(21), sum(double.stats.cache_hits.values()))"


@pytest.fixture(autouse=True)
def source(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (path := tmp_path / "doubling.py").write_text(SOURCE)
    return path


def was_loaded(source):
    spec = importlib.util.spec_from_file_location("doubling", source)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    assert module.double(21) == 42
    return bool(module.double.stats.cache_hits)


def flipped(entry):
    """In the machine code, where unpickling notices nothing."""
    place = entry.index(b"\x7fELF") + 70
    return entry[:place] + bytes([entry[place] ^ 255]) + entry[place + 1 :]


@pytest.mark.parametrize("damage", [lambda _: b"", lambda entry: entry[:999], flipped])
def test_a_damaged_entry_is_compiled_afresh_and_heals(source, damage):
    assert [was_loaded(source), was_loaded(source)] == [False, True]
    (entry,) = cache_directory().glob("*.nbc")
    entry.write_bytes(damage(entry.read_bytes()))
    assert [was_loaded(source), was_loaded(source)] == [False, True]


def test_a_plug_ins_entry_goes_with_its_source(source):
    assert not was_loaded(source)
    source.write_text(SOURCE.replace("2 * x", "x + 21"))
    assert not was_loaded(source)


@pytest.mark.parametrize(
    ("kernel", "helper"),
    [("plug.kernels", "plug.helpers"), ("plug.fast.loop", "plug.helpers"), ("loop", "helpers")],
)
def test_a_plug_ins_entry_goes_with_a_helper_in_another_file(tmp_path, kernel, helper):
    def write(module, text):
        path = tmp_path / f"{module.replace('.', '/')}.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"from somsweep_kernels.jit import inlined, kernel\n{text}")

    def result_and_hits():
        call = f"from {kernel} import run; print(run(10), sum(run.stats.cache_hits.values()))"
        command = [sys.executable, "-B", "-c", call]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    write(kernel, f"from {helper} import step\n@kernel\ndef run(x):\n    return step(x)\n")
    write(helper, "@inlined\ndef step(x):\n    return x + 1\n")
    assert [result_and_hits(), result_and_hits()] == [["11", "0"], ["11", "1"]]
    write(helper, "@inlined\ndef step(x):\n    return x + 2\n")
    assert result_and_hits() == ["12", "0"]


def test_only_kernels_that_have_long_been_unused_are_pruned(source):
    def aged(path, days):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        os.utime(path, (time.time() - days * 24 * 3600,) * 2)
        return path

    root = cache_directory().parent
    assert not was_loaded(source)
    (in_use,) = cache_directory().glob("*.nbc")
    kept = [
        aged(in_use, 40),
        aged(root / f"kernels-{'1' * 16}/recent.nbc", 20),
        aged(root / "another-program/old.nbc", 40),
    ]
    aged(root / f"kernels-{'0' * 16}/old.nbc", 40)
    unused = aged(cache_directory() / "old.nbc", 40)
    assert was_loaded(source)
    prune_unused.cache_clear()
    source.write_text(SOURCE.replace("2 * x", "x + 21"))
    assert not was_loaded(source)
    assert all(path.exists() for path in kept)
    assert not unused.exists()
    assert not (root / f"kernels-{'0' * 16}").exists()


def test_a_file_in_the_caches_place_only_costs_compiling(source, tmp_path):
    (tmp_path / "cache").touch()
    assert [was_loaded(source), was_loaded(source)] == [False, False]


@pytest.mark.parametrize(
    ("mounting", "hits"),
    [
        ("mount -t tmpfs -o size=4k none cache && head -c 4096 /dev/zero > cache/filler", b"0"),
        ("mount -t tmpfs -o ro none cache", b"0"),
        ("mount --bind -o ro cache cache", b"1"),
    ],
    ids=["full", "read-only and empty", "read-only and filled"],
)
def test_a_cache_that_takes_nothing_fails_no_run(tmp_path, mounting, hits):
    isolated = ["unshare", "--mount", "--map-root-user"]
    if not shutil.which("unshare") or subprocess.call([*isolated, "true"]):
        pytest.skip("needs mount namespaces")
    subprocess.check_output([sys.executable, "-c", CALL], cwd=tmp_path)
    command = [*isolated, "sh", "-c", f'{mounting} && exec "$@"', "sh", sys.executable, "-c", CALL]
    assert subprocess.check_output(command, cwd=tmp_path).split() == [b"42", hits]


def test_of_two_processes_only_one_compiles(tmp_path):
    # Each waits until both have missed the cache.
    meet = """
import os, time, pathlib
from somsweep_kernels.compiler.compiling import observers
def meet():
    pathlib.Path(f"{os.getpid()}.here").touch()
    while len(list(pathlib.Path().glob("*.here"))) < 2:
        time.sleep(0.01)
observers.append(meet)
"""
    command = [sys.executable, "-c", meet + CALL]
    both = [subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) for _ in range(2)]
    assert sorted(each.communicate()[0] for each in both) == [b"42 0\n", b"42 1\n"]


def test_only_real_compiling_is_noticed(source, monkeypatch):
    noticed = []
    monkeypatch.setattr(compiling, "observers", [lambda: noticed.append(compiling.is_compiling())])
    for work, compiles in [
        (lambda: was_loaded(source), True),
        (lambda: was_loaded(source), False),
        (lambda: numba.njit(lambda: 1)(), True),
        (lambda: inlined(lambda: 1)(), False),
    ]:
        noticed.clear()
        work()
        assert (any(noticed), compiling.is_compiling()) == (compiles, False)
