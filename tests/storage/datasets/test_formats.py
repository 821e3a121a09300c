"""The binary formats and the field's own, and the limit on a dataset's size in each."""

import gzip
import subprocess
import sys
import zipfile

import flowio
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse
from pyarrow import feather

from reading_tables import ABC, UNNAMED, A, assert_table, read, saved
from somsweep._http.uploads import table_source
from somsweep_storage.errors import QueryError, TooLarge

FRAME = pd.DataFrame(A, columns=ABC)
KINDS = ["x", "y", "x", "z"]
ARFF = """% A comment
@RELATION 'a table'
@attribute 'a' REAL
@attribute b numeric
@attribute name string
@attribute "c" integer
@attribute class {1, 2}
@data
"""


def fcs(values, markers=None):
    channels = [f"FL{number}-A" for number in range(values.shape[1])]
    return saved(lambda f: flowio.create_fcs(f, values.ravel().tolist(), channels, markers))


def parquet(columns, **options):
    return saved(lambda file: pq.write_table(pa.table(columns), file, **options))


def mat(**arrays):
    return saved(lambda file: scipy.io.savemat(file, arrays, do_compression=True))


@pytest.mark.parametrize(
    ("data", "columns"),
    [
        (mat(X=A, y=np.arange(4), note="text"), UNNAMED),
        (mat(X=scipy.sparse.csc_array(A)), UNNAMED),
        (saved(lambda file: scipy.sparse.save_npz(file, scipy.sparse.csr_array(A))), UNNAMED),
        (mat(a=A[:, 0], b=A[:, 1:2], c=A[:, 2]), ABC),
        (saved(lambda file: np.savez_compressed(file, **FRAME)), ABC),
        (saved(lambda file: np.savez(file, X=A, names=ABC)), UNNAMED),
        (saved(lambda file: np.save(file, FRAME.to_records(index=False))), ABC),
        (saved(FRAME.set_axis([4.5, 1, 3, 2]).rename_axis("t").to_feather), ABC),
        (saved(FRAME.set_axis(pd.MultiIndex.from_product([[1, 2], [7, 8]])).to_parquet), ABC),
        (parquet({"id": KINDS, "e": A.tolist()}), ["e_1", "e_2", "e_3"]),
        (parquet({**FRAME, "ragged": [[1], [1, 2], [], [3]]}), ABC),
        (table_source(pd.DataFrame({"e": list(A)}, index=[5, 6, 7, 9])), ["e_1", "e_2", "e_3"]),
        (table_source(FRAME.astype(pd.SparseDtype(float))), ABC),
        (table_source(pl.DataFrame({"e": A})), ["e_1", "e_2", "e_3"]),
        (ARFF + "".join(f"{a}, {b}, 'x, y', {c}, 2 % why\n" for a, b, c in A), ABC),
        (ARFF + "".join(f"{{0 {a}, 1 {b}, 3 {c}}}\n" for a, b, c in A), ABC),
        (ARFF + "".join(f"{{0 {a},1 {b},2 x,3 {c},4 2}}\n" for a, b, c in A), ABC),
        ("3 hexa 2 2 bubble\n" + FRAME.to_csv(sep=" ", header=False, index=False), UNNAMED),
        ("3\n" + FRAME.assign(k=[1, 2, 1, 3]).to_csv(sep=" ", header=False, index=False), UNNAMED),
        ("3\n5.1 3.5 1.4 a b\n4.9 3 1.3\n6.2 2.9 4.3 c weight=2\n5.9 3.2 5.1 7\n", UNNAMED),
    ],
    ids=lambda value: "",
)
def test_each_format_gives_the_table(data, columns, tmp_path):
    assert_table(read(data), A, columns)
    (tmp_path / "table").write_bytes(data.encode() if isinstance(data, str) else data)
    assert_table(read(tmp_path / "table"), A, columns)


@pytest.mark.parametrize("kind", [pl.Categorical, pl.String, pl.Enum(["x", "y", "z"])])
def test_polars_frames_with_any_kind_of_text(kind):
    frame = pl.from_pandas(FRAME).with_columns(kind=pl.Series(KINDS, dtype=kind))
    for data in (table_source(frame), saved(frame.write_ipc), saved(frame.write_parquet)):
        assert_table(found := read(data, label="kind"), A, ABC)
        assert found.labels == KINDS


