"""Release plans: every figure against an independent computation from the chances."""

import json

import numpy as np
import pandas as pd
import pytest
from oracles import ROOT

import copositive as cop
from copositive.privacy import fitting

SHARED, HIDDEN = ["pay", "job"], ["sex", "ill", "debt"]


def survey(rows, seed=0):
    rng = np.random.default_rng(seed)
    sex, ill = rng.choice(["f", "m", "x"], rows, p=[0.5, 0.4, 0.1]), rng.random(rows) < 0.3
    pay = 3e4 + 4e3 * (sex == "m") - 3e3 * ill + 6e3 * rng.gamma(2, size=rows)
    job = np.where(rng.random(rows) < 0.4 + 0.2 * (sex == "f"), "desk", "field")
    debt = pay * rng.exponential(size=rows)
    return pd.DataFrame({"pay": pay, "job": job, "sex": sex, "ill": ill, "debt": debt})


TABLE = survey(1200)


@pytest.fixture(scope="module")
def plan():
    return cop.plan_release(TABLE, SHARED, HIDDEN, max_leak=0.005, min_pool=30, max_signals=12)


def share_of(column, chances):
    values = pd.get_dummies(column) if column.dtype.kind not in "fb" else column.to_frame()
    centred = values.to_numpy(float) - values.to_numpy(float).mean(axis=0)
    between = np.square(chances.T @ centred) / chances.sum(axis=0)[:, None]
    return between.sum() / np.square(centred).sum()


def assert_within_limits(plan, table, max_leak, min_pool):
    chances = plan.probabilities(table)
    assert chances.min() >= 0
    assert chances.sum(axis=1) == pytest.approx(1)
    assert chances.sum(axis=0).min() >= min_pool * (1 - 1e-12)
    for name, share in (plan.kept | plan.leaked).items():
        assert share == pytest.approx(share_of(table[name], chances), abs=1e-9)
    assert max(plan.leaked.values()) <= max_leak
    assert np.mean(list(plan.kept.values())) <= plan.best_possible <= 1


def test_the_limits_hold_and_every_figure_follows_from_the_chances(plan):
    assert_within_limits(plan, TABLE, 0.005, 30)
    assert (list(plan.kept), list(plan.leaked)) == (SHARED, HIDDEN)
    assert np.mean(list(plan.kept.values())) > plan.best_possible - 0.1
    chances = plan.probabilities(TABLE)
    ill = chances.T @ TABLE["ill"] / chances.sum(axis=0)
    assert f"{ill[np.abs(ill - TABLE['ill'].mean()).argmax()]:.5g}" in str(plan)
    assert f"{np.floor(10 * chances.sum(axis=0).min()) / 10:g} rows, in expectation" in str(plan)
    assert max(map(len, str(plan).splitlines())) <= 80
    assert all(words in " ".join(str(plan).split()) for words in ("(estimate)", "not differential"))


def test_the_certificate_gives_best_possible(plan):
    problem = plan.certificate.problem
    weights = dict(
        zip((name.split("=")[0] for name in problem.names), np.diag(problem.V), strict=True)
    )
    assert [weights[name] for name in SHARED] == [-0.5, -0.5]
    bound = -cop.verify(plan.certificate).lower + 0.005 * sum(weights[name] for name in HIDDEN)
    assert bound <= plan.best_possible <= bound + 1e-12


def test_best_possible_is_nearly_attained_where_the_answer_is_known():
    # A copy of the hidden column can keep exactly what that column leaks.
    bit = np.tile([0.0, 1.0], 50)
    plan = cop.plan_release({"copy": bit, "bit": bit}, "copy", "bit", max_leak=0.1, min_pool=5)
    assert 0.085 < plan.kept["copy"] <= 0.1 <= plan.best_possible < 0.13


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (300, {}),
        (25, {}),
        (300, {"time_limit": 0}),
        (300, {"max_leak": 1e-6}),
        (300, {"max_leak": 1, "min_pool": 100}),
        (300, {"max_signals": 1}),
    ],
    ids=str,
)
def test_the_limits_hold_on_small_tables_and_without_time(rows, options):
    table = survey(rows)
    plan = cop.plan_release(table, ["pay"], ["ill"], **options)
    assert_within_limits(plan, table, options.get("max_leak", 0.01), options.get("min_pool", 20))
    assert "too few rows" in str(plan)
    assert ("time ran out" in str(plan)) == ("time_limit" in options)


