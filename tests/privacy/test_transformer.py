import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import copositive as cop
from copositive.privacy import fitting, frontier

RANDOMISED = {"check_methods_subset_invariance", "check_methods_sample_order_invariance"}


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(fitting, "STEPS", 5)
    monkeypatch.setattr(frontier, "SOLVED_ROWS", 0)


@pytest.mark.filterwarnings("ignore")
def test_only_the_checks_that_randomness_rules_out_fail():
    estimator = cop.PrivacyFilter([0], max_leak=0.05, min_pool=2, max_signals=4, random_state=0)
    outcomes = check_estimator(estimator, on_fail=None)
    failed = {
        each["check_name"]: each["exception"] for each in outcomes if each["status"] == "failed"
    }
    assert failed.keys() <= RANDOMISED, failed
    assert sum(each["status"] == "passed" for each in outcomes) > 35


def test_it_works_in_a_pipeline_with_named_output():
    rng = np.random.default_rng(0)
    sex, pay = rng.choice(["f", "m"], 300), rng.normal(size=300)
    table = pd.DataFrame({"sex": sex, "pay": pay + (sex == "m")}, index=range(7, 307))
    model = make_pipeline(cop.PrivacyFilter(hide=["sex"]), LinearRegression())
    model.set_output(transform="pandas").fit(table, pay)
    released = model[0].transform(table)
    assert (list(released), released.index[0]) == (["pay"], 7)
    assert model.score(table, pay) > 0.7
    assert model[0].plan_.leaked["sex"] <= 0.01
    with pytest.raises(ValueError, match="hide has 'age'"):
        cop.PrivacyFilter(hide=["age"]).fit(table)