def test_fcs_columns_are_named_by_their_markers():
    data = fcs(A, ["CD4", "", "CD8"])
    assert_table(read(data), A.astype(np.float32), ["CD4", "FL1-A", "CD8"])


def test_arrays_and_lists_are_chosen_by_name():
    data = saved(lambda file: np.savez(file, X=A, Z=2 * A, y=KINDS))
    with pytest.raises(QueryError, match="X, Z are equally large"):
        read(data)
    assert_table(found := read(data, sheet="Z", label="y"), 2 * A)
    assert found.labels == KINDS
    lists = parquet({"n": [1, 2, 3, 4], "e": [*A[:3].tolist(), None]})
    assert_table(read(lists, columns="e"), A[:3])
    assert read(lists, exclude="e").columns == ["n"]


@pytest.mark.parametrize(
    "data",
    [
        *(mat(X=A), fcs(A), saved(FRAME.to_feather), saved(FRAME.to_parquet)),
        *(saved(lambda file: np.savez(file, A)), gzip.compress(FRAME.to_csv().encode())),
    ],
    ids=["mat", "fcs", "feather", "parquet", "npz", "gzip"],
)
def test_a_file_that_is_cut_short_is_refused(data):
    for length in (len(data) - 9, len(data) * 3 // 4):
        with pytest.raises(QueryError, match="Cannot be read"):
            read(data[:length])


def test_a_mat_file_that_crashes_scipy_is_refused():
    data = saved(lambda file: scipy.io.savemat(file, {"X": scipy.sparse.csc_array(A)}))
    rows = np.arange(4, dtype=np.int32)
    with pytest.raises(QueryError, match="damaged"):
        read(data.replace(rows.tobytes(), (rows + 2**30).tobytes()))


def large(kind):
    """Two MB of numbers, which each format holds in less."""
    frame = pd.DataFrame(np.zeros((2**16, 4), np.int8), columns=list("abcd"))
    return {
        "csv": lambda: frame.to_csv(index=False),
        "gzip": lambda: gzip.compress(frame.to_csv(index=False).encode()),
        "parquet": lambda: saved(frame.to_parquet),
        "lists": lambda: parquet({"e": list(frame.to_numpy())}),
        "feather": lambda: saved(frame.to_feather),
        "npy": lambda: saved(lambda file: np.save(file, frame)),
        "npz": lambda: saved(lambda file: np.savez_compressed(file, frame)),
        "mat": lambda: mat(X=frame.to_numpy()),
        "fcs": lambda: fcs(frame.to_numpy()),
    }[kind]()


@pytest.mark.parametrize(
    "kind", ["csv", "gzip", "parquet", "lists", "feather", "npy", "npz", "mat", "fcs"]
)
def test_the_limit_counts_decoded_numbers(kind):
    data = large(kind)
    assert read(data, 2**21).values.nbytes == 2**21
    with pytest.raises(TooLarge):
        read(data, 2**21 - 1)


def test_a_file_that_would_fill_the_memory_is_refused_within_a_little(tmp_path):
    zeros = pa.table(dict.fromkeys(map(str, range(20)), np.zeros(10**6)))
    with pq.ParquetWriter(tmp_path / "numbers", zeros.schema) as writer:
        for _ in range(2):
            writer.write_table(zeros)
    text = pa.DictionaryArray.from_arrays(np.zeros(10**5, np.int8), ["x" * 10**5])
    pq.write_table(
        pa.table({"t": text, "x": np.ones(10**5)}), tmp_path / "text", store_schema=False
    )
    feather.write_feather(zeros, tmp_path / "feather", "zstd", chunksize=10**6)
    scipy.io.savemat(tmp_path / "sparse", {"X": scipy.sparse.eye_array(10**5, format="csc")}, False)
    (tmp_path / "gzip").write_bytes(gzip.compress(b" " * 2**20) * 1000)
    with zipfile.ZipFile(tmp_path / "xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("[Content_Types].xml", " " * 2**24)
    program = """
import pathlib, re, sys, pytest
from reading_tables import read
from somsweep_storage.errors import TooLarge
for path in pathlib.Path(sys.argv[1]).iterdir():
    with pytest.raises(TooLarge, match="Has|Unpacks"):
        read(path, 2**20)
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
    program = f"import sys; sys.path = {sys.path}{program}"
    peak = subprocess.check_output([sys.executable, "-c", program, tmp_path])
    assert int(peak) * 2**10 < zeros.nbytes * 2
