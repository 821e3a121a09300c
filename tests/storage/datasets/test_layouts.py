"""Which of two readings of a text is taken, and which option decides where neither is better."""

import numpy as np
import pandas as pd
import pytest

from reading_tables import ABC, UNNAMED, A, assert_table, read
from somsweep_storage.datasets.text import parsing
from somsweep_storage.errors import QueryError

FRAME = pd.DataFrame(A, columns=ABC)
ROWS = "5.1,3.5,1.4\n4.9,3.0,1.3\n6.2,2.9,4.3\n5.9,3.2,5.1\n"
CSV = "a,b,c\n" + ROWS
NAMED = FRAME.set_axis(["New York", "site 4", "Rome", "Le Havre"]).rename_axis("place")


def each_row(form):
    return "".join(form.format(*row, n=n) + "\n" for n, row in enumerate(A, 1))


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ('"a" "b" "c" "kind"\n' + each_row('"{n}7" {} {} {} "x"'), ABC),
        ("a b c\n" + each_row("{n} {} {} {}"), ABC),
        ("a\tb\tc\n" + each_row("gene{n}\t{}\t{}\t{}"), ABC),
        ("id,a,b,c\n" + each_row("s{n},{},{},{},setosa"), ABC),
        ("a,b\n" + ROWS, ["a", "b", "column_3"]),
        (",b,c\n" + ROWS, ["column_1", "b", "c"]),
        ("a,b,c,note\n" + ROWS + "# end", ABC),
        ("a,b,c,note\n" + ROWS.replace("1.3", "1.3,dry"), ABC),
        (FRAME.to_string(), ABC),
        ("place  a  b  c\n" + each_row("Le Havre  {}  {}  {}").replace("Le ", "", 1), ABC),
        ("k\ta b c\n" + each_row("r{n}\t{} {} {}"), ABC),
        ("t, a, b, c\n" + each_row("1950:{n}, {}, {}, {}"), ABC),
        ("place     a    b    c\n" + each_row("site {n}    {}  {}  {}"), ABC),
        (FRAME.set_axis(pd.MultiIndex.from_product([[1, 2], [7, 8]])).to_csv(), ABC),
        (FRAME.set_axis(range(3), axis=1).to_csv(), ["0", "1", "2"]),
        (FRAME.set_axis(range(3), axis=1).to_string(), ["0", "1", "2"]),
        (
            FRAME.set_axis([400.5, 401.0, 401.5], axis=1).to_csv(index=False),
            ["400.5", "401.0", "401.5"],
        ),
        (pd.concat([NAMED, NAMED.describe().loc[["count", "mean", "std", "min"]]]).to_csv(), ABC),
        ("Gain,2,\nTemperature,23.5,\n" + CSV, ABC),
        ("Gain,2\nTemperature,23.5\n\n" + CSV, ABC),
        (each_row("0{n} 03 2024\t{}\t{}\t{}"), None),
        (each_row("{} {} {} # run {n}"), UNNAMED),
        (each_row("{}D0 {}d-0 {}D00"), UNNAMED),
        ("country,1990,2000,2015\n" + each_row("c{n},{},{},{}"), ["1990", "2000", "2015"]),
        ("# Leaf spectra today\n400 410 420\n" + each_row("{} {} {}"), ["400", "410", "420"]),
        ("4 3\n" + ROWS.replace(",", " "), UNNAMED),
        ("# a b c\n" + ROWS, ABC),
        ("#a, b, c\n" + ROWS.replace(",", " "), ABC),
        ("# measured in spring\n" + ROWS.replace(",", " "), UNNAMED),
        ("Three word title\na b c\n" + ROWS.replace(",", " "), ABC),
        ("a b c\nmm g [s]\n--- --- ---\n" + ROWS.replace(",", " "), ABC),
        ("#,a,b,c\n" + each_row("s{n},{},{},{}"), ABC),
        (CSV.replace("4.9", '#7.7,1,1\n# a "quote\n4.9'), ABC),
        ("Mar 1, 2024\n" + each_row("Mar {n} 2024\t{}\t{}\t{}"), None),
        (each_row("2024-01-0{n} 12:00:00,{},{},{}"), None),
        ("a:b:c\n" + each_row("{}:{}:{}").replace(".", ","), ABC),
        (each_row("{} {} {}").replace(".", ","), UNNAMED),
        ("k,a,b,c\n" + each_row('"two\nlines",{},{},{}'), ABC),
        ("k,a,b,c\n" + each_row('5" pipe,{},{},{}'), ABC),
        ("k, a, b, c\n" + each_row('"x, y", "{}", "{}", "{}"'), ABC),
        (CSV + "\n[4 rows x 3 columns]\nSource: a survey, 2024", ABC),
    ],
)
def test_the_better_reading_is_taken(text, columns):
    assert_table(read(text), A, columns)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0,1,2\n3,4,5\n6,7,8\n9,10,11\n", np.arange(12).reshape(4, 3)),
        ("x y z\n0 1 2\n0.5 0.2 0.1\n0.6 0.1 0.1\n", [[0, 1, 2], [0.5, 0.2, 0.1], [0.6, 0.1, 0.1]]),
        ("1\n5\n3\n% end\n", [[1], [5], [3]]),
        (",x\ncount,9\nmean,2\nmax,3\n", [[9], [2], [3]]),
        ('n,price\n1,"$1,234"\n2,"$2,345"\n', [[1], [2]]),
        ("1,2\n3,4\n", [[1, 2], [3, 4]]),
        (
            "0,0\n100.1,50.2\n100.2,50.1\n100.3,50.3\n",
            [[0, 0], [100.1, 50.2], [100.2, 50.1], [100.3, 50.3]],
        ),
        ("12,5 180,3\n14,1 175,0\n", [[12.5, 180.3], [14.1, 175]]),
        ("x\ty\n1 234\t5 678\n2 000\t1\n", [[1234, 5678], [2000, 1]]),
        (" 1 22\n11  2\n", [[1, 22], [11, 2]]),
        ("a b c\n1  3\n4 5 6\n 8 9\n", [[1, np.nan, 3], [4, 5, 6], [np.nan, 8, 9]]),
        ("name,x\nAda,1\nBob,2\nMax,2\n", [[1], [2], [2]]),
        ("grade,x\naverage,1\ngood,2\naverage,3\n", [[1], [2], [3]]),
        ("x\n3,14\n2,07\n", [[3.14], [2.07]]),
        ("Spring data\n5.1 3 1\n4.9 2 7\n", [[5.1, 3, 1], [4.9, 2, 7]]),
        ("2\n1 2 3\n4 5 6\n", [[1, 2, 3], [4, 5, 6]]),
    ],
)
def test_no_row_or_column_of_measurements_is_lost(text, values):
    assert_table(read(text), values)


