"""A flipped bit in any file of a store is found, and what can be written again is."""

import random
import shutil
import sqlite3
from contextlib import closing

import pytest

import somsweep
from processes import ROOT, command
from somsweep_storage.files.checkpoints import CheckpointFiles, RunId
from somsweep_storage.store import Store
from somsweep_storage.upkeep.checking import damaged_descriptions, damaged_files
from somsweep_storage.upkeep.repairing import repair

CATALOG = "catalog.sqlite"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Real runs and sweeps, with labels and a checkpoint."""
    root = tmp_path_factory.mktemp("checking") / "store"
    shutil.copytree(ROOT / "tests/storage/formats/7b93f0e", root)
    with somsweep.local(root) as client:
        client.upload({"a": [1.5, 2, 4], "kind": ["x", "y", "x"]}, "labelled", label="kind")
        client.backup(root.with_name("backup"))
        client.import_store(root.with_name("backup"))
    CheckpointFiles(root).write(RunId("point", 0, 0), b"the state of a long run")
    return root


@pytest.fixture
def root(original, tmp_path):
    return shutil.copytree(original, tmp_path / "store")


def flip(path, bit):
    content = bytearray(path.read_bytes())
    content[bit // 8] ^= 1 << bit % 8
    path.write_bytes(content)


def names_in(root):
    names = {path.relative_to(root).as_posix() for path in root.rglob("*") if path.is_file()}
    return sorted(names - {"writer.lock"})  # It is written anew whenever the store is opened.


def contents(store):
    sweeps = [(each.id, each.name, each.state, each.runs_done) for each in store.sweeps.page(99)]
    files = {file.name: file.sha256 for file in store.listed_files()}
    return sweeps, store.datasets.all(), files


def test_a_flipped_bit_is_found_in_every_file(root):
    names = names_in(root)
    assert {name.split("/")[0] for name in names} >= {"runs", "sweeps", "datasets", "checkpoints"}
    names.remove(CATALOG)
    chance = random.Random(0)
    with Store(root) as store:
        assert damaged_files(store) == []
        for name in names:
            bits = 8 * (root / name).stat().st_size
            for bit in (35, bits - 1, *chance.sample(range(bits), 2)):
                flip(root / name, bit)
                assert [each.file for each in damaged_files(store)] == [name], bit
                flip(root / name, bit)


@pytest.mark.parametrize("pattern", ["datasets/*.json", "datasets/*.gz", "sweeps/*"])
def test_no_byte_around_a_checksum_escapes_it(root, pattern):
    path = min(root.glob(pattern))
    name = path.relative_to(root).as_posix()
    size = path.stat().st_size
    with Store(root) as store:
        assert not damaged_descriptions(store, among={name})
        for byte in (*range(30), *range(size - 35, size)):
            flip(path, 8 * byte + byte % 8)
            assert damaged_descriptions(store, among={name}), byte
            flip(path, 8 * byte + byte % 8)


def test_a_flipped_bit_in_the_catalog_is_found_until_it_is_rebuilt(original, tmp_path):
    with Store(original, read_only=True) as store:
        expected = contents(store)
    content = (original / CATALOG).read_bytes()
    texts = (b"SQLite", b"sweep_points", b"endless", b"labelled", b"runs/som", b"lower_bounds")
    places = [content.index(text) for text in texts] + [4096, len(content) // 2, len(content) - 1]
    for place in places:
        root = shutil.copytree(original, tmp_path / str(place))
        flip(root / CATALOG, 8 * place)
        Store(root).close()
        with Store(root) as store:
            assert [each.file for each in damaged_files(store)] == [CATALOG], place
            repair(store)
        with Store(root) as store:
            assert damaged_files(store) == []
            assert contents(store) == expected


def test_a_catalog_that_an_earlier_release_has_changed_is_not_taken_for_damaged(root):
    (root / "writer.lock").write_text('{"host": "any", "pid": 1}')
    with closing(sqlite3.connect(root / CATALOG, isolation_level=None)) as db:
        db.execute("UPDATE sweeps SET detail = 'Changed' WHERE name = 'endless'")
    with Store(root) as store:
        assert damaged_files(store) == []


def test_repair_rewrites_descriptions_so_that_they_outlive_the_catalog(root):
    victims = [*root.glob("sweeps/*"), *root.glob("datasets/*.json")]
    for path in victims:
        flip(path, 4 * path.stat().st_size)
    (labels,) = root.glob("datasets/*.gz")
    flip(labels, 35)
    (checkpoint,) = root.glob("checkpoints/*")
    flip(checkpoint, 300)
    with Store(root) as store:
        names = store.sweeps.names()
        datasets = store.datasets.all()
        assert {root / each.file for each in repair(store)} == {*victims, labels, checkpoint}
        assert damaged_files(store) == []
    assert len(list(root.glob("damaged/*"))) == len(victims) + 2
    (root / CATALOG).unlink()
    with Store(root) as store:
        repair(store)
        assert (store.sweeps.names(), store.datasets.all()) == (names, datasets)


def test_a_record_without_a_checksum_is_compared_with_the_catalog(root):
    path = min(root.glob("datasets/*.json"))
    content = path.read_bytes()
    path.write_bytes(content[: content.index(b',"checksum"')] + b"}]")
    with Store(root) as store:
        assert damaged_files(store) == []
        for word in (b"[", b'"rows":', b'"labels_i'):
            bit = 8 * (content.index(word) + len(word))
            flip(path, bit)
            assert [root / each.file for each in damaged_files(store)] == [path]
            flip(path, bit)


def test_damaged_numbers_are_named_for_their_sweep_and_healed_by_a_backup(original, root):
    with somsweep.local(root) as client:
        numbers = next(each["id"] for each in client.datasets() if each["name"] == "table")
        name = f"datasets/{numbers}.npy"
        flip(root / name, 1200)
        assert client.verify("map", runs=1, seconds=1e-6)["damaged_files"] == [name]
        assert client.verify("chains", runs=1, seconds=1e-6)["damaged_files"] == []
        (finding,) = client.repair()
        assert (finding["file"], "import a backup" in finding["detail"]) == (name, True)
        client.import_store(original.with_name("backup"))
        assert client.repair() == []


def test_backup_and_import_name_a_dataset_that_a_sweep_lacks(root, tmp_path):
    for path in (*root.glob("datasets/*"), root / CATALOG):
        path.unlink()
    with somsweep.local(tmp_path / "other") as client:
        left_out = client.import_store(root)["left_out"]
    assert any("The sweep map lacks its dataset table" in line for line in left_out)
    failed = command("backup", tmp_path / "copy", "--store", root, status=1)
    assert "The dataset table is missing" in failed.stderr
