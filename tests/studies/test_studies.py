import csv
import io
from fractions import Fraction

import numpy as np
import pytest
from oracles import CASES, assert_holds, case_problem
from problems import gaussian_samples, privacy

import copositive as cop
from copositive.studies.comparison import Row


@pytest.mark.parametrize(
    ("name", "optimum"), [("I", 0.96), ("II", -0.47145312), ("III", -0.42825392)]
)
def test_simplicial_narrows_around_the_optimum(name, optimum):
    result = cop.solve(cop.scenario(name), "simplicial", tol=1e-3 if name == "III" else 1e-5)
    assert result.status == "optimal"
    assert_holds(result, optimum, 5e-9)
    assert all(step.lower <= optimum + 5e-9 <= step.upper + 1e-8 for step in result.history)
    assert (np.diff([step.gap for step in result.history]) < 0).all()


@pytest.mark.parametrize("name", ["horn", "deception_2x2_n14"])
def test_simplicial_on_harder_cases(name):
    result = cop.solve(case_problem(name), "simplicial", time_limit=1)
    assert result.lower_by_method["simplicial"] <= CASES[name]["optimum"] + 2e-7
    assert_holds(result, CASES[name]["optimum"], 2e-7)


def test_every_row_is_on_its_side_of_the_optimum():
    table = cop.compare(cop.scenario("II", "privacy"))
    assert len(table) == 13
    for row in table:
        assert row.kind != "proved lower bound" or row.value <= Fraction(-20, 21)
        assert row.kind != "attained cost" or row.value >= Fraction(-20, 21)
    assert table["Kamenica-Gentzkow"].value == pytest.approx(-20 / 21, abs=1e-3)
    for line, row in zip(table.to_markdown().splitlines()[2:], table, strict=True):
        shown = Fraction(line.split(" | ")[1])
        assert row.kind != "proved lower bound" or shown <= row.value
        assert row.kind != "attained cost" or shown >= row.value


def test_a_method_that_cannot_run_says_so():
    table = cop.compare(privacy(gaussian_samples(6000, 2, 0)), time_limit=0)
    for method in ("Dughmi-Xu LP-100", "Kamenica-Gentzkow", "simplicial"):
        assert table[method].value is None
        assert table[method].note.startswith("too large")
    assert table["paper's SDP"].note == "ran out of time"
    assert table["Dughmi-Xu LP-25"].note == table["auto lower"].note == "ran out of time"
    assert table.to_pandas()["value"].isna().sum() == 5


def test_exports_keep_digits_and_keep_text_as_text(tmp_path):
    table = cop.Comparison((Row("=a|b_$<i>", -1 / 3, "neither", 0.5, "50% & more"),))
    assert table.to_csv(tmp_path / "t.csv") == (tmp_path / "t.csv").read_text()
    assert list(csv.reader(io.StringIO(table.to_csv())))[1][:2] == ["'=a|b_$<i>", repr(-1 / 3)]
    assert r"a\|b\_\$\<i\>" in table.to_markdown()
    assert r"b\_\$\textless{}i" in table.to_latex()
    assert r"50\% \& more" in table.to_latex()
    assert "<i>" not in table._repr_html_()
