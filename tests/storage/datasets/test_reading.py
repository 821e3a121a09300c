import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from reading_tables import read, saved
from somsweep_storage.errors import QueryError

CLEAN = "kind,größe,mass\na,1.5,1200\nb,-2.25,\nc,3,7\nd,0.125,8\n"
VALUES = [[1.5, 1200], [-2.25, np.nan], [3, 7], [0.125, 8]]
FRAME = pd.read_csv(io.StringIO(CLEAN))


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("data")
    for row in [
        ["A title"],
        [],
        list(FRAME),
        *FRAME.astype(object).where(FRAME.notna(), None).values.tolist(),
    ]:
        sheet.append(row)
    return saved(book.save)


SAME_TABLE = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "cp1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "quoted decimal commas": 'kind,größe,mass\na,"1,5",1200\nb,"-2,25",\nc,3,7\nd,"0,125",8',
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "spaces": CLEAN.replace("25,\n", "25,NA\n").replace(",", "   "),
    "padding": CLEAN.replace(",", " , "),
    "title": "Measurements, 2026\n\n" + CLEAN,
    "padded title": "Measurements,,\n,,\n" + CLEAN,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "units": CLEAN.replace("mass\n", "mass\n,mm,g\n"),
    "empty rows": CLEAN.replace("\nc", "\n\n,,\nc") + "\n\n",
    "comments": "# about\n" + CLEAN.replace("\nc", "\n# more\nc"),
    "footer": CLEAN + "Total,2.375,1215\nSource: a survey\n",
    "header again": CLEAN.replace("\nc", "\nkind,größe,mass\nc"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "unicode minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    **{
        f"missing as {word}": CLEAN.replace("25,\n", f"25,{word}\n")
        for word in ("NA", "n/a", "?", "NULL", "#N/A", "-")
    },
    "index column": FRAME.to_csv(),
    "parquet": saved(FRAME.set_axis([9, 7, 8, 1]).to_parquet),
    "xlsx": workbook(),
}


@pytest.mark.parametrize("data", SAME_TABLE.values(), ids=SAME_TABLE)
def test_files_as_people_save_them_give_the_clean_files_table(data):
    found = read(data)
    assert found.columns == ["größe", "mass"]
    assert found.values.tobytes() == np.array(VALUES).tobytes()
    assert found.remarks.left_out["kind"] == "text"


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.partition("\n")[2],
        saved(lambda file: np.save(file, np.asfortranarray(VALUES, ">f4"))),
        pd.DataFrame(VALUES).to_csv(index=False),
    ],
    ids=["no header", "npy", "numbered columns"],
)
def test_tables_without_names_lose_no_row(data):
    np.testing.assert_array_equal(read(data).values, VALUES)


def test_what_was_left_out_or_assumed_is_said():
    found = read(
        "A title\nx;same;none;when\n1,5;2;;2026-01-31\nNA;NA;;2026-02-01\n2;2;;2026-02-02\n;2;;"
    )
    assert found.remarks.left_out == {"none": "empty", "when": "text"}
    assert found.empty_rows == [1]
    assert found.remarks.assumed == [
        "Row 1 is not part of the table: 'A title'",
        "The decimal mark is a comma",
        "Column 'same' is constant, and changes no distance",
        "Rows without any number are left out: 4",
        "Missing values are passed over: 1",
    ]


def test_options_settle_what_a_file_cannot():
    assert read(CLEAN, columns=["mass", "größe"]).values[0].tolist() == [1200, 1.5]
    assert read(CLEAN.replace("1200", "heavy"), columns=["größe"]).values.shape == (4, 1)
    assert read("2025,2026\n1,2\n", header=True).columns == ["2025", "2026"]
    assert read("0,1\n2,3\n", header=False).values.tolist() == [[0, 1], [2, 3]]
    assert read("x\n1,5\n2,25\n", decimal="comma").values.tolist() == [[1.5], [2.25]]
    assert read("a;b\n1,200;1\n", decimal="point").values.tolist() == [[1200, 1]]


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (CLEAN.replace("c,3,", "\nc,three,"), {}, "Row 5, column 'größe': 'three' is not a number"),
        (CLEAN.replace("1.5", "oops"), {}, "Row 2, column 'größe': 'oops'"),
        ("x\noops\n1\n2\n3\n", {}, "Row 2, column 'x': 'oops'"),
        ("x,y\n" + "1,2\n" * 900 + "1,word\n", {}, "Row 902, column 'y'"),
        (CLEAN.replace(",7", ",-inf"), {}, "Row 4, column 'mass': -inf is infinite"),
        (saved(lambda file: np.save(file, [1, np.inf])), {}, "Row 2, column 'column_1': inf"),
        (CLEAN.replace(",7", ",7,9"), {}, "Row 4 has 4 cells"),
        (CLEAN.replace("c,3", '"c,3'), {}, "Row 4"),
        ("a;b\n1,200;1\n", {}, "decimals or thousands"),
        ("x\n1,5\n2,25\n", {}, "separate two columns"),
        ("", {}, "Is empty"),
        ("a,b\nx,y\n", {}, "no numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "not a table"),
        (SAME_TABLE["parquet"][:-9], {}, "Cannot be read"),
        (SAME_TABLE["xlsx"][:-99], {}, "Cannot be read"),
        (saved(lambda file: np.save(file, np.array([{}]))), {}, "Cannot be read"),
        (saved(lambda file: np.save(file, np.ones((2, 2, 2)))), {}, "shape"),
        (SAME_TABLE["xlsx"], {"sheet": "other"}, "no 'other'"),
        (CLEAN, {"columns": ["size"]}, "no 'size'"),
        (CLEAN, {"columns": ["kind"]}, "'kind' is text"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_bad_file_is_refused_with_its_cause(data, options, words):
    with pytest.raises(QueryError, match=words) as refusal:
        read(data, **options)
    assert refusal.value.fix
