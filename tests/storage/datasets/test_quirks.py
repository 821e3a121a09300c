"""Files that are unusual but mean one table, and the remarks on what was assumed about them."""

import struct

import numpy as np
import pandas as pd
import pytest
import scipy.io

from reading_tables import ABC, UNNAMED, A, assert_table, read, saved
from somsweep._http.uploads import table_source
from somsweep_storage.datasets.options import ReadOptions
from somsweep_storage.datasets.recipe import Recipe
from somsweep_storage.datasets.streaming import read_features
from somsweep_storage.errors import QueryError

ATTRIBUTES = "@relation r\n@attribute a real\n@attribute b real\n@attribute c real\n"


def lines(pattern):
    return "".join(pattern.format(*row, key=key) + "\n" for key, row in enumerate(A, 1))


ROWS = lines("{},{},{}")


def remarks(found):
    return "\n".join(found.remarks.assumed)


@pytest.mark.parametrize(
    ("written", "name"),
    [
        (r"'driver\'s age'", "driver's age"),
        (r'"a \"b\" c"', 'a "b" c'),
        (r"'fat \%'", "fat %"),
        (r"'a\\'", "a\\"),
        (r"'a\tb \u00b5'", "a b \N{MICRO SIGN}"),
    ],
)
def test_an_arff_name_may_have_escapes(written, name):
    text = ATTRIBUTES.replace(" a ", f" {written} ") + "@data\n" + ROWS
    assert_table(read(text), A, [name, "b", "c"])


@pytest.mark.parametrize(
    "row",
    [
        "{},{},{},{{3}}",
        "{}, {}, {}, {{ 0.5 }} % why",
        "{} {} {} {{2}}",
        "{{0 {},1 {},2 {}}}, {{4}}",
    ],
)
def test_the_weights_of_arff_rows_are_passed_over(row):
    found = read(f"{ATTRIBUTES}@data\n{lines(row)}")
    assert_table(found, A, ABC)
    assert "weights are not used" in remarks(found)


def test_weighted_and_sparse_arff_rows_may_come_late():
    late = "1,2,3,'x',{2}\n{1 7, 3 'y, {z}'}\n"
    text = ATTRIBUTES + "@attribute s string\n@data\n" + 200 * lines("{},{},{},w") + late
    found = read(text, label="s")
    assert found.values[-2:].tolist() == [[1, 2, 3], [0, 7, 0]]
    assert found.labels[-2:] == ["x", "y, {z}"]


def test_matlab_version_4_in_either_byte_order():
    little = saved(lambda file: scipy.io.savemat(file, {"note": "x", "X": A}, format="4"))
    big = struct.pack(">5i", 1000, 4, 3, 0, 2) + b"X\0" + A.T.astype(">f8").tobytes()
    assert_table(read(little), A, UNNAMED)
    assert_table(read(big), A, UNNAMED)
    with pytest.raises(QueryError, match="complex numbers"):
        read(saved(lambda file: scipy.io.savemat(file, {"X": A * 1j}, format="4")))


@pytest.mark.parametrize("row", ["{key}\t{} {} {}", "{key}\t{}\t{}\t{}", "{key} {} {} {}"])
@pytest.mark.parametrize(
    "header",
    [
        "% 3\n% 9 1 1 1\n% Key a b c",
        "% 4\n% 9 1 1 1\n% Key\ta b c",
        "% 3\n% 9 1 1 1\n% a\tb\tc",
        "% 3\n% 1 1 1\n% Key a b c",
    ],
)
def test_the_key_of_an_lrn_file_is_no_feature(header, row):
    assert_table(read(f"% 4\n{header}\n{lines(row)}"), A, ABC)


@pytest.mark.parametrize(
    "text",
    [
        "Probe: A17" + 40 * "\0" + "\r\na,b,c\n" + ROWS,
        "T" + 40 * "\0" + "\na,b,c\n" + ROWS,
        "a\0\0\0,b\0\0\0,c\0\0\0\n" + ROWS,
        "a,b,c\n" + ROWS + 500 * "\0",
        "a,b,c\n" + lines("{},{},{}\0\0\0"),
    ],
    ids=["title", "short title", "header", "end", "rows"],
)
def test_padding_with_zero_bytes_is_skipped(text):
    assert_table(read(text), A, ABC)