@pytest.mark.parametrize(
    ("text", "option", "choice", "values"),
    [
        ("3,14\n2,71\n", "decimal", "point", [[3, 14], [2, 71]]),
        ("3,14\n2,71\n", "decimal", "comma", [[3.14], [2.71]]),
        ('x,y\n1.234,"1,5"\n2.345,"2,5"\n', "decimal", "point", [[1.234], [2.345]]),
        ("site 1  5.1\nsite 2  4.9\n", "delimiter", "aligned", [[5.1], [4.9]]),
        ("site 1  5.1\nsite 2  4.9\n", "delimiter", "space", [[1, 5.1], [2, 4.9]]),
        ("k,2020,2021\nx,1500,2500\ny,1700,1900\n", "header", True, [[1500, 2500], [1700, 1900]]),
        ("sample,0.5,1\nx,0.7,2\ny,0.2,0.5\n", "header", True, [[0.7, 2], [0.2, 0.5]]),
        ("0,1\n1,0\n1,1\n", "header", False, [[0, 1], [1, 0], [1, 1]]),
        ("a,b\n51,35,0\n49,30,1\n", "exclude", "column_1", [[35, 0], [30, 1]]),
        ("a,b\n51,35,0\n49,30,1\n", "label", "column_3", [[51, 35], [49, 30]]),
        ('n,m\n1,"1,234"\n2,"2,345"\n', "decimal", "point", [[1, 1234], [2, 2345]]),
        ("x,y\n1,ND\n2,3\n4,5\n", "missing", "ND", [[1, np.nan], [2, 3], [4, 5]]),
        ("1 2\n3 4 * odd\n5 6\n", "comment", "*", [[1, 2], [3, 4], [5, 6]]),
        ("7,8\nx,3\n1,2\n3,4\n", "skip_rows", 2, [[1, 2], [3, 4]]),
    ],
)
def test_a_refusal_names_the_option_that_decides(text, option, choice, values):
    with pytest.raises(QueryError) as refusal:
        read(text)
    assert option in refusal.value.fix
    assert_table(read(text, **{option: choice}), values)


