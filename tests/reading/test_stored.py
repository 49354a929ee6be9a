"""Tables that declare the types of their columns: data frames, Parquet and Stata."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

import copositive as cop
from copositive.reading.columns import TableFormat, read_columns
from copositive.reading.tables import frames, parquet

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAN = np.nan


@pytest.fixture(params=["pandas", "mapping", "arrow", "dask", "parquet", "reread", "folder"])
def held(request, tmp_path):
    """A frame of pandas, as another kind of table."""

    def hold(frame):
        path = tmp_path / "table"
        if request.param == "folder":
            frame.assign(part=np.arange(len(frame)) // 2).to_parquet(path, partition_cols=["part"])
        else:
            frame.to_parquet(path)
        return {
            "pandas": lambda: frame,
            "mapping": lambda: dict(frame.items()),
            "arrow": lambda: pa.Table.from_pandas(frame),
            "dask": lambda: dd.from_pandas(frame, npartitions=2),
            "reread": lambda: pq.read_table(path),
        }.get(request.param, lambda: path)()

    return hold


def only(table, name="x", missing=(), **kinds):
    (column,) = read_columns(table, [name], TableFormat(missing=missing), **kinds).columns
    if column.categories is None:
        return [None if np.isnan(value) else value for value in column.values]
    return [None if np.isnan(value) else column.categories[int(value)] for value in column.values]


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        ([3, 1, None, 2], ["3", "1", None, "2"]),
        ([1.5, 2.0, 2.0, 1.5], ["1.5", "2", "2", "1.5"]),
        (["NA", "EU", None, "?"], ["NA", "EU", None, "?"]),
    ],
)
def test_declared_categories_are_labels(cells, labels, held):
    assert only(held(pd.DataFrame({"x": pd.Categorical(cells)}))) == labels


def test_categories_declared_without_pandas(tmp_path):
    pq.write_table(pa.table({"x": pa.array([3, 1, 2]).dictionary_encode()}), tmp_path / "a")
    assert only(tmp_path / "a") == ["3", "1", "2"]
    for kind in (pl.Categorical, pl.Enum(["EU", "NA"])):
        frame = pl.DataFrame({"x": pl.Series(["NA", None, "EU"], dtype=kind)})
        frame.write_parquet(tmp_path / "a")
        assert only(frame) == only(frame.lazy()) == only(tmp_path / "a") == ["NA", None, "EU"]
    assert only(frame, missing=("NA",)) == [None, None, "EU"]


def test_a_problem_takes_numbers_and_indicators_but_no_codes(held):
    frame = pd.DataFrame({"x": [0.5, 2, 3], "y": [1, 2, 1], "race": [1, 2, 3]})
    table = held(frame.astype({"y": "category", "race": "category"}))
    problem = cop.Problem.from_table(table, "privacy", "x", "y")
    assert (problem.states.tolist(), problem.names) == ([[0.5, 1], [2, 2], [3, 1]], ("x", "y"))
    with pytest.raises(ValueError, match=r"'race' is categorical.*plan_release"):
        cop.Problem.from_table(table, "privacy", "x", "race")


def test_a_period_is_a_date(held):
    table = held(pd.DataFrame({"x": pd.period_range("2020", periods=3, freq="M"), "y": [1, 2, 3]}))
    with pytest.raises(ValueError, match="'x' holds dates"):
        only(table)
    with pytest.raises(ValueError, match="'x' holds dates"):
        read_columns(table, ["y"], id="x")


def test_decimal_commas_in_the_text_of_a_frame(held):
    table = held(pd.DataFrame({"x": ["1,5", None, "2"], "y": ["1.234", "5", "6"]}))
    assert only(table) == [1.5, None, 2]
    (column,) = read_columns(table, ["y"], TableFormat(decimal=",")).columns
    assert column.values.tolist() == [1234, 5, 6]


def test_a_stored_number_among_texts_keeps_its_value():
    (column,) = read_columns({"x": [1.234, "NA"]}, ["x"], TableFormat(decimal=",")).columns
    assert_array_equal(column.values, [1.234, NAN])


@pytest.mark.parametrize("ids", [range(5, 8), range(9, 0, -3)])
def test_an_index_saved_as_a_range_is_a_column(ids, tmp_path):
    pd.DataFrame({"x": [1, 2, 4]}, pd.RangeIndex.from_range(ids, "id")).to_parquet(tmp_path / "a")
    assert read_columns(tmp_path / "a", ["x"], id="id").ids == list(map(str, ids))
    assert only(tmp_path / "a", "id") == list(ids)


def test_a_partitioned_folder(tmp_path):
    frame = pd.DataFrame({"x": [1.5, 2.5, 3.5], "year": [10, 9, 9], "town": ["a/b", None, "c d"]})
    frame.assign(race=pd.Categorical([1, 2, 3])).to_parquet(
        tmp_path, partition_cols=["year", "race", "town"]
    )
    (tmp_path / "_SUCCESS").touch()
    assert [only(tmp_path, name) for name in ("x", "year", "race", "town")] == [
        [2.5, 3.5, 1.5],
        [9, 9, 10],
        ["2", "3", "1"],
        [None, "c d", "a/b"],
    ]
    (tmp_path / "notes.csv").write_text("x\n1\n")
    with pytest.raises(ValueError, match=r"notes\.csv is not: name the table's file"):
        only(tmp_path)
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(ValueError, match="Delta table"):
        only(tmp_path)
    with pytest.raises(ValueError, match="folder with no Parquet files"):
        only(tmp_path / "_delta_log")


def test_text_takes_room_only_where_it_differs(tmp_path, monkeypatch):
    rows = 20_000
    table = pa.table(
        {"x": ["a" * 100, "b" * 100] * (rows // 2), "y": [f"p{i}" for i in range(rows)]}
    )
    pq.write_table(table, tmp_path / "a")
    monkeypatch.setattr(frames, "memory_budget", lambda: 20 * rows)
    monkeypatch.setattr(parquet, "memory_budget", lambda: 20 * rows)
    assert only(tmp_path / "a") == only(table) == table["x"].to_pylist()
    for source in (table, tmp_path / "a"):
        with pytest.raises(ValueError, match=r"fit in memory.*fewer rows"):
            only(source, "y")


def test_series_in_different_orders_get_a_warning():
    table = {"x": pd.Series([1, 2, 3]), "y": pd.Series([4, 5, 6], [2, 1, 0])}
    with pytest.warns(UserWarning, match="column 'x' and column 'y' are paired by position"):
        read_columns(table, ["x", "y"])
    with pytest.warns(UserWarning, match="paired by position"):
        cop.Problem.from_table(table, "privacy", "x", "y")


def test_repeated_names_matter_only_if_they_are_wanted(tmp_path):
    table = pa.table([[1, 2], [3, 4], [5, 6], [7, 8]], names=["n", "x", "n", "X"])
    pq.write_table(table, tmp_path / "a")
    (tmp_path / "a.csv").write_text("n,x,n,X\n1,3,5,7\n2,4,6,8\n")
    for source in (table, table.to_pandas(), tmp_path / "a", tmp_path / "a.csv"):
        assert only(source) == [3, 4]
        with pytest.raises(ValueError, match="both called 'n'"):
            only(source, "n")
    (tmp_path / "a.csv").write_text("mean, x, 2019;x;mean, x, 2020\n1;3;5\n2;4;6\n")
    assert only(tmp_path / "a.csv") == [3, 4]


@pytest.fixture(params=[114, 118])
def stata(request, tmp_path):
    def save(values, labels):
        frame = pd.DataFrame({"other": 1, "x": values})
        labelled = {"other": {1: "one"}, "x": labels}
        frame.to_stata(tmp_path / "a.dta", value_labels=labelled, version=request.param)
        return tmp_path / "a.dta"

    return save


@pytest.mark.parametrize("code", ["-9", "refused"])
def test_a_missing_code_of_stata_may_have_a_label(code, stata):
    labels = {-9: "Refused", 1: "f", 2: "m"}
    assert only(stata([1, -9, 2], labels), missing=(code,)) == ["f", None, "m"]
    assert only(stata([0, -9, 3], labels), missing=(code,)) == [0, None, 3]
    assert only(stata([*range(30), -9], {-9: "Refused"}), missing=(code,)) == [*range(30), None]


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ([0, 1, 2, 5], {99: "Refused"}),
        (range(18, 91), {90: "90 or older"}),
        ([20, 30, 99], {99: "99+"}),
        (range(40), {0: "None", 39: "thirty-nine or more"}),
        ([*range(30), 500], {500: "top-coded"}),
        (range(30), {code: str(code) for code in range(30)} | {0: "less than 1"}),
    ],
)
def test_labels_that_only_annotate_numbers(values, labels, stata):
    path = stata(values, labels)
    assert only(path) == only(path, numeric=["x"]) == list(values)
    assert cop.Problem.from_table(path, "privacy", "x", "x").states[:, 0].tolist() == list(values)


@pytest.mark.parametrize(
    ("code", "label"),
    [(99, "99. Refused"), (99, "verweigert"), (0, "NIU"), (-1, "-1 or less known")],
)
def test_a_code_for_no_answer_is_no_measurement(code, label, stata):
    with pytest.raises(ValueError, match=f"'{label}' is not a number"):
        only(stata([*range(1, 99), code], {code: label}))


def test_labels_that_are_categories(stata):
    assert only(stata([1, 2, 3], {1: "NA", 2: "other", 3: "other"})) == ["NA", "other", "other"]
    assert only(stata([0, 1, 2], {0: "0", 1: "1", 2: "2"})) == ["0", "1", "2"]
    assert only(stata([0, 1, 2], {0: "1", 1: "2", 2: "3"}), missing=("2",)) == ["1", None, "3"]
    path = stata([1, -9], {-9: "Refused"})
    assert read_columns(path, ["other"], TableFormat(missing=("-9",)), id="x").ids == [
        "1",
        "Refused",
    ]


@pytest.mark.parametrize("order", ["<", ">"])
def test_stata_with_256_variables(order, tmp_path):
    frame = pd.DataFrame(np.eye(2, 256)).add_prefix("v")
    frame.to_stata(tmp_path / "a.dta", write_index=False, version=114, byteorder=order)
    assert only(tmp_path / "a.dta", "v1") == [0, 1]
