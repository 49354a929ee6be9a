"""Columns of numbers and of labels, which must be the same from every kind of table."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from copositive.reading.columns import TableFormat, read_columns

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAN = np.nan
SURVEY = {
    "id": ["007", "NA", "1e3", "12"],
    "age": [30, None, -99, 41],
    "sex": [" m", "f", "?", "m"],
    "smokes": [True, False, None, True],
    "cover": ["None", "state", "refused", None],
}
CSV = "id,age,sex,smokes,cover\n007,30, m,yes,None\nNA,NA,f,No,state\n1e3,-99.0,?,,refused\n"
CSV += "12,41,m ,TRUE,\n"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "survey.csv").write_text(text)
        return tmp_path / "survey.csv"

    return save


@pytest.fixture(params=["csv", "mapping", "pandas", "nullable", "polars", "parquet", "stata"])
def survey(request, saved, tmp_path):
    path, frame = tmp_path / "survey.bin", pd.DataFrame(SURVEY)
    if request.param == "parquet":
        frame.astype({"cover": "category"}).to_parquet(path)
    if request.param == "stata":
        frame.astype({"smokes": float, "cover": "category"}).to_stata(path, version=118)
    tables = {"csv": saved(CSV), "mapping": SURVEY, "pandas": frame, "polars": pl.DataFrame(SURVEY)}
    return (tables | {"nullable": frame.convert_dtypes()}).get(request.param, path)


def test_every_kind_of_table_gives_the_same_columns(survey):
    form = TableFormat(missing=("-99", "Refused"))
    read = read_columns(survey, ["sex", "AGE", "smokes", "cover"], form, id="id")
    assert [(column.name, column.categories) for column in read.columns] == [
        ("sex", ("f", "m")),
        ("age", None),
        ("smokes", None),
        ("cover", ("None", "state")),
    ]
    expected = [[1, 0, NAN, 1], [30, NAN, NAN, 41], [1, 0, NAN, 1], [0, 1, NAN, NAN]]
    assert_array_equal([column.values for column in read.columns], expected)
    assert read.ids == SURVEY["id"]
    assert not read.blank.any()


def test_the_caller_can_fix_the_kind_of_a_column(survey):
    (age,) = read_columns(survey, ["age"], TableFormat(missing=("-99",)), text=["age"]).columns
    assert age.categories == ("30", "41")
    assert_array_equal(age.values, [0, NAN, NAN, 1])
    with pytest.raises(ValueError, match=r"column 'sex': 'm' is not a number"):
        read_columns(survey, ["sex"], numeric=["sex"])


def test_blank_rows_keep_their_places(saved):
    read = read_columns(saved("A title\nid,x\n01,a\n,\n02,\n,\n"), ["x"], id="id")
    assert (read.blank.tolist(), read.ids) == ([False, True, False], ["01", "", "02"])
    assert_array_equal(read.columns[0].values, [0, NAN, NAN])
    assert read.place(2).endswith("survey.csv, row 5")
    assert read_columns({"x": [1, 2]}, ["x"]).place(1) == "the table, row 1"


def test_labels_and_types_of_frames():
    frame = pd.DataFrame({0: pd.Categorical([2, 1, None]), 1: [2**60 + 1, 2, 3]})
    read = read_columns(frame, ["0"], id="1")
    assert (read.columns[0].categories, read.ids[0]) == (("1", "2"), str(2**60 + 1))
    assert_array_equal(read_columns(frame, ["0"], numeric=["0"]).columns[0].values, [2, 1, NAN])
    table = {"a": np.ma.array([1, 2], mask=[0, 1]), "b": np.float32([-9.9, 2]), "c": ["1.5", 2]}
    read = read_columns(table, list(table), TableFormat(missing=("-9.9",), decimal=","))
    assert_array_equal([column.values for column in read.columns], [[1, NAN], [NAN, 2], [1.5, 2]])


@pytest.mark.parametrize(
    ("cells", "categories"),
    [
        (["yes", "no", "maybe"], ("maybe", "no", "yes")),
        (["9th", "10", "college"], ("10", "9th", "college")),
        (["NO", "SE"], ("NO", "SE")),
        (["NA", ""], None),
    ],
)
def test_the_cells_decide_what_is_text(cells, categories):
    assert read_columns({"x": cells}, ["x"]).columns[0].categories == categories


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"x": ["11", "12o", "13"]}, "row 1, column 'x': '12o' is not a number.*with missing"),
        ({"x": [*range(30), *["refused"] * 70]}, "row 30, column 'x': 'refused'"),
        ({"x": [3, 4, "no"]}, "'no' is not a number"),
        ({"x": ["1", "3/4"]}, "'3/4' is not a number"),
        ({"x": [1, np.inf]}, "row 1, column 'x': 'inf' is infinite"),
        ({"x": ["-Inf", "inf", "1"]}, "'-Inf' is infinite"),
        ({"x": ["2020-01-31", "1/2/2020"]}, "holds dates"),
        ({"x": [datetime.date(2020, 1, 1)]}, "holds dates"),
        (pd.DataFrame({"x": pd.date_range("2020", periods=2)}), "holds dates"),
        (pl.DataFrame({"x": [datetime.timedelta(1)]}), "holds dates"),
        (pd.DataFrame([[1, 2]], columns=["x", "x"]), "both called 'x'"),
        ({"x": [1j]}, "holds a complex"),
        ({"x": np.eye(2)}, "one value for each row"),
        ({"x": "abc"}, "one value for each row"),
        ({"x": []}, "no rows"),
        ({"y": [1]}, "no column 'x'. Its columns are 'y'"),
        (np.eye(2), "pass a path, a DataFrame"),
    ],
)
def test_a_doubtful_column_is_refused(table, cause):
    with pytest.raises(ValueError, match=cause):
        read_columns(table, ["x"])


def test_a_doubtful_table_is_refused(saved):
    with pytest.raises(ValueError, match="'y' has 1 rows, and column 'x' has 2"):
        read_columns({"x": [1, 2], "y": [1]}, ["x", "y"])
    with pytest.raises(ValueError, match="named twice"):
        read_columns({"x": [1, 2]}, ["x", "X"])
    with pytest.raises(ValueError, match="row 5: 'Total' looks like a summary"):
        read_columns(saved("town,x\na,1\nb,2\nc,4\nTotal,7\n"), ["town", "x"])


def test_value_labels_in_stata(tmp_path):
    frame = pd.DataFrame({"age": [*range(30, 59), 99], "mood": [1, 2, 3] * 10})
    labels = {"age": {99: "refused"}, "mood": {1: "low", 3: "high"}}
    frame.to_stata(tmp_path / "a.dta", value_labels=labels)
    with pytest.raises(ValueError, match="row 30, column 'age': 'refused'"):
        read_columns(tmp_path / "a.dta", ["age"])
    form = TableFormat(missing=("refused",))
    age, mood = read_columns(tmp_path / "a.dta", ["age", "mood"], form).columns
    assert_array_equal(age.values, [*range(30, 59), NAN])
    assert mood.categories == ("2", "high", "low")


def test_labels_that_may_be_misspelt_get_a_warning(tmp_path):
    accents = read_columns({"x": ["caf\u00e9", "cafe\u0301"]}, ["x"])
    assert accents.columns[0].categories == ("caf\u00e9",)
    with pytest.warns(UserWarning, match="'Male' and 'male' were read as two"):
        read_columns({"x": ["male", "Male", "female"]}, ["x"])
    (tmp_path / "a.csv").write_text("x,y\ncaf\u00e9,a\n", "cp1252")
    assert read_columns(tmp_path / "a.csv", ["y"]).columns[0].categories == ("a",)
    with pytest.warns(UserWarning, match="not UTF-8, so 'caf\u00e9' in column 'x' is a guess"):
        read_columns(tmp_path / "a.csv", ["x"])