def test_the_limits_hold_on_all_rows_when_the_fit_sees_a_sample(monkeypatch):
    monkeypatch.setattr("copositive.persuasion.methods.rules.fitting.LEAST_SAMPLE", 400)
    monkeypatch.setattr("copositive.persuasion.methods.rules.fitting.MAX_CHANCES", 0)
    monkeypatch.setattr("copositive.privacy.frontier.SOLVED_ROWS", 0)
    monkeypatch.setattr(fitting, "STEPS", 30)
    table = survey(5000)
    plan = cop.plan_release(table, ["pay"], ["sex", "ill"], max_signals=8)
    assert_within_limits(plan, table, 0.01, 20)
    assert plan.kept["pay"] > 0.85


def test_the_estimate_for_new_rows_is_near_what_new_rows_get(plan):
    new = survey(40_000, seed=1)
    chances = plan.probabilities(new)
    actual = [share_of(new[name], chances) for name in SHARED + HIDDEN]
    assert plan._findings.new_shares == pytest.approx(actual, abs=0.06)


def test_apply_returns_the_shared_columns_alone_in_their_own_units(plan):
    table = TABLE.set_axis(TABLE.index[::-1] * 3)
    released = plan.apply(table, seed=1)
    assert list(released) == ["pay", "job=desk", "job=field"]
    assert released.index.equals(table.index)
    error = np.square(released["pay"] - table["pay"]).mean() / table["pay"].var()
    assert error == pytest.approx(1 - plan.kept["pay"], abs=0.03)
    as_dict = plan.apply({name: list(table[name]) for name in table}, seed=1)
    assert (as_dict["pay"] == released["pay"]).all()
    assert not plan.apply(table).equals(plan.apply(table))


def test_an_unseen_category_and_a_missing_cell_are_named(plan):
    table = TABLE[:5].copy()
    table.loc[3, "pay"] = np.nan
    with pytest.raises(ValueError, match="row 3, column 'pay': the cell is missing"):
        plan.apply(table)
    with pytest.warns(UserWarning, match="left out 1 of 5"):
        assert plan.apply(table, drop_missing=True)["pay"].isna().tolist() == [0, 0, 0, 1, 0]
    with pytest.raises(ValueError, match=r"row 0, column 'job'.*never seen the category 'pilot'"):
        plan.apply(TABLE[:5].assign(job="pilot"))
    with pytest.raises(ValueError, match="no column 'debt'"):
        plan.apply(TABLE.drop(columns="debt"))


def test_a_saved_plan_is_the_same_plan_and_holds_no_row(plan, tmp_path):
    plan.save(tmp_path / "plan.json")
    loaded, text = (
        cop.ReleasePlan.load(tmp_path / "plan.json"),
        (tmp_path / "plan.json").read_text(),
    )
    assert (str(loaded), loaded.certificate) == (str(plan), None)
    assert loaded.apply(TABLE, seed=2).equals(plan.apply(TABLE, seed=2))
    assert not [pay for pay in TABLE["pay"] if repr(pay)[:9] in text]


def test_the_stored_plan_still_opens():
    plan = cop.ReleasePlan.load(ROOT / "tests/data/plan-1.json")
    table = pd.read_csv(ROOT / "tests/data/plan-1.csv")
    assert_within_limits(plan, table, 0.01, 20)


def test_each_part_of_a_plan_file_is_checked(tmp_path):
    stored = json.loads((ROOT / "tests/data/plan-1.json").read_text())
    changes = [{key: value} for key in stored for value in (None, [[1, "a"]], 7.5, {})]
    changes += [{"findings": stored["findings"] | {key: "a"}} for key in stored["findings"]]
    for change in changes:
        (tmp_path / "plan.json").write_text(json.dumps(stored | change))
        with pytest.raises(ValueError, match=r"plan\.json"):
            cop.ReleasePlan.load(tmp_path / "plan.json")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"hide": ["pay"]}, "'pay' is both shared and hidden"),
        ({"share": []}, "name at least one column"),
        ({"max_leak": 5}, "such as 0.01"),
        ({"max_leak": 0}, "above 0"),
        ({"min_pool": 5000}, "min_pool is 5000"),
        ({"table": TABLE.assign(sex="f")}, "'sex' is constant"),
        ({"table": TABLE.assign(sex=[f"p{i}" for i in range(1200)])}, "1,200 different values"),
    ],
)
def test_bad_input_is_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        cop.plan_release(**{"table": TABLE, "share": ["pay"], "hide": ["sex"]} | change)
