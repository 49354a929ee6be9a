import re
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import copositive as cop
from copositive.text import gap_text, interval_text


def test_printed_intervals_are_rounded_outward():
    rng = np.random.default_rng(0)
    for _ in range(500):
        lower = float(rng.normal() * 10.0 ** rng.integers(-30, 30))
        upper = lower + abs(lower) * 10.0 ** rng.integers(-17, 3)
        left, right = interval_text(lower, upper).strip("[]").split(", ")
        assert Fraction(left) <= lower <= upper <= Fraction(right)
        assert Fraction(gap_text(abs(lower))) >= abs(lower)


def test_a_result_says_what_a_reader_needs():
    result = cop.solve(cop.scenario("II", "privacy"))
    for shown in (str(result), result._repr_html_()):
        lower, upper = re.search(r"\[(\S+), (\S+)\]", shown).groups()
        assert Fraction(lower) <= Fraction(-20, 21) <= Fraction(upper)
        assert interval_text(*result.sender_cost) in shown
        assert all(word in shown for word in ("optimal", "every pair", "probability", "E[y]"))


def test_column_names_stay_text():
    x = pd.Series([0, 1, 2], name="<script>alert(1)</script>")
    y = pd.Series([1, 0, 2], name="\x1b[2Jred")
    result = cop.solve(cop.Problem.privacy(x, y))
    assert "<script>" not in result._repr_html_()
    assert "\x1b" not in str(result)
    assert x.name in str(result)


def test_nothing_is_printed_unless_asked(capfd):
    for solver in ("clarabel", "scs", "cvxopt"):
        cop.solve(cop.scenario("III"), "parrilo", solver=solver)
    cop.solve(cop.scenario("III"), "polyhedral")
    assert capfd.readouterr() == ("", "")
    result = cop.solve(cop.scenario("III"), progress=True)
    out, err = capfd.readouterr()
    assert out == ""
    assert len(err.splitlines()) == len(result.history)
    assert interval_text(result.lower, result.upper) in err


@pytest.mark.parametrize(
    "options",
    [
        {"method": "magic"},
        {"level": 1},
        {"level": -1, "method": "parrilo"},
        {"level": 1.5, "method": "parrilo"},
        {"tol": float("nan")},
        {"tol": -1},
        {"time_limit": -1},
        {"solver": "gurobi"},
        {"seed": "x"},
        {"progress": "yes"},
    ],
    ids=str,
)
def test_a_bad_option_is_named_with_its_value(options):
    name, value = next(iter(options.items()))
    with pytest.raises(ValueError, match=re.escape(f"{name} is {value!r}")):
        cop.solve(cop.scenario("I"), **options)
