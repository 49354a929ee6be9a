"""A plan reads new tables as it read its own, and holds to its limits on any of them."""

import json
import tracemalloc
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import ROOT

import copositive as cop
from copositive.privacy import applying, rule

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
STEPS, SECRET = [-120, 120, 392, 632], [0, 0, 1, 1]
STORED = ROOT / "tests/data/plan-1.json"


@pytest.fixture
def planned(tmp_path, monkeypatch):
    """A quick plan that has been through its file, in a scratch working folder."""
    monkeypatch.chdir(tmp_path)

    def plan(table, share="x", hide="s", **options):
        limits = {"max_leak": 1, "min_pool": 1, "max_signals": 4, "time_limit": 0}
        cop.plan_release(table, share, hide, **limits | options).save(tmp_path / "plan.json")
        return cop.ReleasePlan.load(tmp_path / "plan.json")

    return plan


def saved(text):
    Path("t.csv").write_text(text)
    return "t.csv"


def features(plan, table):
    columns = plan._recipe.read(table)
    blocks = plan._recipe.rule.blocks(columns, np.flatnonzero(~columns.blank))
    return np.vstack([block for _, block in blocks])


FAR = [2**60 + 2**20 + step for step in STEPS]
FAR_COLUMNS = {
    "int64": np.array(FAR),
    "uint64": np.array(FAR, np.uint64) + np.uint64(2**63),
    "list": [10**40 + step for step in STEPS],
    "scalars": list(-np.array(FAR[::-1])),
    "decimal": [Decimal(10**15) + Decimal(step) / 10_000 for step in STEPS],
    "fraction": [Fraction(1, 3) + Fraction(step, 10**30) for step in STEPS],
    "text": list(map(str, FAR)),
    "decimal text": [f"1000000000000000.{step + 200:04}" for step in STEPS],
    "floats": 2.0**52 + np.array(STEPS) / 8,
}


@pytest.mark.parametrize("kind", FAR_COLUMNS)
def test_numbers_far_from_zero_are_centred_exactly(kind, planned):
    table = {"x": FAR_COLUMNS[kind], "s": SECRET}
    expected = (STEPS - np.mean(STEPS)) / np.std(STEPS)
    plan = planned(table)
    assert_allclose(features(plan, table)[:, 0], expected, rtol=1e-14)
    assert_allclose(features(plan, {k: v[:1] for k, v in table.items()})[0, 0], expected[0])


@pytest.mark.parametrize("hold", [lambda x: pd.array(x, "Int64"), pl.Series, pa.array, list])
def test_a_missing_cell_rounds_no_integer(hold, planned):
    with pytest.warns(UserWarning, match="left out 1"):
        plan = planned({"x": hold([*FAR, None]), "s": [*SECRET, 0]}, drop_missing=True)
    assert plan._recipe.rule.fields[0].spread == pytest.approx(np.std(STEPS))


def test_the_ceiling_holds_for_large_integers():
    plan = cop.plan_release({"x": np.array(FAR), "s": SECRET}, "x", "s", min_pool=1)
    assert plan.best_possible >= 0.18
    assert "floats, which are 256 apart" in " ".join(str(plan).split())


def test_what_floats_cannot_hold_is_refused(planned):
    with pytest.raises(ValueError, match="no float equals even once the column is centred"):
        planned({"x": [0, 1, 2**62 + 1, 2**62 + 2], "s": SECRET})
    for table in ({"x": FAR, "s": SECRET}, saved(f"x,s\n{FAR[0]},0\n{FAR[1]},1\n")):
        with pytest.raises(ValueError, match=f"no float equals {FAR[0]}, so subtract an offset"):
            cop.Problem.from_table(table, "privacy", "x", "s")
    tiny = {"x": np.arange(76) % 4, "s": (np.arange(76) < 5) * 5e-324}
    with pytest.raises(ValueError, match="'s' varies by less than"):
        planned(tiny)
    with pytest.raises(ValueError, match="'s' varies by less than"):
        cop.Problem.from_table(tiny, "privacy", "x", "s", standardize=True)
    small = {"x": STEPS, "s": np.array(SECRET) * 1e-300}
    problem = cop.Problem.from_table(small, "privacy", "x", "s", standardize=True)
    assert problem.states[:, 1] == pytest.approx([0, 0, 2, 2])
    with pytest.raises(ValueError, match=r"row 0, column 's': 1e\+60 is too far"):
        planned(small).apply({"x": [1], "s": [1e60]})


