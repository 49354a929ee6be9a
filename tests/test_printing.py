import dataclasses
import math
import re
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import circulant

import copositive as cop
from copositive.studies.comparison import ATTAINED, LOWER, Row
from copositive.text import gap_between, gap_text, interval_text, percent_text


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


def test_a_result_says_why_the_cost_is_not_the_optimum():
    assert "(the optimum plus 101, which no scheme changes)" in str(
        cop.solve(cop.Problem.deception([9, 11], [11, 9]))
    )
    for plain in (cop.scenario("II", "privacy"), cop.Problem([0, 1], None, [[0]])):
        assert "no scheme changes" not in str(cop.solve(plain))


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


def test_a_gap_is_rounded_up():
    assert gap_between(-1e-30, 1.0) == math.nextafter(1.0, 2.0)
    assert gap_between(0.25, 1.0) == 0.75
    assert gap_between(-math.inf, 1.0) == math.inf
    found = dataclasses.replace(cop.minimize_on_simplex([[1]]), lower=-1e-30, upper=1.0)
    assert "gap 1.1:" in str(found)


def test_the_errors_of_quantizing_are_printed_rounded_up():
    bins = cop.quantize(np.random.default_rng(0).normal(size=(200, 1)), 4)
    found = dataclasses.replace(cop.solve_continuous(bins, [[1]]), epsilon=0.12301)
    assert re.search(r"epsilon +0.13$", str(found))
    for shown in (str(bins), str(found)):
        assert re.search(r"error ([\d.]+)", shown)[1] == gap_text(bins.error)


def test_a_comparison_prints_an_infinite_value():
    table = cop.Comparison((Row("a", -math.inf, LOWER, 0.0), Row("b", 1 / 3, ATTAINED, 0.0)))
    assert "-inf" in str(table)
    assert "0.3333334" in str(table)


def test_a_result_fits_in_80_columns_and_loses_no_word_of_a_note():
    rng = np.random.default_rng(0)
    names = [f"{'a long question ' * 6}{number}" for number in range(8)]
    table = pd.DataFrame(1e6 + rng.normal(size=(12, 8)), columns=names)
    result = cop.solve(cop.Problem.privacy(table[names[:7]], table[names[7]]))
    shown = str(result)
    assert max(map(len, shown.splitlines())) <= 80
    assert len(result.notes[-1]) > 80
    assert result.notes[-1] in " ".join(shown.split())
    assert all(f"question {number}]" in shown for number in range(6))
    assert "estimates of the first 6 columns" in " ".join(shown.split())


def test_a_comparison_says_in_words_what_bounds_nothing():
    table = cop.Comparison((Row("a", 1.0, "neither", 0.0), Row("b", None, "neither", 0.0)))
    for shown in (str(table), table.to_markdown(), table.to_latex(), table._repr_html_()):
        assert re.search("not a bound.*no result", shown, re.S)
        assert "neither" not in shown
    assert table["a"].kind == "neither"


def test_a_plan_prints_each_claim_rounded_in_its_safe_direction():
    rng = np.random.default_rng(0)
    table = {"s": np.tile([0, 1], 100)}
    table["x"] = 2 * table["s"] + rng.normal(size=200)
    plan = cop.plan_release(table, "x", "s", max_leak=0.10051, max_signals=4)
    text = " ".join(str(plan).split())
    assert "leaks at most 10.051% (proved)" in text
    for pattern, claim, sign in [
        (r"best possible at most ([\d.]+)%", plan.best_possible, 1),
        (r"s leaks ([\d.]+)%", plan.leaked["s"], 1),
        (r"x keeps ([\d.]+)%", plan.kept["x"], -1),
    ]:
        assert 0 <= sign * (float(re.search(pattern, text)[1]) - 100 * claim) < 0.1


def test_a_percentage_is_rounded_in_the_direction_asked():
    assert [percent_text(0.12341, 1, up=up) for up in (False, True)] == ["12.3%", "12.4%"]
    assert [percent_text(0.12349, 2, up=up) for up in (False, True)] == ["12.34%", "12.35%"]
    assert percent_text(0.01, 2, up=True) == "1.00%"


def test_every_result_with_bounds_has_one_shape(capsys):
    bins = cop.quantize([stats.norm(), stats.norm()], 64)
    results = [
        cop.solve(cop.scenario("II"), progress=True),
        cop.solve_program([1], np.eye(3), [np.ones((3, 3))], progress=True),
        cop.is_copositive([[1, -1], [-1, 2]], progress=True),
        cop.minimize_on_simplex([[1, -1], [-1, 2]], progress=True),
        cop.solve_continuous(bins, "privacy", weight=3),
    ]
    for result in results:
        assert result.gap == pytest.approx(result.upper - result.lower, abs=1e-12)
        assert isinstance(result.status, cop.Status) and isinstance(result.notes, tuple)
        assert result.time > 0
    assert [str(result.status) for result in results] == ["optimal"] * 4 + ["gap"]
    assert "searching exactly" in capsys.readouterr().err
    assert "stopped with a gap of" in str(results[-1])
    # Independent columns: x is told and y is not, so the sender pays -3 Var(y).
    assert results[-1].sender_cost.lower <= -3 <= results[-1].sender_cost.upper < -2.9


def test_a_matrix_call_that_runs_out_of_time_says_so():
    horn = circulant([1, -1, 1, 1, -1])
    for call in (cop.is_copositive, cop.minimize_on_simplex):
        found = call(horn, time_limit=0)
        assert (found.status, "time ran out" in found.notes[0]) == ("time_limit", True)
    assert cop.minimize_on_simplex(horn, "parrilo").status == "gap"


def test_a_comparison_gives_the_senders_cost():
    problem = cop.scenario("II", "deception")
    table, (lower, upper) = cop.compare(problem, ["auto"]), cop.solve(problem).sender_cost
    assert table.sender_cost("auto lower") == pytest.approx(lower, abs=1e-12)
    assert table.sender_cost("auto upper") == pytest.approx(upper, abs=1e-12)
    assert table["auto lower"].value != pytest.approx(lower) and "sender's cost" in str(table)