def test_a_header_is_found_above_many_rows_of_gaps():
    assert read("a,b,c\n" + "NA,NA,1\n" * 99 + ROWS).columns == ABC


@pytest.mark.parametrize("last", ["Smith, J,5,6", "New York City,5,6,7", "c,5"])
def test_a_faulty_last_row_is_no_note(last):
    with pytest.raises(QueryError, match="Row 4 has"):
        read("k,x,y\na,1,2\nb,3,4\n" + last)


def test_options_override_guesses():
    assert_table(read('n,m\n1,"1,234"\n2,"2,345"\n', exclude="m"), [[1], [2]])
    assert len(read("k,x\n#a,1\nb,2\n", comment="#").values) == 1
    assert len(read("k,x\n# a,1\nb,2\n", comment="none").values) == 2
    assert_table(read("1~2\n3~4\n", delimiter="~"), [[1, 2], [3, 4]])
    assert read("長さ,幅\n1,2\n".encode("shift_jis"), encoding="shift_jis").columns == [
        "長さ",
        "幅",
    ]
    assert_table(read("t\n1,2,3\n7,8,9\n", skip_rows=1, header=True), [[7, 8, 9]], ["1", "2", "3"])
    assert_table(read("x;y\n-99,9;1\n2,5;-99,90\n", missing="-99,9"), [[np.nan, 1], [2.5, np.nan]])
    assert_table(read(FRAME.to_csv(), columns=["column_1"]), [[0], [1], [2], [3]])
    with pytest.raises(QueryError, match="not valid utf-8"):
        read("größe\n1\n".encode("cp1252"), encoding="utf-8")


def test_truths_percentages_and_money_count_when_they_are_named():
    text = 'ok,share,price\nTRUE,3.5 %,"$1,200.50"\nno,-1%,($3)\n'
    with pytest.raises(QueryError, match="used only if named in columns"):
        read(text)
    assert_table(read(text, columns=["ok", "share", "price"]), [[1, 3.5, 1200.5], [0, -1, -3]])
    with pytest.raises(QueryError, match="has both"):
        read(text.replace("($3)", "3 €"), columns="price")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CSV + "5.525,3.15,3.025\n", "is the mean of the others"),
        ("k,x\na,1\nTotal,1\nb,2\n", "Row 3 is kept, but may be a summary"),
        ("x,y\n1,ND\n2,ND\n3,ND\n4,7\n", "with 1 numbers. If 'ND' marks a missing value"),
    ],
)
def test_doubts_are_told(text, words):
    remarks = read(text).remarks
    assert words in " ".join([*remarks.assumed, *remarks.left_out.values()])
    assert not read(CSV).remarks.assumed


LONG = "k;x;y\n" + "r;1;2\n" * 30_000


@pytest.mark.parametrize(
    ("late", "row"),
    [
        ("r;1,5;1.200\n", [1.5, 1200]),
        ("# a;3;4\nr;5;6\n", [5, 6]),
        ("k;x;y\n\nr;5;6\n", [5, 6]),
        ("Zürich;5;#DIV/0!\n", [5, np.nan]),
        ('"two\nlines";5;6;\n', [5, 6]),
    ],
)
def test_the_layout_is_checked_against_rows_far_below_the_sample(late, row, monkeypatch):
    monkeypatch.setattr(parsing, "BLOCK_BYTES", 2**14)
    found = read((LONG * 2 + late + "r;1;2\n" * 9000 + "Total;9;9\n").encode("cp1252"))
    assert_table(found, [[1, 2]] * 60_000 + [row] + [[1, 2]] * 9000)


@pytest.mark.parametrize("late", ["r;1\n", "r;1;2;3\n", "r;1;two\n", '"r;1;2\n', "r;1;1e999\n"])
def test_a_fault_far_below_the_sample_is_refused_with_its_row(late, monkeypatch):
    monkeypatch.setattr(parsing, "BLOCK_BYTES", 2**14)
    with pytest.raises(QueryError, match=r"Row 30003\b"):
        read(LONG + "\n" + late + "r;1;2\n" * 9000)
