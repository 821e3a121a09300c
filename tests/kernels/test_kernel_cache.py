"""Whatever is wrong with the cache, a kernel gives its result."""

import importlib.util
import shutil
import subprocess
import sys

import numba
import pytest

from somsweep_kernels import compiling
from somsweep_kernels.cache_directory import cache_directory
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
from somsweep_kernels.compiling import observers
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
