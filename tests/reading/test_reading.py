import json
from fractions import Fraction

import numpy as np
import openpyxl
import pytest
import scipy.io
from matrices import HORN
from scipy import sparse

import copositive as cop
from copositive.reading.matrices import read_matrix

CLEAN = "größe,y,p\n1.5,-2,0.25\n1250.125,0.75,0.5\n3,4,0.25\n"
STATES, PRIOR = [[1.5, -2], [1250.125, 0.75], [3, 4]], [0.25, 0.5, 0.25]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAME = {
    "clean": CLEAN.encode(),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode("mac_roman"),
    "european": EUROPEAN.encode(),
    "grouped": EUROPEAN.replace("1250", "1.250").encode(),
    "quoted groups": CLEAN.replace("1250.125", '"1,250.125"').encode(),
    "title": ("Survey; 2020, final\n\n" + CLEAN.replace("\n3", "\n,,\n\n3")).encode(),
    "names": CLEAN.replace("größe,y,p", " GRÖSSE , Y ,P").encode(),
    "text": 'note,größe,y,p\n"a, b",1.5,-2,1\n"two\nlines",1250.125,0.75,2\n,3,4,1\n'.encode(),
    "percent": CLEAN.replace("0.25", "25%").replace("0.5\n", "50 %\n").encode(),
    "fractions": CLEAN.replace("0.25", "1/4").replace("-2", "\u22122").encode(),
    "full width": CLEAN.replace("1.5", "\uff11\uff0e\uff15").encode(),
    "stray byte": b"caf\xe9\n" + CLEAN.encode(),
    "spaces": CLEAN.replace(",", "   ").encode(),
}


def read(tmp_path, content, **options):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return cop.Problem.from_table(path, "privacy", "größe", "y", "p", **options)


@pytest.mark.parametrize("form", SAME)
def test_files_as_people_save_them(form, tmp_path):
    problem = read(tmp_path, SAME[form])
    assert (problem.states.tolist(), problem.prior.tolist()) == (STATES, PRIOR)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("0.75", ""), r"table\.csv, row 3, column 'y': an empty cell"),
        (CLEAN.replace("0.75", "n/a"), "row 3, column 'y': 'n/a' is not a number"),
        (CLEAN.replace("0.75", "nan"), "row 3, column 'y'"),
        (CLEAN.replace("0.75", "1_0"), "row 3, column 'y'"),
        (CLEAN.replace("0.75", "3/4"), "row 3, column 'y'"),
        (CLEAN.replace("0.75", "1e999"), "row 3, column 'y'.*too large"),
        (CLEAN.replace("0.75", "0,75"), "row 3: it has 4 cells"),
        (CLEAN.replace("0.75", '"0.75'), "row 3: a quote"),
        (CLEAN.replace("0.5\n", "-0.5\n"), "row 3, column 'p'.*negative"),
        (CLEAN.replace("0.25", "25%").replace("0.5\n", "50\n"), "row 3, column 'p'.*no % sign"),
        (CLEAN.replace(",y,", ",z,"), "no column 'y'. Its columns are 'größe', 'z', 'p'"),
        (CLEAN.replace(",p\n", ",p,y\n"), "both called 'y'"),
        ('größe,y,p\n"1,250",2,1\n', "row 2, column 'größe'.*thousands"),
        ("größe;y;p\n1.250;2;1\n", "row 2, column 'größe'.*thousands"),
        ("größe;y;p\n1.5;2;1\n2,5;2;1\n", "row 3.*decimal comma"),
        ("id,größe,y,p\na,1,2,1\nTotal,1,2,1\n", "row 3: 'Total'"),
        ("größe,y,p\n", "no rows"),
        ("", "is empty"),
        (b"\x89PNG\r\n\x00\x01" + bytes(range(256)), "not a text file"),
        (b"PK\x03\x04broken", "damaged"),
    ],
)
def test_a_doubtful_file_names_the_place(content, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, content)