@pytest.mark.parametrize(
    ("own", "options", "new", "value"),
    [
        ("x,s\n1.234,0\n2.345,1\n", {"decimal": ","}, "x,s\n1.234,0\n", 1234),
        ("x\ts\n1.234,5\t0\n2,5\t1\n", {}, "x\ts\n1.234\t0\n", 1234),
        ("x\ts\n900\t0,5\n950\t1\n", {}, "x\ts\n1.234\t0\n", 1234),
        ("x;s\n1.5;0\n2.5;1\n", {}, "x;s\n1,234;0\n", 1234),
        ("x;s\n1,5;0.5\n2,5;1\n", {}, "x;s\n1,234;0.5\n", 1.234),
        ("x;s\n1,5;0\n2,5;1\n", {"decimal": ","}, "x,s\n1.234,0.5\n", 1.234),
        ("x,s\n1,0\n2,1\n", {}, "x;s\n1,234;0\n", 1.234),
    ],
)
def test_the_decimal_mark_is_remembered(own, options, new, value, planned):
    plan = planned(saved(own), **options)
    assert plan._recipe.read(saved(new)).columns[0].values[0] == value


def test_a_remembered_mark_can_be_doubted_and_overruled(planned):
    plan, new = planned(saved("x;s\n1,5;0\n2,5;1\n")), saved("x,s\n1.234,0\n")
    with pytest.warns(UserWarning, match="of the plan's own table"):
        assert plan._recipe.read(new).columns[0].values[0] == 1234
    assert plan._recipe.read(new, decimal=".").columns[0].values[0] == 1.234


def test_the_sheet_is_remembered(planned, tmp_path):
    def book(**sheets):
        with pd.ExcelWriter(tmp_path / "a.xlsx") as writer:
            for name, cells in sheets.items():
                pd.DataFrame(cells).to_excel(writer, sheet_name=name, index=False)
        return tmp_path / "a.xlsx"

    first, second = {"x": [1, 2], "s": [0, 1]}, {"x": ["1.234", 2.5], "s": [0, 1]}
    plan = planned(book(a=first, b=second), sheet="b", decimal=",")
    assert plan._recipe.read(book(a=first, b=second)).columns[0].values.tolist() == [
        1234,
        2.5,
    ]
    for make in (lambda: book(c=first), lambda: book(b={"n": [1]}, c=first)):
        assert plan._recipe.read(make()).columns[0].values.tolist() == [1, 2]
    assert len(plan.apply(saved("x,s\n1,0\n"))["x"]) == 1


@pytest.mark.parametrize(
    "categories",
    [
        [1.0, 2.0],
        [0.5, 1e20],
        ["NA", "EU"],
        [True, False],
        ["a\rb", "a\r\nc"],
        list(pd.date_range("2020", periods=2)),
    ],
)
@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}])
def test_a_plan_reads_the_csv_of_its_own_frame(categories, style, planned, tmp_path):
    frame = pd.DataFrame({"x": STEPS, "s": pd.Categorical(categories * 2)})
    frame.to_csv(tmp_path / "t.csv", lineterminator="\r\n", **style)
    plan = planned(frame)
    assert_array_equal(features(plan, tmp_path / "t.csv"), features(plan, frame))


@pytest.mark.parametrize("cell", ["01", "1.10", "1234"])
def test_a_code_that_only_resembles_a_category_is_new(cell, planned):
    plan = planned({"x": STEPS, "s": pd.Categorical(["1", "1.1", "1.234", "1"])})
    with pytest.raises(ValueError, match=f"never seen the category '{cell}'"):
        plan.apply({"x": [1], "s": [cell]})


