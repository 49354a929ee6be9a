"""Files that could be read as other data than they hold."""

import csv
import zipfile
from fractions import Fraction

import numpy as np
import openpyxl
import pytest
import scipy.io
from scipy import sparse

import copositive as cop
from copositive.cli.main import main
from copositive.reading.matrices import read_matrix

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file.csv"):
        if isinstance(content, str):
            (tmp_path / name).write_text(content, "utf-8")
            return tmp_path / name
        book = openpyxl.Workbook()
        book.active.title = "notes"
        sheet = book.create_sheet("data")
        for row in content:
            sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def states(path, x="x", y="y", **options):
    return cop.Problem.from_table(path, "privacy", x, y, **options).states.tolist()


@pytest.mark.parametrize(
    "content",
    [
        "x,y\n,\n1,0\n,\n\n2,0\n , \n3,0\n,\n",
        "x\ty\n\t\n1\t0\n\t\n2\t0\n\t\n3\t0\n",
        'x;y;z\n;;\n1;0;a\n"";"";""\n2;0;b\n;\n3;0;c\n',
        [["x", "y"], [], [1, 0], [], [2, 0], [None, None, "#DIV/0!"], [3, 0], [None, None, "=A1"]],
    ],
)
def test_a_row_of_empty_cells_keeps_its_place(content, saved, tmp_path):
    signals, scheme = tmp_path / "signals.csv", tmp_path / "scheme.csv"
    flags = ["--goal", "privacy", "-x", "x", "-y", "y", "--signals", signals, "--scheme", scheme]
    assert main(["solve", *map(str, [saved(content), *flags])]) == 0
    estimates = [row[1] for row in csv.reader(signals.read_text().splitlines()[1:])]
    assert [cell and round(float(cell), 6) for cell in estimates] == ["", 1, "", 2, "", 3]
    assert {row[0] for row in csv.reader(scheme.read_text().splitlines()[1:])} == {"1", "3", "5"}


def market(header, *lines):
    return "\n".join([f"%%MatrixMarket matrix {header}", "% a comment", *lines, ""])


TENTHS = [[Fraction(1, 100), Fraction(-1, 10)], [Fraction(-1, 10), 1]]
BIG = 10**20 + 1


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (market("array real general", "2 2", "0.01", "-0.1", "-0.1", "+1.0E+00"), TENTHS),
        (market("array real symmetric", "2 2", "1D-2", "-.1", "1"), TENTHS),
        (market("array real symmetric", "2 2", "0.01", "-0.1", "-0.1", "1"), TENTHS),
        (market("array real general", "2 2", "1", "2", "3", "4"), [[1, 3], [2, 4]]),
        (market("array real skew-symmetric", "2 2", "2"), [[0, -2], [2, 0]]),
        (market("array integer symmetric", "2 2", f"{BIG}", "-1e3", "0"), [[BIG, -1e3], [-1e3, 0]]),
        (market("coordinate real symmetric", "2 2 2", "2 1 -3", "1 2 -3"), [[0, -3], [-3, 0]]),
        (market("coordinate pattern symmetric", "2 2 2", "2 1", "1 2"), [[0, 1], [1, 0]]),
        (market("coordinate complex hermitian", "1 1 1", "1 1 2 0"), [[2]]),
        (market("coordinate real general", "2 2 2", "1 1 5", "2 2 4"), [[5, 0], [0, 4]]),
    ],
)
@pytest.mark.parametrize("name", ["A.mtx", "A.txt"])
def test_matrix_market_is_exact(text, expected, name, saved):
    assert read_matrix(saved(text, name)).tolist() == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (market("array real general", "2 2", "1", "2", "2"), "has 3 entries.*needs 4"),
        (market("array real symmetric", "2 2", "1", "2"), "has 2 entries.*needs 3"),
        (market("array real general", "1 1", "1", "2"), "line 5.*more entries"),
        (market("array real general", "1 1", "1 2"), "line 4.*2 numbers"),
        (market("array real general", "1 1", "1,500"), "line 4.*not a plain number"),
        (market("array real general", "1 1 1", "1 1 1"), "line 3.*rows and columns"),
        (market("array real general", "2 1", "1", "1"), "square"),
        (market("array real general", "9999 9999"), "largest order"),
        (market("array integer general", "1 1", "-0.5"), "line 4.*contradicts"),
        (market("array complex general", "1 1", "1 1"), "must be real"),
        (market("array real symmetric", "2 2", "1", "2", "3", "1"), "contradict"),
        (market("coordinate real symmetric", "2 2 2", "2 1 1", "1 2 2"), "contradict"),
        (market("coordinate real skew-symmetric", "2 2 1", "1 1 1"), "contradict"),
        (market("coordinate pattern general", "2 2 1", "1 1 -5"), "line 4.*3 numbers"),
        (market("coordinate real general", "2 2 2", "1 1 1"), "declares 2 entries and has 1"),
        (market("coordinate real general", "2 2 1", "1 1 1", "2 2 1"), "line 5.*more entries"),
        (market("coordinate real general", "2 2 1", "0 1 1"), "from 1 to 2"),
        ("1 1\n1\n", "no Matrix Market header"),
    ],
)
def test_matrix_market_is_held_to_its_header(text, cause, saved):
    with pytest.raises(ValueError, match=cause):
        read_matrix(saved(text, "A.mtx"))


