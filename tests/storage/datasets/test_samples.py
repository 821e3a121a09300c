"""One small file of each kind that is easily misread, and the tables that libraries ship."""

import bz2
import gzip
import lzma
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
import statsmodels

from random_tables import saved_table
from reading_tables import ABC, UNNAMED, A, assert_table, read, saved
from somsweep_storage.errors import QueryError

TABLES = Path(__file__).with_name("tables")
GAP = np.where(A == 3.0, np.nan, A)
FLIPS = [[1.234, 5.678], [2.345, 6.789], [3.456, 7.891], [4.567, 8.912], [5.678, 9.123]]
RIGHT = {
    **dict.fromkeys(
        (
            *("savetxt_names.txt", "savetxt_names.csv", "somtoolbox.data", "trailing_comma.csv"),
            *("unnamed_label.csv", "date_words.tsv", "pd_named_index.parquet", "dec.parquet"),
            *("mean_row.csv", "esom.lrn", "small.arff", "t.zip", "t.feather"),
        ),
        (A, ABC),
    ),
    **dict.fromkeys(
        ("savetxt_comment.txt", "sompak_comment.dat", "title_nohdr.xlsx", "fortran_d.dat", "t.npz"),
        (A, UNNAMED),
    ),
    "names_with_spaces.txt": (A, ["sepal length", "sepal width", "petal length"]),
    "dup_names.csv": (A, ["a", "a_3", "a_3_3"]),
    "comma_flips.csv": (FLIPS, ["x", "y"]),
    "one_col_comma.txt": ([[3.14], [2.71], [1.41]], ["column_1"], {"decimal": "comma"}),
    "hash_first.csv": (255 * np.eye(3), None),
    "spectra.csv": (A, ["400", "410", "420"]),
    "years.csv": (A, ["area", "2020", "2021"]),
    "sentinel.csv": (GAP, ABC, {"missing": -9999}),
    "seeds_tabs.txt": (np.tile(A, (5, 1)), UNNAMED),
    "sompak_x.dat": (GAP, UNNAMED),
    "div0.csv": (GAP, ABC),
    "mid_comment.txt": (np.tile(A, (2, 1)), UNNAMED),
    "listonly.parquet": (A, ["emb_1", "emb_2", "emb_3"]),
    "percent.csv": (A, ABC, {"columns": ABC}),
    "bool.npy": ([[1, 1, 0], [1, 0, 0], [1, 0, 1], [1, 1, 1]], UNNAMED, {"columns": UNNAMED}),
    "stray_cell.xlsx": ([[1.5, 2], [3.5, 4], [5.5, 6]], ["a", "b"]),
}
TEXTS = [
    name for name in RIGHT if name[-4:] in (".txt", ".csv", ".tsv", ".dat", "data", ".lrn", "arff")
]


def check(name, data):
    values, columns, options = (*RIGHT[name], {})[:3]
    assert_table(read(data, **options), values, columns)


def zipped(content):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("folder/table", content)
            archive.writestr("__MACOSX/folder/._table", "")

    return saved(write)


@pytest.mark.parametrize("path", sorted(TABLES.iterdir()), ids=lambda path: path.name)
def test_each_sample_gives_its_table_also_when_packed(path):
    check(path.name, path)
    if path.name != "stray_cell.xlsx":
        for pack in (gzip.compress, bz2.compress, lzma.compress, zipped):
            check(path.name, pack(path.read_bytes()))


@pytest.mark.parametrize("name", TEXTS)
def test_other_encodings_separators_and_line_ends_read_the_same(name):
    text = (TABLES / name).read_text()
    for encoding, end in [
        ("utf-8-sig", "\r\n"),
        ("utf-16", "\r"),
        ("utf-32", "\n"),
        ("cp1252", "\r\r\n"),
    ]:
        check(name, text.replace("\n", end).encode(encoding))
    if name.endswith(".csv") and '"' not in text:
        for separator in ";\t|":
            check(name, text.replace(",", separator))
        check(name, text.replace(",", ";").replace(".", ","))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        (
            "sentinel.csv",
            "-9999 in 'b' is taken as a number. If it marks a missing value, set missing",
        ),
        ("mean_row.csv", "Row 6 is not part of the table: 'Mean,5.525"),
        ("percent.csv", "percentages, used only if named in columns"),
        ("spectra.csv", "Row 1 is taken for the header"),
    ],
)
def test_a_guess_is_told(name, words):
    remarks = read(TABLES / name).remarks
    assert words in " ".join([*remarks.assumed, *remarks.left_out.values()])


def test_labels_of_som_pak_can_be_the_label():
    assert read(TABLES / "somtoolbox.data", label="label").labels == ["L1", "L2", "L3", "L4"]


def test_random_tables_come_back_exact_or_are_refused_with_the_cause():
    refused = 0
    for seed in range(count := 200):
        table = saved_table(seed)
        try:
            assert_table(read(table.data), table.values, table.names)
        except QueryError as refusal:
            refused += 1 if refusal.fix else count
    assert refused < 0.02 * count


def shipped(package, folder):
    found = (Path(package.__file__).parent / folder).rglob("*.csv*")
    return sorted(path for path in found if "src" not in path.parts[-3:])


@pytest.mark.parametrize("path", shipped(sklearn, "datasets/data"), ids=lambda path: path.name)
def test_the_tables_of_scikit_learn_load(path):
    has_first_line = path.name.startswith(("iris", "wine", "breast", "linnerud"))
    delimiter = None if path.name.startswith(("linnerud", "diabetes")) else ","
    assert_table(
        read(path), np.loadtxt(path, delimiter=delimiter, skiprows=int(has_first_line), ndmin=2)
    )


@pytest.mark.parametrize("path", shipped(statsmodels, "datasets"), ids=lambda path: path.name)
def test_the_tables_of_statsmodels_load(path):
    separator = next((each for each in ",;" if each in path.read_text()[:99]), r"\s+")
    frame = pd.read_csv(path, sep=separator, float_precision="round_trip")
    if path.name == "E6_jmulti.csv":  # It has no header.
        frame = pd.DataFrame(np.loadtxt(path), columns=["x", "y"])
    numbers = frame.select_dtypes("number").dropna(axis=1, how="all").dropna(how="all")
    assert_table(read(path), numbers.loc[:, ~numbers.columns.str.startswith("Unnamed: 0")])