def test_two_columns_cannot_be_released_under_one_name(planned):
    with pytest.raises(ValueError, match="'reg' and 'reg=a' would both be released as 'reg=a'"):
        planned({"reg": list("abab"), "reg=a": STEPS, "s": SECRET}, ["reg", "reg=a"])


def test_lazy_frames_are_computed():
    plan, frame = cop.ReleasePlan.load(STORED), pd.read_csv(STORED.with_suffix(".csv"))
    expected = plan.apply(frame, seed=0)
    assert plan.apply(dd.from_pandas(frame, npartitions=3), seed=0).equals(expected)
    assert plan.apply(pl.from_pandas(frame).lazy(), seed=0)["pay"].to_list() == list(
        expected["pay"]
    )


def test_blocks_change_no_draw_of_a_stored_plan(monkeypatch):
    plan, table = cop.ReleasePlan.load(STORED), STORED.with_suffix(".csv")
    chances, draws = plan.probabilities(table), np.random.default_rng(3).random(120)
    expected = plan._recipe.means[(chances.cumsum(axis=1) <= draws[:, None]).sum(axis=1), 0]
    monkeypatch.setattr(rule, "BLOCK_TERMS", 21)
    assert_array_equal(plan.apply(table, seed=3)["pay"], expected)
    assert_allclose(plan.probabilities(table), chances)


def test_a_long_table_is_never_held_as_features(planned, monkeypatch):
    rows = np.arange(50_000)
    frame = pd.DataFrame({"x": rows % 7, "s": pd.Categorical(rows % 100)})
    plan, frame = planned(frame[:200]), frame.sample(frac=1, random_state=0, ignore_index=True)
    monkeypatch.setattr(rule, "BLOCK_TERMS", 10_000)
    tracemalloc.start()
    try:
        plan.apply(frame)
        assert tracemalloc.get_traced_memory()[1] < 200 * len(rows)
    finally:
        tracemalloc.stop()
    monkeypatch.setattr(applying, "memory_budget", lambda: 8000)
    for call in (plan.apply, plan.probabilities):
        with pytest.raises(ValueError, match=r"50,000 rows.*pass the table in parts"):
            call(frame)


def test_a_plan_file_is_held_to_the_limits(tmp_path):
    stored = json.loads(STORED.read_text())
    pay, sex = stored["columns"]
    wide = sex | {"categories": list(map(str, range(101))), "centre": [0.01] * 101}
    for change, cause in [
        ({"offsets": [0] * 4097}, "4,097 signals, and the limit is 4,096"),
        ({"columns": [pay, wide]}, "101 categories"),
        ({"columns": [pay] * 300 + [sex]}, "302 columns"),
        ({"columns": [pay, sex | {"categories": ["f", "f"]}]}, "listed twice"),
    ]:
        (tmp_path / "plan.json").write_text(json.dumps(stored | change))
        with pytest.raises(ValueError, match=cause):
            cop.ReleasePlan.load(tmp_path / "plan.json")


def test_a_count_may_be_written_with_a_point(tmp_path):
    (tmp_path / "plan.json").write_text(STORED.read_text().replace('"rows": 120', '"rows": 120.0'))
    assert str(cop.ReleasePlan.load(tmp_path / "plan.json")) == str(cop.ReleasePlan.load(STORED))


def test_the_keys_of_version_2_are_checked(planned, tmp_path):
    planned({"x": FAR, "s": SECRET})
    stored = json.loads((tmp_path / "plan.json").read_text())
    x, s = stored["columns"]
    changes = [{key: bad} for key in ("decimal", "delimiter", "sheet") for bad in (7, [";", ","])]
    changes += [{"columns": [x | {"exact_centre": bad}, s]} for bad in (7, "7", "1/0", "9" * 400)]
    for change in changes:
        (tmp_path / "plan.json").write_text(json.dumps(stored | change))
        with pytest.raises(ValueError, match="damaged release plan"):
            cop.ReleasePlan.load(tmp_path / "plan.json")
