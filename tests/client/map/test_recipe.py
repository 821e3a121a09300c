"""New rows are read as a map's table was."""

import io
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

from mapping import map_of_file, trained_map
from reading_tables import saved
from somsweep import Map, SomsweepError
from somsweep.cli import app
from somsweep.map.loading import read_rows
from somsweep.map.map import trained_of
from somsweep_storage.datasets import matching

NAN = float("nan")
ROWS = [(14.149 + row % 7, 70.9 - row) for row in range(12)]


def text(header, line="{:.3f},{:.1f}"):
    return "".join([header, *(line.format(*row) + "\n" for row in ROWS)])


def workbook(percent=None, **sheets):
    """`percent` is a column, such as A, that shows percentages."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell in sheet[percent] if percent else ():
            cell.number_format = "0.0%"
    return saved(book.save)


def written(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read_by(fitted, data, **options):
    """The rows as the map reads them, and its remarks."""
    remarks = []
    return np.concatenate(list(read_rows(trained_of(fitted), data, options, remarks))), " ".join(
        remarks
    )


@pytest.fixture
def read_new(tmp_path):
    def read(training, options, new, **own):
        fitted, _ = map_of_file(written(tmp_path / "training", training), **options)
        return read_by(fitted, written(tmp_path / "new", new), **own)

    return read


PLAIN = text("a,b\n")
BARE = text("")
COMMAS = text("a;b\n", "{:.3f};{:.0f},5")
YEARS = text("2005,2010\n")
PERCENT = text("a,b\n", "{:.1f}%,{:.1f}")
SHEETS = workbook(raw=[["a", "b"], *[[1410, 7090]] * 30], clean=[["a", "b"], *ROWS])
TITLED = "9,9\n8,8\n"
RUSSIAN = text("длина,ширина\n").encode("cp1251")
UNEVEN = "a b\n" + "".join(f"{7 * row % 12} {row}.5 {row}.25\n" for row in range(12))

CASES = {
    "a mark": (PLAIN, {"missing": [-999]}, "a,b\n-999,61\n", [[NAN, 61]]),
    "a mark in an array": (
        PLAIN,
        {"missing": [-999]},
        saved(lambda file: np.save(file, [[-999, 61]])),
        [[NAN, 61]],
    ),
    "a word as a mark": (PLAIN, {"missing": ["ND"]}, "a,b\n3,4\nnd,61\n", [[3, 4], [NAN, 61]]),
    "a mark with a comma": (COMMAS, {"missing": ["-9,5"]}, "a,b\n-9.5,1.5\n", [[NAN, 1.5]]),
    "thousands points": (COMMAS, {}, "a;b\n13.250;58\n", [[13250, 58]]),
    "decimal commas": (COMMAS, {}, "a;b\n13,250;58\n", [[13.25, 58]]),
    "thousands commas": (PLAIN, {}, 'a,b\n"13,250",58\n', [[13250, 58]]),
    "thousands points in a sheet": (
        COMMAS,
        {},
        workbook(new=[["a", "b"], ["13.250", 5.125]]),
        [[13250, 5.125]],
    ),
    "proven points": (COMMAS, {"decimal": "comma"}, "a;b\n1.5;2.5\n3;4\n", [[1.5, 2.5], [3, 4]]),
    "proven commas": (PLAIN, {"decimal": "point"}, "a;b\n1,5;2,5\n3;4\n", [[1.5, 2.5], [3, 4]]),
    "points between commas": (COMMAS, {}, "a,b\n13.250,58\n", [[13.25, 58]]),
    "another column's mark": (COMMAS, {}, "a;b;version\n13.250;58;1.5\n", [[13250, 58]]),
    "a lone column": (
        text("", "{:.0f},{:.0f}"),
        {"decimal": "comma"},
        "1,2\n3,4\n",
        [[1.2], [3.4]],
    ),
    "a given sheet": (SHEETS, {"sheet": "clean"}, SHEETS, ROWS),
    "a detected sheet": (
        SHEETS,
        {},
        workbook(raw=[["a", "b"], [1, 2]], clean=[["a", "b"], *ROWS]),
        [[1, 2]],
    ),
    "the only sheet": (SHEETS, {"sheet": "clean"}, workbook(new=[["a", "b"], [1, 2]]), [[1, 2]]),
    "no sheet": (SHEETS, {"sheet": "clean"}, "a,b\n1,2\n", [[1, 2]]),
    "a detected array": (
        saved(lambda file: np.savez(file, x=ROWS, other=np.eye(2))),
        {},
        saved(lambda file: np.savez(file, x=[[1, 2]], other=np.eye(2))),
        [[1, 2]],
    ),
    "a given header": (text("3,1\n"), {"header": True}, "1,3\n4,5\n", [[5, 4]]),
    "a header in a short file": (YEARS, {"header": True}, "2005,2010\n4,5\n", [[4, 5]]),
    "a header that is gone": (PLAIN, {"header": True}, "1.5,2\n4,5.5\n", [[1.5, 2], [4, 5.5]]),
    "a row like a header": (BARE, {}, "2005,2010\n" + BARE, [[2005, 2010], *ROWS]),
    "a header that is new": (BARE, {"header": False}, "column_2,column_1\n4,5\n", [[5, 4]]),
    "chosen columns": (BARE, {"columns": ["column_2", "column_1"]}, "1.5,7\n", [[7, 1.5]]),
    "a label in front": (text("", "5,{:.3f},{:.1f}"), {"label": "column_1"}, "1.5,7\n", [[1.5, 7]]),
    "the table without its header": (
        text("id,a,b\n", "5,{:.3f},{:.1f}"),
        {"exclude": ["id"]},
        "9,1.5,7\n",
        [[1.5, 7]],
    ),
    "a header that lacks a name": (UNEVEN, {"exclude": ["column_1"]}, "a b\n3 4 5\n", [[4, 5]]),
    "skipped rows": (TITLED + BARE, {"skip_rows": 2}, TITLED + "1.5,7\n", [[1.5, 7]]),
    "a title that is gone": ("One\nTwo\n" + BARE, {"skip_rows": 2}, BARE, ROWS),
    "a title and a header that are gone": ("One\n" + PLAIN, {"skip_rows": 1}, BARE, ROWS),
    "a title above a header that is gone": (TITLED + PLAIN, {"skip_rows": 2}, PLAIN, ROWS),
    "a delimiter": (PLAIN.replace(",", "~"), {"delimiter": "~"}, "a~b\n1~2\n", [[1, 2]]),
    "another delimiter": (PLAIN.replace(",", "~"), {"delimiter": "~"}, PLAIN, ROWS),
    "a comment": (PLAIN, {"comment": "&"}, "a,b\n1,2 & wet\n", [[1, 2]]),
    "an encoding": (RUSSIAN, {"encoding": "cp1251"}, RUSSIAN, ROWS),
    "another encoding": (RUSSIAN, {"encoding": "cp1251"}, RUSSIAN.decode("cp1251"), ROWS),
    "percentages in a sheet": (
        PERCENT,
        {"columns": ["a", "b"]},
        workbook("A", new=[["a", "b"], [0.135, 0.5], [0.07, 58]]),
        [[13.5, 0.5], [7, 58]],
    ),
    "fractions in a sheet": (PLAIN, {}, workbook("A", new=[["a", "b"], [0.135, 5]]), [[0.135, 5]]),
}


@pytest.mark.parametrize("case", CASES)
def test_new_rows_are_read_by_the_recipe_unless_they_plainly_differ(read_new, case):
    *arguments, expected = CASES[case]
    np.testing.assert_allclose(read_new(*arguments)[0], expected, rtol=1e-15)


@pytest.mark.parametrize(
    ("training", "options", "new", "message"),
    [
        (PLAIN, {}, "a;b\n1,234;5\n", "may mark decimals or thousands"),
        (SHEETS, {"sheet": "clean"}, workbook(x=[["a", "b"], [1, 2]], y=[[3]]), "no 'clean'"),
        (text("3,1\n"), {"header": True}, "3,7\n" + BARE, "Lacks the map's column '1'"),
        (TITLED + PLAIN, {"skip_rows": 2}, "a,c\n1,2\n3,4\n", "Lacks the map's column 'b'"),
        (text("a,b\n", "${:.1f},{:.1f}"), {"columns": ["a"]}, "a\n€3.5\n", r"€, where .* had \$"),
    ],
    ids=range(5),
)
def test_a_file_that_cannot_be_read_so_is_refused(read_new, training, options, new, message):
    with pytest.raises(SomsweepError, match=message):
        read_new(training, options, new)


def test_the_users_options_win(read_new):
    assert read_new(COMMAS, {}, "a;b\n13.250;58\n", decimal="point")[0].tolist() == [[13.25, 58]]
    assert len(read_new(SHEETS, {"sheet": "clean"}, SHEETS, sheet="raw")[0]) == 30
    assert len(read_new(TITLED + BARE, {"skip_rows": 2}, BARE, skip_rows=0)[0]) == len(ROWS)
    values, remarks = read_new(PLAIN, {"missing": [-999]}, "a,b\n-999,-1\n", missing=[-1])
    np.testing.assert_array_equal(values, [[-999, NAN]])
    assert "-999 is taken as a number" in remarks


def test_doubtful_units_get_a_remark_and_the_tables_own_get_none(read_new):
    chosen = {"columns": ["a", "b"]}
    assert "0.5 is read as 0.5%" in read_new(PERCENT, chosen, "a,b\n0.135,58\n")[1]
    assert "has %, which the map's table did not have" in read_new(PLAIN, {}, PERCENT)[1]
    assert read_new(PERCENT, chosen, PERCENT)[1] == read_new(COMMAS, {}, COMMAS)[1] == ""


def test_further_training_reads_by_the_recipe_and_hands_it_on(tmp_path):
    rows = [["a", "b", "kind"], *([*row, "x"] for row in ROWS), [-999, 60, "-999"]]
    path = written(tmp_path / "book", workbook(raw=[[1, 2]] * 40, clean=rows, late=rows[:6]))
    fitted, _ = map_of_file(path, sheet="clean", missing=-999, label="kind")
    further = fitted.train(path)
    assert (further.hits.sum(), set(further.labels.flat)) == (13, {"x"})
    assert further.weights.min() > 0
    assert further.recipe == fitted.recipe
    assert fitted.train(path, sheet="late").predict(path).num_rows == 5


def random_table(source):
    """A file's content, the options that read it, and the features that it holds."""
    count = source.integers(12, 30)
    width = source.integers(2, 6)
    digits = source.choice([0, 1, 3], width)
    values = source.uniform(1, source.choice([9, 900, 90_000], width), (count, width))
    values = np.stack([column.round(n) for column, n in zip(values.T, digits, strict=True)], axis=1)
    decimal = source.choice(["point", "comma"])
    is_book = source.random() < 0.08
    delimiter = source.choice([*";\t|~", *([","] if decimal == "point" else [])])
    options = {"decimal": decimal}
    grouping = "," if delimiter != "," and source.random() < 0.5 else ""
    swapped = str.maketrans(".,", ",." if decimal == "comma" else ".,")
    cells = [
        [
            f"{value:{grouping}.{n}f}".translate(swapped)
            for value, n in zip(row, digits, strict=True)
        ]
        for row in values
    ]
    cells = values.tolist() if is_book else cells
    if source.random() < 0.5:
        options["missing"] = [source.choice(["-999", "ND", "-1"])]
        for row in source.choice(range(1, count), 3, replace=False):
            values[row, 0] = NAN
            cells[row][0] = options["missing"][0]

    header = source.choice(["words", "numbers", "none"])
    names = {
        "words": [f"größe{number}" for number in range(width)],
        "numbers": list(map(str, source.permutation(width) + 1)),
        "none": [f"column_{number + 1}" for number in range(width)],
    }[header]
    if header == "numbers" or source.random() < 0.5:
        options["header"] = bool(header != "none")
    if source.random() < 0.5:
        order = [1, *source.permutation([0, *range(2, width)])[: source.integers(width)]]
        options["columns"] = [names[place] for place in order]
        values = values[:, order]
    elif width > 2 and source.random() < 0.5:
        options[source.choice(["exclude", "label"])] = names[-1]
        values = values[:, :-1]
    lines = cells if header == "none" else [names, *cells]
    if source.random() < 0.3:
        options["skip_rows"] = 2
        lines = [["Run 7"], ["5"] * width, *lines]

    if is_book:
        return workbook(raw=[[1, 2]] * 99, rows=lines), options | {"sheet": "rows"}, values
    if delimiter == "~" or source.random() < 0.3:
        options["delimiter"] = delimiter
    if decimal == "point" and not grouping and source.random() < 0.7:
        del options["decimal"]
    if decimal == "comma" and digits[1] == 1 and source.random() < 0.7:
        del options["decimal"]
    options["encoding"] = source.choice(["utf-8", "cp1252", "cp437", "utf-16"])
    content = "".join(delimiter.join(line) + "\n" for line in lines)
    return content.encode(options["encoding"]), options, values