def test_repeated_positions_are_added_with_a_warning(saved):
    text = market("coordinate real general", "2 2 2", "1 1 1", "1 1 2")
    with pytest.warns(UserWarning, match="line 5.*added up"):
        assert read_matrix(saved(text, "A.mtx"))[0, 0] == 3


@pytest.mark.parametrize("layout", [np.array, sparse.coo_array])
def test_floats_come_back_from_matrix_market(layout, tmp_path):
    matrix = np.array([[1 / 3, 0.1, 1e23], [0.1, 1e-5, 0], [1e23, 0, -2]])
    scipy.io.mmwrite(tmp_path / "A.mtx", layout(matrix))
    assert read_matrix(tmp_path / "A.mtx").tolist() == matrix.tolist()


@pytest.mark.parametrize("bad", ["#N/A", "#DIV/0!", "=1+1", "NaN", "NA", "-inf"])
@pytest.mark.parametrize("index", range(3))
def test_missing_entries_do_not_shrink_a_matrix(bad, index, saved):
    rows = [[bad if index in (i, j) else 1 for j in range(3)] for i in range(3)]
    with pytest.raises(ValueError, match=f"row 1, column {index + 1}: .*(no stored|not a number)"):
        read_matrix(saved(rows))
    if bad != "=1+1":
        with pytest.raises(ValueError, match="not a number"):
            read_matrix(saved("\n".join(",".join(map(str, row)) for row in rows)))


def test_a_label_may_look_like_a_missing_entry(saved):
    assert read_matrix(saved(",NA,EU\nNA,1,2\nEU,2,1\n")).tolist() == [[1, 2], [2, 1]]