@pytest.mark.parametrize("row", ["1,2,3.\0\0\0\n", "1,2\0\0\0\0005,3\n", "\0\0\0\0001,2,3\n"])
def test_zero_bytes_in_one_row_are_damage(row):
    with pytest.raises(QueryError, match="Row 6"):
        read("a,b,c\n" + ROWS + row + ROWS)


def test_raw_numbers_are_no_table():
    for values in (A, np.arange(100), np.arange(100.0)):
        with pytest.raises(QueryError, match="not a table"):
            read(values.tobytes())


@pytest.mark.parametrize("years", [["2005", "2010", "2030"], ["2100", "2050", "1850"]])
@pytest.mark.parametrize("count", [2, 4])
def test_uneven_years_are_a_header(years, count):
    rows = lines("m,World,{},{},{}").splitlines()[:count]
    assert_table(read("\n".join([f"Model,Region,{','.join(years)}", *rows])), A[:count], years)


def test_years_within_the_range_of_their_rows_are_not_taken_for_data():
    text = "Land,2005,2010,2030\nA,10,20,35\nB,90000,95000,99000\nC,500,560,610\n"
    assert read(text).columns == ["2005", "2010", "2030"]


@pytest.mark.parametrize("mark", ["***", "*", "..", "...", "---", ":", "/", "??", "#####", "…"])
@pytest.mark.parametrize("row", [0, 3])
def test_punctuation_among_numbers_is_a_missing_value(mark, row):
    cells = A.astype(object)
    cells[row, 1:] = mark
    found = read(pd.DataFrame(cells, columns=ABC).to_csv(index=False))
    assert_table(found, np.where(cells == mark, np.nan, A), ABC)
    assert f"{mark!r} is taken for a missing value" in remarks(found)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("header", [True, False])
def test_stars_are_missing_in_any_layout_but_a_line_of_them_is_no_row(delimiter, header):
    cells = np.tile(A, (3, 1)).astype(object)
    cells[::3, 1:] = "***"
    text = pd.DataFrame(cells, columns=ABC).to_csv(sep=delimiter, header=header, index=False)
    found = read(f"*******\n{text}*******\n* Not measured\n")
    assert_table(found, np.where(cells == "***", np.nan, cells), ABC if header else UNNAMED)


def test_punctuation_that_means_something_is_not_missing():
    assert read("a,stars\n1.5,*\n2.5,***\n3.5,0\n").columns == ["a"]
    with pytest.raises(QueryError, match="is not a number"):
        read("a,grade\n1.5,0\n2.5,++\n3.5,0\n")
    (part,) = read_features(b"a,b\n1.5,***\n", ["a", "b"], Recipe(), ReadOptions(), [])
    np.testing.assert_array_equal(part, [[1.5, np.nan]])


@pytest.mark.parametrize(
    ("low", "high", "mark", "is_reported"),
    [
        *((2, 4, -200, True), (600, 2000, -200, True), (18, 90, -1, True), (1, 6, 99, True)),
        *((-20, 30, -888.8, True), (0, 6, -1, False), (60, 70, 0, False), (0, 90, 100, False)),
    ],
)
def test_a_value_that_recurs_far_from_all_others_is_reported(low, high, mark, is_reported):
    column = np.linspace(low, high, 40).round(1 if high == 4 else 0)
    column[1::4] = mark
    found = read(pd.DataFrame({"x": column, "y": np.arange(40) / 2}).to_csv(index=False))
    assert remarks(found).count(f"set missing to {mark}") == is_reported


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *((name, "cp1252") for name in ("PM10 (µg/m³)", "T (°C)", "Sky®", "± ‰", "£ per m²")),
        ("Température (°C)", "cp1252"),
        ("Температура воздуха (°C)", "cp1251"),
    ],
)
def test_symbols_are_read_in_their_code_page(name, encoding):
    assert read(f"{name},b,c\n{ROWS}".encode(encoding)).columns[0] == name


@pytest.mark.parametrize("kind", ["parquet", "feather", "frame"])
def test_declared_categories_are_no_faulty_numbers(kind):
    frame = pd.DataFrame(A, columns=ABC).assign(children=["0", "1", "2", "3 or more"])

    def written(frame):
        return table_source(frame) if kind == "frame" else saved(getattr(frame, f"to_{kind}"))

    found = read(written(frame.astype({"children": "category"})))
    assert_table(found, A, ABC)
    assert found.remarks.left_out == {"children": "categories"}
    with pytest.raises(QueryError, match="is not a number"):
        read(written(frame))