@pytest.mark.parametrize("seed", range(4))
def test_a_random_table_under_random_options_falls_on_its_own_units(tmp_path, seed):
    source = np.random.default_rng(seed)
    for _ in range(25):
        content, options, values = random_table(source)
        fitted, matrix = map_of_file(written(tmp_path / "table", content), **options)
        np.testing.assert_array_equal(matrix.values, values, str(options))
        np.testing.assert_array_equal(read_by(fitted, tmp_path / "table")[0], values, str(options))
        done = CliRunner().invoke(app, ["predict", f"{tmp_path}/map.npz", f"{tmp_path}/table"])
        units = pd.read_csv(io.StringIO(done.stdout))["unit"]
        scale = np.nanstd(values, axis=0)
        offsets = (values[:, None] - fitted.weights.reshape(24, -1)) / scale
        squares = np.nansum(offsets**2, axis=2)
        assert squares[range(len(values)), units] == pytest.approx(squares.min(axis=1))
        assert np.bincount(units, minlength=24).tolist() == fitted.hits.ravel().tolist()


def test_matching_other_names_takes_one_look_at_each(monkeypatch):
    names = [f"gene_{number}" for number in range(300)]
    values = np.random.default_rng(0).random((5, len(names)))
    fitted = Map(trained_map(values, None, names))
    looks = []
    folded = matching._folded
    monkeypatch.setattr(matching, "_folded", lambda name: looks.append(name) or folded(name))
    frame = pd.DataFrame(values, columns=[name.upper() for name in names]).iloc[:, ::-1]
    with warnings.catch_warnings(record=True, action="always") as remarks:
        assert fitted.predict(frame) == fitted.predict(values)
    assert len(remarks) == 1
    assert len(looks) <= 3 * len(names)
    with pytest.raises(SomsweepError, match="and 290 more"):
        fitted.predict(frame.add_prefix("other"))