def test_errors_in_an_open_document_do_not_shrink_a_matrix(tmp_path):
    one = '<table:table-cell office:value-type="float" office:value="1"/>'
    error = '<table:table-cell office:value-type="string" office:string-value=""/>'
    rows = "".join(
        f"<table:table-row>{row}</table:table-row>" for row in (one + error, error + error)
    )
    with zipfile.ZipFile(tmp_path / "A.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="A">{rows}</table:table>')
    with pytest.raises(ValueError, match="outer row or column"):
        read_matrix(tmp_path / "A.ods")


@pytest.mark.parametrize(("bad", "cause"), [("#N/A", "'#N/A' is not"), ("=A2", "no stored value")])
@pytest.mark.parametrize("index", [1, 2])
def test_a_row_of_errors_in_a_table_is_reported(bad, cause, index, saved):
    rows = [[1, 2], [3, 4]]
    path = saved([["x", "y"], *rows[:index], [bad, bad], *rows[index:]])
    with pytest.raises(ValueError, match=f"row {index + 2}, column 'x': .*{cause}"):
        states(path)
    with pytest.warns(UserWarning, match="dropped 1 of 3"):
        assert states(path, drop_missing=True) == rows


def test_the_decimal_mark_leaves_stored_numbers_alone(saved):
    path = saved([["x", "y"], [1.234, "1,5"], [950, "2"]])
    assert states(path) == states(path, decimal=",") == [[1.234, 1.5], [950, 2]]


@pytest.mark.parametrize(
    ("content", "x", "y"),
    [
        ("5,7\n3,4\n1,2\n8,9\n", "1", "2"),
        ("1,2\n3,4\n5,6\n", "1", "2"),
        ("Ann,1,2\nBob,3,4\n", "1", "2"),
        ("a,b\n2,1\n3,4\n", "1", "2"),
        ("0,1\n1,1\n0,0\n", "0", "1"),
        ("5.1 3.5\n4.9 3.0\n", "5.1", "3.5"),
        ("1990,2020\n1985,2021\n", "1990", "2020"),
        ([[5, 7], [1, 2], [8, 9]], "1", "2"),
    ],
)
def test_a_row_of_data_is_no_header(content, x, y, saved):
    with pytest.raises(ValueError, match="row of data and not a header"):
        states(saved(content), x, y)


@pytest.mark.parametrize(
    ("content", "x", "y"),
    [
        ("Sales\ncountry,2019,2020\nPeru,3,4\nChad,5,6\n", "2019", "2020"),
        ("id,1,2\n7,3,4\n8,5,6\n", "1", "2"),
        ("0,1\n3,4\n5,6\n", "0", "1"),
        (",0,1\n0,3,4\n1,5,6\n", "0", "1"),
        ("400,410\n3,4\n5,6\n", "400", "410"),
    ],
)
def test_numbers_can_name_columns(content, x, y, saved):
    assert states(saved(content), x, y) == [[3, 4], [5, 6]]


@pytest.mark.parametrize(
    ("content", "thousands"),
    [
        ("x,y\n950,1\n1.200,2\n", ","),
        ("x\ty\n950\t1\n1.200\t2\n", ","),
        ("x;y\n950;1\n1,200;2", "."),
    ],
)
def test_a_possible_thousands_separator_gets_a_warning(content, thousands, saved):
    with pytest.warns(UserWarning, match="row 3, column 'x'.*beside '950'.*thousands"):
        assert states(saved(content))[1][0] == 1.2
    assert states(saved(content), decimal=thousands)[1][0] == 1200


def test_thousands_in_a_matrix_and_marks_that_are_settled(saved):
    with pytest.warns(UserWarning, match="row 1, column 1.*thousands"):
        read_matrix(saved("1.200 950\n950 1\n"))
    for rest in ("950.000,1", "950,0.5", "950,1\n0.25,1"):
        assert states(saved(f"x,y\n1.200,2\n{rest}\n"))[0][0] == 1.2


def test_a_long_cell_is_read_and_the_limit_of_other_code_stays(saved):
    limit = csv.field_size_limit()
    assert states(saved(f'x,y,z\n1,2,"{"a," * limit}"\n3,4,{"b" * 2 * limit}')) == [[1, 2], [3, 4]]
    with pytest.raises(csv.Error, match="field limit"):
        next(csv.reader(["a" * 200_000]))


@pytest.mark.parametrize(
    "rows",
    [
        "Good,1,0\nPoor,2,1\nAverage,3,1",
        "Good,1,0\nPoor,3,1\nFair,2,0\nAverage,9,0",
        "Average,1,0\nPoor,3,2\nAverage,2,1",
        "Total,1,0\nPartial,3,2\nTotal,9,1",
    ],
)
def test_a_word_alone_makes_no_summary(rows, saved):
    assert len(states(saved(f"rating,x,y\n{rows}\n"))) == rows.count("\n") + 1


@pytest.mark.parametrize(
    "foot",
    [
        "Total,7,2",
        "Total,7,55",
        "Average,2.33,0.67",
        "Sum,7,2\nAverage,2.33,0.67\n,,",
        "Total,7,2\nSource: a survey,,",
        "Total,7,2\nd,5,5\ne,6,6\nTotal,11,11",
    ],
)
def test_a_real_summary_is_refused(foot, saved):
    with pytest.raises(ValueError, match=r"row 5: .* looks like a summary"):
        states(saved(f"id,x,y\na,1,0\nb,2,1\nc,4,1\n{foot}\n"), drop_missing=True)


def test_a_total_that_does_not_add_up_gets_a_warning(saved):
    with pytest.warns(UserWarning, match="row 4: 'Total'.*read as data"):
        assert len(states(saved("id,x,y\na,1,0\nb,2,1\nTotal,9,5\n"))) == 3