def test_options_and_warnings(tmp_path):
    assert read(tmp_path, "größe;y;p\n1.250;2;1\n", decimal=",").states[0, 0] == 1250
    assert read(tmp_path, "größe;y;p\n1.250;2;1\n", decimal=".").states[0, 0] == 1.25
    with pytest.warns(UserWarning, match="dropped 2 of 5 rows.*row 5"):
        assert read(tmp_path, CLEAN + "1,,1\nNA,2,1\n", drop_missing=True).states.tolist() == STATES
    with pytest.warns(UserWarning, match="sums to 0.99"):
        read(tmp_path, CLEAN.replace("0.5\n", "0.49\n"))
    standard = read(tmp_path, CLEAN, standardize=True)
    assert np.diag(np.cov(standard.states.T, aweights=PRIOR, bias=True)) == pytest.approx([1, 1])


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    for sheet in (book.create_sheet("first"), book.create_sheet("second")):
        for row in [["A title"], [], ["größe", "y", "p"], *np.c_[STATES, PRIOR].tolist()]:
            sheet.append(row)
    book["second"]["B5"] = None
    book.save(tmp_path / "book.xlsx")
    content = (tmp_path / "book.xlsx").read_bytes()
    assert read(tmp_path, content, sheet="first").states.tolist() == STATES
    with pytest.raises(ValueError, match="several sheets"):
        read(tmp_path, content)
    with pytest.raises(ValueError, match="sheet 'second', row 5, column 'y'"):
        read(tmp_path, content, sheet="second")
    book["first"]["XFD1000000"] = 1
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(ValueError, match="stray cells"):
        read(tmp_path, (tmp_path / "book.xlsx").read_bytes())


@pytest.mark.parametrize(
    "text",
    [
        "1,-0.5\n-0.5,2\n",
        "1;-0,5\r\n-0,5;2\r\n",
        "# a comment\n  1  -1/2\n -1/2  2\n\n",
        "Matrix 7\n\n1\t-0.5\n-0.5\t2\n",
        ",a,b\na,1,-0.5\nb,-0.5,2\n",
        ",0,1\n0,1,-0.5\n1,-0.5,2\n",
        "1.000000000000000000e+00 -5.0e-01\n-5.0e-01 2\n",
    ],
)
def test_matrices_as_text(text, tmp_path):
    (tmp_path / "A.txt").write_text(text, "utf-16")
    assert read_matrix(tmp_path / "A.txt").tolist() == [[1, -0.5], [-0.5, 2]]


def test_short_decimals_are_exact_and_long_ones_are_floats(tmp_path):
    for text, expected in (("0.1", Fraction(1, 10)), ("1.000000000000000056e-01", 0.1)):
        (tmp_path / "A.txt").write_text(text)
        assert read_matrix(tmp_path / "A.txt")[0, 0] == expected


def test_matrices_in_binary_and_market_formats(tmp_path):
    np.save(tmp_path / "A.npy", HORN)
    scipy.io.savemat(tmp_path / "A.mat", {"A": HORN, "n": 5})
    scipy.io.mmwrite(tmp_path / "A.mtx", sparse.coo_array(HORN), symmetry="symmetric")
    for path in tmp_path.iterdir():
        assert np.array_equal(read_matrix(path), HORN)
        path.write_bytes(path.read_bytes()[:-30])
        with pytest.raises(ValueError, match=path.name):
            read_matrix(path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2\n3\n", "row 2: it has 1 entries"),
        ("1,2\n2,x\n", "row 2, column 2"),
        ("a,b\n", "no matrix"),
        (",5,2\n5,1,3\n2,3,4\n", "row 1, column 1"),
        ("#N/A,5\n5,1\n", "row 1, column 1"),
        ("#N/A,#N/A\n1,5\n5,1\n", "row 1, column 1"),
        ("1,5\n5,1\nSource: a book\n", "Row 3 has no number"),
    ],
)
def test_bad_matrix_files(text, cause, tmp_path):
    (tmp_path / "A.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_matrix(tmp_path / "A.csv")


def test_a_saved_problem_loads_exactly(tmp_path):
    rng = np.random.default_rng(0)
    z, prior = rng.normal(size=(4, 2)), 9 * rng.random(4)
    for problem in (
        cop.Problem(z, prior, rng.normal(size=(2, 2))),
        cop.Problem.from_weights(z, prior, rng.normal(size=(4, 4))),
        cop.Problem.privacy(*z.T, prior, 0.3),
    ):
        problem.save(tmp_path / "p.json")
        loaded = cop.Problem.load(tmp_path / "p.json")
        assert loaded.names == problem.names
        assert cop.verify(cop.solve(problem).certificate, loaded).gap < 1e-5


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "upgrade"),
        ({"priors": [1, 1]}, "'priors' is not one of"),
        ({"V": [[1]]}, "exactly one"),
        ({"x": [1, "two"]}, r"x\[1\] is \"two\""),
        ({"x": [1, None]}, r"p\.json: x\[1\] is None"),
        ({"goal": "deception", "weight": 2}, "only privacy"),
        ({"names": "xy"}, "names"),
    ],
)
def test_bad_problem_files(change, cause, tmp_path):
    (tmp_path / "p.json").write_text(
        json.dumps({"goal": "privacy", "x": [1, 2], "y": [2, 1]} | change)
    )
    with pytest.raises(ValueError, match=cause):
        cop.Problem.load(tmp_path / "p.json")
